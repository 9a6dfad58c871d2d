"""Conventional detectors for PM and FM."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from blocks.dsp.demodulate import CarrierLoop, Unwrapper
from blocks.receivers.detector import Detector
from flowgraph import Field, Positive, PositiveHertz, Samples


class AngleDetector(Detector):
    """Turns a measured angle into a PM message or, given a deviation, an FM one."""

    @property
    def _index(self) -> float:
        return 1.0

    @property
    def _deviation(self) -> float | None:
        return None

    @property
    def _differentiates(self) -> bool:
        return self._deviation is not None

    @property
    def _has_branches(self) -> bool:
        return self._deviation is None

    def _occupied(self) -> float:
        """Carson's rule, for peaks of 3 units in FM, and for a tone at half the bandwidth in PM."""
        swing = 3 * self._deviation if self._deviation else self._index * self._bandwidth / 2
        return max(swing, self._bandwidth) + self._bandwidth

    def _begin(self) -> None:
        self._unwrap = Unwrapper()
        self._previous: Samples | None = None

    def _angle(self, baseband: Samples) -> Samples:
        return self._unwrap(baseband)

    def _detect(self, baseband: Samples) -> Samples:
        turns = self._angle(baseband)
        if self._deviation is None or not len(turns):
            return turns
        steps = np.diff(turns, prepend=turns[:1] if self._previous is None else self._previous)
        self._previous = turns[-1:]
        return steps

    def _scale(self) -> float:
        return self._rate / self._deviation if self._deviation else math.tau / self._index


class PhaseDetector(AngleDetector):
    """Conventional PM by arctangent: the unwrapped angle of the complex envelope, over `index`.

    Whole turns are taken off so that the running mean stays within pi of zero, and a post-filter
    with no delay follows. A narrower `if_bandwidth` lowers the threshold until it distorts.
    """

    index: Positive = Field(1.0, description="radians per unit of message")

    @property
    def _index(self) -> float:
        return self.index


class FmDiscriminator(AngleDetector):
    """Conventional FM: arg(z[n] conj z[n - 1]) fs / (2 pi deviation), for the complex envelope z.

    A post-filter with no delay follows. A narrower `if_bandwidth` lowers the threshold until it
    distorts.
    """

    deviation: PositiveHertz | None = Field(
        None, description="per unit of message; if left out, the output is in Hz"
    )

    @property
    def _deviation(self) -> float:
        return self.deviation or 1.0

    def _occupied(self) -> float:
        return super()._occupied() if self.deviation else math.inf


class PllDetector(AngleDetector):
    """Conventional PM or FM by a second-order phase-locked loop. Give `index` or `deviation`.

    The angle is the oscillator's plus the phase detector's output, which has no delay at any loop
    width. It is then treated as in `phase_detector` or `fm_discriminator`.
    """

    index: Positive | None = Field(
        None, description="for PM, radians per unit of message; 1 if left out"
    )
    deviation: PositiveHertz | None = Field(None, description="for FM, per unit of message")
    loop_bandwidth: PositiveHertz | None = Field(
        None,
        description="the loop's natural frequency; if left out, wide enough for the modulation",
    )

    @model_validator(mode="after")
    def _one_modulation(self) -> Self:
        if self.index and self.deviation:
            raise ValueError("give `index` for PM or `deviation` for FM, not both")
        return self

    @property
    def _index(self) -> float:
        return self.index or 1.0

    @property
    def _deviation(self) -> float | None:
        return self.deviation

    def _begin(self) -> None:
        super()._begin()
        # The loop's error is the angle's acceleration over the square of its natural frequency.
        swing = self.deviation or self._index * self._bandwidth / 3
        natural = self.loop_bandwidth or math.sqrt(swing * self._bandwidth)
        self._loop = CarrierLoop(natural / self._rate)

    def _angle(self, baseband: Samples) -> Samples:
        return self._loop.angle(baseband)
