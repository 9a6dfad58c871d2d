"""Derivatives by central differences, with steps chosen from the function's own behaviour.

A step in proportion to the parameter fails for a parameter near zero, and for one such as a
carrier frequency, which is large beside the range over which the model changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from blocks.lsq.arrays import EPSILON, Array

_GOOD_ENOUGH = 1e-9
_TRIALS = 12


class _Difference(NamedTuple):
    """One estimate of a derivative, with the two parts of its relative error."""

    step: float
    slope: Array
    truncation: float
    rounding: float

    @property
    def error(self) -> float:
        return self.truncation + self.rounding


class Differentiator:
    """The Jacobian of a function of real parameters. Each step is kept for the next call.

    The function need not be analytic, and may return NaN outside its domain.

    Attributes:
        errors: for each column of the last Jacobian, the likely truncation and rounding errors.
    """

    def __init__(self, function: Callable[[Array], Array], epsilon: float = EPSILON) -> None:
        self._function = function
        self._epsilon = epsilon
        self._steps: dict[int, float] = {}
        self.errors: list[tuple[float, float]] = []

    def __call__(self, point: Array, value: Array, precise: bool = False) -> Array:
        """`value` is the function at `point`. `precise` doubles the work for two more digits."""
        with np.errstate(all="ignore"):
            found = [self._search(point, value, index) for index in range(len(point))]
            self.errors = [(each.truncation, each.rounding) for each in found]
            if precise:
                found = [self._extrapolate(point, value, i, each) for i, each in enumerate(found)]
        return np.array([each.slope for each in found]).T

    def _search(self, point: Array, value: Array, index: int) -> _Difference:
        """Move the step towards the balance of truncation (~ h^2) and rounding (~ 1 / h)."""
        size = abs(point[index])
        step = self._steps.get(index) or self._epsilon ** (1 / 3) * (size or 1.0)
        best = latest = self._difference(point, value, index, step)
        turned = False
        for _ in range(_TRIALS):
            if best.error < _GOOD_ENOUGH:
                break
            factor = np.clip(np.cbrt(latest.rounding / (latest.truncation + 1e-300)), 1e-3, 1e3)
            if 0.5 < factor < 2:
                break
            step = latest.step * (1 / factor if turned else factor)
            latest = self._difference(point, value, index, step)
            if latest.error < best.error:
                best = latest
            elif best.error < 0.1:
                if turned:
                    break
                turned, latest = True, best  # a noisy function looks curved at short range
        self._steps[index] = best.step if best.error < 1e-3 else 0.0
        return best

    def _difference(self, point: Array, value: Array, index: int, step: float) -> _Difference:
        step = max(step, 4 * EPSILON * abs(point[index]))
        above, below = point.copy(), point.copy()
        above[index] += step
        below[index] -= above[index] - point[index]
        rise, fall = self._function(above) - value, value - self._function(below)
        width = above[index] - below[index]
        grain = self._epsilon * norm(value)
        change, bend = norm(rise + fall), np.maximum(norm(rise - fall) - 4 * grain, 0)
        if not np.isfinite(change + bend):  # at the edge of the domain one side must do
            for side in (rise, fall):
                if np.isfinite(side).all():
                    return _Difference(step, 2 * side / width, 1.0, 0.0)
            return _Difference(step, np.zeros_like(value), 2.0, 0.0)
        if change == 0:
            return _Difference(step, np.zeros_like(value), *((1.0, 0.0) if bend else (0.0, 1.0)))
        return _Difference(step, (rise + fall) / width, (bend / change) ** 2, grain / change)

    def _extrapolate(
        self, point: Array, value: Array, index: int, plain: _Difference
    ) -> _Difference:
        """Richardson's rule cancels the h^2 term, which allows a longer step with less rounding."""
        stretch = np.clip((plain.rounding / (plain.truncation**2 + 1e-300)) ** 0.2 / 2, 1, 100)
        near = self._difference(point, value, index, plain.step * stretch).slope
        far = self._difference(point, value, index, plain.step * stretch * 2).slope
        slope = near + (near - far) / 3
        smooth = norm(slope - plain.slope) <= 30 * plain.error * norm(plain.slope)
        return plain._replace(slope=slope) if smooth else plain
