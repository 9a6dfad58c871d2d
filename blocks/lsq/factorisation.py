"""The orthogonal factorisation under every batch method, with iterative refinement."""

import math

import numpy as np

from blocks.lsq.arrays import EPSILON, Array
from blocks.lsq.errors import RankDeficientError

_REFINEMENTS = 8


def binary_scale(values: Array) -> Array:
    """For each column, the power of two just above its peak. Dividing by it is exact."""
    peaks = [np.abs(column).max(initial=0.0) for column in values.reshape(len(values), -1).T]
    exponents = np.frexp(np.reshape(peaks, values.shape[1:]))[1]
    return np.asarray(np.ldexp(1.0, np.clip(exponents, -1021, 1023)))


def rank_tolerance(rows: int) -> float:
    """The share of a column's length that rounding leaves when the column is dependent."""
    return 8 * EPSILON * math.sqrt(rows)


class Factorisation:
    """H = Q R by Householder reflections, with the columns scaled and pivoted.

    Attributes:
        basis: Q, whose orthonormal columns span the signal space.
        dependent: the columns of H that add nothing to that space.
    """

    def __init__(self, matrix: Array, tolerance: float = 0.0) -> None:
        from scipy.linalg import qr

        self._scale = binary_scale(matrix)
        self._matrix = np.divide(matrix, self._scale, order="F")
        q, self._triangle, self._order = qr(
            self._matrix, mode="economic", pivoting=True, check_finite=False
        )
        pivots = np.abs(np.diagonal(self._triangle))
        limit = max(tolerance, rank_tolerance(len(matrix))) * pivots.max(initial=0.0)
        self.rank = int(np.count_nonzero(pivots > limit))
        self.basis: Array = q[:, : self.rank]
        self.dependent = sorted(map(int, self._order[self.rank :]))

    def require_full_rank(self) -> None:
        if not self.dependent:
            return
        rows, size = self._matrix.shape
        listed = ", ".join(map(str, self.dependent[:10]))
        cause = (
            f"there are only {rows} usable samples"
            if rows < size
            else f"the other columns already span column {listed} (counted from 0)"
        )
        raise RankDeficientError(
            f"the problem is rank-deficient: rank {self.rank} for {size} parameters, since {cause}",
            self.dependent,
        )

    def root(self) -> Array:
        """S such that S S^H is the inverse Gram matrix, (H^H H)^-1."""
        return np.asarray(self._inverse() / self._scale[:, None])

    def solve(self, target: Array) -> tuple[Array, Array]:
        """The minimiser of |x - H theta|, and its residual.

        Both are refined together on the system r + H theta = x, H^H r = 0 (Bjorck's method).
        Refining theta alone would leave the error that a large residual causes.
        """
        unit = binary_scale(target)
        x, q, inverse = target / unit, self.basis, self._inverse()
        coordinates = _adjoint_times(q, x)
        estimate, residual = inverse @ coordinates, x - q @ coordinates
        exact = _SplitMatrix(self._matrix)
        previous = np.inf
        for _ in range(_REFINEMENTS):
            gap = exact.gap(x, residual, estimate)
            slope = _adjoint_times(inverse, exact.adjoint_times(residual))
            coordinates = _adjoint_times(q, gap) + slope
            step = inverse @ coordinates
            size = np.abs(step).max()
            if not size < previous:
                break
            estimate, residual = estimate + step, residual + (gap - q @ coordinates)
            if size <= 1e-12 * np.abs(estimate).max():
                break
            previous = size / 2
        return estimate * unit / self._scale, residual * unit

    def _inverse(self) -> Array:
        """R^-1, with its rows in the order of the columns of H."""
        self.require_full_rank()
        inverse: Array = np.empty_like(self._triangle)
        inverse[self._order] = np.linalg.inv(self._triangle)
        return inverse


def _adjoint_times(matrix: Array, values: Array) -> Array:
    """A^H v, without a conjugated copy of A."""
    return np.asarray((values.conj() @ matrix).conj())


class _SplitMatrix:
    """Products with about 20 more correct bits than double precision gives, on any platform.

    Each factor is cut into a head on a coarse binary grid, and a tail. The products of heads and
    all their sums fit in 53 bits, so they are exact, and only the small remainder is rounded.
    """

    def __init__(self, matrix: Array) -> None:
        self._grid = 2.0 ** -((52 - math.ceil(math.log2(max(matrix.shape)))) // 2)
        self._head, self._tail = _split(matrix, self._grid)

    def gap(self, x: Array, residual: Array, estimate: Array) -> Array:
        """x - r - H theta."""
        head, tail = _split(estimate, self._grid * binary_scale(estimate))
        difference = x - residual
        taken = difference - x
        lost = (x - (difference - taken)) - (residual + taken)  # Knuth's exact sum
        remainder = self._head @ tail + self._tail @ estimate
        return np.asarray((difference - self._head @ head) - remainder + lost)

    def adjoint_times(self, values: Array) -> Array:
        head, tail = _split(values, self._grid * binary_scale(values))
        remainder = _adjoint_times(self._head, tail) + _adjoint_times(self._tail, values)
        return np.asarray(_adjoint_times(self._head, head) + remainder)


def _split(values: Array, grid: float | Array) -> tuple[Array, Array]:
    head = np.rint(values / grid) * grid
    return head, values - head
