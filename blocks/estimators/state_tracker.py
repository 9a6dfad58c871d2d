"""The `state_tracker` block."""

import math
from typing import Any, ClassVar, Literal

import numpy as np

from blocks.lsq import EstimationError
from blocks.lsq.arrays import finite
from blocks.lsq.battin_update import propagate_covariance, propagate_state
from blocks.lsq.criterion import cholesky, covariance_matrix, square_matrix
from blocks.lsq.tracking import LOST, battin_step, swerling_step
from flowgraph import Block, Field, InputError, Number, Positive, Samples, Stream, Vectors, kernel

Matrix = tuple[tuple[Number, ...], ...]
Covariance = Number | tuple[Number, ...] | Matrix

_SENSORS = ("linear", "phase", "range")


class StateTracker(Block):
    """Follows a state that moves as x[n+1] = M x[n] + drive, by Battin's or Swerling's method.

    It takes any number of inputs, plain or vector. Their elements, in the order of the
    connections, make the observation r = s(x) + noise. With H the `observation` matrix:

        linear   s = H x
        phase    s = amplitude cos(H x), or amplitude exp(j H x) for complex inputs
        range    s[i] = |H x - stations[i]|

    The outputs are the `estimate` of x, its `variance`, and the `innovation` r - s before each
    correction. A covariance may be one number, a diagonal or a matrix.
    """

    outputs: ClassVar[tuple[str, ...]] = ("estimate", "variance", "innovation")

    method: Literal["battin", "swerling"] = Field(
        "battin", description="one scalar at a time, or all at once with correlated noise"
    )
    transition: Matrix = Field(((1.0,),), description="M, from one sample to the next")
    drive: Covariance = Field(0.0, description="covariance of the state's random step")
    sensor: Literal["linear", "phase", "range"] = Field("linear", description="the form of s")
    observation: Matrix | None = Field(
        None, description="H; by default it picks the first states, in order"
    )
    amplitude: Positive = Field(1.0, description="phase: of the carrier")
    stations: Matrix | None = Field(None, description="range: a position for each observation")
    noise_variance: Covariance = Field(1.0, description="covariance of the observations' noise")
    prior: tuple[Number, ...] | None = Field(
        None, description="the state expected at the first sample; by default 0"
    )
    prior_variance: Covariance = Field(1e6, description="covariance of that guess")

    def start(self, **inputs: Stream) -> tuple[Stream, ...]:
        first = next(iter(inputs.values()))
        count = sum(math.prod(stream.shape) for stream in inputs.values())
        size = len(self.transition)
        is_complex = any(stream.is_complex for stream in inputs.values())
        if is_complex and self.sensor == "range":
            raise InputError("ranges must be real", parameter="sensor")
        if (self.stations is None) == (self.sensor == "range"):
            raise InputError("`sensor: range` and `stations` go together", parameter="sensor")
        places = np.zeros((count, 1))
        if self.stations:
            places = self._matrix("stations", count, len(self.stations[0]))
        height = places.shape[1] if self.stations else count
        rows = (
            self._matrix("observation", height, size) if self.observation else np.eye(height, size)
        )
        if self.observation is None and height > size:
            rows = self._default_rows(height, size)
        noise = self._covariance("noise_variance", count)
        if self.method == "battin" and np.count_nonzero(noise) > count:
            raise InputError("correlated noise needs `method: swerling`", parameter="method")
        self._input_dtype = np.dtype(complex if is_complex else float)
        dtype = self._input_dtype if self.sensor == "linear" else np.dtype(float)
        if dtype != self._input_dtype:  # exp(j a) is cos(a) and cos(a - pi / 2)
            rows, noise = np.repeat(rows, 2, axis=0), np.kron(noise, np.eye(2) / 2)
            places = np.tile([[0], [np.pi / 2]], (count, 1))
        if self.prior is not None and len(self.prior) != size:
            raise InputError(f"must have {size} numbers, one for each state", parameter="prior")
        motion = self._matrix("transition", size, size), self._covariance("drive", size)
        self._transition, self._drive, self._rows, self._noise = (
            np.array(matrix, dtype) for matrix in (*motion, rows, noise)
        )
        self._places = places
        self._estimate = np.array(self.prior or np.zeros(size), dtype)
        self._covariance_now = self._covariance("prior_variance", size).astype(dtype)
        self._last: dict[str, Any] = {}
        self._cost, self._missing = 0.0, 0
        like = first.derive(centre_frequency=None)
        states = like.derive(dtype=dtype, shape=(size,) * (size > 1))
        errors = like.derive(dtype=self._input_dtype, shape=(count,) * (count > 1))
        self._streams = states, states.derive(dtype=float), errors
        return self._streams

    def process(self, **inputs: Vectors) -> tuple[Samples, ...]:
        columns = [each.reshape(len(each), math.prod(each.shape[1:])) for each in inputs.values()]
        observed: Samples = np.concatenate(columns, axis=1, dtype=self._input_dtype)
        absent = ~np.isfinite(observed)
        self._missing += int(absent.sum())
        observed[absent] = complex(np.nan, np.nan) if np.iscomplexobj(observed) else np.nan
        dtype, size = self._estimate.dtype, len(self._estimate)
        errors = observed.view(dtype)
        estimates, variances = np.empty((len(errors), size), dtype), np.empty((len(errors), size))
        self._cost += _track(
            errors,
            _SENSORS.index(self.sensor),
            self.method == "swerling",
            self.amplitude,
            self._transition,
            self._drive,
            self._rows,
            self._noise,
            self._places,
            self._estimate,
            self._covariance_now,
            estimates,
            variances,
        )
        if (variances < 0).any():
            raise InputError(LOST, parameter="prior_variance")
        if not np.isfinite(estimates).all():
            raise InputError("the estimate has overflowed: the transition makes it grow unchecked")
        observed[absent] = 0
        made = zip((estimates, variances, observed), self._streams, strict=True)
        outputs = tuple(values.reshape(-1, *stream.shape) for values, stream in made)
        if len(observed):
            self._last = {"estimate": outputs[0][-1].tolist(), "variance": outputs[1][-1].tolist()}
        return outputs

    def results(self) -> dict[str, Any]:
        return self._last | {"error": self._cost, "missing": self._missing}

    def _default_rows(self, height: int, size: int) -> Samples:
        if size > 1 or self.stations:
            raise InputError(f"needs an `observation` matrix, {height} by {size}")
        return np.ones((height, 1))

    def _matrix(self, name: str, height: int, width: int) -> Samples:
        rows = getattr(self, name)
        if not height or len(rows) != height or any(len(row) != width for row in rows):
            raise InputError(f"must have {height} rows of {width} numbers", parameter=name)
        return finite(rows, name)

    def _covariance(self, name: str, size: int) -> Samples:
        try:
            if name == "noise_variance":
                cholesky(square_matrix(self.noise_variance, size, name), name)
            return covariance_matrix(getattr(self, name), size, name)
        except EstimationError as error:
            raise InputError(str(error), parameter=name) from None


