"""Finding a signal of a given modulation in a stretch of input.

Power alone is no evidence, since real noise is coloured. AM shows a line in its spectrum, DSB a
line in the spectrum of its square, and PM and FM an envelope that is steadier than noise's.
"""

import math
from dataclasses import dataclass

import numpy as np

from blocks.lsq.arrays import Array
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.spectra import Spectra, running_mean

_FEWEST_SAMPLES = 128
_HUM = 6  # bins next to 0 Hz where a real signal's carrier is not looked for
_BROADCAST = 100  # cycles a frame, or 10 kHz: further than any narrow-band FM reaches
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
        found = _find(spectra.without(0, _HUM - 2), setting, edge, bins - edge)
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


def _find_beside_spike(spectra: Spectra, setting: Setting) -> _Find | None:
    """In I/Q, a line at 0 Hz with no sidebands is the radio's own offset."""
    zero, bins = spectra.zero, len(spectra.excess)
    above, below = spectra.excess[zero + 3 :], spectra.excess[zero - 3 : 0 : -1]
    rest, centre = above.sum() + below.sum(), spectra.excess[zero - 2 : zero + 3].sum()
    paired = max(2 * np.minimum(above, below).sum() - 8 * spectra.floor, 0)
    if centre and paired <= 0.2 * rest:
        bare = setting.modulation.angle and paired < 1e-3 * centre
        if bare or rest > 0.003 * centre:
            found = _find(spectra.without(zero - 2, zero + 3), setting, 0, bins)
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
            near = low - spread / 5 <= centre <= high + spread / 5
            if near and significance > 5 and (best is None or score > best_score + 0.01 * steady):
                best, best_score = (centre, reach, power, spread), score
        reach *= 1.4
    if best is None:
        return None
    centre, reach, power, spread = best
    if setting.name == "pm":
        line = spectra.line(centre - spread / 2 - 2, centre + spread / 2 + 2)
        if line and line[1] > _RESIDUAL * power:
            return _Find(line[0], reach, power, line=True)
    return _Find(centre, reach, power, line=False)


def _envelope(spectra: Spectra, band: slice) -> tuple[float, float, float]:
    """A band's power of constant envelope, its other power, and the evidence in deviations.

    For such a signal S in Gaussian noise, S^2 = 2 mean(|z|^2)^2 - mean(|z|^4).
    """
    power = np.abs(spectra.band(band.start, min(band.stop, len(spectra.power)))) ** 2
    # Narrow noise is steady within a segment too. Its independent values say by how much.
    shape = spectra.power[band]
    values = shape.sum() ** 2 / (shape @ shape)
    parts = 4 if values > 80 else 1  # short enough to lie within a time slot
    power = power[:, : power.shape[1] // parts * parts].reshape(parts * len(power), -1)
    second, fourth = power.mean(axis=1, dtype=float), (power**2).mean(axis=1, dtype=float)
    loud = second >= 0.5 * np.quantile(second, 0.9)
    second, shares = second[loud], 2 - fourth[loud] / np.maximum(second[loud] ** 2, 1e-60)
    share = max(shares.mean(), np.median(shares) if np.median(shares) > 0.8 else 0)
    steady, values = second.mean() * math.sqrt(share), values / parts
    significance = (share - 2 / (values + 1)) * math.sqrt(values * len(second)) / 2
    if share > 0.9 and np.ptp(second) < 0.3 * second.mean() and len(second) > 3:
        significance = math.inf  # as steady from one segment to the next: lines, not noise
    return steady, second.mean() - steady, significance


def _describe(spectra: Spectra, setting: Setting, found: _Find) -> Sighting:
    carrier, centre = spectra.frequency(found.place), round(found.place)
    room = setting.room(carrier) / spectra.step
    reach, width, crowded = _extent(spectra, setting, found, int(room))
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
    floor = max(np.median(spectra.power.take(channel, mode="wrap")), spectra.floor)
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


def _extent(spectra: Spectra, setting: Setting, found: _Find, room: int) -> tuple[int, float, bool]:
    """In bins, how far a signal reaches and how much to keep; and whether a neighbour limits it."""
    offsets, least = np.arange(max(room, 0) + 1), setting.least_width / spectra.step
    places = (round(found.place) + side * offsets for side in (1, -1))
    above, below = (spectra.excess.take(side, mode="wrap") for side in places)
    # Sidebands come in pairs, and end at a wide gap.
    paired = np.append(0, np.flatnonzero(np.minimum(above, below)))
    gaps = np.flatnonzero(np.diff(paired) > least / 2)
    reach = max(int(paired[gaps[0] if len(gaps) else -1]), 2)
    if setting.bandwidth and setting.modulation.linear:
        return reach, max(1.2 * setting.bandwidth, 20 / setting.frame) / spectra.step, False
    within = np.cumsum(above + below) - above[0]
    if not found.reach:
        # Power on one side only is another station's, whose sidebands come halfway.
        width, core = max(1.5 * reach, least), min(max(int(least / 3), 4), room)
        lopsided = np.abs(running_mean(np.cumsum((above - below)[core:]), 15))
        others = (lopsided > 0.4 * np.minimum(above, below).sum()) & setting.modulation.linear
        limit = max((core + int(np.argmax(others))) / 2, core) if others.any() else math.inf
        return reach, min(width, limit), limit < width

    core = min(round(found.reach), room)
    reach = int(np.searchsorted(within, 0.9999 * within[min(reach, room)]))
    width = max(1.25 * max(reach, core), least)
    reach = max(int(np.searchsorted(within, 0.99 * within[core])), 2)
    if not setting.modelled and reach * spectra.step * setting.frame > _BROADCAST:
        # A broadcast's loud passages are far wider than its quiet ones.
        affordable = found.power / (2 * 30 * spectra.floor)
        width = max(width, min(12 * _BROADCAST / setting.frame / spectra.step, affordable))
    # Here much power far out on both sides is other stations' too.
    others = np.abs(np.cumsum((above - below)[core:])) > 0.1 * found.power
    others |= within[core:] > within[min(max(core, int(least / 2)), room)] + 0.5 * found.power
    limit = max(0.85 * (core + int(np.argmax(others))), core) if others.any() else math.inf
    return reach, min(width, limit), limit < width
