"""Conventional detectors for DSB and AM."""

import numpy as np

from blocks.dsp.demodulate import CarrierLoop
from blocks.receivers.detector import Detector
from flowgraph import Field, Positive, PositiveHertz, Samples


class ProductDetector(Detector):
    """Conventional DSB or AM: mix with the known carrier and low-pass.

    With z the complex envelope, the output is Re(z) / A, or (Re(z) / A - 1) / index for AM, through
    a post-filter with no delay. The optional `channel` is a complex gain to divide by.
    """

    index: Positive | None = Field(None, description="the depth of AM; leave it out for DSB")

    def _detect(self, baseband: Samples) -> Samples:
        return baseband.real if self.index is None else baseband.real - self.amplitude

    def _scale(self) -> float:
        return 1 / (self.amplitude * (self.index or 1))


class EnvelopeDetector(Detector):
    """Conventional AM with no need of the carrier's phase: (|z| / A - 1) / index.

    z is the complex envelope, and a post-filter with no delay follows. It distorts wherever
    1 + index x is negative, and fails once the noise in `if_bandwidth` rivals the carrier.
    """

    index: Positive = Field(1.0, description="the depth of modulation for a unit of message")

    def _detect(self, baseband: Samples) -> Samples:
        return np.asarray(np.abs(baseband) - self.amplitude)

    def _scale(self) -> float:
        return 1 / (self.amplitude * self.index)


class CostasDetector(Detector):
    """Conventional DSB that finds its carrier: a Costas loop drives I Q to zero.

    The output is I / A, through a post-filter with no delay. The loop starts from `carrier` and
    `phase`; if that is more than a quarter turn out, the message comes out negated.
    """

    loop_bandwidth: PositiveHertz | None = Field(
        None,
        description="the loop's natural frequency, and about the largest offset that it locks to "
        "at once; bandwidth / 200 if left out",
    )

    def _begin(self) -> None:
        self._loop = CarrierLoop((self.loop_bandwidth or self._bandwidth / 200) / self._rate)

    def _detect(self, baseband: Samples) -> Samples:
        return self._loop.in_phase(baseband)

    def _scale(self) -> float:
        return 1 / self.amplitude
