"""Finding a signal of a given modulation in a stretch of input.

Power alone is no evidence, since real noise is coloured. AM shows a line in its spectrum, DSB a
line in the spectrum of its square, and PM and FM an envelope that is steadier than noise's.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blocks.lsq.arrays import Array
from blocks.receivers.blind.extent import extent
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.spectra import Spectra

_FEWEST_SAMPLES = 128
_HUM = 6  # bins next to 0 Hz where a real signal's carrier is not looked for
_RESIDUAL = 0.2  # more of the power than any PM by one tone leaves in an inverted carrier


@dataclass(frozen=True)
class Sighting:
    """A signal that a survey found. Powers are on baseband, where A cos has A^2.

    Attributes:
        carrier: in Hz, to a fraction of a bin.
        occupied: how far it stands out of the noise on each side, in Hz.
        width: how much to keep on each side, in Hz.
        floor: the noise around it, per Hz.
        line: whether a line in the spectrum marks the carrier.
        crowded: whether another signal limits the width.
        onset: the sample before which there is no sign of it.
    """

    carrier: float
    occupied: float
    width: float
    power: float
    floor: float
    line: bool
    crowded: bool
    onset: int


def survey(samples: Array, setting: Setting, last: float | None = None) -> Sighting | None:
    """The strongest signal, near the given carrier if there is one or else where it `last` was."""
    if len(samples) < _FEWEST_SAMPLES:
        return None
    spectra = Spectra(samples, setting.rate, 4 * setting.frame)
    if not spectra.floor:
        return None
    bins, found = len(spectra.power), None
    if setting.carrier is not None and setting.coherent:
        found = _Find(spectra.place(setting.carrier), 0, 0, line=True)
    elif setting.carrier is not None:
        ends = sorted((setting.carrier, setting.carrier if last is None else last))
        slack = max(min(0.02 * setting.rate, 5000), 2 * spectra.step)
        low, high = spectra.place(ends[0] - slack), spectra.place(ends[1] + slack)
        found = _find(spectra, setting, low, high)
    elif not setting.baseband:
        edge = 2 * _HUM if setting.name == "dsb" else _HUM
        found = _find(spectra.without(0, edge - 2), setting, edge, bins - edge)
    else:
        found = _find_beside_spike(spectra, setting)
    return _describe(spectra, setting, found) if found else None


@dataclass(frozen=True)
class _Find:
    """A carrier's place, and for an angle modulation the reach and power of its band, in bins."""

    place: float
    reach: float
    power: float
    line: bool
    noise: float = math.inf  # the most that a bin can hold, for the envelope to be so steady


def _find_beside_spike(spectra: Spectra, setting: Setting) -> _Find | None:
    """In I/Q, a line at 0 Hz with no sidebands is the radio's own offset."""
    zero, bins = spectra.zero, len(spectra.excess)
    above, below = spectra.excess[zero + 3 :], spectra.excess[zero - 3 : 0 : -1]
    rest, centre = above.sum() + below.sum(), spectra.excess[zero - 2 : zero + 3].sum()
    paired = max(2 * np.minimum(above, below).sum() - 8 * spectra.floor, 0)
    if centre and paired <= 0.2 * rest:
        bare = setting.name != "am" and paired < 1e-3 * centre
        if bare or rest > 0.003 * centre:
            found = _find(spectra.without(zero - 5, zero + 6), setting, 0, bins)
            if found or bare:
                return found
    return _find(spectra, setting, 0, bins)


def _find(spectra: Spectra, setting: Setting, low: float, high: float) -> _Find | None:
    if not spectra.excess.any():
        return None
    if setting.name == "dsb":
        line = spectra.line(low, high, squared=True)
        return _Find(line[0], 0, 0, line=False) if line else None
    if setting.modulation.angle and (found := _steady_band(spectra, setting, low, high)):
        return found
    line = spectra.line(low, high)
    return _Find(line[0], 0, 0, line=True) if line else None


