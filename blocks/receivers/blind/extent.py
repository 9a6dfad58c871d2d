"""How much of the spectrum around a carrier is its own, and where its neighbours begin."""

import math

import numpy as np

from blocks.lsq.arrays import Array
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.spectra import Spectra, running_mean

_BROADCAST = 100  # cycles a frame, or 10 kHz: further than any narrow-band FM reaches


def extent(
    spectra: Spectra, setting: Setting, centre: int, room: int, steady: float, power: float
) -> tuple[int, float, bool]:
    """In bins, how far a signal reaches and how much to keep; and whether a neighbour limits it.

    Args:
        room: how far the sampled band lets it reach.
        steady: how far it is known to reach, by its constant envelope; or 0.
        power: within that band.
    """
    offsets, least = np.arange(max(room, 0) + 1), setting.least_width / spectra.step
    places = (centre + side * offsets for side in (1, -1))
    above, below = (spectra.excess.take(side, mode="wrap") for side in places)
    # Sidebands come in pairs, and end at a wide gap.
    paired = np.append(0, np.flatnonzero(np.minimum(above, below)))
    gaps = np.flatnonzero(np.diff(paired) > least / 2)
    reach = max(int(paired[gaps[0] if len(gaps) else -1]), 2)
    if setting.bandwidth and setting.modulation.linear:
        return reach, max(1.2 * setting.bandwidth, 20 / setting.frame) / spectra.step, False
    within = np.cumsum(above + below) - above[0]
    if not steady:
        # Power on one side only is another station's, whose sidebands come halfway.
        width, core = max(1.5 * reach, least), min(max(int(least / 3), 4), room)
        lopsided = np.abs(running_mean(np.cumsum((above - below)[core:]), 15))
        others = (lopsided > 0.4 * np.minimum(above, below).sum()) & setting.modulation.linear
        limit = max((core + int(np.argmax(others))) / 2, core) if others.any() else math.inf
        limit = min(limit, max(_halfway(above, below, spectra.floor, least, core), reach))
        return reach, min(width, limit), limit < width

    core = min(round(steady), room)
    reach = int(np.searchsorted(within, 0.9999 * within[min(reach, room)]))
    width = max(1.25 * max(reach, core), least)
    reach = max(int(np.searchsorted(within, 0.99 * within[core])), 2)
    if not setting.modelled and reach * spectra.step * setting.frame > _BROADCAST:
        # A broadcast's loud passages are far wider than its quiet ones.
        affordable = power / (2 * 30 * spectra.floor)
        width = max(width, min(12 * _BROADCAST / setting.frame / spectra.step, affordable))
    # Here much power far out on both sides is other stations' too.
    others = np.abs(np.cumsum((above - below)[core:])) > 0.1 * power
    others |= within[core:] > within[min(max(core, int(least / 2)), room)] + 0.5 * power
    limit = max(0.85 * (core + int(np.argmax(others))), core) if others.any() else math.inf
    limit = min(limit, max(_halfway(above, below, spectra.floor, least, core), core))
    return reach, min(width, limit), limit < width


def _halfway(above: Array, below: Array, floor: float, least: float, core: int) -> float:
    """Bins to halfway to the nearest other station, even a weak one, whose sidebands may follow.

    A signal's own skirts may be lopsided too, but they do not rise again from a valley.
    """
    sides = running_mean(np.array([above, below], float), int(least / 24) | 1) + floor
    apart = (sides > 8 * sides[::-1]) & (sides > 8 * np.minimum.accumulate(sides, axis=1))
    apart[:, : max(int(least / 2), core)] = False
    totals = np.cumsum((sides * apart).sum(axis=0))
    own = (above + below)[: core + 1].sum()
    first = int(np.searchsorted(totals, max(1e-3 * own, floor * least)))
    if first == len(totals):
        return math.inf
    return int(np.searchsorted(totals, totals[: int(1.7 * first)][-1] / 2)) / 2
