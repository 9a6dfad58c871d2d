"""Sine, cosine, arctangent and logarithm with no branch or call, so that loops over them vectorise.

Angles are in turns (a turn is 2 pi radians), where reducing the range is exact.
"""

import math
from typing import Any

import numpy as np

from lsradio.jit import kernel

TURNS_PER_RADIAN = 1 / math.tau

# A kernel that names no flags inherits those of whichever caller is compiled first.
scalar_kernel = kernel(forceinline=True, fastmath={"contract": True})

# Each series is in z = x^2, highest power first. The float32 ones are Chebyshev fits:
# sin(2 pi x) / x and cos(2 pi x) for |x| <= 1/4, and atan(x) / (2 pi x) for |x| <= 1.
_SINE32 = tuple(
    np.float32(c) for c in (39.7598271, -76.5811726, 81.6024764, -41.3416806, 6.28318528)
)
_COSINE32 = tuple(
    np.float32(c) for c in (-25.2181622, 60.1790383, -85.4553575, 64.9393826, -19.7392088, 1)
)
_ARCTANGENT32 = tuple(
    np.float32(c)
    for c in (
        -0.000725713434,
        0.00378478708,
        -0.00936304601,
        0.0157067872,
        -0.0222869285,
        0.0317784067,
        -0.0530492275,
        0.159154924,
    )
)
_LOGARITHM32 = tuple(np.float32(2 / (2 * k + 1)) for k in reversed(range(5)))

# The float64 ones are Taylor series, cut where the next term is below rounding.
_SINE64 = tuple((-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in range(21, 0, -2))
_COSINE64 = tuple((-1) ** (k // 2) * math.tau**k / math.factorial(k) for k in range(20, -1, -2))
_ARCTANGENT64 = tuple((-1) ** (k // 2) / (math.tau * k) for k in range(37, 0, -2))
_LOGARITHM64 = tuple(2 / k for k in range(21, 0, -2))


@scalar_kernel
def _polynomial(series: Any, z: Any) -> Any:
    """Horner's rule on odd and even powers apart, which halves the wait in a feedback loop."""
    odd, even = series[0], series[1]
    for coefficient in series[2:]:
        odd, even = even, odd * (z * z) + coefficient
    return odd * z + even


@scalar_kernel
def wrap(turns: Any) -> Any:
    """The same angle within [-0.5, 0.5]."""
    return turns - np.rint(turns)


def _sincos(real: Any, sine: Any, cosine: Any) -> Any:
    @scalar_kernel
    def sincos(turns: Any) -> tuple[Any, Any]:
        halves = np.rint(turns + turns)
        x = real(turns - real(0.5) * halves)
        sign = real(1) if wrap(real(0.5) * halves) == 0 else real(-1)
        return sign * x * _polynomial(sine, x * x), sign * _polynomial(cosine, x * x)

    return sincos


sincos32 = _sincos(np.float32, _SINE32, _COSINE32)
"""(sine, cosine) of an angle in turns, as float32, within 3e-7."""

sincos64 = _sincos(np.float64, _SINE64, _COSINE64)
"""(sine, cosine) of an angle in turns, within 1e-15."""


@scalar_kernel
def _unfold(turns: Any, y: Any, x: Any) -> Any:
    """From the first octant to that of (x, y)."""
    turns = np.float32(0.25) - turns if abs(y) > abs(x) else turns
    turns = np.float32(0.5) - turns if x < 0 else turns
    return np.copysign(turns, y)


@scalar_kernel
def atan2_32(y: Any, x: Any) -> Any:
    """The angle of x + j y in turns, as float32, within 1e-7. It is 0 at the origin."""
    y, x = np.float32(y), np.float32(x)
    low, high = (abs(x), abs(y)) if abs(y) > abs(x) else (abs(y), abs(x))
    t = low / high if high != 0 else low
    return _unfold(t * _polynomial(_ARCTANGENT32, t * t), y, x)


@scalar_kernel
def atan2_64(y: Any, x: Any) -> Any:
    """The angle of x + j y in turns, within 1e-15. It is 0 at the origin."""
    y, x = np.float64(y), np.float64(x)
    low, high = (abs(x), abs(y)) if abs(y) > abs(x) else (abs(y), abs(x))
    # Turning back by 1/8 leaves |t| <= tan(pi / 8), where the series converges quickly.
    far = low > (math.sqrt(2) - 1) * high
    low, high = (low - high, low + high) if far else (low, high)
    t = low / high if high != 0 else low
    z = t * t  # In two halves, because LLVM does not unroll a loop over the whole series.
    series = _polynomial(_ARCTANGENT64[:10], z) * z**9 + _polynomial(_ARCTANGENT64[10:], z)
    return _unfold(t * series + (0.125 if far else 0.0), y, x)


def _logarithm(real: Any, whole: Any, series: Any) -> Any:
    digits = np.finfo(real).nmant
    root_half = real(math.sqrt(0.5)).view(whole)

    @scalar_kernel
    def log(x: Any) -> Any:
        # x = 2^e m with m in [sqrt(1/2), sqrt(2)), and ln m = 2 atanh((m - 1) / (m + 1)).
        bits = real(x).view(whole)
        exponent = whole(whole(bits - root_half) >> digits)
        mantissa = whole(bits - (exponent << digits)).view(real)
        s = (mantissa - real(1)) / (mantissa + real(1))
        return real(np.int32(exponent)) * real(math.log(2)) + s * _polynomial(series, s * s)

    return log


log32 = _logarithm(np.float32, np.int32, _LOGARITHM32)
"""The natural logarithm of a positive normal number, as float32."""

log64 = _logarithm(np.float64, np.int64, _LOGARITHM64)
"""The natural logarithm of a positive normal number."""
