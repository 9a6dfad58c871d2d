"""An oscillator whose phase is exact at any sample."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from blocks.dsp.elementary import scalar_kernel, sincos32, sincos64
from lsradio.jit import kernel

_TURN = 2**64


def exact(number: float) -> Fraction:
    """The decimal that a float was written as: 0.1 is 1/10."""
    return Fraction(repr(float(number)))


class Oscillator:
    """The angle 2 pi frequency n / rate + phase, for n from `position` on.

    Each chunk starts from the exact rational angle, and within it the angle is a 64-bit integer
    that wraps once a turn, so no error builds up.
    """

    def __init__(self, frequency: float, rate: float, phase: float = 0.0) -> None:
        self.position = 0
        self._top, self._bottom = (exact(frequency) / exact(rate) * _TURN).as_integer_ratio()
        self._phase = round(phase / math.tau * _TURN)
        self._step = np.uint64(round(Fraction(self._top, self._bottom)) % _TURN)

    def advance(self, count: int) -> tuple[np.uint64, np.uint64]:
        """Pass `count` samples, and return their (phase, step) for `turns32` or `turns64`."""
        phase = self._phase + self.position * self._top // self._bottom
        self.position += int(count)
        return np.uint64(phase % _TURN), self._step

    def wave(self, count: int, dtype: DTypeLike, amplitude: float = 1.0) -> NDArray[Any]:
        """The next samples of A cos(angle) or, for a complex dtype, of A exp(j angle)."""
        out = np.empty(count, dtype)
        real = out.real.dtype
        fill = _complex_wave if out.dtype.kind == "c" else _real_wave
        fill(*self.advance(count), real.type(amplitude), out.view(real))
        return out


@scalar_kernel
def turns32(phase: Any, step: Any, n: Any) -> Any:
    """The angle of sample n of a chunk, in turns within [-0.5, 0.5], as float32."""
    top = np.int32((phase + np.uint64(n) * step) >> np.uint64(32))
    return np.float32(top) * np.float32(2.0**-32)


@scalar_kernel
def turns64(phase: Any, step: Any, n: Any) -> Any:
    """The angle of sample n of a chunk, in turns within [-0.5, 0.5]."""
    return np.float64(np.int64(phase + np.uint64(n) * step)) * 2.0**-64


@scalar_kernel
def phasor(phase: Any, step: Any, n: Any, like: Any) -> tuple[Any, Any]:
    """(sine, cosine) at sample n of a chunk, in the precision of the real array `like`."""
    if like.itemsize == 4:
        sine, cosine = sincos32(turns32(phase, step, n))
        return like.dtype.type(sine), like.dtype.type(cosine)
    sine64, cosine64 = sincos64(turns64(phase, step, n))
    return like.dtype.type(sine64), like.dtype.type(cosine64)


@kernel
def _real_wave(phase: Any, step: Any, amplitude: Any, out: NDArray[Any]) -> None:
    for n in range(len(out)):
        out[n] = amplitude * phasor(phase, step, n, out)[1]


@kernel
def _complex_wave(phase: Any, step: Any, amplitude: Any, pairs: NDArray[Any]) -> None:
    for n in range(len(pairs) // 2):
        sine, cosine = phasor(phase, step, n, pairs)
        pairs[2 * n] = amplitude * cosine
        pairs[2 * n + 1] = amplitude * sine
