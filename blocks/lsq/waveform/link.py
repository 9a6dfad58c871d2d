"""A link: everything that defines the criterion Q, apart from the received samples."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from blocks.lsq.waveform.message import MessageModel, NoiseModel
from blocks.lsq.waveform.modulation import Modulation
from blocks.lsq.waveform.system import Array, System, settled_covariance

# The variance of a phase that is not known at all, in radians squared.
_UNKNOWN_PHASE = 100.0

# Past this SNR a covariance update is lost in rounding, so a cleaner signal is weighted as this.
_HIGHEST_SNR = 1e10

# Likewise for a real PM or FM signal: past this, Q has a minimum on both sides of every crest.
_HIGHEST_PASSBAND_SNR = 1e5


@dataclass(frozen=True)
class Link:
    """r[n] = s(n, x[n]) + noise, sampled at the message model's rate.

    The solvers work in u, the argument of the modulation's envelope, so their state 0 is u.

    Attributes:
        noise_variance: of the white noise, over the whole sampled band.
        carrier: in Hz. On complex baseband it is an offset.
        index: the modulation index or, for FM, the deviation in Hz per unit of message.
        baseband: whether the samples are complex.
        noise: narrow-band noise on top of the white.
        coherent: for FM, whether `phase` is known.
    """

    modulation: Modulation
    message: MessageModel
    noise_variance: float = 1.0
    carrier: float = 0.0
    amplitude: float = 1.0
    phase: float = 0.0
    index: float = 1.0
    baseband: bool = False
    noise: NoiseModel | None = None
    coherent: bool = True

    def __post_init__(self) -> None:
        for name in ("noise_variance", "amplitude", "index"):
            if not 0 < (value := getattr(self, name)) < math.inf:
                raise ValueError(f"{name} must be positive and finite, not {value}")
        if not math.isfinite(self.carrier + self.phase):
            raise ValueError("the carrier and the phase must be finite")

    def at_snr(self, snr_db: float) -> Self:
        """This link with the white noise that `awgn` adds for `snr_db`."""
        return replace(self, noise_variance=self.power / 10 ** (snr_db / 10))

    @property
    def rate(self) -> float:
        return self.message.rate

    @property
    def scale(self) -> float:
        """du/dx."""
        return self.modulation.scale(self.index, self.rate)

    @property
    def swing(self) -> float:
        """The variance of u or, for FM, of its change from one sample to the next."""
        return self.scale**2 * self.message.variance

    @property
    def unit(self) -> float:
        """How far u must move for the modulation to look different."""
        return 1.0 if self.modulation.angle else min(1.0, math.sqrt(self.swing))

    @property
    def power(self) -> float:
        """The mean of |s|^2."""
        return self._carrier_power * self.modulation.mean_square_envelope(self.swing)

    @cached_property
    def mean_square_slope(self) -> float:
        """The mean of |ds/dx|^2."""
        return self._carrier_power * self.modulation.mean_square_slope(self.swing) * self.scale**2

    @property
    def weight(self) -> float:
        """1 / variance of the white noise in each real part of a sample."""
        return (2 if self.baseband else 1) / self.noise_variance

    @property
    def information(self) -> float:
        """What an average sample tells of u: 1 / R."""
        return self.weight * self.mean_square_slope / self.scale**2

    @property
    def most_information(self) -> float:
        """The highest `information` that the solvers use."""
        most = _HIGHEST_SNR / max(self.swing, 10.0 if self.modulation.integrates else 0.0)
        folds = self.modulation.angle and not self.baseband
        return min(most, _HIGHEST_PASSBAND_SNR) if folds else most

    @cached_property
    def system(self) -> System:
        """The state space of u."""
        system = self.message.system.scaled(self.scale)
        if self.modulation.integrates:
            return system.integrated(0.0 if self.coherent else _UNKNOWN_PHASE)
        return system

    @property
    def joining_covariance(self) -> Array:
        """The covariance of the state for an estimate that begins in mid-stream."""
        covariance = self.system.covariance.copy()
        if self.modulation.integrates:
            covariance[0, 0] = _UNKNOWN_PHASE
        return covariance

    @property
    def signature(self) -> tuple[Any, Any, bool, bool]:
        """What a kernel is compiled for: envelope, slope, angle and baseband."""
        return self.modulation.envelope, self.modulation.slope, self.modulation.angle, self.baseband

    @property
    def message_state(self) -> int:
        """The state that holds `scale` times the message."""
        return int(self.modulation.integrates)

    def settled_gain(self, information: float | Array) -> Array:
        """C d / alpha once it has settled in white noise, for one `information` or several."""
        weight = np.minimum(information, self.most_information)[..., None]
        observed = weight[..., None] * np.diag(np.eye(self.system.size)[0])
        spread = settled_covariance(self.system.transition, self.system.drive, observed)[..., 0]
        gain: Array = spread * weight / (1 + weight * spread[..., :1])
        return gain

    @property
    def _carrier_power(self) -> float:
        return self.amplitude**2 / (1 if self.baseband else 2)
