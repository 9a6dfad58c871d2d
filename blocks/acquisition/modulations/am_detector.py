"""AM's depth with no model of the message: the part in phase, over the carrier's level.

A slow change of that part may be a fade or the message. A fade is smooth, so its spectrum ends at
the Doppler spread. A message's goes on upwards, falling no faster than that of steps does.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.acquisition.history import Windows
from blocks.acquisition.learnt import Linear
from blocks.acquisition.modulations.am_phase import QUARTERS, PhaseFollower
from blocks.acquisition.record import Record
from blocks.acquisition.settings import BLOCK, Settings
from blocks.acquisition.stages.gate import openings
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.dsp.smoothing import between, running_mean, sine_window, squared
from blocks.lsq.arrays import Array

# Times are in quarter frames, or 2.5 ms, and frequencies in cycles for each.
_REACH = BLOCK * QUARTERS  # on each side, of the median that is the carrier's level
_SHORTEST, _UNSURE, _RAMP = 2, 2, 2  # of a transmission, and what is cut and faded at each end
_FADES, _ABOVE = 0.05, (0.075, 0.225)  # up to 20 Hz is a fade, if 30 to 90 Hz hold too little
_FILTER = 40  # taps on each side of the filter that follows a fade
_STEPS = 3.0  # times the slow power that steps would give, to allow for that estimate's scatter
_DEEP = 0.003, 0.012  # of the level's square: a variance that begins to show a fade, and is one
_STRAY = 0.02  # of the carrier's power: what an unsteady phase may put in quadrature
_FULL = 0.35  # of the carrier's power: what the sidebands of a loud programme hold
_STEP = 1.5  # times the level, within a few quarter frames
_TINY = 1e-18  # a level whose square single precision still holds
_DEEPEST = 0.1  # of the usual level: a deeper fade is not made up for, since it holds only noise
_SIGMAS = 3.0  # of a quarter frame's noise, likewise
_OFF, _BETWEEN = 0.25, (0.3, 0.7)  # of the top: a keyed carrier is below the one, or above both
_LEAST_OFF, _MOST_BETWEEN = 0.05, 0.2  # the shares of the time, and of the time that is not off
_SWING = 1.3  # times the top: more than a mark overshoots
_LONGEST_MARK = 160  # a dash at 9 words a minute
_SPACE = 16  # the least silence beside one: without any, the keying is data on a carrier
_LEVEL = (
    0.04  # of the top: how far beyond the noise's reach its marks and spaces may be from 1 and 0
)
_CLEAN = 100.0  # the ratio of carrier to noise at which keying is judged


class AmDetector:
    """Follows the carrier's phase and then its level.

    A carrier that is keyed on and off, as in Morse, is not subtracted: it gives 0 and 1.
    """

    doubtful = True

    def __init__(self, settings: Settings, tuning: Tuning, record: Record) -> None:
        self._settings, self._tuning = settings, tuning
        self._phase = PhaseFollower(settings, tuning, record)
        self._part = max(tuning.size // QUARTERS, 1)
        reach = (_REACH + 4 * _RAMP) * self._part
        self._pairs, self._on = Windows(reach, reach), Windows(reach, reach)
        self.delay = self._phase.delay + reach / tuning.rate
        self._keyed, self._top, self._highest = False, 1.0, 0.0
        self._share: float | None = None

    def colour(self, frequency: Array) -> Array:
        return np.ones(len(frequency))

    def process(self, arrival: Arrival) -> Linear:
        found = self._phase.process(arrival.baseband, arrival.last)
        pairs, due = self._pairs.take(found.pairs, arrival.last)
        part, shown = self._part, self._on.take(found.on, arrival.last)[0]
        on, span = shown[::part], (part, due.start, due.stop)
        if due.stop == due.start:
            return Linear(pairs[due], None, 1.0)
        in_phase = smooth = np.ascontiguousarray(pairs.real)
        for _ in range(3):  # so that little of the message folds down among the fades
            smooth = running_mean(smooth, part | 1)
        levels = smooth[::part]
        if self._is_keyed(in_phase, levels[on], found.noise):
            gains = openings(on, 1, _REACH, -_RAMP - 1, _RAMP)
            return Linear(pairs[due] / np.float32(self._top), between(gains, *span), self._top)

        gains = openings(on, _SHORTEST, _REACH, _UNSURE, _RAMP)
        gain = None if gains.min() == 1 else between(gains, *span)
        if self._settings.amplitude is not None:
            return Linear(pairs[due] / self._settings.amplitude - 1, gain, self._settings.amplitude)
        wanted = np.arange(due.start // part, min(-(-due.stop // part) + 1, len(on)))
        inside = openings(on, _SHORTEST, 0, _UNSURE, 1) > 0
        usual = _medians(levels, inside if inside.any() else on, wanted)
        share = max(_fading_share(levels), _deep_fading(levels))
        before, self._share = share if self._share is None else self._share, share
        level = usual
        if share or before:
            shares = np.interp(wanted - wanted[0], [0, _FILTER], [before, share])
            level = usual + shares * (_slow(levels, inside)[wanted] - usual)
        chance = math.sqrt(found.noise * self._tuning.rate / part / _REACH)
        least = np.maximum(_DEEPEST * usual, _SIGMAS * chance + _TINY)
        excess = self._excess(in_phase - smooth, pairs.imag, found.noise, level, wanted)
        # Where a new talker steps the level, the frames that hold the step take the higher.
        higher = sliding_window_view(np.pad(usual, _UNSURE, "edge"), 2 * _UNSURE + 1).max(axis=1)
        least = np.maximum(least, higher * (higher > _STEP * usual))
        span = part, due.start % part, due.start % part + due.stop - due.start
        unit = between(np.maximum(np.sqrt(level**2 + excess), least), *span)
        return Linear((pairs[due] - between(level, *span)) / unit, gain, unit)

    def _excess(
        self, in_phase: Array, quadrature: Array, noise: float, level: Array, wanted: Array
    ) -> Array:
        """The power by which the carrier alone has faded, as its sidebands show.

        They then exceed what a transmitter sends, and unlike overmodulation, in quadrature too.
        So do those of a loud word that pulls the phase, but its carrier has lost nothing.
        """
        part, hiss = self._part, noise * self._tuning.band / 2
        count = max(len(in_phase) // part, 1)
        powers = [
            np.square(x[: count * part]).reshape(count, -1).mean(axis=1)
            for x in (in_phase, quadrature)
        ]
        padded = np.pad(np.array(powers, float), ((0, 0), (_FILTER // 2, _FILTER // 2)), "edge")
        around = sliding_window_view(padded, _FILTER + 1, axis=1)[:, wanted.clip(0, count - 1)]
        along, across = np.sort(around)[..., _FILTER // 2] - hiss
        selective = (across / (_STRAY * np.square(level, dtype=float) + 1e-300) - 1).clip(0, 1)
        self._highest = max(self._highest, float(level.max()) ** 2)
        return np.asarray(selective * (np.minimum(along / _FULL, self._highest) - level**2).clip(0))

    def _is_keyed(self, in_phase: Array, levels: Array, noise: float) -> bool:
        """Whether the carrier has two levels, one of them nothing, and has made a brief mark."""
        top = float(np.quantile(levels, 0.95)) if len(levels) else 0.0
        if top <= 0:
            return self._keyed
        if (
            not self._keyed
            and len(levels) * self._part >= len(in_phase)
            and levels.min() > _BETWEEN[1] * top
        ):
            return False  # which spares a look at every sample
        span = int(min(_CLEAN * noise * self._tuning.rate / top**2, 4 * self._part)) | 1
        sizes = running_mean(in_phase, span)[:: max(span // 2, 1)]
        top = float(np.quantile(sizes[sizes > top / 2], 0.5)) if (sizes > top / 2).any() else top
        off = sizes < _OFF * top
        middling = (sizes > _BETWEEN[0] * top) & (sizes < _BETWEEN[1] * top)
        middling |= sizes > (2 - _BETWEEN[1]) * top
        if off.mean() < _LEAST_OFF or middling.sum() > _MOST_BETWEEN * (~off).sum():
            self._keyed = False
        elif not self._keyed:
            rises = np.flatnonzero(np.diff(openings(sizes > top / 2, 3, 2, 0, 1)))
            rises = rises[int(sizes[0] > top / 2) :]
            marks = np.diff(rises)[::2] * max(span // 2, 1) / self._part
            spaces = np.diff(np.flatnonzero(np.diff(sizes <= top / 2, prepend=False, append=False)))
            silent = spaces[::2].max(initial=0) * max(span // 2, 1) > _SPACE * self._part
            tolerance = _LEVEL * top + math.sqrt(noise * self._tuning.rate / span)
            spread = np.median(np.abs(sizes[sizes > top / 2] - top))
            # A weaker talker between a stronger one and silence would be a third level.
            exact = max(spread, np.quantile(sizes[sizes <= top / 2], 0.75)) < tolerance
            # Speech that dips to nothing also swings as far above the carrier.
            swings = np.count_nonzero(sizes > _SWING * top + _SIGMAS * tolerance) > len(marks)
            self._keyed = bool((marks < _LONGEST_MARK).any() and silent and exact and not swings)
        self._top = top
        return self._keyed


def _medians(levels: Array, on: Array, wanted: Array) -> Array:
    """Of the levels within reach at which the carrier is on. It leaves pulses to the message."""
    padded = np.pad(np.where(on, levels, np.inf), _REACH, constant_values=np.inf)
    ranked = np.sort(sliding_window_view(padded, 2 * _REACH + 1)[wanted])
    medians = ranked[np.arange(len(wanted)), np.isfinite(ranked).sum(axis=1) // 2]
    return np.asarray(np.where(np.isfinite(medians), medians, np.abs(levels).max()))


def _fading_share(levels: Array) -> float:
    """How much of the slow power is more than a message could hold."""
    taper = sine_window(len(levels)) ** 2
    centred = levels.astype(float) - np.average(levels, weights=taper)
    power, frequency = squared(np.fft.rfft(centred * taper)), np.fft.rfftfreq(len(levels))
    above = (frequency > _ABOVE[0]) & (frequency < _ABOVE[1])
    slow = (frequency > 0) & (frequency < _FADES)
    if not slow.any() or not power[slow].sum():
        return 0.0
    # A geometric mean, so that a low tone in the message does not count.
    steps = math.exp(np.log(power[above] * frequency[above] ** 2 + 1e-300).mean() + np.euler_gamma)
    # Steps are allowed for at each frequency, but the lowest bins hold less once the mean is gone.
    allowed = _STEPS * steps / np.maximum(frequency[slow], 2 / len(levels)) ** 2
    return float((power[slow] - allowed).clip(0).sum() / power[slow].sum())


def _deep_fading(levels: Array) -> float:
    """A step hides the fades of its window, but not those of the half that it is not in."""
    if len(levels) < 2 * _FILTER:
        return 0.0
    levels = min(np.array_split(levels, 2), key=lambda half: np.abs(np.diff(half, 2)).max())
    if (mean := float(levels.mean())) <= 0:
        return 0.0
    depth = float(np.interp(np.var(levels / np.float64(mean)), _DEEP, (0, 1)))
    return depth and depth * _fading_share(levels)


def _slow(levels: Array, on: Array) -> Array:
    """Beyond a transmission's edges, its level is taken to go on."""
    if (heard := np.flatnonzero(on)).size:
        levels = levels[np.arange(len(levels)).clip(heard[0], heard[-1])]
    lags = np.arange(-_FILTER, _FILTER + 1)
    taps = np.sinc(2 * _FADES * lags) * np.kaiser(len(lags), 5)
    return np.convolve(np.pad(levels, _FILTER, "edge"), taps / taps.sum(), "valid")