def _steady_band(spectra: Spectra, setting: Setting, low: float, high: float) -> _Find | None:
    """Widen a band about its centroid, and keep the one most like a constant envelope in noise.

    A sideband makes the envelope steadier as it joins, and another station makes it less so.
    """
    excess, places = spectra.excess, np.arange(len(spectra.excess))
    moments = excess * places
    first = max(int(low), 0)
    if setting.carrier is None:
        centre = float(first + np.argmax(excess[first : int(high)]))
    else:
        centre = (low + high) / 2
    best, best_score, reach, seen, skipped = None, 0.0, 6.0, 0.0, None
    while reach < 1.4 * len(excess):
        for _ in range(2):
            band = slice(max(round(centre - reach), 0), round(centre + reach) + 1)
            if power := excess[band].sum():
                centre = moments[band].sum() / power
        if power > (1.01 if best else 1.001) * seen:
            if best and skipped:  # a narrow band is unsteady merely for cutting off its leakage
                best_score = max(best_score, _envelope(spectra, skipped).score)
            seen, skipped = power, None
            steady, noise, score, significance = _envelope(spectra, band)
            spread = math.sqrt((excess[band] * (places[band] - centre) ** 2).sum() / power)
            near = low - spread / 5 <= centre <= high + spread / 5
            if near and significance > 5 and (best is None or score > best_score + 0.01 * steady):
                best, best_score = (centre, reach, power, spread, noise), score
        else:
            skipped = band
        reach *= 1.4
    if best is None:
        return None
    centre, reach, power, spread, noise = best
    if setting.name == "pm":
        line = spectra.line(centre - spread / 2 - 2, centre + spread / 2 + 2)
        if line and line[1] > _RESIDUAL * power:
            return _Find(line[0], reach, power, line=True, noise=noise)
    return _Find(centre, reach, power, line=False, noise=noise)


class _Envelope(NamedTuple):
    """A band's power of constant envelope, its other power for each bin, and how they compare.

    Attributes:
        score: the first, less twice the part of the rest that is not the noise floor.
        significance: the evidence of a constant envelope, in standard deviations.
    """

    steady: float
    noise: float
    score: float
    significance: float


def _envelope(spectra: Spectra, band: slice) -> _Envelope:
    """For a constant envelope S in Gaussian noise, S^2 = 2 mean(|z|^2)^2 - mean(|z|^4)."""
    power = np.abs(spectra.band(band.start, min(band.stop, len(spectra.power)))) ** 2
    # Narrow noise is steady within a segment too. Its independent values say by how much.
    shape = spectra.power[band]
    values = shape.sum() ** 2 / (shape @ shape)
    parts = 4 if values > 80 else 1  # short enough to lie within a time slot
    power = power[:, : power.shape[1] // parts * parts].reshape(parts * len(power), -1)
    second, fourth = power.mean(axis=1, dtype=float), (power**2).mean(axis=1, dtype=float)
    loud = second >= 0.5 * np.quantile(second, 0.9)
    second, shares = second[loud], 2 - fourth[loud] / np.maximum(second[loud] ** 2, 1e-60)
    share, level, values = max(shares.mean(), 0), second.mean(), values / parts
    if np.median(shares) > max(share, 0.8):  # a burst's edge or a neighbour spoils a few segments
        share, level = np.median(shares), np.median(second)
    steady = level * math.sqrt(share)
    significance = (share - 2 / (values + 1)) * math.sqrt(values * len(second)) / 2
    plausible = share > 0.9 or (share > 0.4 and significance > 1)
    if plausible and np.ptp(second) < 0.3 * second.mean() and len(second) > 3:
        significance = math.inf  # as steady from one segment to the next: lines, not noise
    noise = (level - steady) / len(shape)
    score = steady - 2 * max(noise - spectra.floor, 0) * len(shape)
    return _Envelope(steady, noise, score, significance)


def _describe(spectra: Spectra, setting: Setting, found: _Find) -> Sighting:
    carrier, centre = spectra.frequency(found.place), round(found.place)
    room = setting.room(carrier) / spectra.step
    reach, width, crowded = extent(spectra, setting, centre, int(room), found.reach, found.power)
    width = max(min(width, room), 1.0)
    reach = max(min(reach, int(width)), 1)

    band = np.arange(centre - reach, centre + reach + 1)
    levels = spectra.powers.take(band, axis=1, mode="wrap").sum(axis=1, dtype=float)
    noise = spectra.floor * len(band)
    threshold = noise * (1 + 4 / math.sqrt(len(band)))
    if setting.name != "dsb":  # a carrier's power is steady, so the noise need not be known
        threshold = max(threshold, 0.25 * levels.max())
    first = int(np.argmax(levels >= threshold))
    if levels.max() < 1.5 * levels[: max(first, 1)].mean():
        first = 0
    channel = np.arange(-int(width), int(width) + 1) + centre
    middle = np.median(spectra.power.take(channel, mode="wrap"))
    floor = max(min(middle, found.noise), spectra.floor)
    return Sighting(
        carrier,
        reach * spectra.step,
        float(width * spectra.step),
        float(max(levels[first:].mean() - noise, 1e-3 * levels.mean())) * spectra.scale**2,
        float(floor) * spectra.scale**2 / spectra.step,
        found.line,
        crowded,
        int(spectra.starts[max(first - 1, 0)]),
    )
