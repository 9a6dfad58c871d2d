"""What the conventional detectors share: mixer and filter, a detector, and a post-filter."""

import math
from typing import Any

import numpy as np

from blocks.dsp.demodulate import Centring
from blocks.dsp.filters import MAX_HELD, chunk_limit, lowpass, rate_ratio, tuner
from blocks.parameters import check_baseband, check_in_band, designing
from blocks.results import missing_report
from flowgraph import (
    Block,
    Count,
    Field,
    Hertz,
    InputError,
    Positive,
    PositiveHertz,
    Radians,
    Samples,
    Seconds,
    Stream,
)

_SKIRT = 0.2  # the first filter's transition, on each side of its edge
_AVERAGING_PERIODS = 500


class Detector(Block):
    """A hand-tuned receiver. Subclasses give `_begin`, `_detect` and `_scale`."""

    carrier: Hertz = Field(0.0, description="the carrier's frequency in the stream")
    amplitude: Positive = Field(1.0, description="the carrier's; angle detectors do not need it")
    phase: Radians = Field(0.0, description="the carrier's at the first sample")
    baseband: bool | None = Field(None, description="whether the input is complex; only checked")
    bandwidth: PositiveHertz | None = Field(
        None,
        description="where the post-filter's gain, 1 / (1 + (f / bandwidth)^(2 order)), is 1/2; "
        "if left out, 0.3 of the way from the carrier to the edge of the sampled band",
    )
    order: Count | None = Field(
        None, ge=1, le=16, description="of the post-filter; 2 if left out, or 3 for FM"
    )
    if_bandwidth: PositiveHertz | None = Field(
        None,
        description="what reaches the detector, on each side of the carrier; "
        "if left out, wide enough for the modulation",
    )
    output_rate: PositiveHertz | None = Field(None, description="the input's if left out")
    ac_coupled: bool = Field(
        False, description="subtract the output's running mean, for a carrier not known exactly"
    )
    averaging: Seconds | None = Field(
        None,
        description="the span of the running mean; 500 / bandwidth if left out. For PM it also "
        "undoes slips of 2 pi, unless it is 0",
    )

    def start(self, signal: Stream, channel: Stream | None = None) -> Stream:
        rate, output_rate = signal.rate, self.output_rate or signal.rate
        room = self._room(signal)
        self._bandwidth = self.bandwidth or min(0.3 * room, 0.4 * output_rate)
        edge = min(self.if_bandwidth or self._occupied(), room)
        # An odd factor, so that the middle of a step at the inner rate is an input sample.
        factor = max(1, (math.floor(rate / max(4 * edge, 16 * self._bandwidth)) - 1) | 1)
        self._rate = rate / factor
        fits = (1 + _SKIRT) * edge < rate / 2
        with designing("if_bandwidth" if self.if_bandwidth else "bandwidth"):
            self._front = tuner(
                self.carrier,
                rate,
                self._rate,
                np.complex64 if signal.is_complex or channel else np.float32,
                passband=(1 - _SKIRT) * edge if fits else None,
                stopband=(1 + _SKIRT) * edge if fits else None,
                phase=self.phase,
                gain=1 if signal.is_complex else 2,
            )
            order = self.order or (3 if self._differentiates else 2)
            self._post = lowpass(self._bandwidth, self._rate, output_rate, np.float32, order)
        self._centring = self._make_centring()
        # A difference belongs to the middle of its step, so sample half a step later.
        self._early = factor // 2 if self._differentiates else 0
        self._ratio = rate_ratio(rate, output_rate)
        self._max_chunk = chunk_limit(rate, output_rate)
        self._taken = self._given = 0
        self._begin()
        return signal.derive(dtype=np.float32, rate=output_rate, centre_frequency=None)

    @property
    def max_chunk(self) -> int | None:
        return self._max_chunk

    def process(self, signal: Samples, channel: Samples | None = None) -> Samples:
        self._taken += len(signal)
        if channel is not None:
            with np.errstate(all="ignore"):
                signal = signal / channel
        early = min(self._early, len(signal))
        self._early -= early
        message = self._demodulate(self._front.process(signal[early:]))
        self._given += len(message)
        return message

    def flush(self) -> Samples:
        rest = np.concatenate([self._demodulate(self._front.flush(), True), self._post.flush()])
        owed = math.ceil(self._taken * self._ratio) - self._given
        return np.pad(rest, (0, max(0, owed - len(rest))))[:owed]

    def results(self) -> dict[str, Any]:
        return missing_report(self._front.missing)

    def _demodulate(self, baseband: Samples, last: bool = False) -> Samples:
        detected = self._detect(baseband)
        if self._centring:
            detected = self._centring.process(detected, last)
        return self._post.process(detected * self._scale())

    def _room(self, signal: Stream) -> float:
        """How far the sidebands can reach from the carrier."""
        check_in_band("carrier", self.carrier, signal.rate)
        check_baseband(self.baseband, signal)
        if signal.is_complex:
            return signal.rate / 2
        room = min(abs(self.carrier), signal.rate / 2 - abs(self.carrier))
        if room == 0:
            message = f"a real signal needs a `carrier` between 0 and {signal.rate / 2:.10g} Hz"
            raise InputError(message, parameter="carrier")
        return room

    def _make_centring(self) -> Centring | None:
        span = _AVERAGING_PERIODS / self._bandwidth if self.averaging is None else self.averaging
        if not self.ac_coupled and not (self._has_branches and span):
            return None
        if not 2 <= span * self._rate <= MAX_HELD:
            limits = f"{2 / self._rate:.3g} and {MAX_HELD / self._rate:.3g} s"
            raise InputError(f"averaging must be between {limits}", parameter="averaging")
        return Centring(round(span * self._rate / 2), whole=not self.ac_coupled)

    @property
    def _differentiates(self) -> bool:
        """Whether `_detect` gives the step from each sample to the next."""
        return False

    @property
    def _has_branches(self) -> bool:
        """Whether `_detect` gives an angle in turns, known only to a whole number."""
        return False

    def _occupied(self) -> float:
        """The default `if_bandwidth`. At three times its bandwidth the post-filter passes 1%."""
        return 3 * self._bandwidth

    def _begin(self) -> None:
        """Reset the detector's own state, to run at `_rate`."""

    def _detect(self, baseband: Samples) -> Samples:
        raise NotImplementedError

    def _scale(self) -> float:
        """The message units in one of `_detect`'s."""
        raise NotImplementedError
