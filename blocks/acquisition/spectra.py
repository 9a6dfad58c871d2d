"""The spectra of a stretch of input, and what stands out of them."""

import math
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.dsp.smoothing import running_mean
from blocks.lsq.arrays import Array
from flowgraph.jit import kernel

_SEGMENTS = 8, 16  # the fewest and the most
_MOST_SAMPLES = 1 << 19  # in more than the fewest
_NEIGHBOURS = 24  # bins on each side of a line that tell its background
_PEAKS = 12  # the most that are tried for a line
_RANGE = 1e-12  # of the highest bin: the least floor, below which single precision has its own
_ZONES, _ROLL_OFF = 16, 3.0  # parts of the band, whose floors may be this many times the lowest
_HUMP = 5  # the fewest of them that a radio's filter passes
_LOOKS = 1024  # bins that tell a quartile well enough
_WIDTHS = 1, 9, 81  # bins that are tested together for power above the floor


class Spectra:
    """Transforms of evenly spread segments, on bins from the lowest frequency to the highest.

    Attributes:
        starts: of the segments, in samples.
        powers: by segment and bin, scaled so that A cos and A exp sum to A^2.
        power: their mean over the segments.
        floor: the noise in a bin.
        excess: the power above the floor, in the bins where it is significant.
    """

    def __init__(self, samples: Array, rate: float, seconds: float) -> None:
        from scipy import fft

        self.baseband = np.iscomplexobj(samples)
        self.size = size = 1 << int(math.log2(min(math.sqrt(2) * seconds * rate, len(samples) / 4)))
        count = min(round(len(samples) / size), int(np.clip(_MOST_SAMPLES // size, *_SEGMENTS)))
        self.starts = np.linspace(0, len(samples) - size, count).astype(int)
        segments = sliding_window_view(samples, size)[self.starts]
        # Fourth powers must stay within float32, whatever the recording's scale.
        self.scale = float(np.abs(segments.view(segments.real.dtype)).max()) or 1.0
        segments *= (1 if self.baseband else 2) / (size * self.scale)
        if self.baseband:
            self.bins = fft.fftshift(fft.fft(segments.astype(np.complex64, copy=False)), axes=1)
        else:
            self.bins = fft.rfft(segments.astype(np.float32, copy=False))
        self.step = rate / size
        self.zero = size // 2 if self.baseband else 0
        self.powers = _hann_power(self.bins)
        self.power = self.powers.mean(axis=0, dtype=float)
        self.floor = max(float(lower_quartile(self.power, count)), _RANGE * self.power.max())
        self.excess = self._excess()

    def frequency(self, place: float) -> float:
        return float((place - self.zero) * self.step)

    def place(self, frequency: float) -> float:
        return frequency / self.step + self.zero

    def without(self, low: int, high: int) -> Self:
        """A copy in which nothing stands out of a few bins."""
        twin = copy(self)
        twin.bins, twin.excess = self.bins.copy(), self.excess.copy()
        twin.bins[:, low:high] = twin.excess[low:high] = 0
        return twin

    def band(self, low: int, high: int) -> Array:
        """The signal in a range of bins, on baseband, for the middle 3/4 of each segment.

        A Hann window keeps strong signals outside the range from leaking in, and is then undone.
        """
        from scipy import fft

        low, high = max(low, 1), min(high, len(self.power) - 1)
        sides = self.bins[:, low - 1 : high - 1] + self.bins[:, low + 1 : high + 1]
        size = fft.next_fast_len(high - low)
        signal = fft.ifft(self.bins[:, low:high] - sides / 2, size, norm="forward")
        middle = np.arange(size // 8, size - size // 8)
        return np.asarray(signal[:, middle] / (1 - np.cos(middle * np.float32(math.tau / size))))

    def _squared(self) -> Array:
        """The power spectrum of the square of what stands out. Bin k is twice the place k / 2."""
        from scipy import fft

        kept = np.flatnonzero(self.excess)
        low, high = max(kept[0] - _NEIGHBOURS, 0), kept[-1] + _NEIGHBOURS
        gain = (self.excess / self.power.clip(self.floor))[low:high].astype(np.float32)
        size = fft.next_fast_len(2 * len(gain))
        signal = fft.ifft(self.bins[:, low:high] * gain, size, norm="forward")
        power = np.zeros(2 * len(self.power))
        squares = _hann_power(fft.fft(signal * signal, norm="forward"))
        power[2 * low :][: 2 * len(gain)] = squares.mean(axis=0)[: 2 * len(gain)]
        return power

    def line(self, low: float, high: float, squared: bool = False) -> tuple[float, float] | None:
        """The place and power of the strongest line between two places, in z or in z^2."""
        power, times = (self._squared(), 2) if squared else (self.power, 1)
        low, high = times * low, times * high
        first = max(math.ceil(low), 1)
        inside = (power if squared else self.excess)[
            first : max(min(math.floor(high) + 1, len(power) - 1), 0)
        ]
        count = len(self.starts)
        threshold = 1.5 * _by_chance(count)  # since the background may slope
        tallest = (
            np.argpartition(inside, max(len(inside) - _PEAKS, 0))[-_PEAKS:]
            if len(inside)
            else inside.astype(int)
        )
        for peak in first + tallest[np.argsort(-inside[tallest])]:
            before, top, after = power[peak - 1 : peak + 2]
            if not inside[peak - first] or top < max(before, after):
                continue
            sides = power[max(peak - _NEIGHBOURS, 0) : peak], power[peak + 1 :][:_NEIGHBOURS]
            if top >= threshold * max(np.sort(side)[len(side) // 2] for side in sides):
                place = peak + peak_offset(power[peak - 1 : peak + 2])
                return float(place / times), float(before + top + after)
        return None

    def _excess(self) -> Array:
        """A radio's filters shape its noise, so each part of the band has a floor of its own."""
        count, zone = len(self.starts), max(len(self.power) // _ZONES, 1)
        zones = self.power[: len(self.power) // zone * zone].reshape(-1, zone)
        floors = lower_quartile(zones, count).clip(self.floor, _ROLL_OFF * self.floor)
        for extreme in np.min, np.max:  # a narrower hump is a weak signal
            floors = extreme(sliding_window_view(np.pad(floors, _HUMP // 2, "edge"), _HUMP), axis=1)
        floor = np.interp(np.arange(len(self.power)) / zone - 0.5, np.arange(len(floors)), floors)
        ratio = (self.power / floor.clip(1e-300)).astype(np.float32)
        significant = np.zeros(len(self.power), bool)
        for width in _WIDTHS:
            level = _by_chance(count * max(width / 2, 1))
            # A strong line must not vouch for its neighbours.
            significant |= running_mean(np.minimum(ratio, np.float32(3 * level)), width) > level
        return np.where(significant, self.power - floor, 0).clip(0)


def _by_chance(count: float) -> float:
    """What a mean of `count` exponentials exceeds once in 10^7, and a tenth for the floor."""
    return 1.1 + 5 / math.sqrt(count) + 8 / count


def peak_offset(three: Array) -> float:
    """Bins from the middle of three powers to a tone under a Hann window. It is exact."""
    a, b, c = np.sqrt(three, dtype=float)
    return float(2 * (c - a) / (a + 2 * b + c))


def lower_quartile(power: Array, count: float) -> Array:
    """Along the last axis, the mean of noise whose bins are each a mean of `count` values.

    It is right while signals fill well under three quarters of the bins.
    """
    # The lower quartile of a mean of `count` exponentials, by Wilson and Hilferty.
    expected = (1 - 1 / (9 * count) - 0.674 / math.sqrt(9 * count)) ** 3
    looks = np.sort(power[..., :: max(power.shape[-1] // _LOOKS, 1)])
    return np.asarray(looks[..., looks.shape[-1] // 4] / expected)


def _hann_power(bins: Array) -> Array:
    """The power that a Hann window would have given, from a transform with no window."""
    powers = np.empty(bins.shape, np.float32)
    _hann_rows(bins.view(np.float32), powers)
    return powers


@kernel(fastmath={"contract": True})
def _hann_rows(pairs: Any, powers: Any) -> None:
    half = np.float32(0.5)
    for t in range(len(powers)):
        row, power = pairs[t], powers[t]
        for k in range(len(power) - 2):
            x = row[2 * k + 2] - half * (row[2 * k] + row[2 * k + 4])
            y = row[2 * k + 3] - half * (row[2 * k + 1] + row[2 * k + 5])
            power[k + 1] = (x * x + y * y) * np.float32(1 / 1.5)
        power[0], power[-1] = power[1], power[-2]
