"""The models that `table_fit` offers, each with its formula and the names of its parameters."""

from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from blocks.lsq import (
    EstimationError,
    Fit,
    RankDeficientError,
    fit_exponentials,
    fit_linear,
    fit_polynomial,
    fit_tone,
)
from flowgraph import Samples


class Data(NamedTuple):
    """`x` has a column for each name. `variances` are those of `y`, if known."""

    x: Samples
    y: Samples
    variances: Samples | None
    names: list[str]


class Fitted(NamedTuple):
    """`formula` as text is `model(parameters, x)` as numbers. Both count x from `origin`."""

    fit: Fit
    formula: str
    parameters: list[str]
    model: Callable[[Samples, Samples], Samples]
    order: int | None = None
    origin: float = 0.0

    def curve(self, x: Samples, estimate: Samples | None = None) -> Samples:
        """The model at each row of x."""
        return self.model(self.fit.estimate if estimate is None else estimate, x - self.origin)

    def digits(self, data: Data) -> int | None:
        """How many the estimates need for the formula to give the fit. None if floats have too few.

        It must do so to a thousandth of the residuals or, if the fit is exact, to rounding error.
        """
        weights = 1 if data.variances is None else data.variances**-0.5
        residuals, estimate = self.fit.residuals, self.fit.estimate
        slack = 1e-3 * abs(residuals) + 1e-9 * data.y.std() + 1e-14 * abs(data.y)

        def suffice(digits: int) -> bool:
            rounded = np.array([f"{value:.{digits}g}" for value in estimate], estimate.dtype)
            with np.errstate(all="ignore"):
                errors = self.curve(data.x, rounded) - (data.y - residuals)
                return bool(np.linalg.norm(weights * errors) <= np.linalg.norm(weights * slack))

        return min(takewhile(suffice, range(17, 9, -1)), default=None)


def polynomial(data: Data, order: int | None) -> Fitted:
    """About 0, unless the terms then cancel too much for floats to hold the fit."""
    x = data.x[:, 0].real
    middle = x[np.argmin(abs(x - (x.min() + x.max()) / 2))]
    for origin in (0.0, float(x.min()), float(middle)):
        with np.errstate(over="ignore"):  # about an origin that is then passed over
            fitted = _polynomial_about(origin, data, order)
        if fitted.digits(data):
            break
    return fitted


def _polynomial_about(origin: float, data: Data, order: int | None) -> Fitted:
    name = _shifted(data.names[0], origin)
    fit = fit_polynomial(data.y, order, times=data.x[:, 0] - origin, noise_variance=data.variances)
    degree = len(fit.estimate) - 1
    parameters = [f"c{k}" for k in range(degree + 1)]
    powers = ["", f" {name}", *(f" {name}^{k}" for k in range(2, degree + 1))]
    formula = " + ".join(map("".join, zip(parameters, powers, strict=False)))

    def model(estimate: Samples, x: Samples) -> Samples:
        return np.asarray(np.polyval(estimate[::-1], x[:, 0]))

    return Fitted(fit, formula, parameters, model, degree, origin)


def sinusoid(data: Data, frequency: float | None, offset: bool) -> Fitted:
    origin = _origin(data) if frequency is None else 0.0
    tone = fit_tone(
        data.y,
        times=data.x[:, 0] - origin,
        frequency=frequency,
        offset=offset,
        noise_variance=data.variances,
    )
    is_complex = np.iscomplexobj(data.y)
    angle = f"2 pi frequency {_shifted(data.names[0], origin)} + phase"
    formula = f"amplitude exp(j ({angle}))" if is_complex else f"amplitude cos({angle})"
    constants = ["offset.real", "offset.imag"] if is_complex else ["offset"]

    def model(estimate: Samples, x: Samples) -> Samples:
        cycles, amplitude, phase, *level = estimate
        wave = amplitude * np.exp(1j * (2 * np.pi * cycles * x[:, 0] + phase)) + complex(*level)
        return np.asarray(wave if is_complex else wave.real)

    parameters = ["frequency", "amplitude", "phase", *constants * offset]
    return Fitted(tone, formula + " + offset" * offset, parameters, model, None, origin)


def exponentials(data: Data, order: int | None, tied: bool, offset: bool) -> Fitted:
    origin = _origin(data)
    x, name = data.x[:, 0], _shifted(data.names[0], origin)
    fit = fit_exponentials(
        data.y, order, times=x - origin, tied=tied, offset=offset, noise_variance=data.variances
    )
    count = len(fit.estimate) - offset - 1 if tied else (len(fit.estimate) - offset) // 2
    terms = range(1, count + 1)
    rates = ["k"] if tied else [f"k{i}" for i in terms]
    exponents = ["k", *(f"{i} k" for i in terms[1:])] if tied else rates
    formula = " + ".join(f"a{i} exp(-{exponents[i - 1]} {name})" for i in terms)

    def model(estimate: Samples, x: Samples) -> Samples:
        decay, linear = np.split(estimate, [len(rates)])
        columns = np.exp(np.outer(-x, decay.real * (np.array(terms) if tied else 1)))
        return np.asarray(columns @ linear[:count] + linear[count:].sum())

    parameters = [*rates, *(f"a{i}" for i in terms), *["offset"] * offset]
    return Fitted(fit, formula + " + offset" * offset, parameters, model, count, origin)


def linear(data: Data, offset: bool) -> Fitted:
    parameters = [*["offset"] * offset, *data.names]
    columns = np.column_stack([np.ones((len(data.y), int(offset))), data.x])
    try:
        fit = fit_linear(columns, data.y, noise_variance=data.variances)
    except RankDeficientError as error:
        if len(columns) < len(parameters):
            raise
        names = " and ".join(repr(parameters[k]) for k in error.columns)
        raise EstimationError(
            f"the problem is rank-deficient: {names} is a combination of the other columns"
        ) from error
    formula = "offset + " * offset + f"a linear combination of {', '.join(data.names)}"

    def model(estimate: Samples, x: Samples) -> Samples:
        return np.asarray(x @ estimate[offset:] + estimate[:offset].sum())

    return Fitted(fit, formula, parameters, model)


def _origin(data: Data) -> float:
    """An amplitude or a phase at x = 0 means little when the data lie far from there."""
    x = data.x[:, 0].real
    return float(x.min()) if np.abs(x).min() > np.ptp(x) else 0.0


def _shifted(name: str, origin: float) -> str:
    distance = repr(abs(origin)).removesuffix(".0")
    return f"({name} {'-' if origin > 0 else '+'} {distance})" if origin else name
