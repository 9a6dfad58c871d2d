"""Narrowing a constant envelope's channel for the moments in which a neighbour spills into it."""

from typing import Any

import numpy as np

from blocks.acquisition.history import Windows
from blocks.dsp.filters import fir
from blocks.dsp.smoothing import running_mean, squared
from blocks.lsq.arrays import Array

_KEPT, _SKIRT = 0.72, 0.2  # of the width: where the narrow channel ends, and over how much
_LOOK, _LEVEL = 12, 256  # cycles of the width in which an envelope is judged, and its level found
_FAINT = 1e-3  # a ripple of less power than this is not worth removing
_PEAKS = 4.0  # times its mean: the most that the noise's own ripple reaches
_BETTER = 0.25, 0.6  # of the wide channel's ripple: the narrow one counts in full, and not at all


class SplatterFilter:
    """Takes, moment by moment, whichever of a wide and a narrow channel is the steadier.

    Cutting off the signal's own swing spoils its envelope, and cutting off a neighbour's mends it.

    Args:
        carrier, width: of the wide channel, in cycles per sample.
        spare: its sign is the side that has no neighbour, and is 0 if both have one.
        noise: its power in the channel, over the signal's.
    """

    def __init__(self, carrier: float, width: float, spare: float, noise: float) -> None:
        self._least = _FAINT + _PEAKS * noise / 2
        low = -0.5 if spare < 0 else carrier - _KEPT * width
        high = 0.5 if spare > 0 else carrier + _KEPT * width
        reach = round(2 / (_SKIRT * width))
        lags = np.arange(-reach, reach + 1)
        self._taps = (high - low) * np.sinc((high - low) * lags) * np.kaiser(len(lags), 6)
        self._taps = self._taps * np.exp(1j * np.pi * (low + high) * lags)
        self._look, self._level = (round(cycles / width) | 1 for cycles in (_LOOK, _LEVEL))
        self.delay = reach + self._look + self._level // 2
        self._windows = Windows(self.delay, self.delay)

    def process(self, samples: Array, last: bool = False) -> Array:
        window, due = self._windows.take(samples, last)
        if len(window) < self._level or not (scale := float(np.abs(window[::16]).max())):
            return window[due]
        wide = self._ripple(window, scale)
        if wide[due].max(initial=0) < self._least:
            return window[due]
        convolution = fir(self._taps, window.dtype)
        narrow = np.concatenate([convolution.process(window), convolution.flush()])
        left = (self._ripple(narrow, scale) + _FAINT) / (wide + _FAINT)
        share = ((_BETTER[1] - left) / (_BETTER[1] - _BETTER[0])).clip(0, 1)
        return np.asarray(window + running_mean(share, self._look) * (narrow - window))[due]

    def report(self) -> dict[str, Any]:
        return {}

    def _ripple(self, samples: Array, scale: float) -> Array:
        sizes = np.abs(samples) * np.float32(1 / scale)
        level = running_mean(sizes, self._level) + np.float32(1e-9)
        return running_mean(squared(sizes / level - 1), self._look)
