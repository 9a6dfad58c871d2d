"""Models that are linear in some parameters: s = H(alpha) beta."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, energy, finite, observation_matrix, real_parts
from blocks.lsq.criterion import Criterion, Weighting
from blocks.lsq.errors import ConvergenceError, EstimationError
from blocks.lsq.factorisation import Factorisation
from blocks.lsq.fit import Fit
from blocks.lsq.iterations import trust_region
from blocks.lsq.nonlinear import fit_nonlinear
from blocks.lsq.objective import Objective

_STARTS = 4
_ITERATIONS = 100


def fit_separable(
    basis: Callable[[Array], ArrayLike],
    x: ArrayLike,
    grid: ArrayLike,
    **weighting: Unpack[Weighting],
) -> Fit:
    """Search a grid for alpha, with the best beta at each point, and refine the deepest minima.

    The estimate is alpha and then beta.

    >>> n = np.arange(30)[:, None]
    >>> x = 0.8 ** (n * [1, 2, 3]) @ [1, 2, 3]
    >>> fit = fit_separable(lambda r: r ** (n * [1, 2, 3]), x, np.linspace(0.05, 0.95, 19))
    >>> fit.estimate.round(6).tolist()
    [0.8, 1.0, 2.0, 3.0]

    Args:
        basis: alpha -> H, where alpha is a real vector.
        x: the samples, real or complex.
        grid: values of a single alpha, or one row for each candidate vector.
        weighting: `weights` or `noise_variance`, as for `fit_linear`.
    """
    problem = _Projection(basis, Criterion(x, **weighting))
    points = finite(grid, "the grid")
    if points.ndim not in (1, 2) or not points.size or np.iscomplexobj(points):
        raise EstimationError("the grid must list real values, or rows of them")
    points = np.unique(points.reshape(len(points), -1), axis=0)
    failure = ConvergenceError("H is NaN, infinite or rank-deficient at every point of the grid")
    with np.errstate(all="ignore"):
        costs = np.array([problem.cost(point) for point in points])
        ends = sorted(
            (problem.descend(points[k]) for k in _deepest(points, costs)), key=problem.cost
        )
        # Where the deepest end is degenerate, only one that fits about as well may stand in.
        for alpha in (end for end in ends if problem.rivals(end, ends[0])):
            try:
                return problem.complete(alpha, weighting)
            except ConvergenceError as error:
                failure = error
    raise failure


def _deepest(points: Array, costs: Array) -> list[int]:
    """The lowest few of the points that are no higher than their nearest neighbours."""
    places = np.column_stack([np.unique(axis, return_inverse=True)[1] for axis in points.T])
    found: list[int] = []
    for k in np.argsort(costs):
        if len(found) == _STARTS or costs[k] == np.inf:
            break
        if costs[k] <= costs[np.abs(places - places[k]).max(axis=1) <= 1].min():
            found.append(int(k))
    return found


class _Projection:
    """The criterion as a function of alpha alone."""

    def __init__(self, basis: Callable[[Array], ArrayLike], criterion: Criterion) -> None:
        self._basis, self._criterion = basis, criterion
        self._target = criterion.whiten(criterion.x)

    def cost(self, alpha: Array) -> float:
        cost = energy(self._target - self._projected(alpha))
        return cost if np.isfinite(cost) else np.inf

    def rivals(self, alpha: Array, best: Array) -> bool:
        margin = 1 + 20 / self._criterion.count
        return self.cost(alpha) <= margin * self.cost(best) + 1e-24 * energy(self._target)

    def descend(self, alpha: Array) -> Array:
        objective = Objective(self._projected, Criterion(self._target), alpha, None, None)
        for count, here in enumerate(trust_region(objective, relative=False, reach=0.1)):
            alpha = here.point
            if count == _ITERATIONS or not here.usable or here.settled(1e-6):
                break
        return alpha

    def complete(self, alpha: Array, weighting: Weighting) -> Fit:
        """The joint fit of alpha and beta, which checks the minimum and gives the covariance."""
        beta = Factorisation(self._criterion.whiten(self._matrix(alpha))).solve(self._target)[0]
        size, start = len(alpha), np.concatenate([alpha, real_parts(beta)])
        gather: Array = np.eye(size + len(beta), len(start))
        if np.iscomplexobj(beta):
            gather = gather + 1j * np.eye(len(gather), len(start), len(beta))
            gather[:size] = gather[:size].real

        def model(point: Array) -> Array:
            return np.asarray(self._matrix(point[:size]) @ (gather[size:] @ point))

        fit = fit_nonlinear(model, self._criterion.x, start, max_iterations=50, **weighting)
        return replace(fit.transform(lambda point: gather @ point, gather), iterates=None)

    def _matrix(self, alpha: Array) -> Array:
        return observation_matrix(self._basis(alpha.copy()), len(self._criterion.x))

    def _projected(self, alpha: Array) -> Array:
        with suppress(ArithmeticError):
            columns = self._criterion.whiten(self._matrix(alpha))
            if np.isfinite(columns).all() and not (factors := Factorisation(columns)).dependent:
                return np.asarray(factors.basis @ (self._target @ factors.basis.conj()))
        return np.full(len(self._target), np.nan)
