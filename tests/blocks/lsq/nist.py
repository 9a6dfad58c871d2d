"""The NIST Statistical Reference Datasets: their files and their models."""

import re
from typing import NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin

# The powers of x in each linear model. Longley has a constant and six columns.
LINEAR = {
    "Filip": range(11),
    "Longley": None,
    "NoInt1": [1],
    "NoInt2": [1],
    "Norris": range(2),
    "Pontius": range(3),
    **{f"Wampler{k}": range(6) for k in range(1, 6)},
}


def _peaks(b, x):
    bumps = sum(b[k] * exp(-(((x - b[k + 1]) / b[k + 2]) ** 2)) for k in (2, 5))
    return b[0] * exp(-b[1] * x) + bumps


def _decays(b, x):
    return sum(b[k] * exp(-b[k + 1] * x) for k in (0, 2, 4))


def _cubics(b, x):
    return np.polyval(b[3::-1], x) / (1 + x * np.polyval(b[:3:-1], x))


def _cycles(b, x):
    cycles = [(12, b[1], b[2]), b[3:6], b[6:9]]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


NONLINEAR = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut2": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _cycles,
    "Gauss1": _peaks,
    "Gauss3": _peaks,
    "Hahn1": _cubics,
    "Lanczos1": _decays,
    "Lanczos3": _decays,
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[:, 0] * exp(-b[2] * x[:, 1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _cubics,
}

# The rest of the suite, whose files are not among the test data.
FURTHER = {
    "Chwirut1": NONLINEAR["Chwirut2"],
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss2": _peaks,
    "Kirby2": lambda b, x: np.polyval(b[2::-1], x) / (1 + x * np.polyval(b[:2:-1], x)),
    "Lanczos2": _decays,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
}


class Problem(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    certified: np.ndarray
    deviations: np.ndarray
    starts: np.ndarray


def read(path):
    lines = path.read_text().splitlines()
    rows = [re.match(r"\s*(?:B\d+|b\d+ =)\s+([-\d].*)", line) for line in lines[:60]]
    values = np.array([row[1].split() for row in rows if row], float)
    data = np.loadtxt(lines[60:])
    y = np.log(data[:, 0]) if path.stem == "Nelson" else data[:, 0]
    return Problem(data[:, 1:].squeeze(), y, values[:, -2], values[:, -1], values[:, :-2].T)


def columns(name, x):
    """H for a linear problem, built as a user would."""
    if LINEAR[name] is None:
        return np.column_stack([np.ones(len(x)), x])
    return np.vander(x, max(LINEAR[name]) + 1, increasing=True)[:, list(LINEAR[name])]


def digits(found, certified):
    """The correct significant digits of the worst parameter."""
    return float(-np.log10(max(np.max(np.abs(found / certified - 1)), 1e-15)))
