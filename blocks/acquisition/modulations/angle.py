"""What PM and FM share: an envelope that is steadier than noise's."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from blocks.acquisition.modulations.steadiness import FAINT, steadiness
from blocks.acquisition.moments import Moments, SmoothedUnwrapper
from blocks.acquisition.scheme import Scheme
from blocks.acquisition.settings import BLOCK, WINDOW
from blocks.acquisition.sighting import Find
from blocks.acquisition.spectra import Spectra
from blocks.acquisition.stages import Cleaner
from blocks.acquisition.stages.equaliser import ModulusEqualiser
from blocks.acquisition.stages.splatter import SplatterFilter
from blocks.acquisition.stages.tone_subtracter import ToneSubtracter
from blocks.acquisition.stages.tones import beat
from blocks.acquisition.survey import Emission
from blocks.acquisition.tracking.carrier import PhaseMeter
from blocks.acquisition.tracking.link_tracker import LINE, POWER, Around, LevelMeter
from blocks.acquisition.tuning import OVERSAMPLING, Tuning
from blocks.dsp.smoothing import squared
from blocks.lsq.arrays import Array

THRESHOLD = 12.0
"""The ratio of carrier to noise below which a bare angle is full of clicks."""

_CLEAN = 20.0  # and above which it has none in a long run
_MOST_SMOOTHING = 4  # samples that are summed before unwrapping, where the channel is wide
_UNCERTAIN = 0.05  # of a signal's whole width: how far its mean frequency may be off
_SEEDS = 4  # the strongest emissions that are tried as part of a signal
_OWN = 0.6  # of a service's channel: the most that lies between two parts of one signal
_SLIGHT = 1.1  # times the power
_GROWTH = 1.4  # times the last band that was tried, for the next to be worth trying
_WIDEST = 3000  # cycles a frame, or 300 kHz, from the middle of a signal to its furthest part
_SIGMAS = 5.0  # of evidence that it is steadier than noise of the same spectrum
_VISIBLE = 0.1  # of a band's noise: the envelope of a weaker signal cannot be told from it
_LINE_SHARE = 0.15  # of its band's power: the least that is steady if a line is the carrier
_COMPARABLE = 2.0  # the most by which the powers of like emissions differ
_BEYOND = 1.25  # times the reach that shows
_BROADCAST = 100, 1250  # cycles a frame: 10 kHz is more than narrow FM reaches, and then 125 kHz
_USUAL = 6200.0, 106_000.0  # Hz on each side, of narrow FM and of a broadcast
_AMPLE = 1.7  # times those
_CHANNEL = 4  # a service's channel over what its signals occupy on each side
_SHORT = 5  # frames over which a weak envelope is measured
_STRONG, _WEAK = 30.0, 2.5  # ratios of power to noise: one frame will do, or a window is needed
_CHANCE = 0.001, 0.05  # of the loudest power: between these, what is below the noise is no carrier
_LEAST_REACH = 0.02  # cycles per sample


class AngleScheme(Scheme):
    slack = 10_500.0  # less than the spacing of narrow FM, so that the next channel is not taken
    spacing = 10_000.0

    def find(
        self, spectra: Spectra, signals: list[Emission], low: float, high: float
    ) -> list[Find]:
        finds: list[Find] = []
        seeds = [signal for signal in signals if signal.low <= high and low <= signal.high]
        # Sidebands may be all that shows of a signal whose carrier is in range.
        seeds = seeds or [
            s for s in signals if s.low - self.slack <= high and low <= s.high + self.slack
        ]
        for seed in sorted(seeds, key=lambda seed: seed.bare)[:_SEEDS]:
            # Beside a given carrier, a stronger station must not claim the wanted one as its own.
            if self.settings.carrier is not None or not any(seed in f.parts for f in finds):
                finds += self._grow(spectra, signals, seed)
            if finds and not finds[-1].bare and self.settings.carrier is None:
                break
        # The mean frequency of a wide signal is uncertain, since its message moves it.
        return [
            find
            for find in finds
            if max(low - find.carrier, find.carrier - high)
            <= _UNCERTAIN * np.ptp(_ends(find.parts))
        ]

    def width(self, occupied: float, reach: float, ratio: float) -> float:
        settings = self.settings
        if settings.channel_width:
            # A little less may halve the rate, and is still far more than is usual.
            width = settings.channel_width / 2
            less = settings.rate / OVERSAMPLING / math.ceil(settings.rate / OVERSAMPLING / width)
            return 0.999 * less if less > _AMPLE * self.usual_width(occupied) else width
        width = max(_BEYOND * reach, self.least_width(self.spread()))
        if not settings.modelled and occupied * settings.frame > _BROADCAST[0]:
            # A broadcast's loud passages are far wider than its quiet ones.
            affordable = math.inf if settings.learnt else ratio / (2 * _STRONG)
            width = max(width, min(_BROADCAST[1] / settings.frame, affordable))
        return width

    def usual_width(self, occupied: float) -> float:
        known = self.settings.channel_width
        broadcast = (known / _CHANNEL if known else occupied) * self.settings.frame > _BROADCAST[0]
        return _USUAL[broadcast]

    def spread(self) -> float:
        """The root mean square of a given message's swing in frequency, in Hz."""
        raise NotImplementedError

    def carrier(self, spectra: Spectra, find: Find) -> Find:
        """Where the carrier is, given the signal's mean frequency."""
        return find

    def unwrapping(self, tuning: Tuning) -> PhaseMeter:
        sighting = tuning.sighting
        ratio = sighting.power / (sighting.floor * 2 * sighting.width)
        spare = tuning.rate / tuning.band * sighting.width / sighting.occupied
        smoothing = 1 if ratio > 2 * _CLEAN else int(np.clip(0.9 * spare, 1, _MOST_SMOOTHING))
        return PhaseMeter(smoothing=smoothing, clean=ratio * smoothing > _CLEAN)

    def is_clean(self, tuning: Tuning) -> bool:
        """Whether the angle unwraps as it is."""
        sighting = tuning.sighting
        return sighting.power / (sighting.floor * 2 * sighting.width) > 2 * _CLEAN

    def level_meter(self, tuning: Tuning) -> LevelMeter:
        return _EnvelopeLevels(self.settings, tuning)

    def cleaners(self, tuning: Tuning) -> list[Cleaner]:
        stages: list[Cleaner] = []
        if self.settings.runs("tone_canceller"):
            line = tuning.sighting.carrier - tuning.frequency if tuning.sighting.line else None
            find = partial(beat, spike=-tuning.frequency, carrier=line)
            stages.append(ToneSubtracter(tuning.rate, find, waits=False))
        if self.settings.runs("cm_equaliser"):
            if (seen := tuning.sighting).crowded:
                channel = (seen.carrier - tuning.frequency) / tuning.rate, seen.width / tuning.rate
                noise = seen.floor * tuning.band / seen.power
                stages.append(SplatterFilter(*channel, seen.spare, noise))
            stages.append(ModulusEqualiser(tuning.rate))
        return stages

    def _grow(self, spectra: Spectra, signals: list[Emission], seed: Emission) -> list[Find]:
        """Of the sets around a seed, the one most like a single constant envelope in noise.

        A sideband makes the envelope steadier as it joins, and another station makes it less so.
        """
        tried = [
            (parts, steadiness(spectra, *_ends(parts), self.settings.frame))
            for parts in self._sets(signals, seed)
        ]
        parts, envelope = max(tried, key=lambda pair: pair[1].score)
        # Parts too weak to be told from the noise are given the benefit of the doubt.
        most, least = _SLIGHT * sum(part.power for part in parts), envelope.score
        for more, other in tried:
            slight = len(more) > len(parts) and sum(part.power for part in more) < most
            if slight and other.score >= least - other.doubt:
                parts, envelope = more, other
        # Joining a steady station would also mend an unsteady seed's score.
        for part in parts[1:]:
            if part.power * _COMPARABLE**2 > sum(each.power for each in parts):
                alone = steadiness(spectra, part.low, part.high, self.settings.frame)
                if alone.score > envelope.score + envelope.doubt:
                    parts, envelope = tried[0]
                    break
        noise = envelope.noise * spectra.scale**2 / spectra.step
        if envelope.significance >= _SIGMAS and not (len(parts) == 1 and seed.bare):
            return [self.carrier(spectra, Find(_centre(parts), parts, False, False, noise))]
        # Too little modulation shows for the envelope to tell, so it may be no more than a line.
        if seed.line is None or tried[0][1].share < _LINE_SHARE:
            return []
        parts = parts if envelope.share > _LINE_SHARE else [seed]
        power, place = sum(part.power for part in parts), spectra.place(seed.line)
        line = spectra.line(place - 1, place + 1)
        stands = power > seed.floor * np.ptp(_ends(parts))
        bare = not (stands and line and line[1] * spectra.scale**2 < power / 2)
        return [self.carrier(spectra, Find(_centre(parts), parts, False, bare, noise))]

    def _sets(self, signals: list[Emission], seed: Emission) -> Iterator[list[Emission]]:
        """The seed with ever more of the nearest emissions, as far as that may change the score."""
        parts, span = [seed], 0.0
        room = (self.settings.channel_width or math.inf) * _OWN
        rest = [s for s in signals if _may_join(s, seed, signals)]
        stations = [s for s in signals if s.power > seed.power and s not in rest]

        def apart(one: Emission, other: Emission) -> float:
            """A station's skirt may fold round the edge of the sampled band."""
            return abs(math.remainder(one.centre - other.centre, self.settings.rate))

        rest = [
            s
            for s in rest
            if abs(s.centre - seed.centre) < room
            and all(apart(s, seed) < apart(s, station) for station in stations)
        ]
        while True:
            power, centre, (low, high) = sum(p.power for p in parts), _centre(parts), _ends(parts)
            # A faint emission changes no score, so it can be told only by lying close.
            near = low - self.spacing, high + self.spacing
            waiting = [s for s in rest if s.power > FAINT * power or near[0] < s.centre < near[1]]
            nearest = min(waiting, key=lambda other: abs(other.centre - centre), default=None)
            if nearest and abs(nearest.centre - centre) * self.settings.frame > _WIDEST:
                nearest = None
            due = not nearest or nearest.power > FAINT * power or high - low > _GROWTH * span
            if not span or (due and power > _VISIBLE * seed.floor * (high - low)):
                span = high - low
                yield parts
            if not nearest:
                return
            parts = [*parts, nearest]
            rest.remove(nearest)


