"""Fitting unwanted tones b exp(j w t): birdies, whistles and a radio's DC spike.

Beside a constant envelope a tone shows at once, as a beat. Beside anything else it must be told
from the message by lasting.
"""

import math
from typing import NamedTuple

import numpy as np

from blocks.acquisition.spectra import peak_offset
from blocks.dsp.smoothing import running_mean, segment_spectra, sine_window, squared
from blocks.dsp.turning import turned
from blocks.lsq import EstimationError, fit_linear
from blocks.lsq.arrays import Array

_LINE = 22.0  # times its surroundings: a bin of noise is this high once in 10^9
_RANGE = 1e-8  # of the highest bin: a fainter line is not worth a fit
_SURROUNDINGS = 65  # bins

_STEADY = 0.004  # seconds, on each side, in which a fade is smooth
_LOOK = 8192  # the most samples in which a beat is looked for
_WORTH = 30.0  # what a tone's five parameters must add to the log likelihood
_HARM = 1.1  # times the unsteadiness: a tone that is there throughout leaves no part worse
_WEAKER = 0.45  # of the power: a line with more is the wanted carrier, in a pause
_MIRROR = 4  # the power of the penalty for adding power, as a tone's mirror image would

LASTING = 0.25  # seconds on each side for which a whistle must last
_PARTS = 5  # of a window, in every one of which its line must stand
BASEBAND = 0.016  # seconds in each measurement of its amplitude
_SCATTER = 0.35  # of that amplitude: the most by which the median measurement may miss it
_LEAST = 0.5  # of the median measurement's size: what three quarters of a whistle's reach
_REWEIGHTINGS, _FINER = 4, 8  # and the points of a spectrum for each of its bins
_TWIN = 0.1  # of a line's power: with this much opposite it, it is a sideband
_EVEN = 1.05  # the most by which the deviations in phase and in quadrature differ by chance
_KURTOSIS = 1.75  # two equal constant envelopes give 1.5, and Gaussian noise 2
_FADING = 100.0  # Hz on each side of a carrier that are its own


class FittedTone(NamedTuple):
    """A tone's frequency in cycles per sample, and its samples over the whole window."""

    frequency: float
    wave: Array


