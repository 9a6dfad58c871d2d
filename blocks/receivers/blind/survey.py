"""Finding a signal of a given modulation in a stretch of input.

Power alone is no evidence, since real noise is coloured. AM shows a line in its spectrum, DSB a
line in the spectrum of its square, and PM and FM an envelope that is steadier than noise's.
"""

import math
from dataclasses import dataclass

import numpy as np

from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.spectra import Spectra
from blocks.receivers.blind.tape import Array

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
        onset: the sample before which there is no sign of it.
    """

    carrier: float
    occupied: float
    width: float
    power: float
    floor: float
    line: bool
    onset: int


def survey(samples: Array, setting: Setting, last: float | None = None) -> Sighting | None:
    """The strongest signal, near the given carrier if there is one or else where it `last` was."""
    if len(samples) < _FEWEST_SAMPLES or not samples.any():
        return None
    spectra = Spectra(samples, setting.rate, 4 * setting.frame)
    if setting.carrier is not None and setting.coherent:
        place = spectra.place(setting.carrier)
        return _describe(spectra, setting, _Find(place, 0, 0, line=True))
    if setting.carrier is not None:
        ends = sorted((setting.carrier, setting.carrier if last is None else last))
        slack = max(min(0.02 * setting.rate, 5000), 2 * spectra.step)
        low, high = spectra.place(ends[0] - slack), spectra.place(ends[1] + slack)
    else:
        low, high = 0, len(spectra.power)
        if not setting.baseband:
            low, high = _HUM, high - _HUM
            spectra.blank(0, _HUM - 2)
        elif _spike(spectra):
            spectra.blank(spectra.zero - 2, spectra.zero + 3)
            if found := _find(spectra, setting, low, high):
                return _describe(spectra, setting, found)
            spectra = Spectra(samples, setting.rate, 4 * setting.frame)
    found = _find(spectra, setting, low, high)
    return _describe(spectra, setting, found) if found else None


@dataclass(frozen=True)
class _Find:
    """A carrier's place, and for an angle modulation the reach and power of its band, in bins."""

    place: float
    reach: float
    power: float
    line: bool


def _spike(spectra: Spectra) -> bool:
    """Whether a line at 0 Hz is a radio's own offset: the rest is not its sidebands."""
    zero = spectra.zero
    above, below = spectra.excess[zero + 3 :], spectra.excess[zero - 3 : 0 : -1]
    rest, centre = above.sum() + below.sum(), spectra.excess[zero - 2 : zero + 3].sum()
    return bool(0 < 0.003 * centre < rest and 2 * np.minimum(above, below).sum() < 0.2 * rest)


def _find(spectra: Spectra, setting: Setting, low: float, high: float) -> _Find | None:
    if not spectra.excess.any():
        return None
    if setting.name == "dsb":
        line = spectra.line(spectra.squared, 2 * low, 2 * high)
        return _Find(line[0] / 2, 0, 0, line=False) if line else None
    if setting.modulation.angle and (found := _steady_band(spectra, setting, low, high)):
        return found
    line = spectra.line(spectra.power, low, high)
    return _Find(line[0], 0, 0, line=True) if line else None


def _steady_band(spectra: Spectra, setting: Setting, low: float, high: float) -> _Find | None:
    """Widen a band about its centroid, and keep the one most like a constant envelope in noise.

    A sideband makes the envelope steadier as it joins, and another station makes it less so.
    """
    excess, places = spectra.excess, np.arange(len(spectra.excess))
    first = max(int(low), 0)
    if setting.carrier is None:
        centre = float(first + np.argmax(excess[first : int(high)]))
    else:
        centre = (low + high) / 2
    best, best_score, reach, seen = None, 0.0, 6.0, 0.0
    while reach < 1.4 * len(excess):
        for _ in range(2):
            band = slice(max(round(centre - reach), 0), round(centre + reach) + 1)
            if power := excess[band].sum():
                centre = excess[band] @ places[band] / power
        if power > 1.01 * seen:
            seen = power
            steady, unsteady, significance = _envelope(spectra, band)
            score = steady - 2 * max(unsteady - spectra.floor * len(places[band]), 0)
            spread = math.sqrt(excess[band] @ (places[band] - centre) ** 2 / power)
            near = low - spread <= centre <= high + spread
            if near and significance > 5 and (best is None or score > best_score + 0.01 * steady):
                best, best_score = (centre, reach, power, spread), score
        reach *= 1.4
    if best is None:
        return None
    centre, reach, power, spread = best
    if setting.name == "pm":
        line = spectra.line(spectra.power, centre - spread / 2 - 2, centre + spread / 2 + 2)
        if line and line[1] > _RESIDUAL * power:
            return _Find(line[0], reach, power, line=True)
    return _Find(centre, reach, power, line=False)


