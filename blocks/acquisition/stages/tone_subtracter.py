"""Taking fitted tones out of a stream, window by window."""

from collections.abc import Callable
from typing import Any

import numpy as np

from blocks.acquisition.history import Windows
from blocks.acquisition.stages.tones import BASEBAND, LASTING, FittedTone, still_there
from blocks.dsp.smoothing import squared
from blocks.lsq.arrays import Array

_MOST_TONES = 3  # in one window
_MOST_REPORTED = 16
_FEWEST = 512  # samples in a window
_RESTS = 7  # pieces between looks for a beat, while nothing changes
_GLANCE = 2048  # samples that tell how steady the envelope is
_ALIKE = 0.5, 1.1  # times its unsteadiness at the last look: what is no change


class ToneSubtracter:
    """Subtracts the tones that `find` fits to each window.

    Args:
        find: `beat`, `whistle`, `whistle_beside_carrier` or `any_tone`.
        waits: whether it must see that a tone lasts.
    """

    def __init__(
        self, rate: float, find: Callable[[Array, float], FittedTone | None], waits: bool = True
    ) -> None:
        self._rate, self._find = rate, find
        lasting = round(LASTING * rate)
        self._windows = Windows(lasting, lasting) if waits else Windows(lasting // 4, 0)
        self.delay = self._windows.after
        self._rest, self._change = 0, 0.0
        self._known: list[FittedTone] = []
        self._tones: list[list[float]] = []  # frequency, energy and samples

    def process(self, samples: Array, last: bool = False) -> Array:
        window, due = self._windows.take(samples, last)
        if due.stop == due.start or len(window) < _FEWEST or self._rests(window[due]):
            return window[due]
        found: list[FittedTone] = []
        while len(found) < _MOST_TONES and (tone := self._next(window, found)):
            found.append(tone)
            self._rest = -_RESTS  # one look may miss it, so several follow
            window = window - tone.wave
            self._note(float(tone.frequency * self._rate), tone.wave[due])
        if not self.delay and (found or self._rest >= 0):
            self._known = found
        return window[due]

    def report(self) -> dict[str, Any]:
        tones = [
            {"frequency": hertz, "power": energy / count, "seconds": count / self._rate}
            for hertz, energy, count in self._tones
        ]
        return {"cancelled": tones}

    def _next(self, window: Array, found: list[FittedTone]) -> FittedTone | None:
        """A beat ends with its carrier, and the tone alone would then pass for a transmission."""
        if tone := self._find(window, self._rate):
            return tone
        near = 1 / (BASEBAND * self._rate)
        for known in self._known:
            missed = all(abs(known.frequency - other.frequency) > near for other in found)
            if missed and (tone := still_there(window, self._rate, known)):
                return tone
        return None

    def _rests(self, samples: Array) -> bool:
        """Where no beat was found, there is none to find until the envelope's steadiness changes.

        A window that holds the change may hide one, so the next is looked at too.
        """
        if self.delay:
            return False
        sizes = np.abs(samples[-_GLANCE:])
        change = float(np.abs(sizes - sizes.mean()).sum() / (sizes.sum() + 1e-30))
        if self._rest < 0:
            self._rest += 1
            return False
        alike = _ALIKE[0] * self._change < change < _ALIKE[1] * self._change
        if self._rest > 0 and alike:
            self._rest -= 1
            return True
        self._rest, self._change = _RESTS * alike, change
        return False

    def _note(self, hertz: float, wave: Array) -> None:
        same = [tone for tone in self._tones if abs(tone[0] - hertz) < 1 / BASEBAND]
        if not same:
            self._tones.append([hertz, 0.0, 0])
        tone = (same or self._tones)[-1]
        tone[1] += float(squared(wave).sum(dtype=float))
        tone[2] += len(wave)
        self._tones = sorted(self._tones, key=lambda tone: -tone[1])[:_MOST_REPORTED]
