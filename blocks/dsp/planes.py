"""Samples as planes: one row of real values, or two rows for real and imaginary parts.

Filters work on planes, because one real kernel then serves every dtype at full vector width.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.dsp.elementary import scalar_kernel
from blocks.dsp.oscillator import Oscillator, phasor, row
from flowgraph.jit import kernel
from flowgraph.jit.pair import both

Planes = NDArray[Any]

_SHARED_SAMPLES = 1 << 19  # from which a second core repays waking it


def split(samples: NDArray[Any], out: Planes, mixer: Oscillator | None = None) -> int:
    """Write samples, times exp(j angle) of any mixer, to planes. Count and zero missing ones."""
    if len(samples) < _SHARED_SAMPLES:
        return _splitting(samples, out, mixer)()
    half = len(samples) // 2
    first = _splitting(samples[:half], out[:, :half], mixer)
    return sum(both(first, _splitting(samples[half:], out[:, half:], mixer)))


def _splitting(samples: NDArray[Any], out: Planes, mixer: Oscillator | None) -> Callable[[], int]:
    values = samples.view(out.dtype)
    values.flags.writeable = False  # so that one compiled form serves every caller
    is_complex = samples.dtype.kind == "c"
    if mixer is None:
        return partial(_split_complex if is_complex else _copy_real, values, *out)
    mix = _mix_complex if is_complex else _mix_real
    return partial(mix, values, mixer.rows(len(samples), out.dtype), *out)


def join(planes: Planes) -> NDArray[Any]:
    """The samples that planes stand for."""
    if len(planes) == 1:
        return np.asarray(planes[0])
    pairs = np.empty(2 * planes.shape[1], planes.dtype)
    _interleave(planes[0], planes[1], pairs)
    return pairs.view(np.result_type(planes.dtype, np.complex64))


def zero_missing(samples: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """The samples with zero for each NaN or infinity, and how many there were."""
    if samples.dtype.kind == "c" and samples.flags.c_contiguous and samples.ndim:
        parts = samples.view(samples.real.dtype)  # NumPy tests these several times as fast
        if np.isfinite(parts).all():
            return samples, 0
    present = np.isfinite(samples)
    missing = present.size - int(np.count_nonzero(present))
    return np.where(present, samples, 0) if missing else samples, missing


@scalar_kernel
def _pair(values: NDArray[Any], n: int) -> tuple[Any, Any, Any]:
    real, imag, zero = values[2 * n], values[2 * n + 1], np.float32(0)
    present = (abs(real) < np.inf) & (abs(imag) < np.inf)
    return real if present else zero, imag if present else zero, not present


@kernel
def _copy_real(values: NDArray[Any], out: NDArray[Any]) -> int:
    missing = 0
    for n in range(len(out)):
        present = abs(values[n]) < np.inf
        out[n] = values[n] if present else np.float32(0)
        missing += not present
    return missing


@kernel
def _split_complex(values: NDArray[Any], real: NDArray[Any], imag: NDArray[Any]) -> int:
    missing = 0
    for n in range(len(real)):
        real[n], imag[n], absent = _pair(values, n)
        missing += absent
    return missing


@kernel
def _mix_real(values: NDArray[Any], rows: Any, real: NDArray[Any], imag: NDArray[Any]) -> int:
    first = missing = 0
    while first < len(real):
        count, turning = row(rows, first, len(real), 1.0)
        for k in range(count):
            n = np.uint64(first + k)
            present = abs(values[n]) < np.inf
            value = values[n] if present else np.float32(0)
            sine, cosine = phasor(turning, k)
            real[n], imag[n] = value * cosine, value * sine
            missing += not present
        first += count
    return missing


@kernel
def _mix_complex(values: NDArray[Any], rows: Any, real: NDArray[Any], imag: NDArray[Any]) -> int:
    first = missing = 0
    while first < len(real):
        count, turning = row(rows, first, len(real), 1.0)
        pairs = values[2 * first :]
        for k in range(count):
            n = np.uint64(first + k)
            x, y, absent = _pair(pairs, k)
            sine, cosine = phasor(turning, k)
            real[n], imag[n] = x * cosine - y * sine, x * sine + y * cosine
            missing += absent
        first += count
    return missing


@kernel
def _interleave(real: NDArray[Any], imag: NDArray[Any], pairs: NDArray[Any]) -> None:
    for n in range(len(real)):
        pairs[2 * n] = real[n]
        pairs[2 * n + 1] = imag[n]