def _envelope(spectra: Spectra, band: slice) -> tuple[float, float, float]:
    """A band's power of constant envelope, its other power, and the evidence in deviations.

    For such a signal S in Gaussian noise, S^2 = 2 mean(|z|^2)^2 - mean(|z|^4).
    """
    strengths = spectra.powers[:, band].sum(axis=1)
    rows = np.flatnonzero(strengths >= 0.5 * strengths.max())
    power = np.abs(spectra.band(band.start, min(band.stop, len(spectra.power)), rows)) ** 2
    second, fourth = power.mean(axis=1, dtype=float), (power**2).mean(axis=1, dtype=float)
    # Narrow noise is steady within a segment too. Its independent values say by how much.
    shape = spectra.power[band]
    values = shape.sum() ** 2 / (shape @ shape)
    share = np.mean(2 - fourth / np.maximum(second**2, 1e-60))
    steady = second.mean() * math.sqrt(max(share, 0))
    significance = (share - 2 / (values + 1)) * math.sqrt(values * len(rows)) / 2
    if share > 0.9 and np.ptp(second) < 0.3 * second.mean() and len(rows) > 3:
        significance = math.inf  # as steady from one segment to the next: lines, not noise
    return steady, second.mean() - steady, significance


def _describe(spectra: Spectra, setting: Setting, found: _Find) -> Sighting:
    carrier, centre = spectra.frequency(found.place), round(found.place)
    room = setting.room(carrier)
    offsets = np.arange(int(room / spectra.step) + 1)
    above, below = (spectra.excess.take(centre + side * offsets, mode="wrap") for side in (1, -1))
    # Sidebands come in pairs, and end at a wide gap.
    paired = np.append(0, np.flatnonzero(np.minimum(above, below)))
    gaps = np.flatnonzero(np.diff(paired) * spectra.step > setting.least_width / 2)
    reach = max(paired[gaps[0] if len(gaps) else -1], 2)
    within = np.cumsum(above + below) - above[0]
    width = max(1.5 * reach * spectra.step, setting.least_width)
    if found.reach:
        core = min(round(found.reach), len(within) - 1)
        reach = min(
            reach, int(np.searchsorted(within, 0.9999 * within[min(reach, len(within) - 1)]))
        )
        width = max(1.25 * max(reach, core) * spectra.step, setting.least_width)
        neighbour = np.searchsorted(within, within[core] + 0.05 * found.power)
        if neighbour < len(within):
            width = min(width, max(0.85 * neighbour, core) * spectra.step)
        reach = max(int(np.searchsorted(within, 0.99 * within[core])), 2)
    elif setting.bandwidth and setting.modulation.linear:
        width = max(1.2 * setting.bandwidth, 20 / setting.frame)
    width = min(width, room)
    reach = max(min(reach, int(width / spectra.step)), 1)

    band = np.arange(centre - reach, centre + reach + 1)
    levels = spectra.powers.take(band, axis=1, mode="wrap").sum(axis=1, dtype=float)
    noise = spectra.floor * len(band)
    threshold = noise * (1 + 4 / math.sqrt(len(band)))
    if setting.name != "dsb":  # a carrier's power is steady, so the noise need not be known
        threshold = max(threshold, 0.25 * levels.max())
    first = (
        int(np.argmax(levels >= min(threshold, levels.max()))) if levels.min() < threshold else 0
    )
    if levels.max() < 1.5 * levels[: max(first, 1)].mean():
        first = 0
    channel = np.arange(-int(width / spectra.step), int(width / spectra.step) + 1) + centre
    floor = np.median(spectra.power.take(channel, mode="wrap"))
    return Sighting(
        carrier,
        reach * spectra.step,
        width,
        max(levels[first:].mean() - noise, 1e-3 * levels.mean()) * spectra.scale**2,
        max(floor, spectra.floor) * spectra.scale**2 / spectra.step,
        found.line,
        int(spectra.starts[max(first - 1, 0)]),
    )
