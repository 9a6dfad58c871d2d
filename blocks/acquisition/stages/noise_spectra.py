"""Three ways to know the noise N in each cell of a short-time spectrum."""

import math
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.dsp.smoothing import running_mean, segment_spectra, squared
from blocks.lsq.arrays import Array

MEMORY = 256
"""Spectra in a long-term mean."""

_TINY = np.float32(1e-30)
_LOOKS = 256  # bins whose median tells a spectrum's level
_SMOOTH = 9  # bins over which noise is taken to be smooth
_NARROW = 1.5  # times the smoothed shape: above this a bin holds an interferer of its own
_COLOUR = 2.0  # times the median: what a doubtful reference holds above this is the message's
_BAND, _BANDS = 4, 9  # bins that share a floor, and how many of those a steady tone cannot lift
_PAST = 384  # spectra in which the floor is looked for
_QUIET, _LESS_QUIET = 0.1, 0.3  # two quantiles of a band's power over time
_QUIET_LEVEL = 0.565  # the first of them for Gaussian noise, in a mean of 5 spectra by 4 bins
_NOISE_RATIO = 1.8  # the second over the first is 1.4 for noise, and up to this beneath speech
_DOUBT = 5  # the power of the ratio of ratios by which a floor that is not level is lowered
_SETTLED = 16  # spectra before which a quiet stretch may just as well be the message
_MOST_COLOUR = 1.5  # times the median floor of the occupied band
_OCCUPIED = 1e-4  # of the highest floor: below this a band is outside the noise's own


class NoiseSpectrum(Protocol):
    def measure(self, powers: Array, reference: Array, window: Array, hop: int, new: int) -> Array:
        """N for the cells of `powers`, of which the last `new` rows have not been seen before."""


class ReferenceNoise:
    """From a stream that holds the same noise and no message: a level times a lasting shape.

    Args:
        colour: the noise's expected spectrum, at even steps up to half the rate. With it, the
            reference is not trusted where it rises far above that shape.
    """

    def __init__(self, colour: Array | None = None) -> None:
        self._colour, self._count = colour, 0
        self._shape: Array | None = None

    def measure(self, powers: Array, reference: Array, window: Array, hop: int, new: int) -> Array:
        bins = powers.shape[1]
        power = squared(segment_spectra(reference, window, hop)[:, :bins])
        if self._shape is None:
            self._expected = at_bins(self._colour, len(window), bins)
            self._shape = self._mean = np.ones(bins, np.float32)
        power /= self._expected
        levels = _levels(power, self._shape)
        if heard := int(np.count_nonzero(levels[-new:])):
            self._count = min(self._count + heard, MEMORY)
            mean = (power[-new:] / (levels[-new:, None] + _TINY)).clip(0, 1e9).sum(axis=0) / heard
            self._mean = self._mean + (mean - self._mean) * np.float32(min(heard / self._count, 1))
            smooth = np.maximum(running_mean(self._mean, _SMOOTH), np.float32(1e-9))
            if self._colour is None:
                self._shape = np.where(self._mean > _NARROW * smooth, self._mean, smooth)
            else:
                self._shape = np.minimum(smooth, _COLOUR * np.sort(smooth)[bins // 2])
        levels = running_mean(_levels(power, self._shape), 3)
        return np.outer(levels, self._shape * self._expected)


class KnownNoise:
    """The reference is the noise's standard deviation, and `colour` its spectrum for 1."""

    def __init__(self, colour: Array) -> None:
        self._colour = colour

    def measure(self, powers: Array, reference: Array, window: Array, hop: int, new: int) -> Array:
        energies = sliding_window_view(np.square(reference), len(window))[::hop] @ np.square(window)
        return np.outer(energies, at_bins(self._colour, len(window), powers.shape[1]))


class FloorNoise:
    """From the stream alone: the level to which each band keeps falling back.

    Steady noise is a floor on which many moments lie. A message only passes through its quiet
    ones, so they are spread out, and then the floor is taken to lie far below them.
    """

    def __init__(self) -> None:
        self._past: Array | None = None

    def measure(self, powers: Array, reference: Array, window: Array, hop: int, new: int) -> Array:
        bins = powers.shape[1]
        padded = np.pad(powers, ((0, 0), (0, -bins % _BAND)), "edge")
        bands = padded.reshape(len(powers), -1, _BAND).mean(axis=2)
        rows = sliding_window_view(bands, len(bands) - new + 1, axis=0).mean(axis=2)
        rows = rows[rows.any(axis=1)]  # digital silence tells nothing of the noise
        past = rows if self._past is None else np.concatenate([self._past, rows])
        past = self._past = past[-_PAST:]
        if not len(past):
            return np.zeros_like(powers)
        ranked = np.sort(np.ascontiguousarray(past.T))
        quiet, less = (ranked[:, int(share * len(past))] + _TINY for share in (_QUIET, _LESS_QUIET))
        ratio = np.exp(running_mean(np.log(less / quiet), _BANDS))
        floor = quiet / _QUIET_LEVEL * np.minimum(_NOISE_RATIO / ratio, 1) ** _DOUBT
        around = sliding_window_view(np.pad(floor, _BANDS // 2, "reflect"), _BANDS)
        floor = np.sort(around)[:, _BANDS // 2]
        share = np.interp(len(past), (0, _PAST // 2), (_QUIET, 0.5))  # speech has gaps in frequency
        occupied = floor[floor >= _OCCUPIED * floor.max()]
        floor = np.minimum(floor, _MOST_COLOUR * np.quantile(occupied, share))
        floor *= min(len(past) / _SETTLED, 1) ** 2
        return np.tile(np.repeat(floor, _BAND)[:bins], (len(powers), 1))


def _levels(power: Array, shape: Array) -> Array:
    """Each spectrum's mean ratio to the shape, if it held nothing but noise."""
    stride = max(len(shape) // _LOOKS, 1)
    ratios = power[:, ::stride] / shape[::stride]
    rough = np.sort(ratios)[:, ratios.shape[1] // 2, None] / np.float32(math.log(2))
    # Of exponential noise, a mean that is clipped at three times its own is exp(-3) too low.
    return np.asarray(np.minimum(ratios, 3 * rough).mean(axis=1) / np.float32(1 - math.exp(-3)))


def at_bins(colour: Array | None, size: int, bins: int) -> Array:
    """At the bins of a spectrum, whose window blurs it by half a bin on each side."""
    if colour is None:
        return np.ones(bins, np.float32)
    grid = np.linspace(0, size / 2, len(colour))
    sides = (np.interp(np.abs(np.arange(bins) + side), grid, colour) for side in (-0.5, 0.5))
    return np.asarray(sum(sides) / 2, np.float32)
