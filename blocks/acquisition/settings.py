"""What a receiver has been told, and the time scales that follow from it."""

from dataclasses import dataclass
from typing import Literal, get_args

from blocks.lsq.waveform import Method, Modulation
from blocks.models import Message, NoiseBand

StageName = Literal["blanker", "tone_canceller", "cm_equaliser", "denoise", "squelch"]
STAGES: tuple[StageName, ...] = get_args(StageName)

FRAME = 0.01
"""The usual seconds in a frame. Other times are counted in frames, so that they scale with it."""

_CYCLES = 3  # of the message's bandwidth, in a frame
_FEWEST, _MOST = 32, 40_000  # samples in a frame

BLOCK = 25
"""Frames from one decision to the next: a new survey, a new model. Also the look-ahead."""

WINDOW = 2 * BLOCK
"""Frames that a survey sees, and from which the first estimates come."""


@dataclass(frozen=True)
class Settings:
    """A receiver's parameters, with None for those left out.

    Attributes:
        rate: of the input.
        baseband: whether the input is complex.
        decimation: input samples for each sample of the message.
        channel: whether the channel's gain comes with each sample.
        prior: whether there is an a priori message.
        modelled: whether the message's spectrum is known, scale and all.
        batch: the most seconds of an unchanging signal that are received at once.
    """

    modulation: Modulation
    rate: float
    baseband: bool
    method: Method = "smooth"
    decimation: int = 1
    channel: bool = False
    prior: bool = False
    modelled: bool = False
    carrier: float | None = None
    amplitude: float | None = None
    phase: float | None = None
    index: float | None = None
    noise_variance: float | None = None
    message: Message | None = None
    noise: NoiseBand | None = None
    bandwidth: float | None = None
    channel_width: float | None = None
    stages: tuple[StageName, ...] = STAGES
    batch: float = 0.0

    @property
    def causal(self) -> bool:
        return self.method != "smooth"

    @property
    def coherent(self) -> bool:
        """Whether the carrier is known outright, and so needs neither finding nor following."""
        return self.carrier is not None and self.phase is not None

    @property
    def learnt(self) -> bool:
        """Whether the message's weights are learnt from moment to moment, behind the stages."""
        return not (self.modelled or self.causal)

    @property
    def frame(self) -> float:
        """Seconds in each measurement of the carrier: enough that the message averages out."""
        seconds = max(FRAME, _CYCLES / self.message.bandwidth) if self.message else FRAME
        return min(max(seconds, _FEWEST / self.rate), _MOST / self.rate)

    def runs(self, stage: StageName) -> bool:
        return self.learnt and stage in self.stages

    def room(self, carrier: float) -> float:
        """How far the sidebands can reach from a carrier, in Hz."""
        half = self.rate / 2
        return half if self.baseband else min(carrier, half - carrier)

    def density(self, noise_variance: float) -> float:
        """The power per Hz of white input noise once it is on baseband, where A cos becomes A."""
        return noise_variance * (1 if self.baseband else 4) / self.rate
