"""The carrier's phase and amplitude and the noise around it, frame by frame."""

import math
from functools import partial

import numpy as np

from blocks.lsq.arrays import Array
from blocks.receivers.blind.carrier import Carrier
from blocks.receivers.blind.recent import Recent
from blocks.receivers.blind.setting import BLOCK, WINDOW, Setting
from blocks.receivers.blind.tape import Tape
from blocks.receivers.blind.trend import Trend

_SHORT = 5  # frames over which a constant envelope is measured
_GRACE = 8  # frames that a signal is kept after its last trace
_PAUSE = 12 * BLOCK  # the same for DSB, which is not there while its message rests
_KEYED = 0.3  # of its highest level: above this, AM's carrier is on however noisy it is
_TINY = 1e-60
_POWER, _NOISE, _LINE, _EVIDENCE = range(4)  # what is kept of each frame


class Tracker:
    """Takes baseband samples, and describes the link at the middle of each frame.

    Args:
        size: samples in a frame.
        values: how many independent values of the noise that is.
        ahead: how many later frames go into a description. If negative, it is a prediction.

    Attributes:
        track: rows of phase, its slope, amplitude and noise power. Row 0 is for frame -1.
        lost: the first frame at which the signal is gone, once there is one.
    """

    def __init__(
        self, setting: Setting, carrier: Carrier, size: int, values: float, ahead: int
    ) -> None:
        self._setting, self._carrier = setting, carrier
        self._size, self._values, self._ahead = size, values, ahead
        self._samples, self._levels, self.track = Tape(), Tape(), Tape()
        self._fading: Trend | None = None
        self._unit = 1.0
        self._heard = 0, math.inf  # the last frame with a signal, and the least noise with one
        self.lost: int | None = None

    def process(self, samples: Array, last: bool = False) -> None:
        self._samples.append(samples)
        whole = self._samples.stop // self._size
        if whole < WINDOW and not last:
            return
        if (done := self._levels.stop) < whole:
            frames = self._samples.read(done * self._size, whole * self._size)
            self._measure(frames.reshape(-1, self._size))
        self._samples.forget(whole * self._size)
        frames = np.arange(self.track.stop - 1, whole + 3 if last else whole - self._ahead)
        if len(frames):
            latest = np.minimum(np.maximum(frames + self._ahead, WINDOW - 1), whole - 1)
            self._describe(frames, latest)

    def _measure(self, frames: Array) -> None:
        (mean, square, power, fourth), evidence = self._carrier.update(frames)
        if self._setting.modulation.angle:
            # |z|^2 varies by 2 S N + N^2 about its mean S + N.
            variance = (fourth - power**2) * self._values / max(self._values - 1, 1)
            noise = power - np.sqrt((power**2 - variance).clip(0))
        else:
            noise = power - np.abs(square)  # twice the power in quadrature
        line = np.sqrt((np.abs(mean) ** 2 - noise / self._values).clip(0))
        self._levels.append(np.column_stack([power, noise, line, evidence.clip(-2, 4)]))
        if self._setting.name == "am":
            weights = np.ones(len(line))
            if self._fading is None:
                opening = line[:WINDOW]
                if wait := int(np.argmax(opening >= _KEYED * opening.max())):
                    weights[: min(wait + 1, len(opening) - 1)] = 0  # the carrier has yet to come
                opening = opening[weights[:WINDOW] > 0]
                self._unit = opening.mean() or 1.0
                variance = max(float(np.var(opening / self._unit)), 1e-8)
                usual, fastest = None, 0.03
                if self._setting.modelled:  # then the message cannot pass for a fade
                    usual, fastest = (1 / self._unit, 0.0) if 0.5 < self._unit < 2 else None, 0.2
                self._fading = Trend((1, 0, 0), (1, 0.01, 3e-4), variance, usual, fastest, False)
            self._fading.update(line / self._unit, weights)

    def _describe(self, frames: Array, latest: Array) -> None:
        first = max(latest[0] - WINDOW, 0)
        self._levels.forget(first)
        recent = partial(Recent, self._levels.read(first, latest[-1] + 1), first, frames, latest)
        window = recent(WINDOW, BLOCK)
        power = window.mean(_POWER)
        noise = np.maximum(window.quantile(_NOISE, 0.5), 1e-9 * power + _TINY)
        if self._setting.modulation.angle:
            amplitude = _envelope(recent(1, 0), recent(_SHORT, _SHORT // 2), window, noise)
        elif self._fading is None:
            amplitude = np.sqrt((power - noise).clip(0))
        else:
            trend = self._unit * self._fading.at(frames, latest)[0].clip(0)
            amplitude = self._keyed(window, trend, noise)
        phase, slope = self._carrier.phases(frames, latest)
        self.track.append(np.column_stack([phase, slope, amplitude, noise]))
        if self.lost is None and not self._setting.coherent:
            trace = recent(BLOCK + _GRACE, BLOCK)
            self._listen(frames, trace.mean(_EVIDENCE) > 3 / math.sqrt(trace.count), noise)

    def _keyed(self, window: Recent, trend: Array, noise: Array) -> Array:
        """AM's carrier within a transmission, and zero from the frames that hold its edges on.

        A gap with the carrier on both sides of it is the message's.
        """
        loudest, chance = window.quantile(_LINE, 1), np.sqrt(noise / self._values)
        floors = np.clip(3 * chance, 0.05 * loudest, _KEYED * loudest)
        floors[window.mean(_LINE) < 0.7 * chance] = np.inf  # noise alone leaves half as much
        first, last = window.extent(_LINE, floors)
        filled = (last + 1 - first).clip(0) / window.count
        if self._setting.modelled:  # the trend takes an edge for a fade
            level = np.where(filled > 0.9, trend, window.mean(_LINE) / filled.clip(_TINY))
        else:
            level = _level(window, trend, filled)
        begun = (first <= last) & ((first == 0) | (window.places > first))
        over = (last < window.count - 1) & (window.places >= last) & (self._ahead > 0)
        return np.asarray(level * (begun & ~over))

    def _listen(self, frames: Array, heard: Array, noise: Array) -> None:
        """Find where the signal is lost. The first block is never given up, so time moves on."""
        gone = ~heard & (frames >= BLOCK)
        if self._setting.name == "dsb":
            # Power that does not follow the carrier is another signal, not a pause.
            when = np.maximum.accumulate(np.where(heard, frames, self._heard[0]))
            quiet = np.minimum.accumulate(np.where(heard, noise, np.inf)).clip(0, self._heard[1])
            gone &= (frames - when > _PAUSE) | (noise > 2 * quiet)
            self._heard = when[-1], quiet[-1]
        if gone.any():
            self.lost = int(frames[np.argmax(gone)])


def _envelope(one: Recent, few: Recent, many: Recent, noise: Array) -> Array:
    """A constant envelope's amplitude, from as few frames as the noise allows."""
    loudest = many.quantile(_POWER, 1)
    strong, weak = loudest > 30 * noise, loudest < 2.5 * noise

    def median(column: int) -> Array:
        medians = one.mean(column) if strong.any() else 0.0
        for frames, chosen in (few, ~strong & ~weak), (many, weak):
            if chosen.any():
                medians = np.where(chosen, frames.quantile(column, 0.5), medians)
        return np.asarray(medians)

    amplitude = np.maximum(np.sqrt((median(_POWER) - noise).clip(0)), median(_LINE))
    # Around a burst, what the noise leaves by chance is no carrier.
    present = weak | (amplitude**2 > np.clip(noise, 0.001 * loudest, 0.05 * loudest))
    return np.asarray(amplitude * present)


def _level(window: Recent, trend: Array, filled: Array) -> Array:
    """AM's carrier, for a message that may hold pulses or key the carrier.

    The median leaves those to the message. The trend is steadier, and stands where they agree.
    Only the share of the window that the transmission has `filled` counts.
    """
    median, high = (window.quantile(_LINE, 1 - above * filled) for above in (0.5, 0.2))
    median = np.maximum(median, high / 2)
    if window.count < 2:
        return np.asarray(median)
    tolerance = 5 * window.median_step(_LINE) / math.sqrt(window.count) + _TINY
    distance = np.minimum(np.abs(trend - median) / tolerance, 10)
    return np.asarray(median + (trend - median) * np.exp(-(distance**4)))
