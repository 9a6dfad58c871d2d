"""Searching a stream for signals, and receiving each for as long as it lasts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blocks.dsp.planes import zero_missing
from blocks.lsq.arrays import Array
from blocks.receivers.blind.flanks import Flanks
from blocks.receivers.blind.log import Log
from blocks.receivers.blind.reception import Reception
from blocks.receivers.blind.setting import BLOCK, WINDOW, Setting
from blocks.receivers.blind.survey import Sighting, survey
from blocks.receivers.blind.tape import Tape

_PIECE = 48  # the most blocks that a reception takes at once


class Search:
    """Demodulates a stream, and gives zeros where there is no signal.

    Every decision falls at a fixed sample and rests on fixed samples, so chunking cannot matter.
    The message comes at the input's rate divided by the setting's `decimation`.

    Attributes:
        missing: how many samples were not finite.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        unit = setting.decimation
        self._hop = unit * math.ceil(BLOCK * setting.frame * setting.rate / unit)
        self._window = self._hop * WINDOW // BLOCK
        self._tapes = Tape(), Tape(), Tape()  # samples, channel and a priori message
        self._given = self._fed = self._watched = self._checked = 0  # in input samples
        self._reception: Reception | None = None
        self._end: int | None = None
        self._outside: Array | None = None
        self._previous: Log | None = None
        self._best: tuple[tuple[bool, float], dict[str, Any]] | None = None
        self._delay = self._since = self._closed = 0
        self._signals = self.missing = 0

    @property
    def delay(self) -> int:
        """The most input samples held back once a signal is acquired, or else while searching."""
        return self._delay if self._signals else self._window + self._hop

    @property
    def found(self) -> bool:
        return self._signals > 0

    def process(self, received: Array, channel: Array | None, prior: Any) -> Array:
        self._tapes[0].append(received)
        if channel is not None:
            self._tapes[1].append(channel)
        if self._setting.prior:
            self._tapes[2].append(np.broadcast_to(prior, len(received)))
        return self._advance(last=False)

    def flush(self) -> Array:
        return self._advance(last=True)

    def report(self) -> dict[str, Any]:
        """What was found of the signal with the most energy."""
        self._close()
        if self._best is None:
            return {"carrier_found": False}
        return {"carrier_found": True, **self._best[1], "acquisitions": self._signals}

    def _advance(self, last: bool) -> Array:
        parts, stop = [], self._tapes[0].stop
        while self._given < stop:
            if self._reception:
                if self._fed == stop and not last:
                    break
                parts.append(self._receive(self._reception, last))
            elif stop - self._given >= self._window or last:
                parts.append(self._acquire())
            else:
                break
        if self._checked < stop:
            self.missing += zero_missing(self._tapes[0].read(self._checked, stop))[1]
            self._checked = stop
        for tape in self._tapes:
            tape.forget(min(self._given, self._watched - self._hop if self._reception else stop))
        return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, np.float32), *parts])

    def _acquire(self) -> Array:
        """Begin a reception here, or pass over samples that hold no signal."""
        setting, start = self._setting, self._given
        window = self._read(start, start + self._window)
        brief = not start and len(window) < self._hop // 2
        if brief and setting.modelled and setting.phase is None:  # too few frames to refine it
            setting = replace(setting, phase=0.0)
        near = self._previous.last()[1] if self._previous else None
        sighting = survey(window, setting, near)
        skipped = min(self._hop, len(window)) if len(window) == self._window else len(window)
        if sighting:
            skipped = (
                0 if setting.coherent else sighting.onset - sighting.onset % setting.decimation
            )
        if sighting and not skipped:
            self._reception = Reception(setting, sighting, start, len(window), self._previous)
            self._flanks = Flanks(setting, sighting, self._hop)
            self._fed, self._watched = start, start + self._window
            self._end = self._outside = None
            self._signals += 1
            if (
                start != self._closed
                or near is None
                or abs(near - sighting.carrier) > sighting.width
            ):
                self._since = start  # otherwise it is the same signal, tuned anew
        count = math.ceil(skipped / setting.decimation)
        self._given += count * setting.decimation
        return np.zeros(count, np.float32)

    def _receive(self, reception: Reception, last: bool) -> Array:
        """Give the reception its next samples, and pass on its message up to where it ends."""
        samples, channel, prior = self._tapes
        unit = self._setting.decimation
        stop = min(samples.stop, self._fed + _PIECE * self._hop)
        last = last and stop == samples.stop
        while self._watched <= stop and self._end is None:
            self._watch(reception)
        gains, priors = (
            tape.read(self._fed, stop) if tape.stop else None for tape in (channel, prior)
        )
        missing = reception.missing
        message = reception.process(samples.read(self._fed, stop), gains, priors, last)
        if reception.missing == missing and self._checked >= self._fed:
            self._checked = max(self._checked, stop)  # which spares a pass over the input
        self._fed = stop
        self._delay = max(self._delay, reception.delay)
        ends = [
            end for end in (self._end, reception.end, stop if last else None) if end is not None
        ]
        # Every end lies after its reception's start, so each pass moves on.
        owed = max(math.ceil((min(ends) - self._given) / unit), 0) if ends else None
        if last and owed is not None:
            message = np.pad(message, (0, max(owed - len(message), 0)))
        message = message[:owed]
        reception.log.hear(message)
        self._given += len(message) * unit
        if len(message) == owed:
            self._close()
        return message

    def _watch(self, reception: Reception) -> None:
        """End the reception for a much stronger signal, or if its own needs another width."""
        setting, now, stop = self._setting, reception.sighting, self._watched
        self._watched += self._hop
        if setting.carrier is not None and (setting.modelled or not setting.modulation.angle):
            return
        outside, before = self._flanks.power(self._tapes[0], stop), self._outside
        if before is not None and (outside < 1.5 * before + 0.01 * now.power).all():
            self._outside = np.minimum(before, 1.2 * outside)
            return
        self._outside = outside
        if before is None:
            return
        new = survey(self._read(stop - self._hop, stop), setting, now.carrier)
        if new is None:
            return
        if abs(new.carrier - now.carrier) < max(now.occupied, new.occupied) + 0.1 * now.width:
            outgrown = new.width > 1.2 * now.width and new.occupied > 0.5 * now.width
            better = outgrown or (new.crowded and new.width < 0.8 * now.width)
        else:
            better = setting.carrier is None and (self._spike(now) or new.power > 4 * now.power)
        if better:
            self._end = max(stop - reception.held, reception.start + self._hop)

    def _spike(self, sighting: Sighting) -> bool:
        """Whether it may be a radio's own offset, which yields to any other signal."""
        setting = self._setting
        centred = abs(sighting.carrier) * setting.frame < 0.2
        return setting.baseband and setting.carrier is None and centred

    def _read(self, start: int, stop: int) -> Array:
        return zero_missing(self._tapes[0].read(start, stop))[0]

    def _close(self) -> None:
        if reception := self._reception:
            self._reception, log = None, reception.log
            if not (energy := log.energy):
                return
            self._previous, self._closed = log, self._given
            rank = not self._spike(reception.sighting), energy
            if self._best is None or rank > self._best[0]:
                self._best = rank, log.report() | {"acquired_at": self._since / self._setting.rate}
