"""The `tone_estimator` block."""

import math
from typing import Any, ClassVar

import numpy as np

from blocks.estimators.frames import FrameLength, Frames, per_frame
from blocks.estimators.linear_model import unexplained
from blocks.lsq import fit_tone
from blocks.lsq.sequential import UNKNOWN
from flowgraph import Block, Field, Hertz, InputError, Samples, Stream


class ToneEstimator(Block):
    """Fits A cos(2 pi f t + phase), or A exp(j (2 pi f t + phase)), to each frame.

    Once a frame come `frequency` (Hz), `amplitude`, `phase` (radians, at the frame's first sample)
    and the frequency's `variance`, which is the Cramer-Rao bound at the measured noise level.
    `fitted` is the tone and `residual` the rest. The results are means over the frames, each
    weighted by its precision.
    """

    outputs: ClassVar[tuple[str, ...]] = (
        "frequency",
        "amplitude",
        "phase",
        "variance",
        "fitted",
        "residual",
    )

    frame: FrameLength = Field(1024, description="samples in each frame")
    band: tuple[Hertz, Hertz] | None = Field(
        None, description="the lowest and highest frequency to search; by default all"
    )
    offset: bool = Field(False, description="fit a constant too, so that DC does not mislead it")

    def start(self, signal: Stream) -> tuple[Stream, ...]:
        if self.frame < 5:
            raise InputError("a frame needs at least 5 samples", parameter="frame")
        top = signal.rate / 2
        bottom = -top if signal.is_complex else 0
        if self.band is not None and not bottom <= self.band[0] < self.band[1] <= top:
            raise InputError(f"must rise, within {bottom:g} to {top:g} Hz", parameter="band")
        self._rate, self._missing = signal.rate, 0
        self._sums = np.zeros(3)  # of the weights, and of weighted frequencies and amplitudes
        slow = per_frame(signal.derive(dtype=float), self.frame)
        streams = (*[slow] * 4, *[signal.derive()] * 2)
        self._frames = Frames(self.frame, streams, self._fit, self._blank, self.warn)
        return streams

    def process(self, signal: Samples) -> tuple[Samples, ...]:
        self._missing += len(signal) - int(np.count_nonzero(np.isfinite(signal)))
        return self._frames.take(signal)

    def flush(self) -> tuple[Samples, ...]:
        return self._frames.take(last=True)

    def results(self) -> dict[str, Any]:
        frames, (weight, frequency, amplitude) = self._frames, self._sums.tolist()
        counts = {"frames": frames.count, "failed": frames.failed, "missing": self._missing}
        if not weight:
            return counts
        means = {"frequency": frequency / weight, "amplitude": amplitude / weight}
        return means | {"frequency_error": 1 / math.sqrt(weight)} | counts

    def _fit(self, samples: Samples) -> tuple[Samples, ...]:
        tone = fit_tone(samples, self._rate, band=self.band, offset=self.offset)
        variance = np.nan_to_num(tone.covariance[0, 0], nan=UNKNOWN)
        floor = (np.finfo(float).eps * self._rate) ** 2
        self._sums += np.array([1, tone.frequency, tone.amplitude]) / max(variance, floor)
        angles = 2 * np.pi * tone.frequency / self._rate * np.arange(len(samples)) + tone.phase
        fitted = tone.amplitude * (
            np.exp(1j * angles) if np.iscomplexobj(samples) else np.cos(angles)
        )
        slow = np.array([*tone.estimate[:3], variance])[:, None]
        return *slow, fitted, unexplained(samples, fitted)

    def _blank(self, samples: Samples) -> tuple[Samples, ...]:
        silence = np.zeros_like(samples)
        return *np.array([[0], [0], [0], [UNKNOWN]]), silence, unexplained(samples, silence)
