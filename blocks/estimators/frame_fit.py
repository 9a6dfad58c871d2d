"""Batch least squares on each frame of a stream: `frame_fit` and `order_selector`."""

from collections import Counter
from typing import Any, ClassVar

import numpy as np

from blocks.estimators.frames import FrameLength, Frames, per_frame
from blocks.estimators.linear_model import LinearModel, unexplained
from blocks.lsq import (
    EstimationError,
    Fit,
    RankDeficientError,
    choose_order,
    fit_linear,
    fit_orders,
)
from blocks.lsq.linear import constraint_rows
from blocks.lsq.orders import Rule
from blocks.lsq.sequential import UNKNOWN
from flowgraph import (
    Field,
    InputError,
    NonNegative,
    Number,
    Parameters,
    RealSamples,
    Samples,
    Stream,
    Vectors,
)

_MAX_NUMBERS = 1 << 24


class Constraint(Parameters):
    """The sum of the parameters, each times its coefficient, equals a value."""

    coefficients: tuple[Number, ...] = Field(description="one for each parameter")
    value: Number = Field(0.0, description="what the sum must equal")


class _Framewise(LinearModel):
    outputs: ClassVar[tuple[str, ...]] = ("fitted", "residual", "estimate", "variance", "error")

    frame: FrameLength = Field(256, description="samples in each frame")

    def start(
        self,
        signal: Stream,
        regressors: Stream | None = None,
        noise_variance: Stream | None = None,
    ) -> tuple[Stream, ...]:
        self._start_model(signal, regressors, self.frame)
        if self.frame * self._size > _MAX_NUMBERS:
            raise InputError(f"frame times parameters may be at most {_MAX_NUMBERS:,}")
        self._noise_known = noise_variance is not None or self.noise_variance is not None
        self._prepare()
        scalars = [self._scalars] * (len(self.outputs) - 4)
        slow = [per_frame(s, self.frame) for s in (self._estimates, self._variances, *scalars)]
        streams = (self._signals, self._signals, *slow)
        self._frames = Frames(self.frame, streams, self._solve, self._blank, self.warn)
        return streams

    def process(
        self,
        signal: Samples,
        regressors: Vectors | None = None,
        noise_variance: RealSamples | None = None,
    ) -> tuple[Samples, ...]:
        return self._frames.take(*self._equations(signal, regressors, noise_variance))

    def flush(self) -> tuple[Samples, ...]:
        return self._frames.take(*self._last_equations(), last=True)

    def results(self) -> dict[str, Any]:
        frames = self._frames
        return {"frames": frames.count, "failed": frames.failed, "missing": self._missing}

    def _prepare(self) -> None:
        """Check the parameters against the model, and reset."""
        raise NotImplementedError

    def _fit(self, rows: Samples, samples: Samples, variances: Samples | None) -> Fit:
        raise NotImplementedError

    def _require_frame(self, unknowns: int) -> None:
        if self.frame < unknowns:
            raise InputError(f"a frame needs at least {unknowns} samples", parameter="frame")

    def _solve(self, rows: Samples, samples: Samples, variances: Samples) -> tuple[Samples, ...]:
        known = np.isfinite(rows)
        usable = np.where(known.all(axis=1) & np.isfinite(variances), samples, np.nan)
        fit = self._fit(rows, usable, variances if self._noise_known else None)
        spread = np.nan_to_num(fit.standard_errors**2, nan=UNKNOWN)
        return self._items(np.where(known, rows, 0), samples, fit.estimate, spread, fit.cost)

    def _blank(self, rows: Samples, samples: Samples, _: Samples) -> tuple[Samples, ...]:
        return self._items(rows, samples, np.zeros(0), np.full(self._size, UNKNOWN), 0.0)

    def _items(
        self, rows: Samples, samples: Samples, estimate: Samples, variance: Samples, cost: float
    ) -> tuple[Samples, ...]:
        estimates, variances = np.zeros((1, self._size), self._dtype), np.zeros((1, self._size))
        estimates[0, : len(estimate)], variances[0, : len(variance)] = estimate, variance
        fitted = rows[:, : len(estimate)] @ estimate
        slow = self._as_estimates(estimates), self._as_variances(variances), np.array([cost])
        return fitted, unexplained(samples, fitted), *slow


