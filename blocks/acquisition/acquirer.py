"""Opening, feeding and splicing receptions, for as long as a stream lasts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.acquisition.choice import needs_new_channel, rival, same_signal
from blocks.acquisition.history import History, Hops
from blocks.acquisition.reception import Reception
from blocks.acquisition.record import Record
from blocks.acquisition.scheme import Scheme
from blocks.acquisition.sidebands import SidebandTally
from blocks.acquisition.sighting import Scene, Sighting
from blocks.acquisition.stages.blanker import ImpulseBlanker
from blocks.acquisition.survey import FEWEST_SAMPLES
from blocks.acquisition.transmissions import Transmissions
from blocks.acquisition.watch import SpectrumWatch
from blocks.dsp.planes import zero_missing
from blocks.lsq.arrays import Array
from flowgraph.jit import kernel

_PIECE = 48  # the most hops that a reception takes at once, where nothing is decided between them
_QUIET = 50  # frames with no signal after which a channel is given up
_ABSURD = 1e30  # no converter gives such a sample, and filters would overflow on it


class Acquirer:
    """Demodulates a stream, and gives zeros where there is no signal.

    Every decision falls at a fixed sample and rests on fixed samples, so chunking cannot matter.
    The message comes at the input's rate divided by the settings' `decimation`.

    Attributes:
        missing: how many samples were not finite.
        transmissions: when the output was open.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme, settings = scheme, scheme.settings
        self._settings, unit = settings, settings.decimation
        frames, hops = scheme.timing
        self._hop = unit * math.ceil(frames * settings.frame * settings.rate / unit)
        self._window = hops * self._hop
        self._batch = int(settings.batch * settings.rate) if settings.learnt else 0
        self._blanker = ImpulseBlanker(settings.rate) if settings.runs("blanker") else None
        self._empty: Array = np.empty(0, np.float32)
        self._origin = self._skip = 0  # the stream's sample at the last restart, and those to it
        self.transmissions = Transmissions()
        self._delay = self.missing = 0
        self._begin()

    def _begin(self) -> None:
        self._hops = Hops(self._hop) if self._settings.learnt else None
        self._samples, self._channel, self._prior = History(), History(), History()
        self._given = self._fed = self._made = 0  # in input samples
        self._watched = self._gathered = 0
        self._reception: Reception | None = None
        self._end: int | None = None
        self._next: Sighting | None = None  # where to go on from that end, with no new survey
        self._previous: Record | None = None
        self._best: tuple[tuple[bool, float], dict[str, Any]] | None = None
        self._sidebands = SidebandTally()
        self._since = self._signals = 0
        self._closed, self._spoken = -1, False

    def _time(self, sample: float) -> float:
        return (self._origin + sample) / self._settings.rate

    @property
    def delay(self) -> int:
        """The most input samples held back. A causal method's is that once a signal is acquired."""
        searching = self._window + self._hop * self._scheme.tracked
        if self._delay and self._settings.causal:
            return self._delay
        return max(self._delay + max(self._hop * self._settings.learnt, self._batch), searching)

    def process(self, received: Array, channel: Array | None, prior: Any) -> Array:
        kept, self._skip = slice(self._skip, None), max(self._skip - len(received), 0)
        if channel is not None:
            self._channel.append(channel[kept])
        if self._settings.prior:
            self._prior.append(np.broadcast_to(prior, len(received))[kept])
        self._empty = received[:0].copy()
        return self._advance(self._checked(received[kept]), last=False)

    def flush(self) -> Array:
        return self._advance(self._empty, last=True)

    def restart(self) -> Array:
        """The radio has been retuned: finish what is held, and look for a signal afresh."""
        rest, unit = self.flush(), self._settings.decimation
        taken, self._skip = self._samples.stop, self._skip + -self._samples.stop % unit
        self._origin += taken + -taken % unit
        self._begin()
        return rest

    def report(self) -> dict[str, Any]:
        """What has been found of the signal with the most energy."""
        best = self._better(self._reception) if self._reception else self._best
        place = best[1]["carrier"] if best else self._settings.carrier
        if self._sidebands.single(place, self._scheme.slack):
            return {"carrier_found": False, "looks_like": "ssb"}
        if best is None:
            return {"carrier_found": False}
        count = self._signals + bool(self._reception and self._reception.record.energy)
        heard = self.transmissions.report(self._time(self._given))
        blanked = self._blanker.report() if self._blanker else {}
        totals = {"acquisitions": count, "transmissions": heard}
        return {"carrier_found": True, **best[1], **blanked, **totals}

    def _checked(self, received: Array) -> Array:
        parts = np.ascontiguousarray(received).view(received.real.dtype)
        parts.flags.writeable = False  # so that one compiled form serves every caller
        if _all_within(parts, parts.dtype.type(_ABSURD)):
            return received
        present = (np.abs(parts) < _ABSURD).reshape(len(received), -1).all(axis=1)
        self.missing += len(present) - int(np.count_nonzero(present))
        return np.where(present, received, np.nan)

    def _advance(self, received: Array, last: bool) -> Array:
        for piece in self._hops.take(received, last) if self._hops else [received]:
            self._samples.append(self._blanker.process(piece) if self._blanker else piece)
        parts, stop = [], self._samples.stop
        while self._given < stop:
            if self._reception:
                if max(self._fed, self._gathered) == stop and not last:
                    break
                parts.append(self._receive(self._reception, last))
            elif stop - self._given >= self._window or last:
                parts.append(self._acquire())
            else:
                break
        oldest = min(self._given, self._watched) if self._reception else self._given
        for history in self._samples, self._channel, self._prior:
            history.forget(oldest - self._window)
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])

    def _acquire(self) -> Array:
        """Begin a reception here, or pass over samples that hold no signal."""
        scheme, start, unit = self._scheme, self._given, self._settings.decimation
        window = self._read(start, start + self._window)
        brief = not start and len(window) < self._hop // 2
        if brief and self._settings.modelled and self._settings.phase is None:
            scheme = type(scheme)(replace(self._settings, phase=0.0))  # too few frames to refine it
        near = self._previous.last()[1] if self._previous else None
        scene = self._scene(window, scheme)
        sighting = scene and scene.best(near)
        skipped = self._hop - start % self._hop if len(window) == self._window else len(window)
        if sighting:
            begins = scheme.tracked and not scheme.settings.coherent
            skipped = sighting.onset // unit * unit if begins else 0
            if not skipped:
                self._open(scheme, sighting, start, len(window))
                self._watched = self._hop * math.ceil((start + self._window) / self._hop)
        count = math.ceil(skipped / unit)
        self._given += count * unit
        return np.zeros(count, np.float32)

    def _open(self, scheme: Scheme, sighting: Sighting, start: int, length: int) -> None:
        near = self._previous.last()[1] if self._previous else math.inf
        if self._given != self._closed or abs(near - sighting.carrier) > sighting.width:
            self._since, self._spoken = self._given, False  # otherwise it is tuned anew
        self._spoken = self._spoken or not sighting.bare
        self._reception = Reception(scheme, sighting, start, length, self._previous)
        self._watch = SpectrumWatch(self._settings, sighting, self._hop)
        self._fed = self._made = self._gathered = start
        self._end = self._next = None
        self._unseen = 0  # surveys in a row that did not find it

    def _receive(self, reception: Reception, last: bool) -> Array:
        """Give the reception its next samples, with any decision that falls due."""
        settings, available = self._settings, self._samples.stop
        watching = not settings.coherent and (settings.carrier is None or not settings.modelled)
        if not (watching or settings.learnt):
            self._watched = min(available, self._fed + _PIECE * self._hop)
            return self._feed(reception, self._watched, last)
        if (stop := self._watched) > available:
            return self._feed(reception, available, last)
        changed = watching and self._end is None and self._watch.changed(self._samples, stop)
        # The longer nothing has happened, the more hops wait to be received together.
        calm = min(reception.calm, self._batch) * (self._spoken and self._end is None)
        if not changed and stop + self._hop - self._fed <= calm:
            reception.gather(self._samples.read(max(self._fed, self._gathered), stop))
            self._gathered, self._watched = stop, stop + self._hop
            return np.empty(0, np.float32)
        parts = []
        if changed and self._gathered > self._fed:
            parts.append(self._feed(reception, self._gathered, last=False))
        # Where the method may wait, the decision comes before the samples that call for it.
        if watching and not settings.causal:
            self._review(reception, stop, changed)
        parts.append(self._feed(reception, stop, last))
        if self._reception is reception:
            if watching and settings.causal:
                self._review(reception, stop, changed)
            self._watched += self._hop
        return np.concatenate(parts) if len(parts) > 1 else parts[0]

    def _feed(self, reception: Reception, stop: int, last: bool) -> Array:
        """Receive up to a sample, and pass on the message up to where it ends."""
        settings, unit = self._settings, self._settings.decimation
        last = last and stop == self._samples.stop
        ports = (self._channel, settings.channel), (self._prior, settings.prior)
        gains, priors = (held.read(self._fed, stop) if used else None for held, used in ports)
        received = self._samples.read(max(self._fed, self._gathered), stop)
        message = reception.process(received, gains, priors, last)
        self._fed, self._delay = stop, max(self._delay, reception.delay)
        early = min((self._given - self._made) // unit, len(message))  # from before a splice
        self._made += len(message) * unit
        ends = self._end, reception.record.end, stop if last else None
        end = min((end for end in ends if end is not None), default=None)
        owed = None if end is None else max(math.ceil((end - self._given) / unit), 0)
        message = message[early:]
        if last and owed is not None:
            message = np.pad(message, (0, max(owed - len(message), 0)))
        message = self._give(reception, message[:owed])
        if len(message) == owed:
            self._close(reception)
        return message

    def _give(self, reception: Reception, message: Array) -> Array:
        record, rate, start = reception.record, self._settings.rate, self._given
        record.hear(message)
        self._given += len(message) * self._settings.decimation
        if len(message):
            due = [edge for edge in record.edges if edge[0] * rate < self._given]
            del record.edges[: len(due)]
            earlier = [opens for time, opens in due if time * rate <= start]
            if earlier or self._closed == start:  # a splice changes nothing that goes on across it
                self.transmissions.note(self._time(start), bool(earlier) and earlier[-1])
            for time, opens in due[len(earlier) :]:
                self.transmissions.note(self._time(time * rate), opens)
        return message

    def _review(self, reception: Reception, stop: int, changed: bool) -> None:
        """End the reception if its signal is gone, needs another channel, or has a better."""
        settings, now, record = self._settings, reception.sighting, reception.record
        if self._end is not None:
            return
        quiet = max(record.quiet, self._unseen * self._hop / settings.rate)
        if not self._scheme.tracked and quiet >= _QUIET * settings.frame:
            self._end = self._hop * math.ceil(self._given / self._hop)
            return
        first = self._fed == reception.start
        # One survey of a station's beginning may look like a sideband, so that needs more of them.
        doubted = self._sidebands.single(now.carrier, self._scheme.slack)
        if not (changed or quiet or doubted or not self._spoken):
            return
        start = stop - self._window + self._hop
        if first or not (scene := self._scene(self._read(start, stop), self._scheme)):
            return
        own = same_signal(scene, now)
        self._unseen = 0 if own else self._unseen + 1
        self._spoken |= own is not None and not own.bare
        new, at = rival(self._scheme, scene, own, now, self._spoken), self._given
        if new:
            at = max(at, start + new.onset // settings.decimation * settings.decimation)
        elif own and needs_new_channel(self._scheme, scene, own, now, self._spoken):
            # A bare line may be a spur that outlasts the signal, whose end is still held back.
            new, at = own, max(at, stop - self._hop) if own.bare else at
        if new:
            self._end = max(at, reception.start + self._hop)
            self._next = None if self._scheme.tracked else new

    def _scene(self, samples: Array, scheme: Scheme) -> Scene | None:
        if len(samples) < FEWEST_SAMPLES:
            return None
        now = self._reception and self._reception.sighting
        scene = Scene(samples, scheme, now.width if now else 0)
        place = now.carrier if now and self._spoken else self._settings.carrier
        if scheme.symmetric and not self._settings.coherent:
            self._sidebands.add(scene.spectra, scene.signals, place)
        return scene

    def _read(self, start: int, stop: int) -> Array:
        return zero_missing(self._samples.read(start, stop))[0]

    def _better(self, reception: Reception) -> tuple[tuple[bool, float], dict[str, Any]] | None:
        """The rank and findings of this reception or of the best before it."""
        record = reception.record
        rank = self._spoken, record.energy
        if not record.energy or (self._best and rank <= self._best[0]):
            return self._best
        found = self._scheme.findings(record.report())
        ratio = found.pop("power") / (2 - self._settings.baseband) / found["noise_variance"]
        found["snr_db"] = 10 * math.log10(max(ratio, 1e-10))
        since, heard = self._time(self._since), self.transmissions.report(self._time(self._given))
        # A spur that is weaker than the noise of its channel, and bore no message, is no carrier.
        faint = ratio * self._settings.rate < reception.tuning.band
        if faint and not any(span["end"] > since for span in heard):
            return self._best
        since = max(since, min((span["start"] for span in heard if span["end"] > since), default=0))
        return rank, found | {"acquired_at": since} | record.removed

    def _close(self, reception: Reception) -> None:
        self._best, self._reception = self._better(reception), None
        if reception.record.energy:
            self._previous, self._signals = reception.record, self._signals + 1
        self._closed = self._given
        if self._next and self._given < self._samples.stop:
            # The new channel begins early, so that it has settled by the splice.
            start = max(self._given - self._window + self._hop, 0)
            self._open(self._scheme, self._next, start, self._window)
        else:
            self.transmissions.note(self._time(self._given), False)


@kernel
def _all_within(values: Any, limit: Any) -> bool:
    within = True
    for n in range(len(values)):
        within &= abs(values[n]) < limit
    return within
