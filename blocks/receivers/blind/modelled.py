"""The message by one of the three solvers, with the carrier and the noise as they are tracked."""

import math

import numpy as np

from blocks.lsq.arrays import Array
from blocks.lsq.waveform import Link, MessageModel, Solver, make_solver
from blocks.receivers.blind.fitting import MessageFit, Misfit, rough_message
from blocks.receivers.blind.frames import Span
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.tape import Tape

_OPENING = 4.0  # a causal model comes from the past, and so must expect more than it has heard
_FAINT = 1e-4  # of the first power: too little to fit a model to
_MEMORY = 0.95  # of the message's spectrum, from one piece to the next


class Modelled:
    """Feeds a solver with weighted samples and the channel's gain.

    A causal method with no `message` gets a model fitted to the recent past. The solver for a
    new model first catches up on the last piece. Until then, `Misfit` makes up for the old one.

    Args:
        rate: of the samples.
        baseband: whether they are complex.
        carrier: where the tuner's frequency lies in them, in Hz.
        band: how far the signal can reach from there, in Hz.
        whole: the samples are the input's own, from its first.

    Attributes:
        piece: frames between fits, if there are any. No span may cross one.
    """

    def __init__(
        self,
        setting: Setting,
        rate: float,
        baseband: bool,
        carrier: float,
        band: float,
        whole: bool,
    ) -> None:
        self._setting, self._baseband, self._carrier = setting, baseband, carrier
        self.rate, self._band, self._whole = rate, band / rate, whole
        self._fit = None if setting.modelled else MessageFit(setting.modulation, rate, _OPENING)
        self.piece = 10 if self._fit else None
        self._misfit = Misfit(setting.modulation, rate, self._band) if self._fit else None
        self._solver: Solver | None = None
        self._received, self._gains, self._sizes = Tape(), Tape(), Tape()
        self._amplitude = self._noise = 1.0

    @property
    def delay(self) -> int:
        return self._solver.delay if self._solver else 0

    def process(self, span: Span) -> Array:
        amplitude, size = self._amplitudes(span)
        if self._solver is None:
            self._noise = float(np.median(span.noise[:12]))
            chance = math.sqrt(self._noise * self.rate / span.size)
            self._amplitude = float(np.quantile(amplitude[:12], 0.9)) or chance
        # Samples and gains as if the noise were steady.
        weights = np.sqrt(self._noise / span.noise).clip(0, 1e3) / self._amplitude
        if self._setting.name == "am":  # the samples must fade with the gain at a carrier's edge
            weights *= amplitude > 0
        received, gain = span.scaled(weights), span.phasor(amplitude * weights)
        if span.channel is not None:
            gain = gain * span.channel
        if size is not None:
            self._sizes.append(span.spread(size))
        if self._fit:
            self._received.append(received)
            self._gains.append(gain)
        if self._solver is None:
            self._solver = self._make(self._model())
        message = self._solver.process(received, gain, span.prior)
        if self._misfit:
            self._misfit.restore(message, received, gain, self._solver.link.noise_variance)
        if self.piece and self._received.stop % (self.piece * span.size) == 0:
            self._refit(self._solver.link.message)
        return self._in_units(message)

    def flush(self) -> Array:
        return self._in_units(self._solver.flush()) if self._solver else np.empty(0)

    def _amplitudes(self, span: Span) -> tuple[Array, Array | None]:
        """A for each frame, and what the solver's estimate is to be multiplied by, if anything."""
        setting = self._setting
        if setting.amplitude is not None or setting.name != "dsb":
            return span.amplitude, None
        least = np.sqrt(span.noise * self.rate / span.size)
        if self._fit:  # the fit carries the scale
            scale = self._amplitude if self._solver else max(span.amplitude[0], least[0])
            amplitude = np.full(len(least), scale)
        else:
            assert setting.message
            amplitude = np.maximum(span.amplitude, least) / math.sqrt(setting.message.variance)
        return amplitude, amplitude

    def _make(self, model: MessageModel) -> Solver:
        """A solver for samples whose amplitude and noise are as they were at first."""
        setting, coloured = self._setting, None
        if setting.noise:
            variance = setting.noise.variance / self._amplitude**2
            coloured = setting.noise.model_copy(update={"variance": variance}).model(self.rate)
        link = Link(
            setting.modulation,
            model,
            self._noise / self._amplitude**2 * self.rate / (1 if self._baseband else 4),
            carrier=self._carrier,
            index=setting.index if setting.index and not self._fit else 1.0,
            baseband=self._baseband,
            noise=coloured,
            coherent=self._whole and setting.coherent,
        )
        return make_solver(link, setting.method, fading=True)

    def _model(self) -> MessageModel:
        if not self._fit:
            assert self._setting.message
            return self._setting.message.model(self.rate)
        received, gains = (tape.read(0, tape.stop) for tape in (self._received, self._gains))
        powers = np.abs(gains) ** 2
        heard = powers >= 0.25 * powers.max()  # the noise before a burst is no message
        power = max(float(powers[heard].mean()), _FAINT)
        noise = self._noise / self._amplitude**2 * self.rate / power
        samples = (received * gains.conj())[heard] / power
        message, band = rough_message(self._setting.modulation, samples, noise)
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
            start = self._sizes.start
            message *= self._sizes.read(start, start + len(message))
            self._sizes.forget(start + len(message))
        return message / self._setting.index if self._fit and self._setting.index else message
