"""PM: the message is the angle about a carrier, which shows as a line unless the index is large."""

import math

import numpy as np

from blocks.acquisition.learnt import Linear, Linearising
from blocks.acquisition.message_fit import Residual
from blocks.acquisition.modulations.angle import THRESHOLD, AngleScheme, rough_angle
from blocks.acquisition.modulations.unwrapping import AngleUnwrapper
from blocks.acquisition.record import Record
from blocks.acquisition.sighting import Find
from blocks.acquisition.spectra import Spectra
from blocks.acquisition.tracking.carrier import PhaseMeter
from blocks.acquisition.tracking.link_tracker import LinkTracker
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.dsp.smoothing import running_mean
from blocks.lsq.arrays import Array

_RESIDUAL = 0.2  # more of the power than any PM by one tone leaves in an inverted carrier
_SPREAD = 0.2  # of what it occupies: a low guess, since short blocks slip and a window corrects it
_RECENT = 0.3  # the weight of the latest piece in the strength of the line
_SLIPPED = 1.5 * math.pi  # an angle that lies on another branch
_NARROW = 0.35  # a mean cosine of the angle above which a whole turn is a slip, and not the message


class PmScheme(AngleScheme):
    @property
    def residual(self) -> Residual:
        return Residual(None, THRESHOLD)

    def spread(self) -> float:
        message = self.settings.message
        swing = (self.settings.index or 1) * math.sqrt(message.variance) if message else 0.0
        return swing * message.bandwidth if message else 0.0

    def carrier(self, spectra: Spectra, find: Find) -> Find:
        """A line near the mean frequency, if it holds enough of the power."""
        ends = min(part.low for part in find.parts), max(part.high for part in find.parts)
        bins = np.arange(*(round(spectra.place(hertz) + 0.5) for hertz in ends))
        centre, excess = spectra.place(find.carrier), spectra.excess[bins]
        near = math.sqrt(excess @ (bins - centre) ** 2 / excess.sum()) / 2 + 2
        line = spectra.line(centre - near, centre + near)
        if line and line[1] * spectra.scale**2 > _RESIDUAL * find.power:
            return find._replace(carrier=spectra.frequency(line[0]), line=True)
        return find

    def phase_meter(self, tuning: Tuning) -> PhaseMeter:
        """A line vanishes, or turns over, in a loud passage, so a clean angle guides better."""
        by_line = tuning.sighting.line and not self.is_clean(tuning)
        return PhaseMeter() if by_line else self.unwrapping(tuning)

    def rough_message(self, samples: Array, noise: float) -> tuple[Array, float]:
        angle, band = rough_angle(samples, noise)
        turns = angle if np.cos(angle[::8]).mean() > _NARROW else np.median(angle)
        return angle - math.tau * np.round(turns / math.tau), band

    def detector(self, tuning: Tuning, record: Record) -> Linearising:
        unwrapper = AngleUnwrapper(self.settings, tuning, False, _SPREAD * tuning.sighting.occupied)
        return _PhaseDetector(self.tracker(tuning, record), unwrapper, tuning.size)


class _PhaseDetector:
    """The unwrapped angle about the tracked carrier, on the branch whose median is nearest to 0.

    While the carrier's line is strong, a stay of half a frame on another branch is a slip.
    """

    doubtful = True

    def __init__(self, tracker: LinkTracker, unwrapper: AngleUnwrapper, frame: int) -> None:
        self._tracker, self._unwrapper, self._frame = tracker, unwrapper, frame
        self._line: float | None = None  # the angle's mean cosine
        self.delay = tracker.delay + unwrapper.delay

    def colour(self, frequency: Array) -> Array:
        return np.ones(len(frequency))

    def process(self, arrival: Arrival) -> Linear:
        parts = [
            stretch.samples * stretch.phasor(np.ones(len(stretch.phase)), -1)
            for stretch in self._tracker.process(arrival)
        ]
        samples = np.concatenate([np.empty(0, np.complex64), *parts])
        found = self._unwrapper.process(samples, arrival.last)
        angle, radius, gain, amplitude = found[:4]
        angle, pairs = angle[1:], np.empty(len(angle) - 1, np.complex64)
        heard = (angle if gain is None else angle[gain > 0])[::8]
        turns = round(float(np.median(heard)) / math.tau) if len(heard) else 0
        angle = angle - math.tau * turns
        if len(heard):
            line = float(np.cos(heard).mean())
            self._line = line if self._line is None else self._line + _RECENT * (line - self._line)
        if len(heard) and (self._line or 0) > _NARROW and np.abs(angle).max() > _SLIPPED:
            away = running_mean((np.abs(angle) > _SLIPPED).astype(np.float32), self._frame) > 0.5
            near = running_mean(away.astype(np.float32), self._frame) > 0
            angle -= math.tau * np.rint(angle / math.tau) * near
        pairs.real, pairs.imag = angle, radius[1:]
        return Linear(pairs, gain, amplitude, False if found.suspect else None)
