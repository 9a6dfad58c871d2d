"""The `sequential_ls` block."""

from typing import Annotated, Any, ClassVar

import numpy as np

from blocks.estimators.linear_model import Equations, LinearModel, unexplained
from blocks.lsq import SequentialLS
from flowgraph import Field, Positive, RealSamples, Samples, Seconds, Stream, Vectors

# What each output needs of the recursion.
_FIELDS = {
    "estimate": "estimate",
    "variance": "variance",
    "gain": "gain",
    "error": "cost",
    "prediction": "prediction",
    "innovation": "prediction",
    "amplitude": "estimate",
    "phase": "estimate",
}


class SequentialLs(LinearModel):
    """Sequential least squares: the weighted fit of x[n] = h[n] theta, after every sample.

        theta[n] = theta[n-1] + K[n] (x[n] - h[n] theta[n-1])

    minimises J[n], the sum over k of forgetting^(n-k) |x[k] - h[k] theta|^2 / noise_variance[k].

    theta is a level (`dc`); the coefficients of 1, t, t^2, ... with t in seconds from the start
    (`polynomial`); A exp(j phase) for each sinusoid, real or complex (`fourier`), which suits a
    receiver's `channel` input; or the weights of the `regressors` input (`regressors`). A single
    parameter gives plain samples, and several give vectors.

    The outputs are theta (`estimate`), its `variance`, K (`gain`), J (`error`), h[n] theta[n-1]
    (`prediction`), x less that (`innovation`), and theta's `amplitude` and `phase`. Until the data
    determine a parameter its variance is 1e30 or more. The `noise_variance` input gives each
    sample a variance of its own.
    """

    outputs: ClassVar[tuple[str, ...]] = tuple(_FIELDS)

    noise_variance: Positive = Field(1.0, description="of each sample")
    forgetting: Annotated[Positive, Field(le=1)] = Field(
        1.0, description="below 1, the estimate remembers about 1 / (1 - forgetting) samples"
    )
    prior_variance: Positive | None = Field(
        None, description="start from 0 with this variance; by default, from the first samples"
    )
    training: Seconds | None = Field(
        None, description="hold the estimate after this time, and only predict"
    )

    def start(
        self,
        signal: Stream,
        regressors: Stream | None = None,
        noise_variance: Stream | None = None,
    ) -> tuple[Stream, ...]:
        self._start_model(signal, regressors)
        prior = None if self.prior_variance is None else (0.0, self.prior_variance)
        self._recursion = SequentialLS(self._size, self.forgetting, prior)
        self._to_learn = np.inf if self.training is None else round(self.training * signal.rate)
        self._seen = 0
        estimates, variances, signals = self._estimates, self._variances, self._signals
        return estimates, variances, estimates, self._scalars, signals, signals, *[variances] * 2

    def process(
        self,
        signal: Samples,
        regressors: Vectors | None = None,
        noise_variance: RealSamples | None = None,
    ) -> tuple[Samples | None, ...]:
        return self._solve(self._equations(signal, regressors, noise_variance))

    def flush(self) -> tuple[Samples | None, ...]:
        if self._seen and not self._recursion.determined:
            rank = self._recursion.rank
            self.warn(f"the data determine only {rank} of its {self._size} parameters")
        return self._solve(self._last_equations())

    def results(self) -> dict[str, Any]:
        recursion = self._recursion
        estimate = self._as_estimates(recursion.estimate[None].astype(self._dtype))[0]
        variance = self._as_variances(np.diagonal(recursion.covariance).real[None])[0]
        found = {"estimate": estimate, "variance": variance}
        if self.model == "fourier":
            found |= {"amplitude": np.abs(estimate), "phase": np.angle(estimate)}
        return {name: value.tolist() for name, value in found.items()} | {
            "error": recursion.cost,
            "determined": recursion.determined,
            "missing": self._missing,
        }

    def _solve(self, equations: Equations) -> tuple[Samples | None, ...]:
        rows, samples, variances = equations
        learning = int(np.clip(self._to_learn - self._seen, 0, len(samples)))
        self._seen += len(samples)
        if learning < len(samples):
            variances = np.concatenate(
                [variances[:learning], np.full(len(rows) - learning, np.inf)]
            )
        wanted = self.outputs if self.context.connected is None else self.context.connected
        steps = self._recursion.trace(rows, samples, variances, {_FIELDS[port] for port in wanted})
        estimates, dtype = self._as_estimates(steps.estimate), self._signals.dtype
        return (
            estimates,
            self._as_variances(steps.variance),
            self._as_estimates(steps.gain),
            steps.cost,
            steps.prediction.astype(dtype),
            unexplained(samples, steps.prediction).astype(dtype)
            if "innovation" in wanted
            else None,
            np.abs(estimates) if "amplitude" in wanted else None,
            np.angle(estimates) if "phase" in wanted else None,
        )