class FrameFit(_Framewise):
    """Fits x[n] = h[n] theta to each frame by batch least squares, with any linear constraints.

    The models and inputs are those of `sequential_ls`, but a polynomial's time starts again with
    each frame. `fitted` is H theta and `residual` the rest. Once a frame come theta (`estimate`),
    its `variance` and the minimum `error`. In a constraint, a real sinusoid has two parameters:
    the real and imaginary parts of A exp(j phase).
    """

    constraints: tuple[Constraint, ...] = Field((), description="each is held exactly")

    def _prepare(self) -> None:
        self._require_frame(self._size - len(self.constraints))
        self._constraints = None
        if self.constraints:
            matrix = [each.coefficients for each in self.constraints]
            values = [each.value for each in self.constraints]
            try:
                if any(len(row) != self._size for row in matrix):
                    raise EstimationError(f"each constraint needs {self._size} coefficients")
                self._constraints = constraint_rows((matrix, values), self._size)
            except EstimationError as error:
                raise InputError(str(error), parameter="constraints") from None

    def _fit(self, rows: Samples, samples: Samples, variances: Samples | None) -> Fit:
        return fit_linear(rows, samples, noise_variance=variances, constraints=self._constraints)


class OrderSelector(_Framewise):
    """Fits every order of a model to each frame by the order recursion, and keeps the best.

    The order is a polynomial's degree up to `order`, a number of sinusoids up to `harmonics`, or
    a number of regressors: `taps`, or the elements of a vector. The outputs are those of
    `frame_fit`, with 0 for each parameter that is left out, and the chosen `order`.

    With J the minimum error of p parameters on N samples, `mdl` takes the least
    N ln(J / N) + p ln N; `threshold` stops where the next order would lower J by no more than
    `threshold`; and `noise` stops where J reaches N times `noise_variance`.
    """

    outputs: ClassVar[tuple[str, ...]] = (*_Framewise.outputs, "order")

    rule: Rule = Field("mdl", description="how the order is chosen")
    threshold: NonNegative | None = Field(
        None, description="for that rule: a sum of squares, over `noise_variance` if that is given"
    )

    def results(self) -> dict[str, Any]:
        usual = self._orders.most_common(1)
        counts = {str(order): count for order, count in sorted(self._orders.items())}
        return {"order": usual[0][0] if usual else None, "by_order": counts} | super().results()

    def _prepare(self) -> None:
        self._require_frame(self._size + 1)
        if (self.rule == "threshold") != (self.threshold is not None):
            raise InputError("`rule: threshold` and `threshold` go together", parameter="rule")
        if self.rule == "noise" and not self._noise_known:
            raise InputError("`rule: noise` needs `noise_variance`", parameter="rule")
        self._stride = 2 if self._paired else self._width if self.taps > 1 else 1
        self._orders: Counter[int] = Counter()

    def _fit(self, rows: Samples, samples: Samples, variances: Samples | None) -> Fit:
        room = max(np.count_nonzero(np.isfinite(samples)) - 1, self._stride)
        try:
            fits = fit_orders(rows[:, :room], samples, noise_variance=variances)
        except RankDeficientError as error:  # the orders below it still stand
            room = max(error.columns[0], self._stride)
            fits = fit_orders(rows[:, :room], samples, noise_variance=variances)
        fit = choose_order(
            fits[self._stride - 1 :: self._stride], self.rule, threshold=self.threshold
        )
        self._orders[self._order(fit.estimate)] += 1
        return fit

    def _items(
        self, rows: Samples, samples: Samples, estimate: Samples, variance: Samples, cost: float
    ) -> tuple[Samples, ...]:
        items = super()._items(rows, samples, estimate, variance, cost)
        return *items, np.array([self._order(estimate)])

    def _order(self, estimate: Samples) -> int:
        return max(len(estimate) // self._stride - (self.model == "polynomial"), 0)
