"""Estimating what a receiver is not told, on plain arrays. Not public.

`search` runs a `survey` of the spectrum until it sights a signal, and then a `reception` of it:
the signal is tuned, its `carrier` is followed, and its message is estimated, with a model
(`modelled`) or with weights that are learnt as it arrives (`learnt`).
"""
