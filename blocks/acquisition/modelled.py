"""The message by one of the three solvers, with the carrier and the noise as they are tracked."""

import math
from typing import Protocol

import numpy as np

from blocks.acquisition.history import History
from blocks.acquisition.message_fit import MessageFit, Misfit, Residual
from blocks.acquisition.settings import Settings
from blocks.acquisition.tracking.link_tracker import LinkTracker
from blocks.acquisition.tracking.stretch import Stretch
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.lsq.arrays import Array
from blocks.lsq.waveform import Link, MessageModel, Solver, make_solver

_FAINT = 1e-4  # of the first power: too little to fit a model to
_HEARD = 0.25  # of the highest power: the noise around a burst is no message
_MEMORY = 0.95  # of the message's spectrum, from one piece to the next
_PIECE = 10  # frames between fits
_OPENING = 12  # frames whose levels the solver is designed for
_HEAVIEST = 1e3  # the most that a quiet moment's samples are scaled up by


class Modelling(Protocol):
    """What this estimator asks of a modulation's scheme."""

    settings: Settings

    @property
    def residual(self) -> Residual | None: ...
    def rough_message(self, samples: Array, noise: float) -> tuple[Array, float]: ...
    def gains(
        self, stretch: Stretch, rate: float, first: float | None
    ) -> tuple[Array, Array | None]: ...


class Modelled:
    """Feeds a solver with weighted samples and the channel's gain.

    A causal method with no `message` gets a model fitted to the recent past. The solver for a
    new model first catches up on the last piece. Until then, `Misfit` makes up for the old one.

    Attributes:
        rate: of the message.
    """

    calm = 0

    def __init__(self, scheme: Modelling, tuning: Tuning, tracker: LinkTracker) -> None:
        settings = self._settings = scheme.settings
        self._scheme, self._tracker = scheme, tracker
        self.rate = settings.rate if tuning.direct else tuning.rate
        self._baseband = settings.baseband or not tuning.direct
        self._carrier = tuning.frequency * tuning.direct
        self._band, self._whole = tuning.band / 2 / self.rate, tuning.direct and not tuning.start
        self._fit, self._misfit = None, None
        if not settings.modelled:
            residual = scheme.residual
            self._fit = MessageFit(self.rate, residual is not None and residual.differenced)
            self._misfit = residual and Misfit(residual, self.rate, self._band)
        self._solver: Solver | None = None
        self._received, self._gains, self._sizes = History(), History(), History()
        self._amplitude = self._noise = 1.0

    @property
    def delay(self) -> float:
        """In seconds."""
        return self._tracker.delay + (self._solver.delay / self.rate if self._solver else 0.0)

    def process(self, arrival: Arrival) -> Array:
        stretches = self._tracker.process(arrival, _PIECE if self._fit else None)
        parts = [self._solve(stretch) for stretch in stretches]
        if arrival.last and self._solver:
            parts.append(self._in_units(self._solver.flush()))
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])

    def _solve(self, stretch: Stretch) -> Array:
        first = self._amplitude if self._solver else None
        amplitude, size = self._scheme.gains(stretch, self.rate, first)
        if self._solver is None:
            self._noise = float(np.median(stretch.noise[:_OPENING]))
            chance = math.sqrt(self._noise * self.rate / stretch.size)
            self._amplitude = float(np.quantile(amplitude[:_OPENING], 0.9)) or chance
        # Samples and gains as if the noise were steady.
        weights = np.sqrt(self._noise / stretch.noise).clip(0, _HEAVIEST) / self._amplitude
        weights *= amplitude > 0  # the samples must fade with the gain at a carrier's edge
        received, gain = stretch.scaled(weights), stretch.phasor(amplitude * weights)
        if stretch.channel is not None:
            gain = gain * stretch.channel
        if size is not None:
            self._sizes.append(stretch.spread(size))
        if self._fit:
            self._received.append(received)
            self._gains.append(gain)
        if self._solver is None:
            self._solver = self._make(self._model())
        message = self._solver.process(received, gain, stretch.prior)
        if self._misfit:
            self._misfit.restore(message, received, gain, self._solver.link.noise_variance)
        if self._fit and self._received.stop % (_PIECE * stretch.size) == 0:
            self._refit(self._solver.link.message)
        return self._in_units(message)

    def _make(self, model: MessageModel) -> Solver:
        """A solver for samples whose amplitude and noise are as they were at first."""
        settings, coloured = self._settings, None
        if settings.noise:
            variance = settings.noise.variance / self._amplitude**2
            coloured = settings.noise.model_copy(update={"variance": variance}).model(self.rate)
        link = Link(
            settings.modulation,
            model,
            self._noise / self._amplitude**2 * self.rate / (1 if self._baseband else 4),
            carrier=self._carrier,
            index=settings.index if settings.index and not self._fit else 1.0,
            baseband=self._baseband,
            noise=coloured,
            coherent=self._whole and settings.coherent,
        )
        return make_solver(link, settings.method, fading=True)

    def _model(self) -> MessageModel:
        if not self._fit:
            assert self._settings.message
            return self._settings.message.model(self.rate)
        received, gains = (tape.read(0, tape.stop) for tape in (self._received, self._gains))
        powers = np.abs(gains) ** 2
        heard = powers >= _HEARD * powers.max()
        power = max(float(powers[heard].mean()), _FAINT)
        noise = self._noise / self._amplitude**2 * self.rate / power
        samples = (received * gains.conj())[heard] / power
        message, band = self._scheme.rough_message(samples, noise)
        return self._fit.update(message, noise, min(band, self._band), _MEMORY)

    def _refit(self, old: MessageModel) -> None:
        tapes = self._received, self._gains
        heard = np.abs(self._gains.read(0, self._gains.stop)).max() ** 2 > _FAINT
        if heard and (model := self._model()) != old:
            self._solver = self._make(model)
            self._solver.process(*(tape.read(0, tape.stop) for tape in tapes))
        for tape in tapes:
            tape.forget(tape.stop)

    def _in_units(self, message: Array) -> Array:
        message = message.astype(np.float32)
        if self._sizes.stop:
            message *= self._sizes.take(len(message))
        return message / self._settings.index if self._fit and self._settings.index else message
