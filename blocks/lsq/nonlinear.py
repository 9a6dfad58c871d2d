"""Nonlinear least squares."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, energy
from blocks.lsq.criterion import Criterion, Prior, Weighting
from blocks.lsq.errors import ConvergenceError, EstimationError
from blocks.lsq.factorisation import Factorisation
from blocks.lsq.fit import Fit, make_fit
from blocks.lsq.iterations import (
    Linearisation,
    gauss_newton,
    newton_raphson,
    scaled_hessian,
    trust_region,
)
from blocks.lsq.objective import Model, Objective

Method = Literal["safeguarded", "gauss_newton", "newton_raphson"]

# A path that ends on a plateau or at infinity often does so only for one shape of trust region.
_REGIONS = ((True, 0.1), (False, 1.0), (True, 0.001), (False, 0.001))


def fit_nonlinear(
    model: Model,
    x: ArrayLike,
    start: ArrayLike,
    *,
    method: Method = "safeguarded",
    jacobian: Model | None = None,
    hessian: Model | None = None,
    prior: Prior | None = None,
    max_iterations: int = 2000,
    **weighting: Unpack[Weighting],
) -> Fit:
    """Minimise (x - s(theta))^H W (x - s(theta)) from a start. The minimum is a local one.

    >>> t = np.arange(5)
    >>> fit_nonlinear(lambda p: p[0] * p[1] ** t, 3 * 0.5**t, [1, 1]).estimate.round(9).tolist()
    [3.0, 0.5]

    Args:
        model: theta -> s. It may overflow or be undefined away from the start.
        x: the samples, real or complex.
        start: a first theta. The parameters are complex only if it is.
        method: `safeguarded` is Gauss-Newton within a trust region, and never goes uphill.
            `gauss_newton` and `newton_raphson` take their full steps.
        jacobian: theta -> ds[n] / dtheta[i], in rows. By default, from differences.
        hessian: theta -> d2s[n] / dtheta[i] dtheta[j], for `newton_raphson`. Likewise.
        prior: an earlier (estimate, covariance), as for `fit_linear`.
        max_iterations: the limit on a path from the start.
        weighting: `weights` or `noise_variance`, as for `fit_linear`.

    Raises:
        ConvergenceError: unless it reaches a minimum at which the data fix every parameter.
    """
    objective = Objective(model, Criterion(x, **weighting), start, prior, jacobian)
    if len(objective.target) < len(objective.start):
        raise EstimationError(
            f"{objective.criterion.count} samples cannot determine {objective.size} parameters"
        )
    paths = {
        "safeguarded": [trust_region(objective, *region) for region in _REGIONS],
        "gauss_newton": [gauss_newton(objective)],
        "newton_raphson": [newton_raphson(objective, hessian)],
    }
    if method not in paths:
        raise EstimationError(f"the method must be one of {', '.join(paths)}, not {method!r}")
    failures = []
    with np.errstate(all="ignore"):
        for path in paths[method]:
            points: list[Array] = []
            try:
                end = _follow(objective, path, points, max_iterations)
                if method == "newton_raphson":
                    _require_minimum(scaled_hessian(objective, end, hessian))
                fit = _result(objective, end, prior is not None)
                return replace(fit, iterates=np.array(points))
            except ConvergenceError as error:
                failures.append(ConvergenceError(f"no convergence: {error}", np.array(points)))
    raise failures[0]


def _follow(
    objective: Objective, path: Iterator[Linearisation], points: list[Array], limit: int
) -> Linearisation:
    """Record a path's iterates, and return its end if that is a stationary point."""
    for here in path:
        points.append(objective.parameters(here.point))
        if not here.usable:
            raise ConvergenceError("the model or its derivatives became NaN or infinite")
        if len(points) > limit + 1:
            raise ConvergenceError(f"the estimate was still moving after {limit} iterations")
    end = Linearisation(objective, here.point, precise=True)
    if end.usable and (end.settled(1e-5) or end.offset <= 100 * end.rounding):
        return end
    # At a kink in the model the slope does not vanish, but the step that is left is immaterial.
    if end.usable and end.offset**2 <= 0.25 * end.cost / len(end.errors):
        ahead = energy(objective.target - objective.signal(end.point + end.step))
        if end.cost <= ahead <= end.cost + 100 * end.offset**2:
            return end
    raise ConvergenceError(
        f"the iteration stalled on a slope at {_show(objective, end.point)}. The model may be "
        "undefined or discontinuous there, or its derivatives wrong. Try another start."
    )


def _require_minimum(hessian: Array) -> None:
    if not (np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > -1e-6):
        raise ConvergenceError("the iteration found a maximum or a saddle point, not a minimum")


def _result(objective: Objective, end: Linearisation, has_prior: bool) -> Fit:
    size, (truncation, rounding) = objective.size, objective.derivative_errors
    # A parameter has no say if its effect is lost in rounding, or shows only across a cliff.
    columns = np.where((rounding < 0.01) & (truncation < 0.5), end.jacobian, 0.0)
    factors = Factorisation(columns, tolerance=min(float(max(truncation + rounding)), 1e-6))
    if factors.dependent:
        listed = ", ".join(map(str, sorted({index % size for index in factors.dependent})))
        raise ConvergenceError(
            f"the model is rank-deficient at {_show(objective, end.point)}, where the data do not "
            f"determine parameter {listed} (counted from 0). Try another start or a simpler model."
        )
    root = factors.root()
    if len(root) > size:
        root = root[:size] + 1j * root[size:]
    criterion, estimate = objective.criterion, objective.parameters(end.point)
    residuals = criterion.x - objective.fitted(end.point)
    # A complex error is two real ones, each scaled by sqrt(2), and counts once in the cost.
    parts = 2 if objective.is_complex else 1
    of_data, of_prior = np.split(end.errors, [parts * criterion.count])
    cost = energy(of_data) / parts + energy(of_prior) * size / len(end.point)
    gram, unknowns = root @ root.conj().T, len(end.point) / parts
    return make_fit(criterion, estimate, gram, cost, residuals, unknowns, has_prior)


def _show(objective: Objective, point: Array) -> str:
    return f"[{', '.join(f'{value:.6g}' for value in objective.parameters(point))}]"
