"""The quadratic form to minimise, reduced to a plain sum of squares.

    Q = (x - s)^H W (x - s) + (theta - theta_a)^H C_a^-1 (theta - theta_a)

With W = L^H L the first term is |L (x - s)|^2, and a priori data are further observations.
"""

from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, finite, numbers, vector
from blocks.lsq.errors import EstimationError

Prior = tuple[ArrayLike, ArrayLike]


class Weighting(TypedDict, total=False):
    """How much each sample counts; see `fit_linear`."""

    weights: ArrayLike | None
    noise_variance: ArrayLike | None


def square_matrix(values: ArrayLike, size: int, name: str) -> Array:
    """A Hermitian matrix from itself, its diagonal or one number."""
    matrix = finite(values, name)
    if matrix.shape in ((), (size,)):
        matrix = np.diag(np.broadcast_to(matrix, size))
    if matrix.shape != (size, size):
        raise EstimationError(
            f"{name} must be a number, {size} numbers or a {size} by {size} matrix, "
            f"not of shape {matrix.shape}"
        )
    spread = np.sqrt(np.abs(np.diagonal(matrix)))
    if (np.abs(matrix - matrix.conj().T) > 1e-6 * np.outer(spread, spread)).any():
        raise EstimationError(f"{name} must be symmetric (Hermitian, if complex)")
    return np.asarray((matrix + matrix.conj().T) / 2)


def covariance_matrix(values: ArrayLike, size: int, name: str) -> Array:
    """As `square_matrix`, with no negative variance in any direction. It may be singular."""
    matrix = square_matrix(values, size, name)
    spread = np.sqrt(np.abs(np.diagonal(matrix)))
    spread = np.where(spread, spread, 1.0)
    if np.linalg.eigvalsh(matrix / np.outer(spread, spread))[0] < -1e-6:
        raise EstimationError(f"{name} must be positive semidefinite")
    return matrix


def cholesky(matrix: Array, name: str) -> Array:
    """The lower triangular L with L L^H equal to the matrix."""
    try:
        return np.asarray(np.linalg.cholesky(matrix))
    except np.linalg.LinAlgError:
        raise EstimationError(f"{name} must be positive definite") from None


def prior_rows(prior: Prior, size: int) -> tuple[Array, Array]:
    """A priori data as observations of unit variance: their rows and their values."""
    try:
        given, covariance = prior
    except (TypeError, ValueError):
        raise EstimationError("prior must be a pair: (estimate, covariance)") from None
    mean = finite(given, "the a priori estimate")
    if mean.shape not in ((), (size,)):
        raise EstimationError(f"the a priori estimate must be one number or {size}")
    name = "the a priori covariance"
    rows = np.linalg.inv(cholesky(square_matrix(covariance, size, name), name))
    return rows, rows @ np.broadcast_to(mean, size)


def sample_variances(values: ArrayLike, count: int) -> Array:
    """One noise variance, or one for each sample. An infinite one leaves its sample out."""
    variances = _diagonal(values, count, "noise_variance")
    if (variances <= 0).any():
        raise EstimationError("noise_variance must be positive")
    return variances


def _diagonal(values: ArrayLike, count: int, name: str) -> Array:
    array = numbers(values, name)
    if array.shape not in ((), (count,)) or np.iscomplexobj(array):
        raise EstimationError(f"{name} must be one real number, or one for each of {count} samples")
    return array


class Criterion:
    """Samples and their weights. A sample that is NaN or infinite is missing.

    Attributes:
        x: the samples.
        used: which of them count.
        absolute: whether the weights are inverse variances, and not just in proportion to them.
    """

    def __init__(
        self,
        x: ArrayLike,
        weights: ArrayLike | None = None,
        noise_variance: ArrayLike | None = None,
    ) -> None:
        if weights is not None and noise_variance is not None:
            raise EstimationError("give weights or noise_variance, not both")
        self.x = vector(x, "x")
        self.used = np.isfinite(self.x)
        self.missing = len(self.x) - int(np.count_nonzero(self.used))
        self.absolute = noise_variance is not None
        self.level = 1.0
        self._root: Array | None = None
        if noise_variance is not None:
            self._take_variance(numbers(noise_variance, "noise_variance"))
        elif weights is not None:
            self._take_weights(finite(weights, "weights"))
        self.count = int(np.count_nonzero(self.used))
        if not self.count:
            raise EstimationError("there are no usable samples")

    @property
    def diagonal(self) -> Array:
        """Each sample's weight, ignoring correlation. It is 0 for a missing sample."""
        weights = self.used.astype(float)
        if self._root is not None:
            squares = np.abs(self._root) ** 2
            weights[self.used] = squares if squares.ndim == 1 else squares.sum(axis=0)
        return weights

    def whiten(self, values: Array) -> Array:
        """L times a signal, or times each column of a matrix, over the samples that count."""
        kept = values if self.count == len(self.x) else values[self.used]
        if self._root is None:
            return kept
        return np.asarray(self._root @ kept if self._root.ndim == 2 else (kept.T * self._root).T)

    def _take_variance(self, variance: Array) -> None:
        if variance.ndim == 2:
            matrix = square_matrix(variance, len(self.x), "noise_variance")
            kept = matrix[np.ix_(self.used, self.used)]
            self._root = np.linalg.inv(cholesky(kept, "noise_variance"))
        else:
            self._take_weights(1 / sample_variances(variance, len(self.x)))
            if not variance.ndim:
                self.level = float(variance)

    def _take_weights(self, weights: Array) -> None:
        if weights.ndim == 2:
            # With the missing samples first, the rest of the factor weights those that remain.
            order = np.argsort(self.used, kind="stable")
            matrix = square_matrix(weights, len(self.x), "weights")[np.ix_(order, order)]
            self._root = cholesky(matrix, "weights").conj().T[self.missing :, self.missing :]
            return
        weights = np.broadcast_to(_diagonal(weights, len(self.x), "weights"), len(self.x))
        if (weights < 0).any():
            raise EstimationError("weights must not be negative")
        self.used &= weights > 0
        self._root = np.sqrt(weights[self.used])