def _centre(parts: list[Emission]) -> float:
    return sum(part.power * part.centre for part in parts) / sum(part.power for part in parts)


def _ends(parts: list[Emission]) -> tuple[float, float]:
    return min(part.low for part in parts), max(part.high for part in parts)


def rough_angle(samples: Array, noise: float) -> tuple[Array, float]:
    """The unwrapped angle in the band where the signal outweighs the noise, and that band."""
    from scipy import fft

    size = fft.next_fast_len(len(samples))
    bins = fft.fft(samples, size)
    power = squared(bins) / len(samples) - np.float32(1.5 * noise)
    gained = power[: size // 2 + 1].astype(float)
    gained[1 : (size + 1) // 2] += power[: size // 2 : -1]
    reach = max(float(gained.cumsum().argmax()) / size, _LEAST_REACH)
    beyond = int(min(1.2 * reach, 1.0) * size) + 1
    bins[beyond : size - beyond + 1] = 0
    narrow = fft.ifft(bins, overwrite_x=True)[: len(samples)]
    return SmoothedUnwrapper().process(narrow), reach


def _may_join(other: Emission, seed: Emission, signals: list[Emission]) -> bool:
    """A far stronger emission is steady with or without the seed, so it needs a twin opposite.

    So does a bare line beside a programme, which is likelier a spur than a sideband.
    """
    if other is seed or (other.power < _COMPARABLE * seed.power and other.bare <= seed.bare):
        return other is not seed
    opposite = (s for s in signals if (s.centre - seed.centre) * (other.centre - seed.centre) < 0)
    return any(1 / _COMPARABLE < twin.power / other.power < _COMPARABLE for twin in opposite)


class _EnvelopeLevels(LevelMeter):
    """A constant envelope's amplitude, from as few frames as the noise allows."""

    def noise(self, moments: Moments) -> Array:
        """|z|^2 varies by 2 S N + N^2 about its mean S + N."""
        power, values = moments.power, self.tuning.values
        variance = (moments.fourth - power**2) * values / max(values - 1, 1)
        return np.asarray(power - np.sqrt((power**2 - variance).clip(0)))

    def amplitude(self, around: Around, noise: Array, frames: Array, latest: Array) -> Array:
        one, few, many = around(1, 0), around(_SHORT, _SHORT // 2), around(WINDOW, BLOCK)
        loudest = many.quantile(POWER, 1)
        strong, weak = loudest > _STRONG * noise, loudest < _WEAK * noise

        def median(column: int) -> Array:
            medians = one.mean(column) if strong.any() else 0.0
            for recent, chosen in (few, ~strong & ~weak), (many, weak):
                if chosen.any():
                    medians = np.where(chosen, recent.quantile(column, 0.5), medians)
            return np.asarray(medians)

        amplitude = np.maximum(np.sqrt((median(POWER) - noise).clip(0)), median(LINE))
        present = weak | (amplitude**2 > np.clip(noise, _CHANCE[0] * loudest, _CHANCE[1] * loudest))
        return np.asarray(amplitude * present)