def beat(
    samples: Array, rate: float, spike: float = 0.0, carrier: float | None = None
) -> FittedTone | None:
    """The tone without which the envelope is steadiest, if it is worth its parameters.

    With z = s + b exp(j w t) and |s| constant, |z|^2 is linear in z exp(-j w t), and so w is a peak
    in the spectrum of (|z|^2 - its mean) z. The wanted signal is the stronger of the two, unless
    the tone is at `spike`, the radio's own 0 Hz. A `carrier` keeps its line and its sidebands.
    """
    size, count = 2 * max(round(_STEADY * rate), 32) + 1, min(len(samples), _LOOK)
    scale = float(np.abs(samples[-count:]).mean()) if 2 * count > size else 0.0
    if not scale:
        return None
    recent = samples[-count:] * np.float32(1 / scale)
    power = _spectrum(_centred(squared(recent), size) * recent)
    peaks = _peaks(power, 3)
    if carrier is not None and peaks:
        lines, centre = _spectrum(recent), carrier / rate * len(power)
        peaks = [place for place in peaks if not _belongs(lines, place, centre, rate)]
    if not peaks:
        return None
    scaled = samples * np.float32(1 / scale)
    before, level = _unsteadiness(scaled, size)
    best, least = None, math.inf
    for place in peaks:
        try:
            frequency, wave = _fit_beat(scaled, place / len(power), size)
        except EstimationError:
            continue
        after, left = _unsteadiness(scaled - wave, size)
        rank = after.sum() / before.sum() * (level / left) ** 2 * max(left / level, 1) ** _MIRROR
        own = abs(math.remainder(frequency - spike / rate, 1)) < 1 / count
        worth = rank < math.exp(-2 * _WORTH / count) and (after < _HARM * before).all()
        halves = turned(scaled, -frequency)[: len(scaled) // 2 * 2].reshape(2, -1)
        weaker = max(*squared(halves.mean(axis=1)), squared(wave).mean()) < _WEAKER * level
        there = abs(halves.mean()) > np.abs(wave).mean() / 2  # unlike a mirror image
        if worth and there and (own or weaker) and rank < least:
            best, least = FittedTone(math.remainder(frequency, 1), wave * np.float32(scale)), rank
    return best


def whistle(samples: Array, rate: float, carrier: bool = False) -> FittedTone | None:
    """The strongest line that keeps its amplitude and phase through the whole window."""
    from scipy import fft

    size = min(len(samples) // _PARTS, round(LASTING * rate / 2))
    if size < _SURROUNDINGS * 2 or len(samples) < LASTING * rate:
        return None
    scale = np.float32(1 / (float(np.abs(samples).max()) or 1.0))
    size = fft.next_fast_len(size * 15 // 16)
    powers = squared(segment_spectra(samples * scale, sine_window(size) ** 2, size))
    lasting, usual = powers.min(axis=0), _middle(powers)
    strongest = _strongest(powers, usual, round(_FADING * size / rate))
    for place in _peaks(lasting, 8):
        tuned = abs(math.remainder(place, size)) * rate / size < _FADING
        tuned = tuned and usual[round(place) % len(usual)] > _TWIN * usual[strongest]
        if carrier and (tuned or _belongs(lasting, place, strongest, rate)):
            continue
        if tone := _fit_whistle(samples, place / size, max(round(BASEBAND * rate), 8)):
            return tone
    return None


def still_there(samples: Array, rate: float, known: FittedTone) -> FittedTone | None:
    """A tone that was fitted before, if it goes on as large. It needs no carrier to beat with."""
    size = max(round(BASEBAND * rate), 8)
    if len(samples) < _PARTS * size or not (tone := _fit_whistle(samples, known.frequency, size)):
        return None
    now, before = (float(np.abs(each.wave).mean()) for each in (tone, known))
    return tone if abs(now - before) < _SCATTER * before else None


def whistle_beside_carrier(samples: Array, rate: float) -> FittedTone | None:
    """As `whistle`, but not a carrier, which is strongest or at 0 Hz, nor one of its sidebands."""
    return whistle(samples, rate, carrier=True)


def any_tone(samples: Array, rate: float) -> FittedTone | None:
    """By whichever model suits the samples: AM, a constant envelope, or neither."""
    if samples.dtype.kind != "c":
        return whistle(samples, rate)
    scaled = samples * np.float32(1 / (float(np.abs(samples).max()) or 1.0))
    power, size = squared(scaled), max(round(_STEADY * rate), 32)
    fourth = float(np.mean(power**2) / max(np.mean(power) ** 2, 1e-30))
    spectrum = _spectrum(scaled)
    centred = turned(scaled, -int(spectrum.argmax()) / len(spectrum))
    frames = centred[: len(centred) // size * size].reshape(-1, size)
    means = frames.mean(axis=1, keepdims=True)
    rest = (frames - means) * np.exp(-1j * np.angle(means))
    # AM's sidebands lie in phase with a carrier that outweighs them, and FM's in quadrature.
    if squared(means).mean() > squared(rest).mean() and rest.imag.std() < _EVEN * rest.real.std():
        found = whistle_beside_carrier(samples, rate)
        # A tone beside a silent FM carrier lies as much in quadrature, and may not have lasted.
        return found or (beat(samples, rate) if rest.imag.std() > rest.real.std() / _EVEN else None)
    return beat(samples, rate) if fourth < _KURTOSIS else whistle(samples, rate)


def _strongest(powers: Array, usual: Array, own: int) -> int:
    """The bin of a carrier that lasts through most spectra, and may wander by `own` bins."""
    wrapped = powers.take(np.arange(-own, powers.shape[1] + own), axis=1, mode="wrap")
    first = int(_middle(running_mean(wrapped, 2 * own + 1))[own : own + len(usual)].argmax()) - own
    peak = int(usual.take(first + np.arange(2 * own + 1), mode="wrap").argmax())
    return (first + peak) % len(usual)


def _middle(spectra: Array) -> Array:
    """The median of a few rows. Exchanging whole rows is ten times as fast as NumPy's."""
    rows = list(spectra)
    for done in range(len(rows) // 2 + 1):
        for k in range(len(rows) - 1 - done):
            rows[k : k + 2] = np.minimum(*rows[k : k + 2]), np.maximum(*rows[k : k + 2])
    return np.asarray((rows[len(rows) // 2] + rows[(len(rows) - 1) // 2]) / 2)


def _belongs(power: Array, place: float, carrier: float, rate: float) -> bool:
    """Whether a line is a carrier, or one of a pair of its sidebands."""
    twin = power.take(round(2 * carrier - place) + np.arange(-2, 3), mode="wrap").max()
    apart = abs(math.remainder(place - carrier, len(power))) * rate / len(power)
    return bool(apart < _FADING or twin > _TWIN * power[round(place) % len(power)])


def _spectrum(samples: Array) -> Array:
    from scipy import fft

    tapered = samples * sine_window(len(samples)) ** 2
    return squared(fft.fft(tapered, fft.next_fast_len(len(samples)), overwrite_x=True))


def _peaks(power: Array, most: int) -> list[float]:
    """The places of the highest lines, to a fraction of a bin."""
    # The geometric mean of exponential noise is its mean over exp(Euler's constant).
    typical = running_mean(np.log(power + np.float32(_RANGE * power.max() + 1e-37)), _SURROUNDINGS)
    lines = np.flatnonzero(power > np.exp(typical) * np.float32(_LINE * math.exp(np.euler_gamma)))
    if not len(lines):
        return []
    three = power.take(lines[:, None] + np.arange(-1, 2), mode="wrap")
    tops = np.flatnonzero(three.argmax(axis=1) == 1)
    return [lines[k] + peak_offset(three[k]) for k in tops[np.argsort(-three[tops, 1])[:most]]]


def _centred(values: Array, size: int) -> Array:
    """Less their running mean, twice, which leaves nothing of a fade's slope or curve.

    The means of frames would cut it into teeth, which beat as a tone does.
    """
    if values.dtype.kind == "c":
        return np.asarray(_centred(values.real, size) + 1j * _centred(values.imag, size))
    values = values - running_mean(values, size)
    return np.asarray(values - running_mean(values, size))


def _unsteadiness(samples: Array, size: int) -> tuple[Array, float]:
    """For each of a few parts, the variance of |z|^2 about its running mean. And its mean."""
    power = squared(samples)
    parts = np.array_split(np.square(_centred(power, size)), _PARTS)
    return np.array([part.mean() for part in parts]), max(float(power.mean()), 1e-15)


def _fit_beat(samples: Array, frequency: float, size: int) -> tuple[float, Array]:
    """The tone's frequency and its samples."""
    count, power = len(samples), _centred(squared(samples), size)
    time = np.arange(count, dtype=np.float32) / np.float32(count) - np.float32(0.5)
    rows = np.arange(0, count, max(count // _LOOK * 2 + 1, 1))
    for refining in True, False:
        mixed = _centred(turned(samples, -frequency), size)[rows]
        columns = np.stack([mixed, mixed * time[rows]], axis=1).view(np.float32)
        gram = columns.T.astype(float) @ columns
        amplitude, change = fit_linear(gram, columns.T @ power[rows] / 2).estimate.view(complex)
        if refining:
            frequency += (change / amplitude).imag / (math.tau * count) if amplitude else 0.0
    envelope = np.complex64(amplitude) + np.complex64(change) * time
    return frequency, turned(envelope, frequency)


def _fit_whistle(samples: Array, frequency: float, size: int) -> FittedTone | None:
    """Weighted by the inverse of what else each frame holds, so that the message's pauses count."""
    taper = sine_window(2 * size) ** 2 / np.float32(size)
    middles = np.arange(size, len(samples) - size + 1, size) - 0.5
    time = middles / len(samples) - 0.5
    for step in range(3):
        frames = turned(samples, -frequency)[: (len(middles) + 1) * size].reshape(-1, size)
        measured = (frames[:-1] @ taper[:size] + frames[1:] @ taper[size:]).astype(complex)
        if not step:  # the line's own peak is too blurred by the message
            sizes = np.sort(np.abs(measured))
            if sizes[len(sizes) // 4] < _LEAST * sizes[len(sizes) // 2]:
                return None
            limited = measured / (np.abs(measured) + 1e-300)
            peak = np.abs(np.fft.fft(limited, _FINER * len(limited))).argmax()
            frequency += math.remainder(peak / (_FINER * len(limited)), 1) / size
            continue
        weights, columns = np.ones(len(time)), np.vander(time, 3, increasing=True)
        for _ in range(_REWEIGHTINGS):
            weighted = columns.T * weights
            estimate = np.linalg.lstsq(weighted @ columns, weighted @ measured)[0]
            misses = squared(measured - columns @ estimate)
            usual = float(np.median(misses))
            weights = 1 / (running_mean(misses, 3) + usual / 2 + 1e-300)
            weights /= weights.max()
        if not estimate[0] or usual > abs(estimate[0]) ** 2:
            return None
        if step == 1:
            frequency += (estimate[1] / estimate[0]).imag / (math.tau * len(samples))
    if max(math.sqrt(usual), *np.abs(estimate[1:]) / 2) > _SCATTER * abs(estimate[0]):
        return None
    time = np.arange(len(samples), dtype=np.float32) / np.float32(len(samples)) - np.float32(0.5)
    constant, slope, curve = estimate.astype(np.complex64)
    wave = turned(constant + time * (slope + time * curve), frequency)
    if samples.dtype.kind == "c":
        return FittedTone(math.remainder(frequency, 1), wave)
    # Within a frame's band of 0 Hz or half the rate, a real tone overlaps its own image.
    return FittedTone(frequency, 2 * wave.real) if 1 < frequency * size < size / 2 - 1 else None
