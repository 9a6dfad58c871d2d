"""Between samples and frames: measuring each frame, and spreading values back over its samples."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blocks.dsp.elementary import TURNS_PER_RADIAN, atan2_32, sincos32, wrap
from blocks.receivers.blind.tape import Array
from lsradio.jit import kernel

_SUMS = {"contract": True, "reassoc": True}


class Moments(NamedTuple):
    """Means over each frame: of z and z^2 with the carrier's turning removed, |z|^2 and |z|^4."""

    mean: Array
    square: Array
    power: Array
    fourth: Array


def moments(frames: Array, slope: float) -> Moments:
    """For rows of complex64 samples, whose carrier turns by `slope` radians in each."""
    size = frames.shape[1]
    turning = np.exp(-1j * slope * (np.arange(size) - size // 2) / size)
    sums = np.empty((6, len(frames)))
    _moments(frames.view(np.float32).copy(), turning.real.copy(), turning.imag.copy(), sums)
    sums /= size
    return Moments(sums[0] + 1j * sums[1], sums[2] + 1j * sums[3], sums[4], sums[5])


class Unwrapper:
    """The continuous angle of a stream, after a running sum of a few samples against clicks."""

    def __init__(self, smoothing: int = 1) -> None:
        self._before = np.zeros(smoothing - 1, np.complex64)
        self._last = 0.0

    def process(self, samples: Array) -> Array:
        """In radians."""
        count, joined = len(samples), np.concatenate([self._before, samples], dtype=np.complex64)
        sums = joined[:count].copy()
        for lag in range(1, len(self._before) + 1):
            sums += joined[lag : lag + count]
        self._before = joined[count:]
        angles = np.empty(count)
        self._last = _unwrap(sums.view(np.float32), self._last, angles)
        return angles


@dataclass(frozen=True)
class Span:
    """Consecutive samples, and the carrier at the middles of the frames around them.

    Attributes:
        phase: in radians, relative to the tuner.
        amplitude: the carrier's or, for DSB, the signal's root mean square.
        noise: per Hz on baseband.
        offset: samples from the first middle to the first sample.
        size: samples in a frame.
    """

    samples: Array
    phase: Array
    amplitude: Array
    noise: Array
    offset: int
    size: int
    channel: Array | None = None
    prior: Any = 0.0

    def spread(self, values: Array) -> Array:
        """A value for each sample, on straight lines between those of the frames."""
        out = np.empty(len(self.samples), np.float32)
        _spread(np.array(values, float), self.offset, self.size, out)
        return out

    def phasor(self, magnitudes: Array, sign: int = 1) -> Array:
        """magnitude exp(j sign phase) for each sample."""
        out = np.empty(len(self.samples), np.complex64)
        turns = self.phase * (sign / math.tau)
        _phasor(turns, np.array(magnitudes, float), self.offset, self.size, out.view(np.float32))
        return out


@kernel(fastmath=_SUMS)
def _moments(pairs: Any, cosines: Any, sines: Any, sums: Any) -> None:
    for t in range(len(pairs)):
        row = pairs[t]
        real = imaginary = difference = product = power = fourth = 0.0
        for n in range(len(cosines)):
            x = row[2 * n] * cosines[n] - row[2 * n + 1] * sines[n]
            y = row[2 * n] * sines[n] + row[2 * n + 1] * cosines[n]
            real += x
            imaginary += y
            difference += x * x - y * y
            product += x * y
            power += x * x + y * y
            fourth += (x * x + y * y) * (x * x + y * y)
        sums[0, t], sums[1, t], sums[2, t], sums[3, t] = real, imaginary, difference, 2 * product
        sums[4, t], sums[5, t] = power, fourth


@kernel(fastmath={"contract": True})
def _unwrap(pairs: Any, last: float, angles: Any) -> float:
    for n in range(len(angles)):
        angles[n] = atan2_32(pairs[2 * n + 1], pairs[2 * n])
    before, turns = wrap(last * TURNS_PER_RADIAN), last * TURNS_PER_RADIAN
    for n in range(len(angles)):
        turns += wrap(angles[n] - before)
        before, angles[n] = angles[n], math.tau * turns
    return math.tau * turns


@kernel(fastmath={"contract": True})
def _spread(values: Any, offset: int, size: int, out: Any) -> None:
    for t in range(len(values) - 1):
        begin = max(t * size - offset, 0)
        part, skipped = out[begin : max((t + 1) * size - offset, 0)], begin + offset - t * size
        step = (values[t + 1] - values[t]) / size
        for n in range(len(part)):
            part[n] = values[t] + step * (skipped + n)


@kernel(fastmath={"contract": True})
def _phasor(turns: Any, magnitudes: Any, offset: int, size: int, pairs: Any) -> None:
    for t in range(len(turns) - 1):
        begin = max(t * size - offset, 0)
        part = pairs[2 * begin : 2 * max((t + 1) * size - offset, 0)]
        skipped, angle, magnitude = begin + offset - t * size, turns[t], magnitudes[t]
        turning, growth = (turns[t + 1] - angle) / size, (magnitudes[t + 1] - magnitude) / size
        for n in range(len(part) // 2):
            sine, cosine = sincos32(angle + turning * (skipped + n))
            length = np.float32(magnitude + growth * (skipped + n))
            part[2 * n], part[2 * n + 1] = length * cosine, length * sine
