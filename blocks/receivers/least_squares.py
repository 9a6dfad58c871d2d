"""The least-squares receivers of the four built-in modulations."""

from typing import Any, ClassVar

from blocks.dsp.emphasis import Emphasis
from blocks.lsq.waveform import AM, DSB, FM, PM, Modulation
from blocks.receivers.blind.search import Search
from blocks.receivers.blind.setting import Setting
from blocks.receivers.receiver import Demodulator, Receiver
from flowgraph import Field, InputError, Positive, PositiveHertz, Samples, Seconds, Stream


class _Estimating(Receiver):
    """A receiver that estimates whatever it is not told."""

    def results(self) -> dict[str, Any]:
        if not isinstance(self._demodulator, Search):
            return super().results()
        found = self._demodulator.report()
        estimated = {"estimated": self._estimated} if found["carrier_found"] else {}
        return found | estimated | super().results()

    def close(self) -> None:
        super().close()
        search = self._demodulator
        if isinstance(search, Search) and self._taken and not search.found:
            where = "" if self.carrier is None else f" near {self.carrier:.10g} Hz"
            self.warn(f"no carrier found{where}, so the output is silence")

    def _choose(self, signal: Stream, channel: bool, prior: bool) -> tuple[Demodulator, float]:
        prior = prior or self.prior != 0
        told = self.model_dump(include={"carrier", "amplitude", "phase", "noise_variance"})
        # A channel port tells the rest, and x_a or narrow noise cannot be told from the carrier.
        if channel or prior or self.noise:
            if self.carrier is None and not signal.is_complex:
                message = "with `channel`, `prior` or `noise`, a real signal needs a `carrier`"
                raise InputError(message, parameter="carrier")
            defaults = {"carrier": 0.0, "amplitude": 1.0, "phase": 0.0}
            told |= {name: value for name, value in defaults.items() if told[name] is None}
        setting = Setting(
            self.modulation,
            signal.rate,
            signal.is_complex,
            self.method,
            decimation=max(int(signal.rate / (self.output_rate or signal.rate)), 1),
            channel=channel,
            prior=prior,
            index=self._index,
            message=self.message,
            noise=self.noise,
            bandwidth=self.bandwidth,
            **told,
        )
        self._estimated = [name for name, value in told.items() if value is None]
        self._estimated += [] if setting.modelled else ["message"]
        if not self._estimated:
            return super()._choose(signal, channel, prior)
        if not setting.modelled and (prior or self.noise):
            name = "prior" if prior else "noise"
            index = {"dsb": "", "fm": " and `deviation`"}.get(setting.name, " and `index`")
            raise InputError(f"`{name}` needs `message`{index} as well", parameter=name)
        if self.noise:
            self.noise.model(signal.rate)
        return Search(setting), signal.rate / setting.decimation


class DsbReceiver(_Estimating):
    """Least-squares receiver of suppressed-carrier AM: s[n] = A x[n] cos(2 pi f n / fs + phase).

    Whatever is left out is estimated and reported. The signal cannot tell A from the message's
    scale, so without `amplitude` the output is A x. Nor can it tell the sign: without `phase`
    the carrier nearest to phase 0 at the first sample is taken, and followed from there.
    """

    modulation: ClassVar[Modulation] = DSB


class AmReceiver(_Estimating):
    """Least-squares receiver of AM: s[n] = A (1 + index x[n]) cos(2 pi f n / fs + phase).

    Whatever is left out is estimated and reported.
    """

    modulation: ClassVar[Modulation] = AM

    index: Positive | None = Field(
        None, description="depth per unit of message; if left out, the output is the depth"
    )


class PmReceiver(_Estimating):
    """Least-squares receiver of PM: s[n] = A cos(2 pi f n / fs + phase + index x[n]).

    Whatever is left out is estimated and reported. `smooth` searches the 2 pi branches.
    """

    modulation: ClassVar[Modulation] = PM

    index: Positive | None = Field(
        None, description="radians per unit of message; if left out, the output is in radians"
    )


class FmReceiver(_Estimating):
    """Least-squares receiver of FM: s[n] = A cos(2 pi (f n + deviation sum x) / fs + phase).

    Whatever is left out is estimated and reported. `smooth` searches the 2 pi branches.
    """

    modulation: ClassVar[Modulation] = FM

    deviation: PositiveHertz | None = Field(
        None, description="per unit of message; if left out, the output is in Hz"
    )
    deemphasis: Seconds | None = Field(
        None, ge=1e-9, le=1, description="time constant of the treble cut, such as 75 us or 50 us"
    )

    def start(
        self, signal: Stream, channel: Stream | None = None, prior: Stream | None = None
    ) -> Stream:
        out = super().start(signal, channel, prior)
        self._emphasis = Emphasis(self.deemphasis, out.rate) if self.deemphasis else None
        return out

    @property
    def _index(self) -> float | None:
        return self.deviation

    def _shape(self, message: Samples) -> Samples:
        return self._emphasis.process(message) if self._emphasis else message
