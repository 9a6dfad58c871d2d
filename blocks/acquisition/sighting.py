"""From the signals of a survey to the one to listen to, and how much of the spectrum to keep."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from blocks.acquisition.settings import Settings
from blocks.acquisition.spectra import Spectra, lower_quartile
from blocks.acquisition.survey import GAP, Emission, emissions
from blocks.dsp.smoothing import running_mean
from blocks.lsq.arrays import Array

_SPIKE = 2  # bins on each side of 0 Hz that a radio's offset fills
_PAIRED = 0.2  # of the power beside a line at 0 Hz: with less in pairs, it is not the carrier
_STANDS = 2.0  # times the floor: what lies below this costs less to cut off than its noise does
_CORE, _WHOLE = 0.99, 0.9999  # shares of a signal's power
_FAINT = 1e-3  # of a signal's power: a weaker neighbour does it no harm
_SKIRTS = 120.0  # dB by which a service's spectrum is taken to fall over its channels' spacing
_BORDER = 0.3, 0.7  # the least and the most of the way to a neighbour
_ADMITTED = 0.01  # of a signal's power: what a neighbour must put in its usual channel to narrow it
_WITHIN = 0.85  # of the usual width: what is centred nearer shares the channel, and is no neighbour
_LOPSIDED = 1.5  # times the width: the most that is worth keeping on the side with no neighbour
_GAPS = 5  # in a channel's width
_SIGMAS = 4.0  # by which a band's power must exceed its noise, for a signal to have begun
_RISE = 1.5  # times the power before it, for an onset to be more than noise


class Find(NamedTuple):
    """A signal of the wanted modulation.

    Attributes:
        carrier: in Hz, to a fraction of a bin.
        parts: the emissions that belong to it.
        line: whether a line in the spectrum marks the carrier.
        bare: it shows no modulation, as a spur or a silent transmitter.
        noise: the most per Hz that the signal itself leaves room for.
    """

    carrier: float
    parts: list[Emission]
    line: bool
    bare: bool = False
    noise: float = math.inf

    @property
    def power(self) -> float:
        return sum(part.power for part in self.parts)


@dataclass(frozen=True)
class Sighting:
    """A signal and its channel. Powers are on baseband, where A cos has A^2.

    Attributes:
        occupied: how far 99% of its power reaches on each side, in Hz.
        width: how much to keep on each side, in Hz.
        floor: the noise around it, per Hz.
        bare: it shows no modulation, as a spur or a silent transmitter.
        crowded: whether another signal limits the width.
        onset: the sample before which there is no sign of it.
        spare: the Hz more that could be kept above the carrier, or if negative below it.
    """

    carrier: float
    occupied: float
    width: float
    power: float
    floor: float
    line: bool
    bare: bool
    crowded: bool
    onset: int
    spare: float


class Finding(Protocol):
    """What the choice of a signal asks of a modulation's scheme."""

    settings: Settings
    hum: int
    slack: float
    spacing: float
    steady: bool
    at_spike: bool

    def find(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]: ...
    def width(self, occupied: float, reach: float, ratio: float) -> float: ...
    def usual_width(self, occupied: float) -> float: ...


