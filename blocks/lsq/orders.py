"""Order-recursive least squares: every model order in one pass, and the choice among them."""

import math
from collections.abc import Sequence
from typing import Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import EPSILON, energy, finite, observation_matrix
from blocks.lsq.criterion import Criterion, Weighting
from blocks.lsq.errors import EstimationError, RankDeficientError
from blocks.lsq.factorisation import binary_scale, rank_tolerance
from blocks.lsq.fit import Fit, make_fit

Rule = Literal["mdl", "threshold", "noise"]


def fit_orders(H: ArrayLike, x: ArrayLike, **weighting: Unpack[Weighting]) -> list[Fit]:
    """The fits of the first 1, 2, ... columns of H, each updated from the one before.

    With h the new column, b = D H^H h its fit by the earlier ones and g = h - H b the rest:

        c = g^H x / |g|^2        theta <- [theta - b c, c]        J <- J - |g|^2 |c|^2
        D <- [[D, 0], [0, 0]] + [-b, 1] [-b, 1]^H / |g|^2

    D is the inverse Gram matrix. Takes `weights` or `noise_variance` as `fit_linear` does.
    """
    criterion = Criterion(x, **weighting)
    matrix = observation_matrix(H, len(criterion.x))
    columns = finite(criterion.whiten(matrix), "H")
    scale, size = binary_scale(columns), matrix.shape[1]
    errors = criterion.whiten(criterion.x)
    dtype = np.result_type(columns, errors)
    basis = np.zeros((size, len(columns)), dtype)  # in rows: each g / |g|
    root = np.zeros((size, size), dtype)  # in columns: each [-b, 1] / |g|
    estimate, gram = np.zeros(size, dtype), np.zeros((size, size), dtype)
    fits = []
    for k in range(size):
        rest, root[k, k] = columns[:, k] / scale[k], 1 / scale[k]
        whole = energy(rest)
        for _ in range(2):  # a second pass restores the orthogonality that rounding costs
            overlap = (basis[:k] @ rest.conj()).conj()
            rest = rest - overlap @ basis[:k]
            root[:, k] -= root[:, :k] @ overlap
        length = math.sqrt(energy(rest))
        if length <= rank_tolerance(len(columns)) * math.sqrt(whole):
            raise RankDeficientError(
                f"the problem is rank-deficient beyond order {k}: the columns before it already "
                f"span column {k} (counted from 0)",
                [k],
            )
        basis[k], root[:, k] = rest / length, root[:, k] / length
        share = np.vdot(basis[k], errors)
        errors = errors - share * basis[k]
        estimate = estimate + share * root[:, k]
        gram = gram + np.outer(root[:, k], root[:, k].conj())
        order = k + 1
        with np.errstate(invalid="ignore"):
            residuals = criterion.x - matrix[:, :order] @ estimate[:order]
        found = estimate[:order], gram[:order, :order], energy(errors), residuals
        fits.append(make_fit(criterion, *found, order))
    return fits


def choose_order(
    fits: Sequence[Fit],
    rule: Rule = "mdl",
    *,
    threshold: float | None = None,
    noise_variance: float = 1.0,
) -> Fit:
    """The simplest fit that describes the data, or the last if none does.

    Args:
        fits: of the same samples, in rising order, as from `fit_orders`.
        rule: `mdl` takes the least N ln(J / N) + p ln N, counting real numbers in N and p.
            `threshold` stops where the next order would lower J by `threshold` or less.
            `noise` stops where J reaches N sigma^2: precisely, where it comes within three
            standard deviations of the (N - p) sigma^2 that the right model leaves.
        threshold: for that rule, in the units of J.
        noise_variance: sigma^2 for the `noise` rule. It is 1 if the fits were weighted by it.
    """
    if not fits:
        raise EstimationError("there are no fits to choose from")
    parts = 2 if np.iscomplexobj(fits[0].residuals) else 1
    count, costs = parts * fits[0].samples, np.array([fit.cost for fit in fits])
    orders = np.array([len(fit.estimate) * (1 + np.iscomplexobj(fit.estimate)) for fit in fits])
    spare = np.maximum(count - orders, 0)
    if rule == "mdl":
        # Below the rounding error of the signal, a lower cost says nothing about the model.
        floor = max(count * (100 * EPSILON) ** 2 * _signal_energy(fits[0]), 1e-300)
        lengths = count * np.log(np.maximum(costs, floor)) + orders * math.log(count)
        return fits[int(np.argmin(np.where(spare > 0, lengths, np.inf)))]
    if rule == "threshold":
        if threshold is None:
            raise EstimationError("the threshold rule needs a threshold")
        enough = -np.diff(costs) <= threshold
    elif rule == "noise":
        enough = costs <= noise_variance / parts * (spare + 3 * np.sqrt(2 * spare))
    else:
        raise EstimationError(f"the rule must be mdl, threshold or noise, not {rule!r}")
    return fits[int(np.argmax(enough))] if enough.any() else fits[-1]


def _signal_energy(fit: Fit) -> float:
    """The weighted energy of the samples, as far as a fit shows it."""
    spread = np.abs(np.diagonal(fit.inverse_gram))
    return fit.cost + float(np.max(np.abs(fit.estimate) ** 2 / np.where(spread, spread, np.inf)))
