"""Linear-phase filter design. Frequencies are in cycles per sample."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_DESIGN_DB = 86  # Kaiser's formulas fall up to 6 dB short, and the stopband must be 80 dB down
MAX_TAPS = 2**22


class DesignError(ValueError):
    """No filter of a workable length does what was asked."""


def kaiser_reach(passband: float, stopband: float) -> int:
    """The taps on each side of the centre, by Kaiser's formula."""
    if not 0 <= passband < stopband:
        raise DesignError("a filter's stopband must begin above its passband")
    return _checked((_DESIGN_DB - 7.95) / (2.285 * math.tau * (stopband - passband)) / 2 + 1)


def kaiser_pulse(times: NDArray[Any], passband: float, stopband: float) -> NDArray[Any]:
    """The windowed sinc at any times, in samples from its centre."""
    inside = 1 - (times / kaiser_reach(passband, stopband)) ** 2
    beta = 0.1102 * (_DESIGN_DB - 8.7)
    # Less 1, the window falls to zero at its ends, so the pulse is continuous between taps.
    window = (np.i0(beta * np.sqrt(np.maximum(inside, 0))) - 1) / (np.i0(beta) - 1)
    pulse: NDArray[Any] = (passband + stopband) * np.sinc((passband + stopband) * times) * window
    return pulse


def kaiser_lowpass(passband: float, stopband: float) -> NDArray[Any]:
    """An odd number of taps with unit gain at 0 Hz and 80 dB of loss in the stopband."""
    reach = kaiser_reach(passband, stopband)
    taps = kaiser_pulse(np.arange(1 - reach, reach), passband, stopband)
    return np.asarray(taps / taps.sum())


def zero_phase(response: Callable[[NDArray[Any]], NDArray[Any]], reach: float) -> NDArray[Any]:
    """Taps for a real, even `response(f)`, whose impulse response dies within `reach` samples."""
    half = _checked(reach)
    size = 1 << (4 * half).bit_length()
    pulse = np.fft.irfft(response(np.fft.rfftfreq(size)))
    taps = np.concatenate([pulse[half:0:-1], pulse[: half + 1]])
    return np.asarray(taps + (pulse.sum() - taps.sum()) / len(taps))


def gentle_lowpass(cutoff: float, order: int) -> NDArray[Any]:
    """Taps for 1 / (1 + (f / cutoff)^(2 order)): a Butterworth filter run both ways."""
    decay = math.tau * cutoff * math.sin(math.pi / (2 * order))  # of the slowest pole, per sample
    return zero_phase(lambda f: 1 / (1 + (f / cutoff) ** (2 * order)), 10 / decay + 16)


def analytic(guard: float) -> NDArray[Any]:
    """Taps that turn cos into exp(j .), except within `guard` of 0 and of half the rate."""
    half_band = kaiser_lowpass(0.25 - guard, 0.25 + guard)
    lags = np.arange(len(half_band)) - len(half_band) // 2
    return np.asarray((lags == 0) + 2j * half_band * np.array([0, 1, 0, -1])[lags % 4])


def _checked(reach: float) -> int:
    if 2 * reach > MAX_TAPS:
        raise DesignError(f"the filter would need {2 * reach:.3g} taps; the limit is {MAX_TAPS}")
    return math.ceil(reach)