class Scene:
    """One stretch of finite samples, as a receiver of one modulation sees it.

    Args:
        width: of the channel that is in use, if one is.

    Attributes:
        signals: all that the survey found.
    """

    def __init__(self, samples: Array, scheme: Finding, width: float = 0.0) -> None:
        self._scheme, settings = scheme, scheme.settings
        self.spectra = Spectra(samples, settings.rate, 4 * settings.frame)
        above = settings.carrier is None or settings.carrier > 4 * scheme.hum * self.spectra.step
        if not settings.baseband and above:
            self.spectra = self.spectra.without(0, scheme.hum)
        self._resolve(max(width, (settings.channel_width or 0) / 2))

    def _resolve(self, width: float) -> None:
        """The wider a signal is, the wider are the valleys within it."""
        self._gap, given = max(GAP, width / _GAPS), self._scheme.settings.carrier
        self._usual = self._scheme.usual_width(width / _GAPS)
        # Weak neighbours may overlap with no valley between them, but a given channel has edges.
        sides = (-self._usual, self._usual) if self._usual else ()
        self._cuts = [] if given is None else [given + side for side in sides]
        self.signals = emissions(self.spectra, self._gap, self._cuts)

    def best(self, last: float | None = None) -> Sighting | None:
        """The signal nearest to a given carrier, or to where it `last` was; or the strongest."""
        sighting = self._best(last)
        if (
            sighting
            and not sighting.bare
            and (width := self._scheme.usual_width(sighting.occupied)) > _GAPS * self._gap
        ):
            self._resolve(width)
            return self._best(last) or sighting
        return sighting

    def _best(self, last: float | None) -> Sighting | None:
        settings, spectra = self._scheme.settings, self.spectra
        if not spectra.floor:
            return None
        if settings.carrier is None:
            edge = (self._scheme.hum + _SPIKE) * spectra.step
            half = settings.rate / 2
            finds = (
                self._finds(-half, half) if settings.baseband else self._finds(edge, half - edge)
            )
            chosen = max(finds, key=lambda find: (not find.bare, find.power), default=None)
            return chosen and self._describe(chosen)
        if settings.coherent:
            own = [s for s in self.signals if s.low <= settings.carrier <= s.high]
            finds = self._scheme.find(spectra, self.signals, settings.carrier, settings.carrier)
            return self._describe(Find(settings.carrier, finds[0].parts if finds else own, True))
        places = [settings.carrier] + ([] if last is None else [last])
        return self.nearest(places, self._scheme.slack)

    def nearest(self, places: list[float], slack: float) -> Sighting | None:
        """Within `slack` Hz of the span of some frequencies."""
        low, high = min(places), max(places)
        slack = max(slack, _SPIKE * self.spectra.step)

        def distance(find: Find) -> float:
            """A bare line must be much nearer than a signal, since it may be a spur."""
            return min(abs(find.carrier - place) for place in places) + find.bare * slack / 2

        finds = self._finds(low - slack, high + slack, self._holds_zero(places))
        chosen = min(finds, key=distance, default=None)
        return chosen and self._describe(chosen)

    def outweighs(self, sighting: Sighting, place: float) -> bool:
        """Whether something stronger is nearer to a frequency, as a silent station may be."""
        off = abs(sighting.carrier - place) - sighting.occupied
        return any(s.power > sighting.power and abs(s.centre - place) < off for s in self.signals)

    def _holds_zero(self, places: list[float]) -> bool:
        return any(abs(place) <= _SPIKE * self.spectra.step for place in places)

    def _finds(self, low: float, high: float, wants_zero: bool = False) -> list[Find]:
        """In I/Q, a line at 0 Hz with no sidebands is the radio's own offset."""
        spectra, scheme = self.spectra, self._scheme
        if spectra.baseband and low < 0 < high and not wants_zero:
            zero, excess = spectra.zero, spectra.excess
            above, below = excess[zero + _SPIKE + 1 :], excess[zero - _SPIKE - 1 : 0 : -1]
            beside, line = (
                above.sum() + below.sum(),
                excess[zero - _SPIKE : zero + _SPIKE + 1].sum(),
            )
            paired = 2 * np.minimum(above, below).sum() - _SIGMAS**2 * spectra.floor
            alone = paired < _FAINT * line
            if line and paired <= _PAIRED * beside and (beside > _FAINT * line or alone):
                rest = spectra.without(zero - 2 * _SPIKE - 1, zero + 2 * _SPIKE + 2)
                finds = scheme.find(rest, emissions(rest, self._gap, self._cuts), low, high)
                if finds or (alone and not scheme.at_spike):
                    return finds
        return scheme.find(spectra, self.signals, low, high)

    def _describe(self, find: Find) -> Sighting:
        spectra, settings = self.spectra, self._scheme.settings
        density = spectra.floor * spectra.scale**2 / spectra.step
        occupied, reach = self._reach(find)
        extent = (
            (0.0, 0.0) if find.bare else (occupied, reach)
        )  # what lies around a spur is not its own
        width = self._scheme.width(*extent, find.power / density)
        width = min(width, settings.room(find.carrier))
        below, above = (min(self._border(find, occupied, side), width) for side in (-1, 1))
        crowded, width = min(below, above) < width, max(min(below, above), spectra.step)
        spare = min(max(below, above), _LOPSIDED * width) - width
        spare = math.copysign(spare, above - below)
        occupied = min(occupied, width)

        centre = round(spectra.place(find.carrier))
        around = min(max(width, 2 * reach), settings.room(find.carrier))
        band, channel = (centre + _offsets(hertz / spectra.step) for hertz in (occupied, around))
        levels = spectra.powers.take(band, axis=1, mode="wrap").sum(axis=1, dtype=float)
        noise = spectra.floor * len(band)
        threshold = noise * (1 + _SIGMAS / math.sqrt(len(band)))
        if self._scheme.steady:  # then half its amplitude marks it, whatever the noise
            threshold = max(threshold, levels.max() / 4)
        first = int(np.argmax(levels >= threshold))
        if levels.max() < _RISE * levels[: max(first, 1)].mean():
            first = 0
        power = max(levels[first:].mean() - noise, _FAINT * levels.mean()) * spectra.scale**2
        nearby = lower_quartile(spectra.power.take(channel, mode="wrap"), len(spectra.starts))
        floor = float(max(min(nearby / spectra.floor * density, find.noise), density))
        onset = int(spectra.starts[max(first - 1, 0)])
        place = find.carrier, occupied, float(width), float(power), floor
        return Sighting(*place, find.line, find.bare, crowded, onset, float(spare))

    def _reach(self, find: Find) -> tuple[float, float]:
        """How far from the carrier most of the signal lies, and nearly all, in Hz."""
        spectra, least = self.spectra, _SPIKE * self.spectra.step
        bins = np.concatenate([np.empty(0, int), *(part.bins(spectra) for part in find.parts)])
        if not len(bins):
            return least, least
        excess = spectra.excess[bins]
        excess = excess * (
            np.maximum(running_mean(excess, 9), excess / 9) > spectra.floor / _STANDS
        )
        distances = np.abs(bins - spectra.place(find.carrier)).astype(int)
        within = np.cumsum(np.bincount(distances, excess))
        core, whole = np.searchsorted(within, np.array([_CORE, _WHOLE]) * within[-1]) * spectra.step
        return max(float(core), least), max(float(whole), least)

    def _border(self, find: Find, occupied: float, side: int) -> float:
        """How far the channel reaches: about halfway to a neighbour, and less to a stronger."""
        limit, power = math.inf, max(find.power, 1e-300)
        usual = max(self._usual, self._scheme.usual_width(occupied))
        for other in (s for s in self.signals if side * (s.centre - find.carrier) > 0):
            apart = abs(other.centre - find.carrier)
            own = any(part.low <= other.centre <= part.high for part in find.parts)
            audible = other.power > max(_FAINT * power, other.floor * self._scheme.spacing / 10)
            # A weaker line that is too near to be a station is left to the tone canceller.
            near = apart < self._scheme.spacing and other.power < power
            whistle = near and self._is_line(other, find.carrier)
            stronger = other.power > power
            within = apart < _WITHIN * usual or (apart < occupied and not stronger)
            # The skirt of a station may be cut off as an emission of its own.
            edge = other.high if side > 0 else other.low
            skirt = any(
                s.power > other.power and s.low <= edge + side * self._gap / 2 <= s.high
                for s in self.signals
            )
            if own or whistle or within or skirt or not audible:
                continue
            share = np.clip(0.5 - 5 * math.log10(other.power / power) / _SKIRTS, *_BORDER)
            theirs = self._reach(Find(other.centre, [other], line=False))[0]
            needed = min(occupied, min(share, 0.5) * apart)
            clear = min(usual, self._admitting(find, other))
            limit = min(limit, max(min(share * apart, apart - theirs), needed, clear))
        return float(limit)

    def _is_line(self, other: Emission, carrier: float) -> bool:
        """Whether all else in it may be a sideband of this carrier, as its mirror image shows."""
        if other.bare or other.line is None:
            return other.bare
        spectra, bins = self.spectra, other.bins(self.spectra)
        bins = bins[np.abs(bins - spectra.place(other.line)) > 2 * _SPIKE]
        mirror = spectra.excess.take(round(2 * spectra.place(carrier)) - bins, mode="wrap")
        return bool(_PAIRED * spectra.excess[bins].sum() < mirror.sum())

    def _admitting(self, find: Find, other: Emission) -> float:
        """How far a channel reaches before it takes in a harmful part of a neighbour."""
        spectra = self.spectra
        bins = other.bins(spectra)[:: 1 if other.centre > find.carrier else -1]
        admitted = np.cumsum(spectra.excess[bins]) * spectra.scale**2
        edge = bins[min(int(np.searchsorted(admitted, _ADMITTED * find.power)), len(bins) - 1)]
        return abs(spectra.frequency(edge) - find.carrier)


def _offsets(bins: float) -> Array:
    return np.arange(-max(int(bins), 1), max(int(bins), 1) + 1)
