"""The least-squares receivers of the four built-in modulations."""

from typing import ClassVar

from blocks.dsp.emphasis import Emphasis
from blocks.lsq.waveform import AM, DSB, FM, PM, Modulation
from blocks.receivers.receiver import Receiver
from flowgraph import Field, Positive, PositiveHertz, Samples, Seconds, Stream


class _Estimating(Receiver):
    """A receiver that assumes nothing: whatever is left out is estimated."""

    _assumes: ClassVar[bool] = False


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
    batch: Seconds = Field(
        0.0, le=10, description="how much of a clean signal may wait, to be taken faster at once"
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
