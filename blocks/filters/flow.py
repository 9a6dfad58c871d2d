"""Blocks that pass samples on unchanged, and govern how many or how fast."""

import math
import time

from blocks.parameters import Span
from flowgraph import Block, Field, InputError, Positive, Samples, Stream, Vectors

_TICK = 0.005  # seconds of wall time in each of a throttle's chunks


class Head(Span, Block):
    """Passes the first `samples` or `duration` of a stream, then ends it."""

    def start(self, signal: Stream) -> Stream:
        length = self._length(signal.rate)
        if length == math.inf:
            raise InputError("give `duration` or `samples`")
        self._left = int(length)
        limit = length / signal.rate
        return signal.derive(
            duration=limit if signal.duration is None else min(limit, signal.duration)
        )

    def process(self, signal: Vectors) -> Samples:
        passed = signal[: self._left]
        self._left -= len(passed)
        if not self._left:
            self.finish()
        return passed


class Throttle(Block):
    """Lets a stream through in real time, in chunks of 5 ms, as a sound card or a radio would.

    Sample n leaves n / (speed fs) seconds after the first, so lateness does not build up.
    """

    paces = True

    speed: Positive = Field(1.0, description="the pace, in multiples of real time")

    def start(self, signal: Stream) -> Stream:
        self._pace = signal.rate * self.speed
        self._began: float | None = None
        self._passed = 0
        return signal

    @property
    def max_chunk(self) -> int | None:
        return None if self.context.rehearsal else max(1, round(min(self._pace * _TICK, 2**30)))

    def process(self, signal: Vectors) -> Samples:
        now = time.monotonic()
        if self._began is None:
            self._began = now
        self._passed += len(signal)
        early = self._began + self._passed / self._pace - now
        if early > 0 and not self.context.rehearsal:
            self.context.cancelled.wait(early)
        return signal
