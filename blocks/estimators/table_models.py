"""The models that `table_fit` offers, each with its formula and the names of its parameters."""

from collections.abc import Callable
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
    """`curve` gives the model at any x, where there is a single x."""

    fit: Fit
    formula: str
    parameters: list[str]
    order: int | None = None
    curve: Callable[[Samples], Samples] | None = None


def polynomial(data: Data, order: int | None) -> Fitted:
    x, name = data.x[:, 0], data.names[0]
    fit = fit_polynomial(data.y, order, times=x, noise_variance=data.variances)
    degree = len(fit.estimate) - 1
    parameters = [f"c{k}" for k in range(degree + 1)]
    powers = ["", f" {name}", *(f" {name}^{k}" for k in range(2, degree + 1))]
    formula = " + ".join(map("".join, zip(parameters, powers, strict=False)))

    def curve(places: Samples) -> Samples:
        # Far from x = 0 the coefficients cancel too much to be evaluated as they stand.
        return np.asarray(np.polynomial.Chebyshev.fit(x, data.y - fit.residuals, degree)(places))

    return Fitted(fit, formula, parameters, degree, curve)


def sinusoid(data: Data, frequency: float | None, offset: bool) -> Fitted:
    tone = fit_tone(
        data.y,
        times=data.x[:, 0],
        frequency=frequency,
        offset=offset,
        noise_variance=data.variances,
    )
    is_complex = np.iscomplexobj(data.y)
    angle = f"2 pi frequency {data.names[0]} + phase"
    formula = f"amplitude exp(j ({angle}))" if is_complex else f"amplitude cos({angle})"
    constants = ["offset.real", "offset.imag"] if is_complex else ["offset"]

    def curve(places: Samples) -> Samples:
        wave = tone.amplitude * np.exp(1j * (2 * np.pi * tone.frequency * places + tone.phase))
        wave += complex(*tone.estimate[3:])
        return np.asarray(wave if is_complex else wave.real)

    parameters = ["frequency", "amplitude", "phase", *constants * offset]
    return Fitted(tone, formula + " + offset" * offset, parameters, None, curve)


def exponentials(data: Data, order: int | None, tied: bool, offset: bool) -> Fitted:
    x, name = data.x[:, 0], data.names[0]
    # Amplitudes at x = 0 mean little, and may overflow, when the data lie far from there.
    origin = float(x.min()) if np.abs(x).min() > np.ptp(x) else 0.0
    if origin:
        name = f"({name} {'-' if origin > 0 else '+'} {abs(origin):.15g})"
    fit = fit_exponentials(
        data.y, order, times=x - origin, tied=tied, offset=offset, noise_variance=data.variances
    )
    count = len(fit.estimate) - offset - 1 if tied else (len(fit.estimate) - offset) // 2
    terms = range(1, count + 1)
    rates = ["k"] if tied else [f"k{i}" for i in terms]
    exponents = ["k", *(f"{i} k" for i in terms[1:])] if tied else rates
    formula = " + ".join(f"a{i} exp(-{exponents[i - 1]} {name})" for i in terms)

    def curve(places: Samples) -> Samples:
        decay, linear = np.split(fit.estimate, [len(rates)])
        columns = np.exp(np.outer(origin - places, decay.real * (np.array(terms) if tied else 1)))
        return np.asarray(columns @ linear[:count] + linear[count:].sum())

    parameters = [*rates, *(f"a{i}" for i in terms), *["offset"] * offset]
    return Fitted(fit, formula + " + offset" * offset, parameters, count, curve)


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
    return Fitted(fit, formula, parameters)
