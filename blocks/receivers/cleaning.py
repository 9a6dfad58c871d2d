"""The stages that take a trouble out of a signal, as blocks for any receiver or detector."""

from typing import Any, Literal

import numpy as np

from blocks.acquisition.history import Hops
from blocks.acquisition.stages import Cleaner, tones
from blocks.acquisition.stages.blanker import ImpulseBlanker
from blocks.acquisition.stages.equaliser import ModulusEqualiser
from blocks.acquisition.stages.tone_subtracter import ToneSubtracter
from blocks.dsp.planes import zero_missing
from blocks.results import missing_report
from flowgraph import (
    Block,
    ComplexSamples,
    Count,
    Field,
    InputError,
    Samples,
    Stream,
)

_PIECE = 0.12  # seconds that a stage fits at once
_FEWEST, _MOST = 1024, 1 << 19  # samples in a piece


class _Cleaning(Block):
    """Runs a stage on pieces of one size. Subclasses give `_stage`."""

    def start(self, signal: Stream) -> Stream:
        self._signal, self._missing = signal, 0
        self._cleaner, piece = self._stage(signal.rate)
        self._hops = Hops(piece)
        self._delay = (piece + self._cleaner.delay) / signal.rate
        return signal.derive()

    def process(self, signal: Samples) -> Samples:
        return self._clean(signal, last=False)

    def flush(self) -> Samples:
        return self._clean(self._signal.empty(), last=True)

    def results(self) -> dict[str, Any]:
        return self._cleaner.report() | {"delay": self._delay} | missing_report(self._missing)

    def _stage(self, rate: float) -> tuple[Cleaner, int]:
        """The stage, and the samples in each piece."""
        raise NotImplementedError

    def _present(self, signal: Samples) -> Samples:
        signal, missing = zero_missing(signal)
        self._missing += missing
        return signal

    def _clean(self, signal: Samples, last: bool) -> Samples:
        pieces = self._hops.take(self._present(signal), last)
        parts = [self._cleaner.process(piece, last and piece is pieces[-1]) for piece in pieces]
        return np.concatenate([self._signal.empty(), *parts], dtype=self._signal.dtype)


def piece_size(rate: float) -> int:
    """The samples that a stage gets at once."""
    return int(np.clip(_PIECE * rate, _FEWEST, _MOST))


class Blanker(_Cleaning):
    """Replaces sparks by the values that best continue the signal around them.

    A spark is up to 16 samples that are far larger than those of the 30 ms around. Put it before
    any filter, which would spread them. Results: `blanked`, a count of samples, and `delay`.
    """

    def _stage(self, rate: float) -> tuple[Cleaner, int]:
        blanker = ImpulseBlanker(rate)
        return blanker, 4 * blanker.frame

    def _present(self, signal: Samples) -> Samples:
        self._missing += zero_missing(signal)[1]
        return signal  # the stage interpolates them


class ToneCanceller(_Cleaning):
    """Fits and subtracts up to three whistles, birdies or DC spikes at a time.

    Beside FM or PM, a tone is what makes the envelope beat. Beside anything else it is a line that
    keeps its amplitude and phase for half a second, so a test tone or a long, steady note in audio
    goes too. AM keeps its carrier and any pair of sidebands. Results: `cancelled`, each with its
    `frequency`, `power` and `seconds`, and `delay`.
    """

    wanted: Literal["auto", "fm", "am", "audio"] = Field(
        "auto",
        description="what the stream carries: fm also stands for PM, and audio for SSB. "
        "auto tells them apart, and takes a real stream for audio",
    )

    def start(self, signal: Stream) -> Stream:
        if self.wanted in ("fm", "am") and not signal.is_complex:
            message = f"`wanted: {self.wanted}` needs a complex stream. Put `tune` before it."
            raise InputError(message, parameter="wanted")
        return super().start(signal)

    def _stage(self, rate: float) -> tuple[Cleaner, int]:
        finders = {"fm": tones.beat, "am": tones.whistle_beside_carrier, "audio": tones.whistle}
        find = finders.get(self.wanted, tones.any_tone)
        return ToneSubtracter(rate, find, waits=find is not tones.beat), piece_size(rate)


class CmEqualiser(_Cleaning):
    """Undoes the echoes of an FM or PM signal: the filter w that minimises sum (|w * z| - A)^2.

    It passes its input on untouched until the envelope ripples in step with the angle. Results:
    `equalised`, in seconds, `ripple_removed_db` and `delay`.
    """

    taps: Count = Field(48, ge=4, le=256, description="several times the longest echo, in samples")

    def process(self, signal: ComplexSamples) -> Samples:
        return super().process(signal)

    def _stage(self, rate: float) -> tuple[Cleaner, int]:
        return ModulusEqualiser(rate, self.taps), piece_size(rate)

    def _present(self, signal: Samples) -> Samples:
        return super()._present(signal).astype(np.complex64, copy=False)
