"""The signal models that the linear estimator blocks share: x[n] = h[n] theta + noise."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.dsp.oscillator import Oscillator
from flowgraph import (
    Block,
    Count,
    Field,
    Hertz,
    InputError,
    Positive,
    Radians,
    Samples,
    Stream,
)

_MAX_PARAMETERS = 1024
_CHUNK_NUMBERS = 1 << 17
_PARAMETERS = {
    "polynomial": ("order",),
    "fourier": ("frequency", "harmonics", "amplitude", "phase"),
    "regressors": ("taps", "lookahead"),
}


class Equations(NamedTuple):
    """Samples, each with its row of H and its noise variance."""

    rows: Samples
    samples: Samples
    variances: Samples


class LinearModel(Block):
    """Turns its inputs into equations. A subclass solves them."""

    model: Literal["dc", "polynomial", "fourier", "regressors"] = Field(
        "dc", description="a constant, powers of time, sinusoids, or the `regressors` input"
    )
    order: Annotated[Count, Field(le=15)] = Field(1, description="polynomial: the highest power")
    frequency: Hertz | None = Field(None, description="fourier: of the fundamental")
    harmonics: Annotated[Count, Field(ge=1)] = Field(
        1, description="fourier: how many multiples of the frequency, itself included"
    )
    amplitude: Positive = Field(
        1.0, description="fourier: of a pilot as sent, so that the estimate is the channel's gain"
    )
    phase: Radians = Field(0.0, description="fourier: of a pilot as sent")
    taps: Annotated[Count, Field(ge=1)] = Field(
        1, description="regressors: how many successive items of that input make a row"
    )
    lookahead: Count = Field(0, description="regressors: how many of the taps lie in the future")
    noise_variance: Positive | None = Field(
        None, description="of each sample; by default estimated from the residuals"
    )

    @property
    def max_chunk(self) -> int:
        return _CHUNK_NUMBERS // self._size

    def _start_model(self, signal: Stream, regressors: Stream | None, period: int = 0) -> None:
        """Reset. The time of a polynomial starts again after each `period` of samples."""
        self._check_model(signal, regressors)
        self._rate, self._period, self._position, self._missing = signal.rate, period, 0, 0
        is_complex = signal.is_complex or (regressors is not None and regressors.is_complex)
        self._dtype = np.dtype(complex if is_complex else float)
        # A real sinusoid has a cosine and a sine, which are reported as one complex number.
        self._paired = self.model == "fourier" and not is_complex
        self._width = int(np.prod(regressors.shape)) if regressors else 1
        terms = {"polynomial": self.order + 1, "fourier": self.harmonics}
        self._terms = terms.get(self.model, self.taps * self._width)
        self._size = self._terms * (1 + self._paired)
        if self._size > _MAX_PARAMETERS:
            raise InputError(f"has {self._size} parameters, and the limit is {_MAX_PARAMETERS}")
        self._oscillators = [
            Oscillator(k * (self.frequency or 0), signal.rate, k * self.phase)
            for k in range(1, self.harmonics + 1)
        ]
        self._history = np.zeros((self.taps - 1 - self.lookahead, self._width), self._dtype)
        self._held = np.zeros(0, self._dtype), np.zeros(0)
        shape = (self._terms,) if self._terms > 1 else ()
        self._estimates = signal.derive(
            dtype=complex if self._paired else self._dtype, shape=shape, centre_frequency=None
        )
        self._variances = self._estimates.derive(dtype=float)
        self._scalars = self._variances.derive(shape=())
        self._signals = signal.derive(dtype=np.result_type(signal.dtype, 1j if is_complex else 1))

    def _check_model(self, signal: Stream, regressors: Stream | None) -> None:
        for model, names in _PARAMETERS.items():
            for name in names:
                if (
                    model != self.model
                    and getattr(self, name) != type(self).model_fields[name].default
                ):
                    raise InputError(f"`{name}` needs `model: {model}`", parameter=name)
        if regressors is None and self.model == "regressors":
            raise InputError(f"needs an input `{self.context.name}.regressors`", parameter="model")
        if regressors is not None and self.model != "regressors":
            raise InputError("a `regressors` input needs `model: regressors`", parameter="model")
        if self.lookahead >= self.taps:
            raise InputError("`lookahead` must be less than `taps`", parameter="lookahead")
        if self.model != "fourier":
            return
        if self.frequency is None:
            raise InputError("the fourier model needs a `frequency`", parameter="model")
        highest, limit = abs(self.frequency) * self.harmonics, signal.rate / 2
        if highest >= limit:
            raise InputError(
                f"{highest:g} Hz is not below half the sample rate, {limit:g} Hz",
                parameter="frequency",
            )
        if not highest and (self.harmonics > 1 or not signal.is_complex):
            raise InputError("at 0 Hz, use `model: dc`", parameter="frequency")

    def _equations(
        self, signal: Samples, regressors: Samples | None, variances: Samples | None
    ) -> Equations:
        """Those that these chunks complete. A missing sample is NaN in its equation."""
        if variances is None:
            variances = np.full(len(signal), self.noise_variance or 1.0)
        elif (variances <= 0).any():
            raise InputError("the `noise_variance` input must be positive")
        present = np.isfinite(signal) & np.isfinite(variances)
        samples = signal.astype(self._dtype)
        if not present.all():
            samples[~present], variances = np.nan, np.where(present, variances, 1.0)
        if regressors is None:
            equations = Equations(self._own_rows(len(signal)), samples, variances)
        else:
            items = regressors.reshape(len(signal), self._width)
            present &= np.isfinite(items).all(axis=1)
            equations = self._tapped(items, samples, variances)
        self._missing += len(signal) - int(np.count_nonzero(present))
        return equations

    def _last_equations(self) -> Equations:
        """Those that wait for regressors beyond the end. They are predicted, and not fitted."""
        samples, variances = self._held
        padding = np.zeros((self.lookahead, self._width))
        if not len(samples):
            return Equations(np.zeros((0, self._size), self._dtype), samples, variances)
        rows = self._tapped(padding, samples[:0], variances[:0]).rows
        return Equations(rows, samples, np.full(len(samples), np.inf))

    def _own_rows(self, count: int) -> Samples:
        if self.model == "fourier":
            waves = [each.wave(count, complex, self.amplitude) for each in self._oscillators]
            rows = np.stack(waves, axis=1)
            # Re(theta exp(j w n)) = Re(theta) cos(w n) - Im(theta) sin(w n)
            return rows.conj().view(float) if self._paired else rows
        if self.model == "dc":
            return np.ones((count, 1), self._dtype)
        index = self._position + np.arange(count)
        self._position += count
        times = (index % self._period if self._period else index) / self._rate
        return np.vander(times, self._size, increasing=True)

    def _tapped(self, items: Samples, samples: Samples, variances: Samples) -> Equations:
        """Row n is u[n + lookahead], u[n + lookahead - 1], ..., with zeros before the start."""
        line = np.concatenate([self._history, items])
        samples, variances = map(np.concatenate, zip(self._held, (samples, variances), strict=True))
        count = max(len(line) - self.taps + 1, 0)
        self._history, self._held = line[count:], (samples[count:], variances[count:])
        rows = np.zeros((0, self._size), self._dtype)
        if count:
            windows = sliding_window_view(line, self.taps, axis=0)[:, :, ::-1]
            rows = windows.transpose(0, 2, 1).reshape(count, self._size)
        return Equations(rows, samples[:count], variances[:count])

    def _as_estimates(self, values: Samples) -> Samples:
        """Rows of parameters as items of the `estimate` stream."""
        packed = np.ascontiguousarray(values).view(complex) if self._paired else values
        return packed.reshape(-1, *self._estimates.shape)

    def _as_variances(self, values: Samples) -> Samples:
        packed = values[:, ::2] + values[:, 1::2] if self._paired else values
        return packed.reshape(-1, *self._estimates.shape)


def unexplained(samples: Samples, fitted: Samples) -> Samples:
    """The samples less the fit, and 0 where a sample is missing."""
    return np.where(np.isfinite(samples), samples - fitted, 0)
