"""What a window shows of a constant envelope: its sizes, its spectrum and its noise."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.acquisition.spectra import lower_quartile
from blocks.dsp.smoothing import running_mean, segment_spectra, sine_window, squared
from blocks.lsq.arrays import Array
from flowgraph.jit import kernel

_TRIMMED = 3.0  # times the median: the most that one frame's noise counts for
_TELLING = 6.0  # the ratio of power to scatter from which that scatter is the noise. Noise gives 2
_QUIET = 0.1, 3.0  # a quantile of the frames' noise, and more than the most that the mean is of it
_POOLED = 9  # frames whose moments bound the noise
_NARROWER = 0.75  # of the channel: with a wider passband, the floor's quartile lies within it
FLAT = 0.5  # of the mean of a spectrum: with a higher floor, no signal dominates it
_RAISED = 4.0  # times the survey's floor: more than an idle converter's own noise can be
_STOPPED = 1e-3  # of the envelope's noise: a bin that holds less is in a filter's stopband
_LEAKED = 0.3  # and the most that sparks can have added there
_BINS = 256  # of the spectrum that gives the floor and the signal's spread
_SIGMAS = 4.0  # standard deviations by which a signal must show
_QUARTILE = 2.8  # the deviation of the log of n bins' lower quartile, times the root of n
_STEADY = 64  # samples for which a fading envelope counts as constant
_TAIL = 1e-3  # of its power, on each side, that may lie beyond its reach
_BRIEF = 7  # frames: a rise in the level that fills less than half of them is a spark
_SPARK = 3.5  # times the usual root mean square, which noise exceeds 5 times in a million


class FrameSizes(NamedTuple):
    """|z|^2 in each frame: its mean and variance, the noise that they imply, and its extremes."""

    power: Array
    variance: Array
    noise: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, samples: Array, size: int, values: float) -> "FrameSizes":
        """The last frame takes the samples that are left over."""
        sums = np.empty((4, max(len(samples) // size, 1)))
        _measure(samples.view(np.float32), size, sums)
        power, fourth, lowest, highest = sums
        # |z|^2 varies by 2 S N + N^2 about its mean S + N.
        variance = (fourth - power**2) * values / max(values - 1, 1)
        return cls(power, variance, power - np.sqrt((power**2 - variance).clip(0)), lowest, highest)

    @property
    def loud(self) -> float:
        """The power that a tenth of the frames exceed, if they hold any."""
        rank = len(self.power) * 9 // 10
        return float(np.partition(self.power, rank)[rank] or self.power.max())

    def scatter(self) -> float:
        """The power of whatever makes the envelope vary quickly: noise, and any interference."""
        noise = self.noise[self.power >= self.loud / 2]
        middle = np.partition(noise, len(noise) // 2)[len(noise) // 2]
        return float(np.minimum(noise, _TRIMMED * middle).mean())


class Occupancy(NamedTuple):
    """What a window's spectrum shows, in cycles per sample.

    Attributes:
        floor: the noise per cycle per sample.
        band: how much of the sampled band holds it.
        centre: the signal's mean frequency.
        spread: its root mean square about the centre.
        reach: how far from there it shows.
    """

    floor: float
    band: float
    centre: float
    spread: float
    reach: float


def occupancy(samples: Array, frames: FrameSizes, band: float, around: float) -> Occupancy:
    """The channel passes `band` of the sampled band, and the survey found the floor `around` it."""
    size = min(_BINS, 1 << (len(samples) // 4).bit_length() - 1)
    taper = sine_window(size) ** 2
    powers = squared(segment_spectra(samples, taper / np.linalg.norm(taper), size // 2))
    count = max(int(np.count_nonzero(powers[:, 0])), 1)  # digital silence holds no noise
    half = max(int(0.95 * band * size / 2), 2)
    bins = np.arange(-half, half)
    power, frequency = powers.sum(axis=0, dtype=float)[bins] / count, bins / size
    floor, passed, scatter = float(lower_quartile(power, count)), band, frames.scatter()
    quiet = float(np.quantile(frames.noise[frames.power > 0], _QUIET[0]))
    if floor < _LEAKED * quiet:  # the input may have been filtered more narrowly than the channel
        # The median over time: noise is in a bin throughout, but FM sweeps through it, and each
        # spark that was cut out leaks into the stopband.
        usual = np.median(powers[powers[:, 0] > 0], axis=0)
        within = bins[usual[bins] > _STOPPED * quiet]
        if 0 < len(within) < _NARROWER * len(bins):
            floor, passed = float(np.median(usual[within])) / math.log(2), len(within) / size
            bins = within
    # A signal that fills the band lifts the floor, but not the envelope's scatter. Noise below one
    # step of a converter has no scatter either, but its spectrum is flat, and no higher than
    # that around it.
    if passed < band or floor < FLAT * power.mean() or floor > _RAISED * around:
        most = _most_noise(frames, len(samples) // len(frames.power) * passed)
        most = min(_QUIET[1] * quiet, most) / passed
        floor = min(floor, most, _deepest_floor(samples, powers, bins))
        if frames.loud > _TELLING * scatter:
            floor = min(floor, scatter / passed)
    excess = power - floor
    excess = excess.clip(0) * (running_mean(excess, 5) > floor * _SIGMAS / math.sqrt(2 * count))
    if not (total := excess.sum()):
        return Occupancy(floor, passed, 0.0, 0.0, 0.0)
    centre = float(excess @ frequency / total)
    blur = 1 / (3 * size**2)  # what Hann's window adds
    spread = math.sqrt(max(excess @ (frequency - centre) ** 2 / total - blur, 0))
    # The weaker frames' sidebands must be reached too, however loud the others are.
    tail = _TAIL * min(np.quantile(frames.power[frames.power > 0], 0.25) / frames.power.mean(), 1)
    shares = np.cumsum(excess)
    ends = frequency[np.searchsorted(shares, np.array([tail, 1 - tail]) * shares[-1])]
    return Occupancy(floor, passed, centre, spread, float(np.abs(ends - centre).max()))


def _most_noise(frames: FrameSizes, values: float) -> float:
    """What the steadiest stretch leaves room for. A fade shows it when a loud signal hides it."""
    heard = frames.power > 0
    power, variance = frames.power[heard], frames.variance[heard]
    mean, square, variance = running_mean(np.array([power, power**2, variance]), _POOLED)
    doubt = _SIGMAS / math.sqrt(_POOLED * values)
    steady = (1 - variance / square - 2 * doubt).clip(0)
    return float((square / mean * (1 - np.sqrt(steady))).min() * (1 + doubt))


def _deepest_floor(samples: Array, powers: Array, bins: Array) -> float:
    """The most noise that these bins of the faintest segment leave room for.

    At the bottom of a fade even the signal's skirts are below the noise.
    """
    size, totals = powers.shape[1], powers.sum(axis=1)
    faintest = int(np.where(totals > 0, totals, np.inf).argmin())
    if not samples[faintest * size // 2 :][:size].all():  # silence or a blast has been cut out
        return math.inf
    chance = math.exp(_SIGMAS * _QUARTILE / math.sqrt(len(bins)))
    return float(lower_quartile(powers[faintest, bins], 1)) * chance


def more_than_a_line(samples: Array) -> bool:
    """Whether more power has a constant envelope than its lines would have if each were a spur.

    For a constant envelope S in Gaussian noise, S^2 = 2 mean(|z|^2)^2 - mean(|z|^4). For unrelated
    lines the right side is the sum of their squared powers.
    """
    from scipy import fft

    frames = FrameSizes.of(samples, _STEADY, _STEADY)
    squares = frames.power**2
    steady = np.mean(squares - frames.variance * (1 + 1 / _STEADY))
    powers = squared(fft.fft(samples, 2 * fft.next_fast_len(len(samples)), norm="forward"))
    # A line spreads as sinc^2, whose square has an area of 2 / 3.
    lines = 1.5 * (len(powers) / len(samples)) ** 3 * np.square(powers, dtype=float).sum()
    chance = 2 * math.sqrt(np.mean(squares**2) / len(samples))
    return bool(steady - lines > _SIGMAS * chance)


def without_sparks(samples: Array, frames: FrameSizes, size: int) -> Array:
    """Zero for each sample that is far larger than the level of the frames around it."""
    around = sliding_window_view(np.pad(frames.power, _BRIEF // 2, "reflect"), _BRIEF)
    sides = np.maximum(
        around[:, : _BRIEF // 2].min(axis=1), around[:, -(_BRIEF // 2) :].min(axis=1)
    )
    limits = _SPARK**2 * np.maximum(np.sort(around)[:, _BRIEF // 2], sides)
    if (frames.highest <= limits).all():
        return samples
    # A blast rings on in the tuner, at a level that no longer shows it.
    limits[running_mean(1.0 * (frames.power > limits), 3) > 0] = 0
    places = np.minimum(np.arange(len(samples)) // size, len(limits) - 1)
    return np.where(squared(samples) > limits[places], np.complex64(0), samples)


@kernel(fastmath={"contract": True, "reassoc": True, "nnan": True, "nsz": True})
def _measure(pairs: Any, size: int, sums: Any) -> None:
    count = sums.shape[1]
    for t in range(count):
        frame = pairs[2 * t * size : 2 * (t + 1) * size if t + 1 < count else len(pairs)]
        second, fourth, lowest, highest = 0.0, 0.0, 1e300, 0.0
        for n in range(len(frame) // 2):
            power = np.float64(frame[2 * n]) ** 2 + np.float64(frame[2 * n + 1]) ** 2
            second, fourth = second + power, fourth + power * power
            lowest, highest = min(lowest, power), max(highest, power)
        sums[0, t], sums[1, t] = 2 * second / len(frame), 2 * fourth / len(frame)
        sums[2, t], sums[3, t] = lowest, highest
