"""What every least-squares receiver shares: parameters, ports, and the choice of an estimator."""

import math
from abc import ABC
from typing import Any, ClassVar, Protocol

import numpy as np

from blocks.acquisition.acquirer import Acquirer
from blocks.acquisition.modulations import scheme_for
from blocks.acquisition.settings import STAGES, Settings, StageName
from blocks.dsp.filters import chunk_limit, lowpass, rate_ratio, resampler
from blocks.lsq.waveform import Link, Method, Modulation, make_solver
from blocks.models import Message, NoiseBand
from blocks.modulators.occupancy import check_sidebands
from blocks.parameters import check_baseband, designing
from blocks.receivers.squelch import tag_squelch
from flowgraph import (
    Block,
    Field,
    Hertz,
    InputError,
    Number,
    Positive,
    PositiveHertz,
    Radians,
    RealSamples,
    Samples,
    Stream,
    Tag,
)
from flowgraph.tags import FREQUENCY, SQUELCH


class Demodulator(Protocol):
    """Turns received samples into the message, as a `Solver` does."""

    @property
    def delay(self) -> int: ...
    @property
    def missing(self) -> int: ...
    def process(self, received: Samples, gain: Samples | None, prior: Any, /) -> Samples: ...
    def flush(self) -> Samples: ...


