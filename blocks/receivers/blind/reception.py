"""The reception of one signal, from its sighting until it is lost."""

import math
from typing import Any

import numpy as np

from blocks.dsp.filters import Filter, fir, resampler, tuner
from blocks.lsq import fit_linear
from blocks.lsq.arrays import Array
from blocks.receivers.blind.carrier import Carrier, Start
from blocks.receivers.blind.frames import Span
from blocks.receivers.blind.learnt import Learnt
from blocks.receivers.blind.log import Log
from blocks.receivers.blind.modelled import Modelled
from blocks.receivers.blind.setting import BLOCK, Setting
from blocks.receivers.blind.survey import Sighting
from blocks.receivers.blind.tape import Tape
from blocks.receivers.blind.tracker import Tracker

_DETUNED = 0.1  # of the width: how far from the tuner a carrier may be found
_DRIFTED = 0.2  # and how far it may then go, before it is tuned anew


class Reception:
    """Tunes to a sighting and demodulates it. Its input begins at sample `start` of the stream.

    Args:
        length: the input samples that the survey had.
        before: the log of the previous reception, to carry DSB's sign over from.

    Attributes:
        end: the stream's sample from which the signal is gone or out of tune, once there is one.
    """

    def __init__(
        self, setting: Setting, sighting: Sighting, start: int, length: int, before: Log | None
    ) -> None:
        self.sighting, self.start, self._setting = sighting, start, setting
        given = 0.0 if setting.carrier is None and setting.baseband else setting.carrier
        if given is not None and abs(given - sighting.carrier) <= _DETUNED * sighting.width:
            self._frequency = given
        else:
            self._frequency, given = sighting.carrier, None
        self._tune(min(sighting.width, setting.room(self._frequency)), length)
        rate, seconds = setting.rate / self._step, self._size * self._step / setting.rate

        # A solver with a given model runs on the input itself, as it does when fully informed.
        exact = setting.channel or setting.prior or setting.noise is not None
        narrow = setting.message is not None and setting.rate > 1000 * setting.message.bandwidth
        self._direct = setting.modelled and (exact or not (narrow or setting.decimation >= 4))
        self._stride = self._step if self._direct else 1
        ahead = BLOCK
        if setting.causal:
            ahead = -2 - self._direct * math.ceil(self._tuner.latency / (self._size * self._step))
        self._held = max(ahead, 0) * self._size * self._step

        origin = (start + self._size // 2 * self._step) / setting.rate
        self.log = Log(setting, self._frequency, start, origin, seconds)
        phase = self.log.expected_phase(sighting.carrier, given is not None, before)
        slope = math.tau * (sighting.carrier - self._frequency) * seconds
        values = self._band * seconds
        carrier = Carrier(setting, sighting, Start(slope, *phase), self._size, values)
        self._tracker = Tracker(setting, carrier, self._size, values, ahead)

        message_rate = setting.rate / setting.decimation
        highest = min(1.2 * (setting.bandwidth or math.inf), self._band / 2, 0.5 * message_rate)
        self._estimator: Learnt | Modelled
        if self._direct:
            self._estimator = Modelled(
                setting, setting.rate, setting.baseband, self._frequency, highest, not start
            )
        elif setting.modelled or setting.causal:
            self._estimator = Modelled(setting, rate, True, 0.0, self._band / 2, False)
        else:
            self._estimator = Learnt(setting, rate, self._size, self._band / 2, highest)
        self._filters = self._output_filters(message_rate)
        self._inputs, self._channel, self._prior = Tape(), Tape(), Tape()
        self._tuned = self._done = 0
        self.end: int | None = None

    @property
    def held(self) -> int:
        """Input samples by which the output is sure to lag."""
        return self._held

    @property
    def missing(self) -> int:
        """How many of its input samples were not finite."""
        return self._tuner.missing

    @property
    def delay(self) -> int:
        """Input samples by which it can lag, once the first window has passed."""
        frames = 0 if self._setting.causal else self._held + 2 * self._size * self._step
        tuning = 0 if self._direct and self._setting.causal else self._tuner.latency
        later = self._estimator.delay + sum(stage.latency for stage in self._filters)
        return frames + tuning + math.ceil(later * self._setting.rate / self._estimator.rate)

    def process(
        self, received: Array, channel: Array | None, prior: Array | None, last: bool = False
    ) -> Array:
        """The message that these further samples complete, at the setting's message rate."""
        baseband = self._tuner.process(received)
        if last:
            baseband = np.concatenate([baseband, self._tuner.flush()])
        if channel is not None:
            self._channel.append(channel)
        if prior is not None:
            self._prior.append(prior)
        if self._setting.channel:
            baseband = self._equalise(baseband)
        self._tuned += len(baseband)
        self._inputs.append(received if self._direct else baseband)
        logged = self._tracker.track.stop
        self._tracker.process(baseband, last)
        self._follow(logged)

        parts = [self._estimator.process(span) for span in self._spans()]
        parts += [self._estimator.flush()] if last else []
        message = parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])
        for stage in self._filters:
            message = stage.process(message)
            message = np.concatenate([message, stage.flush()]) if last else message
        return message

    def _tune(self, width: float, length: int) -> None:
        """Choose the baseband rate and the frame, and make the tuner."""
        setting = self._setting
        width = max(width, min(4 * setting.rate / length, setting.rate / 4))
        step = max(int(setting.rate / (2.2 * width)), 1)
        self._step = step - step % (32 if step > 64 else 2 if step > 5 else 1)  # whole stages
        rate = setting.rate / self._step
        skirt = 0.1 if setting.causal else 0.05
        edges = (1 - skirt) * width, (1 + skirt) * width
        whole = setting.baseband and edges[1] >= setting.rate / 2
        self._band = rate if whole else 2 * width
        self._tuner = tuner(
            self._frequency,
            setting.rate,
            rate,
            np.complex64 if setting.baseband else np.float32,
            passband=None if whole else edges[0],
            stopband=None if whole else edges[1],
            gain=1 if setting.baseband else 2,
        )
        seconds = min(max(setting.frame, 12 / width), length / setting.rate / 4)
        self._size = int(seconds * rate) | 1  # odd, so that a frame has a middle sample

    def _output_filters(self, message_rate: float) -> list[Filter]:
        setting, rate = self._setting, self._estimator.rate
        filters = []
        if setting.modulation.integrates and not self._direct and self._step > 1:
            filters.append(_undo_difference(self._step, setting.rate / self._step / rate))
        if not math.isclose(rate, message_rate, rel_tol=1e-12):
            top = 0.45 * min(rate, message_rate)
            filters.append(resampler(rate, message_rate, np.float32, top, top / 0.45 - top))
        return filters

    def _equalise(self, baseband: Array) -> Array:
        """Take out the channel's phase and, unless the solver is given it, its gain."""
        step = self._step
        gains = self._channel.read(self._tuned * step, (self._tuned + len(baseband)) * step)[::step]
        sizes = np.abs(gains) if self._direct else np.abs(gains) ** 2
        with np.errstate(all="ignore"):
            equalised = (baseband * gains.conj() / sizes).astype(np.complex64)
        return np.where(np.isfinite(equalised), equalised, np.complex64(0))

    def _follow(self, logged: int) -> None:
        """Log the new part of the track, and see whether the reception ends in it."""
        tracker, frame = self._tracker, self._size * self._step
        rows = tracker.track.read(logged, tracker.track.stop)
        if self.end is not None or not len(rows):
            return
        frames = np.arange(logged - 1, tracker.track.stop - 1)
        over = np.abs(rows[:, 1]) > math.tau * _DRIFTED * self.sighting.width * self.log.seconds
        over &= frames >= 4 * BLOCK
        if tracker.lost is not None:
            over |= frames >= tracker.lost
        count = int(np.argmax(over)) if over.any() else len(rows)
        if count < len(rows):
            self.end = self.start + int(frames[count]) * frame
        self.log.add(frames[:count], rows[:count] / [1, 1, 1, self._band])

    def _spans(self) -> list[Span]:
        """The samples that the track now covers, cut where the estimator may change."""
        setting, track = self._setting, self._tracker.track
        size, middle = self._size * self._stride, self._size // 2 * self._stride
        limit = min(self._inputs.stop, (track.stop - 2) * size + middle)
        piece = (self._estimator.piece or 0) * size
        spans = []
        while (start := self._done) < limit:
            stop = min(limit, (start // piece + 1) * piece) if piece else limit
            first, offset = divmod(start - middle + size, size)
            phase, _, amplitude, noise = track.read(first, (stop - 1 - middle + size) // size + 2).T
            noise = noise / self._band
            if setting.amplitude is not None:
                amplitude = setting.amplitude * ((amplitude > 0) | (setting.name != "am"))
            if setting.noise_variance is not None:
                noise = np.full(len(phase), setting.density(setting.noise_variance))
            elif setting.noise:  # what was measured includes the coloured noise
                noise = np.full(len(phase), self.sighting.floor)
            ports: dict[str, Any] = {}
            if self._direct and setting.channel:
                ports["channel"] = self._channel.read(start, stop)
            if setting.prior:
                ports["prior"] = self._prior.read(start, stop)
            samples = self._inputs.read(start, stop)
            spans.append(Span(samples, phase, amplitude, noise, offset, size, **ports))
            self._done = stop
        track.forget((self._done - middle + size) // size)
        self._inputs.forget(self._done)
        self._prior.forget(self._done)
        self._channel.forget(min(self._tuned * self._step, self._done * self._step // self._stride))
        return spans


def _undo_difference(step: int, further: float) -> Filter:
    """From the change of angle over `step` input samples, the change over the last of them.

    The filter runs at a rate that is lower again by the factor `further`.
    """
    angles, lags = np.linspace(-0.8, 0.8, 128) * np.pi, np.arange(-10, 11)
    turn = angles / further
    wanted = step * np.expm1(-1j * turn / step) / np.expm1(-1j * turn)
    return fir(fit_linear(np.exp(-1j * np.outer(angles, lags)), wanted).estimate.real, np.float32)
