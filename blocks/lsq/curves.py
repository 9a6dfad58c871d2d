"""Polynomials and sums of exponentials, of a given order or of the best one."""

import math
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, sample_times
from blocks.lsq.criterion import Criterion, Weighting
from blocks.lsq.errors import ConvergenceError, EstimationError, RankDeficientError
from blocks.lsq.factorisation import binary_scale
from blocks.lsq.fit import Fit
from blocks.lsq.linear import fit_linear
from blocks.lsq.orders import choose_order, fit_orders
from blocks.lsq.separable import fit_separable

_MAX_DEGREE = 15
_MAX_TERMS = 4


def highest_degree(samples: int) -> int:
    """The most that is tried. With fewer than three samples a term, MDL fits the noise."""
    return min(_MAX_DEGREE, max(samples // 3, min(3, samples - 2)))


def fit_polynomial(
    x: ArrayLike,
    degree: int | None = None,
    *,
    times: ArrayLike | None = None,
    **weighting: Unpack[Weighting],
) -> Fit:
    """Fit c0 + c1 t + c2 t^2 + ..., where t is `times` or else the sample's number from 0.

    Without a degree, MDL chooses one, up to 15 and to a third of the number of samples.
    """
    criterion = Criterion(x, **weighting)
    instants = sample_times(times, len(criterion.x))
    distinct = np.unique(instants[criterion.used])
    if degree is not None and degree < 0:
        raise EstimationError(f"a degree must be 0 or more, not {degree}")
    if degree is not None and degree >= len(distinct):
        raise RankDeficientError(
            f"the problem is rank-deficient: degree {degree} needs samples at {degree + 1} "
            f"different places, and there are {len(distinct)}"
        )
    # Powers about the middle are far less alike. Round binary numbers keep the shift exact.
    scale = float(binary_scale(distinct - distinct[0])) / 2
    middle = round((distinct[0] + distinct[-1]) / 2 / scale * 16) / 16
    highest = min(highest_degree(criterion.count), len(distinct) - 1) if degree is None else degree
    powers = np.vander(instants / scale - middle, highest + 1, increasing=True)
    if degree is None:
        try:
            fits = fit_orders(powers, x, **weighting)
        except RankDeficientError as error:
            fits = fit_orders(powers[:, : error.columns[0]], x, **weighting)
        powers = powers[:, : len(choose_order(fits).estimate)]
    fit = fit_linear(powers, x, **weighting)
    orders = np.arange(len(fit.estimate))
    binomials = np.array([[math.comb(j, i) for j in orders] for i in orders], float)
    expand = binomials * (-middle) ** np.abs(orders - orders[:, None]) / scale ** orders[:, None]
    return fit.transform(lambda centred: expand @ centred, expand)


def fit_exponentials(
    x: ArrayLike,
    terms: int | None = None,
    *,
    times: ArrayLike | None = None,
    tied: bool = False,
    offset: bool = False,
    **weighting: Unpack[Weighting],
) -> Fit:
    """Fit A1 exp(-k1 t) + A2 exp(-k2 t) + ..., with no starting values.

    The estimate is the rates k in rising order, the amplitudes at t = 0, and any offset.

    Args:
        x: the samples, real or complex.
        terms: how many. Without it MDL chooses, up to 4.
        times: t, by default the sample's number from 0.
        tied: the rates are k, 2 k, 3 k, ..., as in A1 r^n + A2 r^2n + A3 r^3n with r = exp(-k).
        offset: fit a constant as well.
        weighting: `weights` or `noise_variance`, as for `fit_linear`.
    """
    if terms is not None and terms < 1:
        raise EstimationError(f"there must be at least one term, not {terms}")
    criterion = Criterion(x, **weighting)
    instants = sample_times(times, len(criterion.x))
    distinct = np.unique(instants[criterion.used])

    def unknowns(count: int) -> int:
        return (1 if tied else count) + count + offset

    if len(distinct) < unknowns(terms or 1):
        raise EstimationError(
            f"samples at {len(distinct)} places cannot determine {unknowns(terms or 1)} parameters"
        )
    origin, span = distinct[0], distinct[-1] - distinct[0]
    # From a growth of e^30 over the record to a decay that is over within the first step.
    fastest = 3 * span / (distinct[1] - origin)
    decays = np.geomspace(0.03, fastest, round((10 if tied else 3) * math.log(fastest / 0.03)))
    grid = np.concatenate([-np.geomspace(0.04, 30, 12), decays]) / span

    def search(count: int, known: Array) -> Fit:
        def basis(rates: Array) -> Array:
            columns = np.exp(np.outer(origin - instants, _rates(rates, count)))
            return np.column_stack([columns, np.ones((len(columns), int(offset)))])

        starts = np.column_stack([np.tile(known, (len(grid), 1)), grid])
        return fit_separable(basis, x, starts, **weighting)

    fits: dict[int, Fit] = {}
    known = np.zeros(0)
    for count in [terms] if tied and terms else range(1, (terms or _MAX_TERMS) + 1):
        if terms is None and fits:
            last_helped = fits.get(count - 1) is choose_order(list(fits.values()))
            if 2 * unknowns(count) > len(distinct) or not (last_helped or tied):
                break
        try:
            fits[count] = search(count, known)
            known = known if tied else fits[count].estimate[:count].real
        except ConvergenceError as error:
            if count == terms or (count == _MAX_TERMS and terms is None and not fits):
                raise ConvergenceError(
                    f"the data do not determine {terms or 'any'} exponential terms. Try fewer, "
                    "an offset or another model."
                ) from error
            known = known if tied else np.append(known, 1.1 * 3.0**count / span)
    if not fits:
        raise ConvergenceError("no sum of exponentials fits the data")
    best = fits[terms] if terms else choose_order(list(fits.values()))
    count = next(count for count, fit in fits.items() if fit is best)
    return _at_time_zero(best, count, 1 if tied else count, origin)


def _rates(free: Array, count: int) -> Array:
    return free if len(free) == count else free * np.arange(1, count + 1)


def _at_time_zero(fit: Fit, count: int, free: int, origin: float) -> Fit:
    """Sort the terms by rate, and carry their amplitudes back from the first sample."""
    rates, terms = fit.estimate[:free].real, slice(free, free + count)
    exponents = _rates(rates, count) * origin
    if np.abs(exponents).max() > 300:
        raise EstimationError(
            "the amplitudes at time 0 overflow. Count time from the first sample."
        )
    growth = np.ones(len(fit.estimate))
    growth[terms] = np.exp(exponents)
    slope = np.diag(growth).astype(fit.estimate.dtype)
    by_rate = np.column_stack([_rates(unit, count) for unit in np.eye(free)])
    slope[terms, :free] = (growth * fit.estimate)[terms, None] * origin * by_rate
    order = np.arange(len(growth))
    if free == count:
        order[: 2 * count] = np.concatenate([np.argsort(rates), count + np.argsort(rates)])
    return fit.transform(lambda estimate: (growth * estimate)[order], slope[order])
