"""The stages of a streaming filter: convolution at one rate, and a change of rate."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.dsp.design import MAX_TAPS, DesignError
from blocks.dsp.elementary import scalar_kernel
from blocks.dsp.planes import Planes
from flowgraph.jit import kernel
from flowgraph.jit.pair import both

_UNROLL = 8  # taps in one pass of `_correlate`
_TILE = 512  # outputs in each of its four rows, which stay in the first-level cache
_SPAN = 448  # taps that one filling of the rows serves
_PITCH = _TILE + _SPAN // 4
_ROW = 16  # a polyphase row is padded to whole vectors
_PHASES = 512  # linear interpolation between this many is good to 100 dB

# Measured costs, in multiply-adds of the direct form: of an FFT for each point, and to call it.
_FFT_POINT = 320
_FFT_CALL = 2_000_000
_FFT_BATCH = 32_768
_SHARED_WORK = 16_000_000  # from which a second core repays waking it


class Stage:
    """Output m weighs the inputs from `behind` before time m / ratio to `ahead` after it.

    The input is zero before its start and after its end. Write new input to `room(count)`, then
    call `run`.
    """

    rotates = False
    """Whether real input gives complex output."""

    def __init__(self, behind: int, ahead: int, ratio: Fraction) -> None:
        self.behind, self.ahead, self.ratio = behind, ahead, ratio
        self._up, self._down = ratio.as_integer_ratio()
        self.decimates = ratio < 1
        self._buffer: Planes | None = None
        self._start = -behind  # the input index of the buffer's first column
        self._taken = 0
        self._given = 0

    def seek(self, index: int) -> int:
        """Begin at this input in place of the first, and return the first output's index."""
        self._start, self._taken = index - self.behind, index
        self._given = -(-index * self._up // self._down)
        return self._given

    def room(self, planes: int, count: int, dtype: np.dtype[Any]) -> Planes:
        """Space for the next `count` inputs."""
        old = np.zeros((planes, self.behind), dtype) if self._buffer is None else self._buffer
        end = self._taken - self._start
        if end + count + _ROW > old.shape[1]:
            first = min(self._given * self._down // self._up - self.behind - self._start, end)
            kept = old[:, first:end]
            self._start, end = self._start + first, end - first
            if 2 * end + count + _ROW > old.shape[1]:
                old = np.zeros((planes, 2 * end + count + 4 * _ROW), dtype)
            old[:, :end] = kept
        self._buffer = old
        self._taken += count
        return old[:, end : end + count]

    def feed(self, planes: Planes) -> Planes:
        """Take more input, and run."""
        self.room(len(planes), planes.shape[1], planes.dtype)[:] = planes
        return self.run()

    def run(self) -> Planes:
        """Every new output whose inputs have all arrived."""
        assert self._buffer is not None
        count = max(0, -((self.ahead - self._taken) * self._up // self._down) - self._given)
        first, remainder = divmod(self._given * self._down, self._up)
        self._given += count
        # Padded taps are zero, and what they meet past the newest input is stale but finite.
        window = self._buffer[:, first - self.behind - self._start :]
        return self._compute(window, remainder, count)

    def _compute(self, window: Planes, remainder: int, count: int) -> Planes:
        raise NotImplementedError


class Convolution(Stage):
    """y[n] = sum taps[k] x[n + delay - k], directly or by FFT, whichever is quicker."""

    def __init__(self, taps: NDArray[Any], delay: int) -> None:
        super().__init__(len(taps) - 1 - delay, delay, Fraction(1))
        self.rotates = taps.dtype.kind == "c"
        self._taps = taps
        self._weights = np.pad(taps[::-1], (0, -len(taps) % _UNROLL))
        self._spectra: dict[int, NDArray[Any]] = {}

    def _compute(self, window: Planes, remainder: int, count: int) -> Planes:
        length = len(self._taps)
        if count * length > _FFT_CALL + _FFT_POINT * (count + 2 * length):
            return self._by_fft(window[:, : count + length - 1], count)
        out = self._directly(window, self._weights.real, count)
        if self.rotates:
            return np.stack(rotated(out, self._directly(window, self._weights.imag, count)))
        return out

    @staticmethod
    def _directly(window: Planes, weights: NDArray[Any], count: int) -> Planes:
        out = np.empty((len(window), count + -count % 4), window.dtype)
        weights = weights.astype(out.dtype)
        half = count // 8 * 4
        for plane, result in zip(window, out, strict=True):
            if count * len(weights) < _SHARED_WORK:
                _correlate(plane, weights, result)
            else:
                both(
                    partial(_correlate, plane, weights, result[:half]),
                    partial(_correlate, plane[half:], weights, result[half:]),
                )
        return out[:, :count]

    def _by_fft(self, window: Planes, count: int) -> Planes:
        """Overlap-save, in batches of segments that fit the cache."""
        from scipy import fft

        overlap = len(self._taps) - 1
        size = 1 << min(3 * overlap, count + overlap).bit_length()
        hop = size - overlap
        if size not in self._spectra:
            parts = np.stack([self._taps.real, self._taps.imag]).astype(window.dtype)
            self._spectra[size] = fft.rfft(parts, size)
        real, imag = self._spectra[size]
        padded = np.pad(window, ((0, 0), (0, -count % hop)))
        segments = np.lib.stride_tricks.sliding_window_view(padded, size, axis=1)[:, ::hop]
        out = np.empty((2 if self.rotates else len(window), segments.shape[1], hop), window.dtype)
        batch = max(4, _FFT_BATCH // size)
        for first in range(0, segments.shape[1], batch):
            x = fft.rfft(segments[:, first : first + batch])
            y = rotated(x * real, x * imag) if self.rotates else x * real
            for spectrum, plane in zip(y, out, strict=True):
                plane[first : first + batch] = fft.irfft(spectrum)[:, overlap:]
        return out.reshape(len(out), -1)[:, :count]


def rotated(a: Planes, b: Planes) -> tuple[NDArray[Any], NDArray[Any]]:
    """The two planes of a + j b."""
    return (a[0], b[0]) if len(a) == 1 else (a[0] - b[1], a[1] + b[0])


class Polyphase(Stage):
    """y[m] = sum pulse(m / ratio - n) x[n], for a real pulse that is zero beyond `reach`."""

    def __init__(
        self, pulse: Callable[[NDArray[Any]], NDArray[Any]], reach: int, ratio: Fraction
    ) -> None:
        super().__init__(reach - 1, reach - (ratio.numerator == 1), ratio)
        self._pulse = pulse
        self._phases = min(self._up, _PHASES)
        if 2 * reach * self._phases > MAX_TAPS:
            raise DesignError("the band's edge is too near to half the lower sample rate")

    @cached_property
    def _bank(self) -> NDArray[Any]:
        """Row p holds the weights for an output that lies p / phases after an input."""
        offsets = np.arange(self._phases + 1)[:, None] / self._phases
        bank = self._pulse(offsets - np.arange(-self.behind, self.ahead + 1))
        assert self._buffer is not None
        return np.pad(bank, ((0, 0), (0, -bank.shape[1] % _ROW))).astype(self._buffer.dtype)

    def _compute(self, window: Planes, remainder: int, count: int) -> Planes:
        out = np.empty((len(window), count), window.dtype)
        calls = [
            partial(_resample, plane, self._bank, remainder, self._up, self._down, result)
            for plane, result in zip(window, out, strict=True)
        ]
        if len(calls) == 2 and count * self._bank.shape[1] > _SHARED_WORK // 4:
            both(*calls)
        else:
            for call in calls:
                call()
        return out


@scalar_kernel
def _accumulate(total: Any, weights: Any, rows: NDArray[Any], first: int, m: int) -> Any:
    """Add the terms of output 4 m + first."""
    for k in range(_UNROLL):
        total += weights[k] * rows[(first + k) % 4 * _PITCH + (first + k) // 4 + m]
    return total


@kernel
def _correlate(x: NDArray[Any], weights: NDArray[Any], out: NDArray[Any]) -> None:
    """out[n] = sum weights[k] x[n + k], for a multiple of four outputs.

    The plain loop waits on one unaligned load for each product. With the samples dealt into four
    rows, 11 loads serve 32 products, and the multipliers are the limit.
    """
    rows, sums = np.empty(4 * _PITCH, x.dtype), np.empty(4 * _TILE, x.dtype)
    for start in range(0, len(out), 4 * _TILE):
        tile = out[start : start + 4 * _TILE]
        count = len(tile) // 4
        for m in range(len(sums)):
            sums[m] = 0
        for lag in range(0, len(weights), _UNROLL):
            if lag % _SPAN == 0:
                source = x[start + lag :]
                for m in range(count + min(len(weights) - lag, _SPAN) // 4):
                    for row in range(4):
                        rows[row * _PITCH + m] = source[4 * m + row]
            a, b, c, d, e, f, g, h = weights[lag : lag + _UNROLL]
            group, shifted = (a, b, c, d, e, f, g, h), rows[lag % _SPAN // 4 :]
            for m in range(count):
                sums[m], sums[_TILE + m], sums[2 * _TILE + m], sums[3 * _TILE + m] = (
                    _accumulate(sums[m], group, shifted, 0, m),
                    _accumulate(sums[_TILE + m], group, shifted, 1, m),
                    _accumulate(sums[2 * _TILE + m], group, shifted, 2, m),
                    _accumulate(sums[3 * _TILE + m], group, shifted, 3, m),
                )
        for m in range(count):
            for row in range(4):
                tile[4 * m + row] = sums[row * _TILE + m]


# Unsigned indices spare these loops the test for negative ones.
_reduction = kernel(forceinline=True, fastmath={"contract": True, "reassoc": True})


@_reduction
def _four_dots(x: NDArray[Any], first: int, spacing: int, bank: NDArray[Any], row: int) -> Any:
    """One row against four stretches of x, which share its loads and hide each other's waits."""
    a = b = c = d = x.dtype.type(0)
    for k in range(bank.shape[1]):
        weight = bank[np.uint64(row), k]
        a += weight * x[np.uint64(first + k)]
        b += weight * x[np.uint64(first + k + spacing)]
        c += weight * x[np.uint64(first + k + 2 * spacing)]
        d += weight * x[np.uint64(first + k + 3 * spacing)]
    return a, b, c, d


@_reduction
def _dot_between(x: NDArray[Any], first: int, bank: NDArray[Any], place: float) -> Any:
    """With weights interpolated between the rows on each side of `place`."""
    row = min(int(place), len(bank) - 2)
    share, total = x.dtype.type(place - row), x.dtype.type(0)
    for k in range(bank.shape[1]):
        before, after = bank[np.uint64(row), k], bank[np.uint64(row + 1), k]
        total += (before + share * (after - before)) * x[np.uint64(first + k)]
    return total


@kernel
def _resample(
    x: NDArray[Any], bank: NDArray[Any], remainder: int, up: int, down: int, out: NDArray[Any]
) -> None:
    """Output m lies (remainder + m down) / up inputs after the first."""
    phases = len(bank) - 1
    stride, extra = divmod(down, up)
    # Outputs a multiple of `up` apart use the same row, so four quarters are made side by side.
    periods = len(out) // (4 * up) if phases == up else 0
    quarter, spacing = periods * up, periods * down
    first = 0
    for m in range(quarter):
        sums = _four_dots(x, first, spacing, bank, remainder)
        out[m], out[m + quarter], out[m + 2 * quarter], out[m + 3 * quarter] = sums
        first, remainder = _next_output(first + stride, remainder + extra, up)
    first += 3 * spacing
    for m in range(4 * quarter, len(out)):
        if phases == up:
            # The same loop for the rest, so that no rounding depends on the chunks. Given a
            # constant 0, or asked for one sum, the compiler would make another of it.
            a, b, c, d = _four_dots(x, first, min(spacing, 0), bank, remainder)
            out[m] = (a + b + (c + d)) / 4
        else:
            out[m] = _dot_between(x, first, bank, remainder * (phases / up))
        first, remainder = _next_output(first + stride, remainder + extra, up)


@kernel(forceinline=True)
def _next_output(first: int, remainder: int, up: int) -> tuple[int, int]:
    return (first + 1, remainder - up) if remainder >= up else (first, remainder)
