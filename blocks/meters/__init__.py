"""Meters, plots and other sinks."""

from blocks.meters.plot import Plot

__all__ = [
    "Plot",
]
