"""Linear least squares in one batch: ordinary, weighted, generalised and constrained."""

from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, energy, finite, observation_matrix
from blocks.lsq.criterion import Criterion, Prior, Weighting, prior_rows
from blocks.lsq.errors import EstimationError, RankDeficientError
from blocks.lsq.factorisation import Factorisation, binary_scale, rank_tolerance
from blocks.lsq.fit import Fit, make_fit

Constraints = tuple[ArrayLike, ArrayLike]


def fit_linear(
    H: ArrayLike,
    x: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    noise_variance: ArrayLike | None = None,
    prior: Prior | None = None,
    constraints: Constraints | None = None,
) -> Fit:
    """Minimise (x - H theta)^H W (x - H theta), for real or complex data.

    >>> fit_linear([[1, 0], [1, 1], [1, 2]], [1, 3, 5]).estimate
    array([1., 2.])

    Args:
        H: one row for each sample, one column for each parameter.
        x: the samples. One that is NaN or infinite is left out and counted.
        weights: W, or its diagonal, up to a factor. The noise level comes from the residuals.
        noise_variance: W^-1, where it is known: a number, one for each sample, or a matrix.
        prior: an earlier (estimate, covariance). W is then taken as it stands, with no factor.
        constraints: (A, b), to hold A theta = b exactly.

    Raises:
        RankDeficientError: if the data leave a parameter undetermined.
    """
    criterion = Criterion(x, weights, noise_variance)
    matrix = observation_matrix(H, len(criterion.x))
    size = matrix.shape[1]
    rows, values = finite(criterion.whiten(matrix), "H"), criterion.whiten(criterion.x)
    if prior is not None:
        extra_rows, extra_values = prior_rows(prior, size)
        rows, values = np.vstack([rows, extra_rows]), np.concatenate([values, extra_values])
    if constraints is None:
        factors = Factorisation(rows)
        (estimate, errors), root, multipliers = factors.solve(values), factors.root(), None
    else:
        estimate, errors, root, multipliers = _constrained(rows, values, constraints)
    plain = weights is None and noise_variance is None and not criterion.missing
    with np.errstate(invalid="ignore"):
        residuals = errors[: len(matrix)] if plain else criterion.x - matrix @ estimate
    gram, unknowns = root @ root.conj().T, root.shape[1]
    fit = make_fit(
        criterion, estimate, gram, energy(errors), residuals, unknowns, prior is not None
    )
    return replace(fit, multipliers=multipliers)


def project(H: ArrayLike, x: ArrayLike, **weighting: Unpack[Weighting]) -> tuple[Array, Array]:
    """Split x into P x, in the space of the columns of H, and (I - P) x, orthogonal to it.

    The columns may be dependent. With weights, orthogonal means H^H W (I - P) x = 0.
    """
    criterion = Criterion(x, **weighting)
    matrix = observation_matrix(H, len(criterion.x))
    dependent = Factorisation(finite(criterion.whiten(matrix), "H")).dependent
    spanning = np.delete(matrix, dependent, axis=1)
    if not spanning.size:
        return np.zeros_like(criterion.x), criterion.x.copy()
    fit = fit_linear(spanning, criterion.x, **weighting)
    return spanning @ fit.estimate, fit.residuals


def constraint_rows(constraints: Constraints, size: int) -> tuple[Array, Array]:
    """A and b, checked: independent rows of `size` numbers, and a value for each."""
    try:
        left, right = constraints
    except (TypeError, ValueError):
        raise EstimationError("constraints must be a pair: (A, b)") from None
    matrix, values = np.atleast_2d(finite(left, "A")), finite(right, "b").reshape(-1)
    if matrix.shape != (len(values), size) or not len(values):
        raise EstimationError(
            f"each constraint needs {size} coefficients and one value, but A has shape "
            f"{matrix.shape} and b has {len(values)} values"
        )
    if repeated := Factorisation((matrix / binary_scale(matrix)).T).dependent:
        raise RankDeficientError(
            f"the constraints are rank-deficient: row {repeated[0]} (counted from 0) repeats or "
            "contradicts the others"
        )
    return matrix, values


def _constrained(
    rows: Array, values: Array, constraints: Constraints
) -> tuple[Array, Array, Array, Array]:
    """Estimate, residual, root of the inverse Gram matrix, and multipliers.

    Each constraint eliminates one parameter, which leaves theta = theta_0 + Z u with A Z = 0 and u
    free. Unlike a correction to the free estimate, this does not need H to have full rank.
    """
    from scipy.linalg import qr

    size = rows.shape[1]
    matrix, targets = constraint_rows(constraints, size)
    scaled = matrix / binary_scale(rows)
    order = qr(scaled / binary_scale(scaled.T)[:, None], mode="r", pivoting=True)[1]
    bound, free = order[: len(matrix)], order[len(matrix) :]
    solved = np.linalg.solve(matrix[:, bound], np.column_stack([targets, matrix[:, free]]))
    estimate, null_space = np.zeros(size, solved.dtype), np.eye(size, dtype=solved.dtype)[:, free]
    estimate[bound], null_space[bound] = solved[:, 0], -solved[:, 1:]
    errors, root = values - rows @ estimate, null_space
    if len(free):
        reduced = rows @ null_space
        terms = np.abs(rows).max(axis=0) @ np.abs(null_space)
        reduced[:, np.abs(reduced).max(axis=0) <= rank_tolerance(size) * terms] = 0  # all rounding
        factors = Factorisation(reduced)
        if factors.dependent:
            raise RankDeficientError(
                f"the problem is rank-deficient: the data and the constraints together have rank "
                f"{factors.rank + len(matrix)} for {size} parameters",
                sorted(map(int, free[factors.dependent])),
            )
        shift, errors = factors.solve(errors)
        estimate, root = estimate + null_space @ shift, null_space @ factors.root()
    # The Lagrangian is stationary: A^H lambda = 2 H^H W (x - H theta).
    pull = 2 * rows[:, bound].conj().T @ errors
    return estimate, errors, root, np.linalg.solve(matrix[:, bound].conj().T, pull)
