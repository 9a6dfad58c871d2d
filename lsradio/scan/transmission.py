"""One transmission: held until its mode is known, and from then on passed to its file."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from blocks.scanning.identify import UNKNOWN, Identity, identify
from blocks.scanning.lookout import Opening
from flowgraph import Samples
from lsradio.demod import MODES
from lsradio.scan.studio import Take

_EXAMINED = 8.0, 2.0  # seconds that name the mode of a narrow signal and of a wide one
_PIECE = 1.0  # seconds that go to the receiver at once
_SHORTEST = 0.05  # seconds
_CARRIED = ("am", "nfm", "wfm")  # another signal's sidebands never look like these


class Transmission:
    """Takes a channel from the lookout.

    Attributes:
        identity: None until it is known, and for what proved to be part of another signal.
        spur: it is a bare carrier that was never clearly seen to switch on or off.
    """

    def __init__(
        self,
        seen: Opening,
        told: str | None,
        record: Callable[["Transmission", Identity], Take | None],
    ) -> None:
        self.seen, self._told, self._record = seen, told, record
        self.start = self.stop = seen.start
        self.identity: Identity | None = None
        self.path: Path | None = None
        self._recorder: Take | None = None
        self.ended = self.spur = self._named = False
        self._held: list[Samples] = []
        self._count = 0
        self._heard: dict[str, Any] = {}

    @property
    def carrier(self) -> float:
        """In Hz from the capture's 0 Hz."""
        return self.seen.centre + (self.identity.carrier if self.identity else 0.0)

    @property
    def mode(self) -> str:
        return self.identity.mode if self.identity else UNKNOWN

    @property
    def band(self) -> tuple[float, float]:
        """Where 99% of its power lies."""
        return self.seen.centre + self.seen.hump.low, self.seen.centre + self.seen.hump.high

    @property
    def snr_db(self) -> float:
        """Against the noise in its service's channel, or in its own band if it has none."""
        low, high = MODES[self.mode].band if self.mode in MODES else self.band
        return 10 * math.log10(self.seen.hump.power / (self.seen.noise * (high - low)))

    @property
    def details(self) -> dict[str, Any]:
        return self._heard | (self.identity.details if self.identity else {})

    def take(self, samples: Samples) -> None:
        self.stop += len(samples) / self.seen.rate
        self._held.append(samples)
        self._count += len(samples)
        wanted = _PIECE if self._named else _EXAMINED[int(self.seen.wide)]
        if self._count >= wanted * self.seen.rate:
            self._release()

    def end(self, switched_off: bool) -> None:
        self._release()
        if self._recorder:
            self._recorder.put(None)
        bare = bool(self.identity and self.identity.bare)
        self.spur = bare and (self.seen.faint or not (self.seen.switched_on or switched_off))
        self.ended = True

    def complete(self) -> None:
        """Wait for the file, and keep only what the receiver learnt."""
        if self._recorder:
            found, self._recorder = self._recorder.wait(), None
            self.path = self.path if self.path and self.path.exists() else None
            self._heard = {k: found[k] for k in ("ctcss", "stereo") if found.get(k) is not None}

    def _release(self) -> None:
        samples = np.concatenate(self._held)
        self._held, self._count = [samples[:0].copy()], 0
        if not self._named and len(samples) >= _SHORTEST * self.seen.rate:
            self._name(samples)
        if self._recorder and len(samples):
            self._recorder.put(samples)

    def _name(self, samples: Samples) -> None:
        """A bare carrier is looked at again and again, because a voice may yet come."""
        found = identify(samples, self.seen, self._told)
        hump = self.seen.hump
        own = found.mode in _CARRIED and not found.bare and hump.low <= found.carrier <= hump.high
        self.identity = found if own or not self.seen.attached else None
        self._named = not found.bare
        if self.identity and self._named:
            self.start = max(self.start, self.stop - len(samples) / self.seen.rate)
            self._recorder = self._record(self, found)
