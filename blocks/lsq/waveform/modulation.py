"""Modulations: all that a modulator or a solver knows of one is s and ds/dx."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.dsp.elementary import TURNS_PER_RADIAN, scalar_kernel, sincos64


@dataclass(frozen=True)
class Modulation:
    """s[n] = A g(u[n]) exp(j (w n + phase)) with u = index x, or its real part on a passband.

    Attributes:
        envelope: g, as a kernel of one float that returns a real or a complex number.
        slope: dg/du, likewise.
        linear: g is a straight line, so one Gauss-Newton step reaches the minimum.
        angle: g is exp(j u), so the criterion has a minimum for each choice of 2 pi branches.
        integrates: u is the running sum of 2 pi index x / rate, with `index` in Hz.
    """

    envelope: Callable[[float], complex]
    slope: Callable[[float], complex]
    linear: bool = False
    angle: bool = False
    integrates: bool = False

    def __post_init__(self) -> None:
        if not all(hasattr(function, "py_func") for function in (self.envelope, self.slope)):
            raise ValueError("a modulation's envelope and slope must be decorated with @kernel")
        if self.integrates and not self.angle:
            raise ValueError("only an angle modulation can integrate its message")

    def scale(self, index: float, rate: float) -> float:
        """du/dx."""
        return math.tau * index / rate if self.integrates else index

    def mean_square_envelope(self, variance: float) -> float:
        """The mean of |g|^2 for Gaussian u of zero mean and the given variance."""
        return 1.0 if self.angle else _mean_square(self.envelope, variance)

    def mean_square_slope(self, variance: float) -> float:
        """The mean of |dg/du|^2, likewise."""
        return 1.0 if self.angle or self.slope is _one else _mean_square(self.slope, variance)


@scalar_kernel
def times(carrier: complex, envelope: Any) -> complex:
    """carrier * envelope, without the work for the imaginary part of a real envelope."""
    if isinstance(envelope, complex):
        return carrier * envelope
    return complex(carrier.real * envelope, carrier.imag * envelope)


def _mean_square(function: Callable[[float], complex], variance: float) -> float:
    nodes, weights = np.polynomial.hermite_e.hermegauss(101)
    interpreted = function.py_func  # type: ignore[attr-defined]
    values = [abs(interpreted(u)) ** 2 for u in nodes * math.sqrt(variance)]
    return float(np.average(values, weights=weights))


@scalar_kernel
def _suppressed(u: float) -> float:
    return u


@scalar_kernel
def _with_carrier(u: float) -> float:
    return 1.0 + u


@scalar_kernel
def _one(u: float) -> float:
    return 1.0


@scalar_kernel
def _phasor(u: float) -> complex:
    sine, cosine = sincos64(u * TURNS_PER_RADIAN)
    return complex(cosine, sine)


@scalar_kernel
def _quadrature(u: float) -> complex:
    phasor = _phasor(u)
    return complex(-phasor.imag, phasor.real)


DSB = Modulation(_suppressed, _one, linear=True)
AM = Modulation(_with_carrier, _one, linear=True)
PM = Modulation(_phasor, _quadrature, angle=True)
FM = Modulation(_phasor, _quadrature, angle=True, integrates=True)
