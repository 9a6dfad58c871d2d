"""The message by one of the three solvers, with the carrier and the noise as they are tracked."""

import math

import numpy as np

from blocks.lsq.waveform import Link, MessageModel, Solver, make_solver
from blocks.receivers.blind.fitting import MessageFit, rough_message
from blocks.receivers.blind.frames import Span
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.tape import Array, Tape

_MEMORY = 0.95  # of the message's spectrum, from one piece to the next


class Modelled:
    """Feeds a solver with weighted samples and the channel's gain.

    A causal method with no `message` gets a model fitted to the recent past, and `loop` gets a
    new gain when the SNR has moved. Each new solver first catches up on the last piece.

    Args:
        rate: of the samples.
        baseband: whether they are complex.
        carrier: where the tuner's frequency lies in them, in Hz.
        band: how far the signal can reach from there, in Hz.
        whole: the samples are the input's own, from its first.

    Attributes:
        piece: frames between those changes, if there are any. No span may cross one.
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
        self._fit = None if setting.modelled else MessageFit(setting.modulation, rate)
        self.piece = 10 if self._fit or setting.method == "loop" else None
        self._solver: Solver | None = None
        self._received, self._gains, self._priors, self._sizes = Tape(), Tape(), Tape(), Tape()
        self._amplitude = self._noise = 1.0
        self._position = 0

    @property
    def delay(self) -> int:
        return self._solver.delay if self._solver else 0

    def process(self, span: Span) -> Array:
        setting = self._setting
        amplitude, size = self._amplitudes(span)
        if self._solver is None:
            first = slice(0, 12)
            self._amplitude = float(np.median(amplitude[first]))
            self._noise = float(np.median(span.noise[first]))
        received, gain = self._weigh(span, amplitude)
        if self._solver is None:
            if self._fit:
                self._received.append(received)
                self._gains.append(gain)
            self._solver = make_solver(self._link(0), setting.method, fading=True)
            self._received, self._gains = Tape(), Tape()
        if size is not None:
            self._sizes.append(span.spread(size))
        message = self._solver.process(received, gain, span.prior)
        self._position += len(received)
        if self.piece:
            self._received.append(received)
            self._gains.append(gain)
            self._priors.append(np.broadcast_to(span.prior, len(received)))
            if self._position % (self.piece * span.size) == 0:
                knot = (span.offset + len(received) - 1) // span.size
                self._renew(self._solver, float(amplitude[knot]), float(span.noise[knot]))
        return self._in_units(message)

    def flush(self) -> Array:
        return self._in_units(self._solver.flush()) if self._solver else np.empty(0)

    def _amplitudes(self, span: Span) -> tuple[Array, Array | None]:
        """A for each frame, and what the solver's estimate is to be multiplied by, if anything."""
        setting = self._setting
        if setting.amplitude is not None:
            return span.amplitude, None
        least = np.sqrt(span.noise * self.rate / span.size)
        if setting.name != "dsb":
            return np.maximum(span.amplitude, least), None
        if self._fit:  # the fit carries the scale
            scale = self._amplitude if self._solver else max(span.amplitude[0], least[0])
            amplitude = np.full(len(least), scale)
        else:
            assert setting.message
            amplitude = np.maximum(span.amplitude, least) / math.sqrt(setting.message.variance)
        return amplitude, amplitude

    def _weigh(self, span: Span, amplitude: Array) -> tuple[Array, Array]:
        """Samples and gains as if the noise were steady or, for a fixed loop, the carrier."""
        if self._setting.method == "loop":
            weights = 1 / amplitude
        else:
            weights = np.sqrt(self._noise / span.noise).clip(0, 1e3) / self._amplitude
        gain = span.phasor(amplitude * weights)
        if span.channel is not None:
            gain = gain * span.channel
        return span.samples * span.spread(weights), gain

    def _link(self, start: int, amplitude: float | None = None, noise: float | None = None) -> Link:
        """For a solver that begins at sample `start`, where the link is as given or as at first."""
        setting = self._setting
        density = (noise or self._noise) / (amplitude or self._amplitude) ** 2 * self.rate
        coloured = None
        if setting.noise:
            variance = setting.noise.variance / self._amplitude**2
            coloured = setting.noise.model_copy(update={"variance": variance}).model(self.rate)
        return Link(
            setting.modulation,
            self._model(density),
            density / (1 if self._baseband else 4),
            carrier=self._carrier,
            phase=math.tau * (self._carrier * start / self.rate % 1),
            index=setting.index if setting.index and not self._fit else 1.0,
            baseband=self._baseband,
            noise=coloured,
            coherent=self._whole and setting.coherent and not start,
        )

    def _model(self, noise: float) -> MessageModel:
        if not self._fit:
            assert self._setting.message
            return self._setting.message.model(self.rate)
        received, gains = (tape.read(0, tape.stop) for tape in (self._received, self._gains))
        power = max(float(np.mean(np.abs(gains) ** 2)), 1e-12)
        if self._setting.method != "loop":
            noise = self._noise / self._amplitude**2 * self.rate / power
        message, band = rough_message(
            self._setting.modulation, received * gains.conj() / power, noise
        )
        return self._fit.update(message, noise, min(band, self._band), _MEMORY)

    def _renew(self, solver: Solver, amplitude: float, noise: float) -> None:
        start = self._received.start
        link = self._link(start, *((amplitude, noise) if self._setting.method == "loop" else ()))
        old = solver.link
        if link.message != old.message or not 0.5 < link.noise_variance / old.noise_variance < 2:
            self._solver = make_solver(link, self._setting.method, fading=True)
            tapes = self._received, self._gains, self._priors
            self._solver.process(*(tape.read(start, self._position) for tape in tapes))
        for tape in (self._received, self._gains, self._priors):
            tape.forget(self._position)

    def _in_units(self, message: Array) -> Array:
        if self._sizes.stop:
            start = self._sizes.start
            message = message * self._sizes.read(start, start + len(message))
            self._sizes.forget(start + len(message))
        return message / self._setting.index if self._fit and self._setting.index else message
