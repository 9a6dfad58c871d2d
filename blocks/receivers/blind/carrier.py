"""Following a carrier's phase from frame to frame, on complex baseband."""

import math
from typing import NamedTuple

import numpy as np

from blocks.lsq import EstimationError, fit_tone
from blocks.receivers.blind.frames import Moments, Unwrapper, moments
from blocks.receivers.blind.setting import BLOCK, Setting
from blocks.receivers.blind.survey import Sighting
from blocks.receivers.blind.tape import Array
from blocks.receivers.blind.trend import Trend

_CLEAN = 20.0  # the ratio of carrier to noise above which an angle unwraps without slips


class Start(NamedTuple):
    """What is expected of the carrier at the middle of the first frame.

    Attributes:
        slope: where the survey found it, in radians per frame.
        phase: of DSB's two possible phases, the one nearer to this is taken.
        given: whether the tuner is at a given frequency, and `phase` is the given or default one.
    """

    slope: float
    phase: float
    given: bool


class Carrier:
    """Measures the phase of each frame in the way that the modulation allows, and follows it.

    AM and narrow PM have a carrier line: the mean of z. DSB has one in z^2, at twice the phase.
    Wide PM has the mean of its unwrapped angle, and FM that mean's change.

    Args:
        size: samples in a frame.
        values: how many independent values of the noise that is.
    """

    def __init__(
        self, setting: Setting, sighting: Sighting, start: Start, size: int, values: float
    ) -> None:
        self._setting, self._start, self._values = setting, start, values
        self._multiple = 2 if setting.name == "dsb" else 1
        self._frequency = setting.modulation.integrates
        self._unwraps = self._frequency or (setting.modulation.angle and not sighting.line)
        self._clean = sighting.power > _CLEAN * sighting.floor * 2 * sighting.width
        spare = size / values * sighting.width / sighting.occupied
        self._unwrapper = Unwrapper(1 if self._clean else min(max(int(0.9 * spare), 1), 4))
        self._slope = 0.0 if setting.coherent else start.slope
        self._trend: Trend | None = None
        self._count = 0
        self._angle: float | None = None
        self._phase: float | None = None
        self._typical = self._strengths = 0.0

    def update(self, frames: Array) -> tuple[Moments, Array]:
        """Measure more frames: the first window, or else some within one block.

        Returns their moments, and each one's evidence of a signal in standard deviations.
        """
        measured = moments(frames, self._slope)
        if self._setting.coherent:
            return measured, np.full(len(frames), np.inf)
        power = np.maximum(measured.power, 1e-100)
        line = (
            measured.square / power if self._multiple == 2 else measured.mean / np.sqrt(power / 2)
        )
        if self._unwraps:
            angles = self._unwrapper.process(frames.ravel()).reshape(frames.shape).mean(axis=1)
            before = angles[0] - self._slope if self._angle is None else self._angle
            self._angle = angles[-1]
            values = np.diff(angles, prepend=before) if self._frequency else angles
            strengths = power
        else:
            values, significance = np.angle(line), np.abs(line) ** 2 * self._values
            share = np.abs(line) ** 2 if self._multiple == 1 else np.abs(line)
            strengths = power * share * (1 - 4 / np.maximum(significance, 4.01))
        if self._trend is None:
            self._typical = max(strengths.mean(), 1e-100)
        weights = np.minimum(strengths / self._typical, 2.0)
        if self._trend is None:
            self._trend = self._begin(values, weights)
        surprises = self._trend.update(values, weights)

        self._count += len(frames)
        self._strengths += strengths.sum() if self._count > 2 * BLOCK else 0.0
        if self._count % BLOCK == 0:
            self._typical = max(self._strengths / BLOCK, 0.9 * self._typical, 1e-100)
            self._strengths = 0.0
            value, slope, curvature = self._trend.leading
            slope = value if self._frequency else slope + curvature * BLOCK / 2
            self._slope = slope / self._multiple
        if self._unwraps:
            steadiness = 2 - measured.fourth / power**2 - 2 / (self._values + 1)
            evidence = np.where(measured.power > 0, steadiness / 2, 0)
        else:
            evidence = np.abs(line) * np.cos(surprises)
        return measured, evidence * math.sqrt(self._values)

    def phases(self, frames: Array, latest: Array) -> tuple[Array, Array]:
        """The continuous phase and its slope at the next frames, from those up to `latest`."""
        if self._trend is None:
            return np.full(len(frames), self._start.phase), np.zeros(len(frames))
        values, slopes = self._trend.at(frames, latest)
        if self._frequency:
            slopes, values = values, (self._phase or 0.0) + np.cumsum(values)
        else:
            before = self._multiple * self._start.phase if self._phase is None else self._phase
            if self._phase is None:
                before -= 2 * slopes[0]  # the first frame asked for is the one before the start
            slips = np.round((np.diff(values, prepend=before) - slopes) / math.tau)
            values = values - math.tau * np.cumsum(slips)
        self._phase = values[-1]
        return values / self._multiple, slopes / self._multiple

    def _begin(self, values: Array, weights: Array) -> Trend:
        """Start the models from a least-squares fit to the first window."""
        start = self._start
        if self._frequency:
            variance = max(float(np.var(values)), 1e-8)
            mean, spread = float(np.average(values, weights=weights + 1e-9)), math.sqrt(variance)
            given = (0.0, 0.0) if start.given else None
            return Trend((mean, 0), (1 + spread, 0.03, 1e-4), variance, given, 0.0125, wraps=False)
        slope, phase = self._multiple * start.slope, float(values[0])
        if self._unwraps and len(values) > 1:
            slope = float(np.median(np.diff(values)))
        time = np.arange(len(values))
        near = abs(slope) < 1.5
        try:
            turning = weights * np.exp(1j * (values - slope * time))
            tone = fit_tone(turning, rate=math.tau, band=(-1.0, 1.0))
            slope, phase = slope + tone.frequency, tone.phase
        except EstimationError:
            pass
        errors = np.angle(np.exp(1j * (values - phase - slope * time)))
        variance = max(float(np.mean(weights * errors**2)), 1e-10)
        wraps = not (self._unwraps and self._clean and variance > 0.5)
        if not wraps:
            slope, phase = np.polyfit(time, values, 1)
            variance = float(np.var(values - slope * time))
            expected = start.phase + math.tau * round((values.mean() - start.phase) / math.tau)
        else:
            expected = self._multiple * start.phase
        given = (expected, 0.0) if start.given and near else None
        return Trend((phase, slope), (2.0, 0.2, 0.003), variance, given, 0.2, wraps)
