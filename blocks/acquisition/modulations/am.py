"""AM: a line in the spectrum, and a message that scales it."""

import math

import numpy as np

from blocks.acquisition.learnt import Linearising
from blocks.acquisition.message_fit import Residual
from blocks.acquisition.modulations.am_detector import AmDetector
from blocks.acquisition.modulations.linear import LinearScheme
from blocks.acquisition.record import Record
from blocks.acquisition.settings import BLOCK, WINDOW, Settings
from blocks.acquisition.sighting import Find
from blocks.acquisition.spectra import Spectra
from blocks.acquisition.stages import Cleaner
from blocks.acquisition.stages.tone_subtracter import ToneSubtracter
from blocks.acquisition.stages.tones import whistle_beside_carrier
from blocks.acquisition.survey import Emission
from blocks.acquisition.tracking.carrier import PhaseMeter
from blocks.acquisition.tracking.filter_bank import FilterBank
from blocks.acquisition.tracking.link_tracker import LINE, Around, LevelMeter
from blocks.acquisition.tracking.recent import Recent
from blocks.acquisition.tracking.stretch import Stretch
from blocks.acquisition.tuning import Tuning
from blocks.lsq.arrays import Array

_KEYED = 0.05, 0.3  # of its highest level: the carrier is off below one, and on above the other
_SIGMAS = 3.0  # between those, how far above a frame's noise it must be
_NOISE_ALONE = 0.7  # of a frame's noise: noise leaves a mean line of half as much
_SPREAD = 1, 0.01, 3e-4  # of the first level, its slope and its curvature
_FASTEST, _FASTEST_MODELLED = 0.03, 0.2  # radians per frame. A known message is no fade
_FILLED = 0.9  # of a window: with less carrier than this it holds an edge, and not a fade
_HIGH = 0.2  # of a window: the least for which a keyed carrier is on
_AGREEMENT = 5.0  # standard errors of the median, within which the filters' level stands


class AmScheme(LinearScheme):
    at_spike = True

    @property
    def tracked(self) -> bool:
        return not self.settings.learnt

    @property
    def residual(self) -> Residual:
        return Residual(carrier=1.0)

    def find(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]:
        return self.with_line(spectra, signals, low, high)

    def phase_meter(self, tuning: Tuning) -> PhaseMeter:
        return PhaseMeter()

    def level_meter(self, tuning: Tuning) -> LevelMeter:
        return _KeyedLevels(self.settings, tuning)

    def rough_message(self, samples: Array, noise: float) -> tuple[Array, float]:
        return samples.real - 1, 0.5

    def cleaners(self, tuning: Tuning) -> list[Cleaner]:
        wanted = self.settings.runs("tone_canceller")
        return [ToneSubtracter(tuning.rate, whistle_beside_carrier)] if wanted else []

    def detector(self, tuning: Tuning, record: Record) -> Linearising:
        return AmDetector(self.settings, tuning, record)

    def gains(
        self, stretch: Stretch, rate: float, first: float | None
    ) -> tuple[Array, Array | None]:
        """A solver would carry the message on a little past the carrier's edge."""
        return stretch.amplitude, stretch.amplitude > 0

    def findings(self, found: dict[str, float]) -> dict[str, float]:
        depth = found["rms"] * (self.settings.index or 1)
        return found | {"power": found["power"] * (1 + depth**2)}


class _KeyedLevels(LevelMeter):
    """For a solver: the carrier within a transmission, and zero from its edges on.

    A gap with the carrier on both sides of it is the message's.
    """

    _fading: FilterBank | None = None

    def __init__(self, settings: Settings, tuning: Tuning) -> None:
        super().__init__(settings, tuning)
        self._unit = 1.0

    def note(self, lines: Array) -> None:
        weights = np.ones(len(lines))
        if self._fading is None:
            opening = lines[:WINDOW]
            if wait := int(np.argmax(opening >= _KEYED[1] * opening.max())):
                weights[: min(wait + 1, len(opening) - 1)] = 0  # the carrier has yet to come
            opening = opening[weights[:WINDOW] > 0]
            self._unit = opening.mean() or 1.0
            variance = max(float(np.var(opening / self._unit)), 1e-8)
            usual, fastest = None, _FASTEST
            if self.settings.modelled:  # and A = 1, the modulator's default, if that is near
                usual = (1 / self._unit, 0.0) if 0.5 < self._unit < 2 else None
                fastest = _FASTEST_MODELLED
            self._fading = FilterBank((1, 0, 0), _SPREAD, variance, usual, fastest, wraps=False)
        self._fading.update(lines / self._unit, weights)

    def amplitude(self, around: Around, noise: Array, frames: Array, latest: Array) -> Array:
        assert self._fading
        window = around(WINDOW, BLOCK)
        followed = self._unit * self._fading.at(frames, latest)[0].clip(0)
        loudest, chance = window.quantile(LINE, 1), np.sqrt(noise / self.tuning.values)
        floors = np.clip(_SIGMAS * chance, _KEYED[0] * loudest, _KEYED[1] * loudest)
        floors[window.mean(LINE) < _NOISE_ALONE * chance] = np.inf
        first, last = window.extent(LINE, floors)
        filled = (last + 1 - first).clip(0) / window.count
        if self.settings.modelled:
            level = np.where(filled > _FILLED, followed, window.mean(LINE) / filled.clip(1e-60))
        else:
            level = _level(window, followed, filled)
        begun = (first <= last) & ((first == 0) | (window.places > first))
        over = (last < window.count - 1) & (window.places >= last) & (not self.settings.causal)
        return np.asarray(level * (begun & ~over))

    def given(self, amplitude: float, measured: Array) -> Array:
        return np.asarray(amplitude * (measured > 0))


def _level(window: Recent, followed: Array, filled: Array) -> Array:
    """The carrier, for a message that may hold pulses or key the carrier.

    The median leaves those to the message. The filters are steadier, and stand where they agree.
    Only the share of the window that the transmission has `filled` counts.
    """
    median, high = (window.quantile(LINE, 1 - above * filled) for above in (0.5, _HIGH))
    median = np.maximum(median, high / 2)
    if window.count < 2:
        return np.asarray(median)
    tolerance = _AGREEMENT * window.median_step(LINE) / math.sqrt(window.count) + 1e-60
    distance = np.minimum(np.abs(followed - median) / tolerance, 10)
    return np.asarray(median + (followed - median) * np.exp(-(distance**4)))
