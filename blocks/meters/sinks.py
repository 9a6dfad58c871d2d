"""Sinks that drop or keep what they get."""

import math
from typing import Any

import numpy as np

from flowgraph import InputError, Sink, Stream, Vectors


class NullSink(Sink):
    """Takes any stream and drops it."""

    def start(self, signal: Stream) -> None:
        pass

    def process(self, signal: Vectors) -> None:
        pass


class ArraySink(Sink):
    """Keeps a whole stream in memory. Results: `samples`, an array, and `sample_rate`."""

    def start(self, signal: Stream) -> None:
        if signal.duration == math.inf:
            raise InputError(
                "cannot keep an endless stream. Give its source a `duration`, or add a `head`."
            )
        self._rate = signal.rate
        self._chunks = [signal.empty()]

    def process(self, signal: Vectors) -> None:
        self._chunks.append(signal.copy())  # a view would keep the whole of its parent alive

    def results(self) -> dict[str, Any]:
        self._chunks = [np.concatenate(self._chunks)]
        return {"samples": self._chunks[0], "sample_rate": self._rate}
