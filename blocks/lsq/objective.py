"""A nonlinear model and its criterion, as real errors of real parameters."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import EPSILON, Array, finite, numbers, real_parts, vector
from blocks.lsq.criterion import Criterion, Prior, prior_rows
from blocks.lsq.derivatives import Differentiator
from blocks.lsq.errors import EstimationError
from blocks.lsq.factorisation import binary_scale

Model = Callable[[Array], ArrayLike]


class Objective:
    """J = |target - signal(point)|^2, with weights and a priori data folded into both.

    A point holds the real parts of the parameters and then, if the start is complex, their
    imaginary parts. Where the model overflows or is undefined, the signal is NaN.
    """

    def __init__(
        self,
        model: Model,
        criterion: Criterion,
        start: ArrayLike,
        prior: Prior | None,
        jacobian: Model | None,
    ) -> None:
        self.criterion, self._model, self._jacobian = criterion, model, jacobian
        first = finite(vector(start, "start"), "start")
        if not len(first):
            raise EstimationError("start must hold at least one parameter")
        self.size, self.start = len(first), real_parts(first).copy()
        with np.errstate(all="ignore"):
            given = np.asarray(model(first.copy()))
        single = given.dtype in (np.float32, np.complex64)
        self.epsilon = float(np.finfo(np.float32).eps) if single else EPSILON
        values = self._shaped(given)
        if not np.isfinite(values[criterion.used]).all():
            raise EstimationError("the model is NaN or infinite at the start")
        self.is_complex = np.iscomplexobj(criterion.whiten(values - criterion.x))
        self._rows, targets = np.zeros((0, self.size)), np.zeros(0)
        if prior is not None:
            self._rows, targets = prior_rows(prior, self.size)
            if len(self.start) > self.size:
                self._rows = self._rows.astype(complex)
            elif np.iscomplexobj(targets):
                raise EstimationError("complex a priori data need a complex start")
        self.target = self._stack(criterion.x, targets)
        self._differentiator = Differentiator(self.signal, self.epsilon)

    def parameters(self, point: Array) -> Array:
        size = self.size
        return point.copy() if len(point) == size else point[:size] + 1j * point[size:]

    def fitted(self, point: Array) -> Array:
        """The model's own output."""
        undefined = np.full(len(self.criterion.x), np.nan)
        try:
            given = self._model(self.parameters(point))
        except (ArithmeticError, ValueError):
            return undefined
        values = self._shaped(given)
        return undefined if np.iscomplexobj(values) and not self.is_complex else values

    def signal(self, point: Array) -> Array:
        return self._stack(self.fitted(point), self._rows @ self.parameters(point))

    def jacobian(self, point: Array, signal: Array, precise: bool = False) -> Array:
        if self._jacobian is None:
            return self._differentiator(point, signal, precise)
        given = numbers(self._jacobian(self.parameters(point)), "the jacobian")
        matrix, rows = (given[:, None] if given.ndim == 1 else given), self._rows
        if matrix.shape != (len(self.criterion.x), self.size):
            raise EstimationError(
                f"the jacobian must have shape {(len(self.criterion.x), self.size)}, "
                f"not {given.shape}"
            )
        if len(point) > self.size:
            matrix, rows = np.hstack([matrix, 1j * matrix]), np.hstack([rows, 1j * rows])
        return self._stack(matrix, rows)

    def curvature(self, point: Array, errors: Array, hessian: Model | None) -> Array:
        """The sum over the samples of each error times the signal's second derivatives."""
        size, count = len(point), len(self.criterion.x)
        if hessian is None:
            columns = self.jacobian(point, self.signal(point), precise=True)
            scale = binary_scale(columns)

            def slopes(near: Array) -> Array:
                return np.ravel(self.jacobian(near, self.signal(near), precise=True) / scale)

            bends = Differentiator(slopes, self.epsilon ** (2 / 3))(
                point, np.ravel(columns / scale)
            )
            matrix = (errors @ bends.reshape(len(errors), -1)).reshape(size, size) * scale[:, None]
            return np.asarray((matrix + matrix.T) / 2)
        second = numbers(hessian(self.parameters(point)), "the hessian")
        if second.shape != (count, self.size, self.size):
            raise EstimationError(
                f"the hessian must have shape {(count, self.size, self.size)}, not {second.shape}"
            )
        if size > self.size:
            second = np.block([[second, 1j * second], [1j * second, -second]])
        flat = self._stack(second.reshape(count, -1), np.zeros((len(self._rows), size * size)))
        return np.asarray(errors @ flat).reshape(size, size)

    @property
    def derivative_errors(self) -> Array:
        """The relative errors of each column of the last Jacobian: by truncation, by rounding."""
        return np.array(self._differentiator.errors or [(0.0, 0.0)] * len(self.start)).T

    def _shaped(self, given: ArrayLike) -> Array:
        values = vector(given, "the model's output")
        if len(values) != len(self.criterion.x) and np.ndim(given):
            raise EstimationError(
                f"the model returns {len(values)} samples, but x has {len(self.criterion.x)}"
            )
        return np.broadcast_to(values, len(self.criterion.x))

    def _stack(self, samples: Array, a_priori: Array) -> Array:
        """Real equations of equal variance: each half of a complex sample has half its variance."""
        parts = []
        for values, is_complex in (
            (self.criterion.whiten(samples), self.is_complex),
            (a_priori, np.iscomplexobj(self._rows)),
        ):
            parts.append(real_parts(values.astype(complex)) * 2**0.5 if is_complex else values.real)
        return np.concatenate(parts)
