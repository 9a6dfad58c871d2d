"""What a batch fit returns."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, real_parts, vector
from blocks.lsq.criterion import Criterion
from blocks.lsq.derivatives import Differentiator


@dataclass(frozen=True, eq=False)
class Fit:
    """A least-squares estimate and its quality.

    Attributes:
        estimate: the parameters that minimise the criterion.
        covariance: of the estimate. Unless the noise was stated it rests on `noise_variance` as
            estimated from the residuals, and is NaN if no sample is left over for that.
        inverse_gram: (H^H W H)^-1, with any a priori data and constraints.
        cost: the minimum of the criterion, J_min.
        residuals: x less the fitted signal, unweighted.
        noise_variance: of a sample of weight 1.
        samples: how many were used.
        missing: how many were NaN or infinite.
        multipliers: of a constrained fit, lambda in J + Re(lambda^H (A theta - b)).
        iterates: of a nonlinear fit, each point from the start to the estimate, in rows.
    """

    estimate: Array
    covariance: Array = field(repr=False)
    inverse_gram: Array = field(repr=False)
    cost: float
    residuals: Array = field(repr=False)
    noise_variance: float
    samples: int
    missing: int
    multipliers: Array | None = field(default=None, repr=False)
    iterates: Array | None = field(default=None, repr=False)

    @property
    def standard_errors(self) -> Array:
        """The standard deviation of each parameter."""
        return np.asarray(np.sqrt(np.abs(np.diagonal(self.covariance))))

    def transform(
        self, function: Callable[[Array], ArrayLike], jacobian: ArrayLike | None = None
    ) -> Self:
        """The same fit in other parameters, function(estimate).

        A model that is linear in alpha = g(theta) is fitted for alpha, then transformed by the
        inverse of g. The covariance follows to first order, through the function's `jacobian` at
        the estimate. That is found numerically if it is not given; the errors of a complex
        estimate are then taken to be circular.
        """

        def mapped(point: Array) -> Array:
            return vector(function(point), "the transformed parameters")

        slope = _slope(mapped, self.estimate) if jacobian is None else np.atleast_2d(jacobian)

        def carry(matrix: Array) -> Array:
            if slope.shape[1] > len(matrix):
                matrix = np.block([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]]) / 2
            return np.asarray(slope @ matrix @ slope.conj().T)

        path = None if self.iterates is None else np.array([mapped(row) for row in self.iterates])
        return replace(
            self,
            estimate=mapped(self.estimate),
            covariance=carry(self.covariance),
            inverse_gram=carry(self.inverse_gram),
            iterates=path,
        )


def _slope(function: Callable[[Array], Array], point: Array) -> Array:
    """Derivatives by the real parts of the parameters and then by any imaginary parts."""
    size = len(point)

    def of_parts(parts: Array) -> Array:
        return function(parts if len(parts) == size else parts[:size] + 1j * parts[size:])

    return Differentiator(of_parts)(real_parts(point), function(point))


def make_fit(
    criterion: Criterion,
    estimate: Array,
    inverse_gram: Array,
    cost: float,
    residuals: Array,
    unknowns: float,
    has_prior: bool = False,
) -> Fit:
    """A result. Relative weights get their scale from the cost per degree of freedom."""
    spare = criterion.count - unknowns
    known = criterion.absolute or has_prior
    scale = 1.0 if known else cost / spare if spare > 0 else np.nan
    return Fit(
        estimate,
        scale * inverse_gram,
        inverse_gram,
        cost,
        residuals,
        scale * criterion.level,
        criterion.count,
        criterion.missing,
    )