@kernel
def _sense(
    sensor: int,
    amplitude: float,
    rows: Samples,
    places: Samples,
    estimate: Samples,
    mapped: Samples,
    slopes: Samples,
    errors: Samples,
) -> None:
    """Subtract s(x) from the observations in `errors`, and fill `slopes` with ds/dx."""
    size = len(estimate)
    for i in range(len(rows)):
        mapped[i] = 0.0
        for k in range(size):
            mapped[i] += rows[i, k] * estimate[k]
    for i in range(len(errors)):
        if sensor == 2:
            square = 0.0
            for axis in range(len(rows)):
                square += (mapped[axis].real - places[i, axis]) ** 2
            distance = math.sqrt(square)
            errors[i] -= distance
            for k in range(size):
                slopes[i, k] = 0.0
                for axis in range(len(rows) if distance else 0):
                    slopes[i, k] += rows[axis, k] * (
                        (mapped[axis].real - places[i, axis]) / distance
                    )
            continue
        factor = 1.0
        if sensor == 1:
            angle = mapped[i].real - places[i, 0]
            mapped[i], factor = amplitude * math.cos(angle), -amplitude * math.sin(angle)
        errors[i] -= mapped[i]
        for k in range(size):
            slopes[i, k] = factor * rows[i, k]


@kernel
def _track(
    observed: Samples,
    sensor: int,
    swerling: bool,
    amplitude: float,
    transition: Samples,
    drive: Samples,
    rows: Samples,
    noise: Samples,
    places: Samples,
    estimate: Samples,
    covariance: Samples,
    estimates: Samples,
    variances: Samples,
) -> float:
    """Turns `observed` into the innovations, and returns the rise in the cost."""
    count, size, dtype = len(noise), len(estimate), estimate.dtype
    slopes, work = np.empty((count, size), dtype), np.empty((count, count + size + 1), dtype)
    mapped, errors = np.empty(len(rows), dtype), np.empty(count, dtype)
    vector, matrix = np.empty(size, dtype), np.empty((size, size), dtype)
    cost = 0.0
    for n in range(len(observed)):
        _sense(sensor, amplitude, rows, places, estimate, mapped, slopes, observed[n])
        for i in range(count):
            errors[i] = observed[n, i]
        if swerling:
            cost += swerling_step(estimate, covariance, slopes, errors, noise, work)
        else:
            cost += battin_step(estimate, covariance, slopes, errors, noise, vector)
        for k in range(size):
            estimates[n, k], variances[n, k] = estimate[k], covariance[k, k].real
        propagate_state(estimate, transition, vector)
        propagate_covariance(covariance, transition, drive, matrix)
    return cost
