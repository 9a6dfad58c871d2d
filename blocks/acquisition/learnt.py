"""The message with no model: cleaned, made linear, and weighted by its own short-time spectrum.

Each modulation is brought to y = x + noise. The part of the signal in quadrature to ds/dx holds
the same noise and no message, and so measures the noise at every time and frequency.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from blocks.acquisition.history import History
from blocks.acquisition.record import Record
from blocks.acquisition.settings import FRAME, Settings
from blocks.acquisition.stages import Cleaner
from blocks.acquisition.stages.denoiser import SPECTRUM, Denoiser
from blocks.acquisition.stages.evidence import holds_message
from blocks.acquisition.stages.gate import Gate
from blocks.acquisition.stages.noise_spectra import KnownNoise, ReferenceNoise
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.dsp.filters import resampler
from blocks.dsp.smoothing import squared
from blocks.lsq.arrays import Array

_BEYOND = 1.2  # times `bandwidth`: what is kept, so that the last filter has its skirt
_AUDIBLE = 2  # the first bin, at 60 Hz, of a service's message. A spur wobbles below it
_ALIKE, _SLIGHT = 1.5, 1e-4  # times the last ripple, and more: what is no sign of a new trouble
_LOOKS = 256  # samples of a piece that tell its ripple
_OVERSAMPLING = 2.3  # the message's rate over its highest frequency


class Linear(NamedTuple):
    """Consecutive samples of y = x + noise.

    Attributes:
        pairs: y + j reference, as complex64.
        gain: from 1 within a transmission to 0 outside it. None is 1 throughout.
        scale: what the baseband samples were divided by.
        modulated: whether the carrier is known to bear a message, or None if y must show it.
        plain: a constant envelope was so clean that its bare angle served.
    """

    pairs: Array
    gain: Array | None
    scale: Array | float
    modulated: bool | None = True
    plain: bool = False


class Linearising(Protocol):
    """A modulation's way to y. Output n belongs to baseband sample n.

    Attributes:
        delay: in seconds.
        doubtful: on a troubled channel, the reference may hold some of the message.
    """

    doubtful: bool

    @property
    def delay(self) -> float: ...
    def process(self, arrival: Arrival) -> Linear: ...
    def colour(self, frequency: Array) -> Array:
        """The spectrum of y's noise at frequencies in cycles per sample, if z's is 1."""


class Learnt:
    """Runs the cleaning stages, the modulation's detector, the denoiser and the squelch.

    Args:
        frames: in the usual piece.

    Attributes:
        rate: of the message.
        delay: in seconds.
        calm: baseband samples for which the detector has been plain, and no stage has acted.
    """

    def __init__(
        self,
        settings: Settings,
        tuning: Tuning,
        record: Record,
        cleaners: list[Cleaner],
        detector: Linearising,
        frames: int,
    ) -> None:
        self._settings, self._tuning, self._record = settings, tuning, record
        self._cleaners, self._detector = cleaners, detector
        service = settings.channel_width is not None
        highest = min(_BEYOND * (settings.bandwidth or math.inf), tuning.band / 2)
        highest = min(highest, settings.rate / settings.decimation / 2)
        self._step = max(int(tuning.rate / (_OVERSAMPLING * highest)), 1)
        self.rate = tuning.rate / self._step
        edges = (highest, self.rate - highest) if self._step > 1 else (None, None)
        self._decimator = resampler(tuning.rate, self.rate, np.complex64, *edges)
        self._length = max(round(SPECTRUM / FRAME * tuning.size / self._step), 16)
        lowest = _AUDIBLE * service
        self._band = slice(lowest, max(int(highest / self.rate * self._length), lowest + 3))

        colour = detector.colour(np.linspace(0, 0.5, 1025) / self._step) / self._step
        self._colour = colour
        noise = ReferenceNoise(colour if detector.doubtful else None)
        self._known = settings.noise_variance is not None
        self._denoiser = None
        if settings.runs("denoise"):
            source = KnownNoise(colour) if self._known else noise
            self._denoiser = Denoiser(self._length, highest / self.rate, source)
        self._gate = Gate(self.rate, service) if settings.runs("squelch") else None
        self._gains, self._deviations = History(), History()
        self._taken, self._spoken = 0, False
        self.calm, self._piece, self._ripple = 0, frames * tuning.size, 0.0
        self._open = History()  # the gains that the gate has yet to apply
        self._present: Array = np.empty(0, np.float32)  # and those that a message would have had
        held = sum(stage.delay for stage in cleaners) + self._decimator.latency
        later = sum(stage.delay for stage in (self._denoiser, self._gate) if stage)
        self.delay = held / tuning.rate + detector.delay + later / self.rate
        if not self._gate:
            record.edges.append((record.begin, True))

    def process(self, arrival: Arrival) -> Array:
        """Several pieces are taken at once only if the envelope is as steady in each as before."""
        baseband = arrival.baseband
        if not (self.calm and self._settings.batch):
            return self._receive(arrival)
        count = max(round(len(baseband) / self._piece), 1)
        ripples = _ripples(baseband, count)
        alike, self._ripple = ripples.max() < _ALIKE * self._ripple + _SLIGHT, ripples.mean()
        if alike or count == 1:
            return self._receive(arrival)
        *pieces, final = np.array_split(baseband, count)
        parts = [self._receive(arrival._replace(baseband=piece, last=False)) for piece in pieces]
        return np.concatenate([*parts, self._receive(arrival._replace(baseband=final))])

    def _receive(self, arrival: Arrival) -> Array:
        baseband, last, before = arrival.baseband, arrival.last, self._record.removed.copy()
        for stage in self._cleaners:
            baseband = stage.process(baseband, last)
            self._record.removed |= stage.report()
        linear = self._detector.process(arrival._replace(baseband=baseband))
        untroubled = (
            linear.plain and (self._spoken or not self._gate) and before == self._record.removed
        )
        self.calm = (self.calm + len(baseband)) * untroubled
        pairs, gain, deviation = self._decimate(linear, last)
        message = np.ascontiguousarray(pairs.real)
        if self._gate:
            silent, held = not self._spoken, self._open.stop - self._open.start
            shown = self._modulated(message, pairs.imag, gain, linear.modulated)
            if silent and self._spoken and held:  # its first sound may end the piece before
                self._open = History()
                self._open.append(self._present[-held:])
            self._open.append(shown)
            self._present = np.concatenate([self._present[len(self._present) - held :], gain])
        if self._denoiser:
            message = self._denoiser.process(
                message, deviation if self._known else pairs.imag, last
            )
            self._record.removed |= self._denoiser.report()
        if self._gate:
            message = self._gate.process(message, self._open.take(len(message)), last)
            self._record.edges += [
                (self._record.begin + n / self.rate, opens) for n, opens in self._gate.edges
            ]
            self._gate.edges.clear()
        return message / self._settings.index if self._settings.index else message

    def _decimate(self, linear: Linear, last: bool) -> tuple[Array, Array, Array]:
        """The pairs, the gain and any known deviation of the noise, at the message's rate."""
        pairs, count = linear.pairs, len(linear.pairs)
        kept = slice(-self._taken % self._step, None, self._step)
        self._taken += count
        if linear.gain is None:
            self._gains.append(np.ones(len(range(count)[kept]), np.float32))
        else:
            self._gains.append(linear.gain[kept])
            if self._gate:
                pairs = pairs * linear.gain
        if variance := self._settings.noise_variance:
            deviation = math.sqrt(self._settings.density(variance) * self._tuning.rate / 2)
            self._deviations.append(np.broadcast_to(deviation / linear.scale, count)[kept])
        if self._step > 1:
            pairs = self._decimator.process(pairs)
            pairs = np.concatenate([pairs, self._decimator.flush()]) if last else pairs
        return pairs, self._gains.take(len(pairs)), self._deviations.take(len(pairs))

    def _modulated(
        self, message: Array, reference: Array, gain: Array, known: bool | None
    ) -> Array:
        """The gain, or 0 until a transmission has shown a message: a spur never does."""
        if not len(gain):
            return gain
        on = gain > 0
        self._record.quiet = 0.0 if on.any() else self._record.quiet + len(gain) / self.rate
        if self._spoken and on.all():
            return gain
        if known is None and on.any():
            known = holds_message(message, reference, self._length, self._band, self._colour)
        if known:
            self._spoken = bool(on[-1])
            return gain
        gain, self._spoken = gain * (np.logical_and.accumulate(on) & self._spoken), False
        return gain


def _ripples(samples: Array, count: int) -> Array:
    """For each of so many pieces, the variance of |z|^2 over its squared mean."""
    looks = samples[:: max(len(samples) // (count * _LOOKS), 1)].astype(complex)
    powers = squared(looks[: len(looks) // count * count]).reshape(count, -1)
    if not powers.size:
        return np.zeros(1)
    return np.asarray(powers.var(axis=1) / (powers.mean(axis=1) ** 2 + 1e-300))
