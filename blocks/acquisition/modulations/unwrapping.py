"""The angle of a constant envelope, on the right 2 pi branches.

Where the signal is strong that is the plain detector's angle. Elsewhere the search chooses the
branches, with a weight for each sample, and the angle is one Gauss-Newton step from its track.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from blocks.acquisition.history import Windows
from blocks.acquisition.modulations.envelope_levels import (
    FLAT,
    FrameSizes,
    Occupancy,
    more_than_a_line,
    occupancy,
    without_sparks,
)
from blocks.acquisition.modulations.presence import Presence
from blocks.acquisition.modulations.sample_weights import CLEAN, is_clean, weigh
from blocks.acquisition.settings import Settings
from blocks.acquisition.tuning import Tuning
from blocks.dsp.elementary import TURNS_PER_RADIAN, atan2_32, log32, sincos32, wrap
from blocks.dsp.smoothing import running_mean
from blocks.dsp.turning import turned
from blocks.lsq.arrays import Array
from blocks.lsq.waveform.learnt_search import FAST, LearntSearch
from flowgraph.jit import kernel

_BEFORE, _AFTER = 4, 3  # frames on each side of a window
_FEWEST = 64  # samples in a window that can be searched
_VALUES = 24  # of the noise in each short frame, for which the envelope is taken as constant
_FULL = 100.0  # the ratio of carrier to noise above which a sample has its full weight
_TYPICAL = 3  # frames whose mean power a weaker sample is weighed against
_RATE, _PEAK_RATE = 10.0, 6.0  # blocks for each cycle of the signal's spread: usual, and now
_AMPLE = 14.0  # which holds the peaks of a loud syllable too, where the search can afford it
_REACHED = 2.6  # and the least for each cycle of its reach, whose last third the noise may hide
_HIGHEST = 2.0  # times that spread: a first guess of the message's highest frequency
_RISING, _FALLING = 0.25, 0.03  # how far the usual spread moves to a window's
_QUIET = 0.1  # of the usual spread: the least that a window's first pass expects
_FEWEST_BLOCKS = 10  # in a frame
_RANGE = 1e-12  # of the power: the least noise, which single precision itself makes


class Unwrapped(NamedTuple):
    """Consecutive samples, with one earlier sample in front of the first two arrays.

    Attributes:
        angle: in radians. Its whole turns may differ from those of the last call.
        radius: the noise along the radius, on the same scale.
        gain: from 1 within a transmission to 0 outside it. None is 1 throughout.
        amplitude: the signal's, at each sample or for all.
        noise: per Hz.
        suspect: the search may have made its message out of noise.
        plain: there was no search.
    """

    angle: Array
    radius: Array
    gain: Array | None
    amplitude: Array | float
    noise: float
    suspect: bool = False
    plain: bool = False


class AngleUnwrapper:
    """Works on overlapping windows, and searches only those that need it.

    Args:
        integrates: the message is the angle's change, and its mean is the carrier's.
        spread: a first guess of the signal's root mean square width, in Hz.
    """

    def __init__(self, settings: Settings, tuning: Tuning, integrates: bool, spread: float) -> None:
        self._settings, self._tuning, self._integrates = settings, tuning, integrates
        self._windows = Windows(_BEFORE * tuning.size, _AFTER * tuning.size)
        self.delay = _AFTER * tuning.seconds
        self._band = tuning.band / tuning.rate
        self._around = tuning.sighting.floor * tuning.rate
        self._short = max(round(_VALUES / self._band), tuning.size // 10)
        self._search = LearntSearch(integrates)
        self._shown = False  # whether this transmission is known to be more than a spur
        self._usual, self._presence = spread / tuning.rate, Presence(tuning.size)

    def process(self, samples: Array, last: bool) -> Unwrapped:
        window, due = self._windows.take(samples, last)
        count = due.stop - due.start
        angle, radius = np.zeros(count + 1), np.zeros(count + 1, np.float32)
        if not count or not window.any():
            return Unwrapped(angle, radius, np.zeros(count, np.float32), 1.0, 0.0)
        if not due.start:
            window, due = np.concatenate([window[:1], window]), slice(1, due.stop + 1)
        frames = self._frames(window)
        power = float(frames.power.mean())
        noise = frames.scatter()
        brief, clean = len(window) < max(_FEWEST, self._short), is_clean(frames, noise)
        if clean and not (brief or self._shown):  # noise that a converter has limited is clean too
            scaled = window * np.float32(power**-0.5)
            seen = occupancy(scaled, self._frames(scaled), self._band, self._around / power)
            clean = self._shown = seen.floor * self._band < FLAT
        if clean or brief:
            _plain(window[due.start - 1 : due.stop].view(np.float32), 1 / power, angle, radius)
            amplitude = math.sqrt(max(power - noise, power / 2))
            self._presence.over = False
            return Unwrapped(angle, radius, None, amplitude, noise / self._tuning.band, plain=clean)

        scale = math.sqrt(frames.loud)
        window = without_sparks(window, frames, self._short) * np.float32(1 / scale)
        frames = self._frames(window)
        found = self._weak(window, frames, due, scale) if frames.power.any() else None
        if found is None:
            return Unwrapped(angle, radius, np.zeros(count, np.float32), 1.0, 0.0)
        return found._replace(amplitude=found.amplitude * scale, noise=found.noise * scale**2)

    def _frames(self, window: Array) -> FrameSizes:
        return FrameSizes.of(window, self._short, self._short * self._band)

    def _weak(
        self, window: Array, frames: FrameSizes, due: slice, scale: float
    ) -> Unwrapped | None:
        """For a window that `scale` has brought to about unit power. None if it holds no signal."""
        tuning, seen = self._tuning, occupancy(window, frames, self._band, self._around / scale**2)
        floor, centre = max(seen.floor, _RANGE), seen.centre * self._integrates
        block = self._block(seen, len(window))
        window = turned(window, -centre)
        narrow, later = _decimated(window, block), due.stop - _BEFORE * tuning.size
        amplitude, gain = self._presence.follow(narrow, block, floor, seen.band, len(window), later)
        if not gain[due].any():
            self._shown = False
            return None
        change = seen.spread - self._usual
        self._usual += change * (_RISING if change > 0 else _FALLING)
        noise, trust, sure = weigh(window, frames, amplitude, floor, self._band, block)
        if trust.min() < 1:
            narrow = _decimated(window * trust, block)

        usual = max(self._usual, seen.spread, _QUIET / tuning.size)
        highest = min(_HIGHEST * usual * tuning.rate, self._settings.bandwidth or math.inf)
        swing = (math.tau * block * max(seen.spread, _QUIET * usual)) ** 2
        middles = slice(block // 2, len(narrow) * block, block)
        levels = amplitude[middles], noise[middles] / (trust[middles] * block)
        part, doubts = slice(due.start - 1, due.stop), np.ones(len(window), bool)
        if self._integrates:  # then a sure sample needs no branch from the search
            doubts[: part.start], doubts[part], doubts[part.stop :] = False, ~sure[part], False
        model = tuning.rate / block, highest, swing
        coarse, hedge = self._search.track(narrow, *levels, *model, doubts[middles])

        typical = running_mean(amplitude**2, _TYPICAL * tuning.size)
        typical = np.maximum(np.minimum(typical, _FULL * self._band * noise), floor / block / _FULL)
        weights = amplitude / np.maximum(amplitude**2, typical) * trust
        angle, radius = np.empty(len(sure[part])), np.empty(len(sure[part]), np.float32)
        weighting = amplitude[part], weights[part].astype(np.float32), sure[part]
        found = coarse, hedge, block, part.start
        _step(window[part], *found, *weighting, self._integrates, angle, radius)
        angle += math.tau * centre * np.arange(len(angle))
        strong = amplitude.max() ** 2 > CLEAN * floor / block
        shown = self._shown or (not strong and more_than_a_line(narrow))
        self._shown = shown and gain[due].min() > 0
        opened, sizes = None if gain[due].min() == 1 else gain[due], amplitude[due] + _RANGE
        return Unwrapped(angle, radius, opened, sizes, floor / tuning.rate, not (shown or strong))

    def _block(self, seen: Occupancy, count: int) -> int:
        """How many samples share one measurement of the angle."""
        ample = min(_AMPLE * seen.spread, FAST / self._tuning.rate)
        cycles = max(_RATE * self._usual, _PEAK_RATE * seen.spread, ample)
        cycles = max(cycles, _FEWEST_BLOCKS / self._tuning.size)
        most = min(count // _FEWEST, 1 / (_REACHED * seen.reach + 1e-9))
        return max(min(round(1 / cycles), int(most)), 1)


def _decimated(samples: Array, block: int) -> Array:
    """One sample at the middle of each whole block, with all that so few can hold and no more."""
    from scipy import fft

    if block == 1:
        return samples
    count = len(samples) // block
    size = 2 * fft.next_fast_len(count // 2 + 1)
    bins = fft.fft(samples[: count * block], size * block)
    kept = np.concatenate([bins[: size // 2], bins[-size // 2 :]])
    later = np.exp((1j * np.pi * (block - 1) / block) * np.fft.fftfreq(size).astype(np.float32))
    return np.asarray(fft.ifft(kept * later / np.float32(block))[:count], np.complex64)


@kernel(fastmath={"contract": True})
def _plain(pairs: Any, scale: float, angle: Any, radius: Any) -> None:
    """The real and imaginary parts of log z."""
    turns = np.empty(len(angle), np.float32)
    for n in range(len(angle)):
        x, y = pairs[2 * n], pairs[2 * n + 1]
        turns[n] = atan2_32(y, x)
        radius[n] = np.float32(0.5) * log32((x * x + y * y) * np.float32(scale) + np.float32(1e-9))
    branch = 0.0
    for n in range(len(angle)):
        branch -= np.rint(turns[n] - turns[max(n - 1, 0)])
        angle[n] = math.tau * (branch + turns[n])


@kernel(fastmath={"contract": True})
def _step(
    samples: Any,
    coarse: Any,
    hedge: Any,
    block: int,
    first: int,
    amplitude: Any,
    weights: Any,
    sure: Any,
    overrules: bool,
    angle: Any,
    radius: Any,
) -> None:
    """From a cubic through the blocks' angles. If it `overrules`, a sure sample sets the branch.

    Elsewhere it then follows the changes of `hedge` too.
    """
    slipped, hedged, last = 0.0, 0.0, len(coarse) - 1
    for n in range(len(angle)):
        place = min(max((first + n + 0.5) / block - 0.5, 0.0), last)
        m = int(place)
        t = place - m
        a, b = coarse[max(m - 1, 0)], coarse[m]
        c, d = coarse[min(m + 1, last)], coarse[min(m + 2, last)]
        track = b + t / 2 * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
        sine, cosine = sincos32(track * TURNS_PER_RADIAN)
        x = samples[n].real * cosine + samples[n].imag * sine
        y = samples[n].imag * cosine - samples[n].real * sine
        before, hedged = hedged, hedge[m] + t * (hedge[min(m + 1, last)] - hedge[m])
        if sure[n]:
            angle[n] = track + slipped + math.tau * atan2_32(y, x)
            if overrules and n and sure[n - 1]:
                turns = (angle[n] - angle[n - 1]) * TURNS_PER_RADIAN
                slipped -= math.tau * (turns - wrap(turns))
                angle[n] -= math.tau * (turns - wrap(turns))
            radius[n] = np.float32(0.5) * log32((x * x + y * y) / amplitude[n] ** 2)
        else:
            slipped += hedged - before if overrules and n else 0.0
            angle[n] = track + slipped + y * weights[n]
            radius[n] = (x - amplitude[n]) * weights[n]
