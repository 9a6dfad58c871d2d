"""Callers' numbers as double-precision arrays, checked."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blocks.lsq.errors import EstimationError

Array = NDArray[Any]

EPSILON = float(np.finfo(float).eps)


def numbers(values: ArrayLike, name: str) -> Array:
    """As float64 or complex128. A masked value becomes NaN."""
    try:
        array = np.asarray(values)
        array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    except (TypeError, ValueError) as error:
        raise EstimationError(f"{name} must be an array of numbers: {error}") from None
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def finite(values: ArrayLike, name: str) -> Array:
    """As `numbers`, with no NaN or infinity."""
    array = numbers(values, name)
    if not np.isfinite(array).all():
        raise EstimationError(f"{name} holds a NaN or an infinity")
    return array


def vector(values: ArrayLike, name: str) -> Array:
    """As `numbers`, in one dimension. A single row or column will do."""
    array = numbers(values, name)
    if sum(length != 1 for length in array.shape) > 1:
        raise EstimationError(f"{name} must be a vector, not of shape {array.shape}")
    return array.reshape(-1)


def observation_matrix(values: ArrayLike, rows: int) -> Array:
    """H, with one row for each sample. A vector is one column."""
    array = numbers(values, "H")
    matrix = array[:, None] if array.ndim == 1 else array
    if matrix.ndim != 2 or len(matrix) != rows or not matrix.shape[1]:
        raise EstimationError(
            f"H must have a row for each of the {rows} samples and a column for each parameter, "
            f"but its shape is {array.shape}"
        )
    return matrix


def sample_times(times: ArrayLike | None, count: int, rate: float = 1.0) -> Array:
    """The given times, or n / rate."""
    if times is None:
        if not 0 < rate < np.inf:
            raise EstimationError(f"the sample rate must be positive, not {rate}")
        return np.arange(count) / rate
    array = finite(vector(times, "times"), "times")
    if len(array) != count or np.iscomplexobj(array):
        raise EstimationError(f"times must be {count} real numbers, one for each sample")
    return array


def energy(values: Array) -> float:
    """The sum of squared magnitudes."""
    return float(np.vdot(values, values).real)


def real_parts(values: Array) -> Array:
    """Real parts above imaginary parts: a complex equation is two real ones."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values