class Receiver(Block, ABC):
    """The message x that minimises Q = sum (r - s(x))^2 / noise_variance + sum (A(z) x)^2 / q.

    Subclass it and set `modulation` to receive any memoryless modulation. Given `noise_variance`
    and `message`, its other parameters default as its modulator's do. Without either of them it
    estimates whatever is left out, as the built-in receivers always do.
    """

    modulation: ClassVar[Modulation]
    _assumes: ClassVar[bool] = True

    carrier: Hertz | None = Field(None, description="the carrier's frequency in the stream")
    amplitude: Positive | None = Field(None, description="the carrier's, A")
    phase: Radians | None = Field(None, description="the carrier's at the first sample")
    baseband: bool | None = Field(None, description="whether the input is complex; only checked")
    noise_variance: Positive | None = Field(
        None, description="of the white noise, over the whole sampled band"
    )
    message: Message | None = Field(None, description="the message's spectrum")
    noise: NoiseBand | None = Field(None, description="narrow-band noise on top of the white")
    prior: Number = Field(0.0, description="the a priori message x_a; the port `prior` adds to it")
    method: Method = Field(
        "smooth", description="smooth looks ahead; battin and loop, its steady state, are causal"
    )
    bandwidth: PositiveHertz | None = Field(
        None, description="the highest message frequency to keep; all of them if left out"
    )
    output_rate: PositiveHertz | None = Field(None, description="the input's if left out")
    channel_width: PositiveHertz | None = Field(
        None, description="the most that the service allows a signal, both sides together"
    )
    stages: tuple[StageName, ...] = Field(
        STAGES, description="those that `smooth` runs when it has no `message`"
    )

    def start(
        self, signal: Stream, channel: Stream | None = None, prior: Stream | None = None
    ) -> Stream:
        self._check(signal)
        self._rate = signal.rate
        dtype = np.finfo(signal.dtype).dtype
        output_rate = self.output_rate or signal.rate
        self._demodulator, rate = self._choose(signal, channel is not None, prior is not None)
        self._resampler = None
        if self.bandwidth and self.bandwidth < 0.4 * min(rate, output_rate):
            with designing("bandwidth"):
                self._resampler = lowpass(self.bandwidth / 0.9, rate, output_rate, dtype)
        elif rate != output_rate:
            with designing("output_rate"):
                self._resampler = resampler(rate, output_rate, dtype)
        self._lag = self._resampler.latency / rate if self._resampler else 0.0
        self._max_chunk = chunk_limit(signal.rate, output_rate)
        self._ratio = rate_ratio(signal.rate, output_rate)
        self._taken = self._given = 0
        self._earlier: list[Samples] = []  # the message up to a retune
        self._out = signal.derive(dtype=dtype, rate=output_rate, centre_frequency=None)
        return self._out

    @property
    def max_chunk(self) -> int | None:
        return self._max_chunk

    def process(
        self, signal: Samples, channel: Samples | None = None, prior: RealSamples | None = None
    ) -> Samples:
        self._taken += len(signal)
        expected = self.prior if prior is None else prior + self.prior
        message = self._demodulator.process(signal, channel, expected)
        if self._earlier:
            message, self._earlier = np.concatenate([*self._earlier, message]), []
        message = self._deliver(message)
        self._given += len(message)
        return self._shape(message)

    def flush(self) -> Samples:
        rest = self._deliver(np.concatenate([*self._earlier, self._demodulator.flush()]))
        if self._resampler:
            rest = np.concatenate([rest, self._resampler.flush()])
        return self._shape(rest[: math.ceil(self._taken * self._ratio) - self._given])

    def on_tag(self, tag: Tag) -> bool:
        """After a retune the signal is another. A squelch upstream gives way to this one's."""
        if not isinstance(self._demodulator, Acquirer):
            return True
        if tag.key == FREQUENCY and self.position:
            self._earlier.append(self._demodulator.restart())
        return tag.key != SQUELCH

    def results(self) -> dict[str, Any]:
        delay = self._demodulator.delay / self._rate + self._lag
        results = {"delay": delay, "missing": self._demodulator.missing}
        if not isinstance(self._demodulator, Acquirer):
            return results
        found = self._demodulator.report()
        return found | ({"estimated": self._estimated} if found["carrier_found"] else {}) | results

    def close(self) -> None:
        if windows := getattr(self._demodulator, "unconverged", 0):
            self.warn(f"the minimum was not reached in {windows} windows: check the parameters")
        if isinstance(self._demodulator, Acquirer) and self._taken:
            found = self._demodulator.report()
            where = "" if self.carrier is None else f" near {self.carrier:.10g} Hz"
            if "looks_like" in found:
                self.warn(f"no carrier found{where}: the signal looks like SSB. Try usb or lsb.")
            elif not found["carrier_found"]:
                self.warn(f"no carrier found{where}, so the output is silence")

    @property
    def _index(self) -> float | None:
        """The modulation index or the deviation, where the receiver has one and is told it."""
        return getattr(self, "index", None)

    def _choose(self, signal: Stream, channel: bool, prior: bool) -> tuple[Demodulator, float]:
        """The demodulator, and the rate of its output."""
        prior = prior or self.prior != 0
        kind = scheme_for(self.modulation)
        scaled = self._assumes or kind.scale is None or self._index is not None
        modelled = self.message is not None and scaled
        told = self.model_dump(include={"carrier", "amplitude", "phase", "noise_variance"})
        # A channel port tells the rest, and x_a or narrow noise cannot be told from the carrier.
        detailed = channel or prior or self.noise is not None
        if detailed or (self._assumes and modelled and self.noise_variance):
            if self.carrier is None and not signal.is_complex:
                reason = "with `channel`, `prior` or `noise`, " if detailed else ""
                raise InputError(f"{reason}a real signal needs a `carrier`", parameter="carrier")
            defaults = {"carrier": 0.0, "amplitude": 1.0, "phase": 0.0}
            told |= {name: value for name, value in defaults.items() if told[name] is None}
        self._estimated = [name for name, value in told.items() if value is None]
        self._estimated += [] if modelled else ["message"]
        if not self._estimated:
            return self._solver(signal, channel), signal.rate
        if not modelled and (prior or self.noise):
            name = "prior" if prior else "noise"
            scale = "" if self._assumes or kind.scale is None else f" and `{kind.scale}`"
            raise InputError(f"`{name}` needs `message`{scale} as well", parameter=name)
        if self.noise:
            self.noise.model(signal.rate)
        settings = Settings(
            self.modulation,
            signal.rate,
            signal.is_complex,
            self.method,
            decimation=max(int(signal.rate / (self.output_rate or signal.rate)), 1),
            channel=channel,
            prior=prior,
            modelled=modelled,
            index=self._index,
            message=self.message,
            noise=self.noise,
            bandwidth=self.bandwidth,
            channel_width=self.channel_width,
            stages=self.stages,
            batch=getattr(self, "batch", 0.0),
            **told,
        )
        return Acquirer(kind(settings)), signal.rate / settings.decimation

    def _solver(self, signal: Stream, channel: bool) -> Demodulator:
        """For a link that is known in full."""
        assert self.message and self.noise_variance
        link = Link(
            self.modulation,
            self.message.model(signal.rate),
            self.noise_variance,
            carrier=self.carrier or 0.0,
            amplitude=self.amplitude or 1.0,
            phase=self.phase or 0.0,
            index=self._index or 1.0,
            baseband=signal.is_complex,
            noise=self.noise.model(signal.rate) if self.noise else None,
        )
        try:
            return make_solver(link, self.method, fading=channel)
        except ValueError as error:
            raise InputError(str(error), parameter="message") from None

    def _check(self, signal: Stream) -> None:
        check_baseband(self.baseband, signal)
        model = self.message.model(signal.rate) if self.message else None
        if self.carrier is not None:
            told = (self._index or 1.0, signal.is_complex, model)
            check_sidebands(self, self.modulation, signal.rate, self.carrier, *told)

    def _deliver(self, message: Samples) -> Samples:
        if isinstance(self._demodulator, Acquirer):
            tag_squelch(self, self._demodulator.transmissions, self._out.rate)
        message = message.astype(self._out.dtype, copy=False)
        return self._resampler.process(message) if self._resampler else message

    def _shape(self, message: Samples) -> Samples:
        """A last filter, at the output rate."""
        return message
