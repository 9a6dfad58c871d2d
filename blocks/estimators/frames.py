"""Cutting streams into frames, for the blocks that fit each frame alone."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from blocks.lsq import EstimationError
from flowgraph import Count, Field, Samples, Stream

FrameLength = Annotated[Count, Field(ge=1, le=1 << 22)]


def per_frame(stream: Stream, length: int) -> Stream:
    """A stream with one such item for each frame."""
    return stream.derive(rate=stream.rate / length, centre_frequency=None)


class Frames:
    """Calls `fit` on each frame of some arrays, and joins what it returns for each output.

    Where `fit` raises `EstimationError`, `blank` stands in. The last frame may be short.

    Attributes:
        count: the frames so far.
        failed: how many of them could not be fitted.
    """

    def __init__(
        self,
        length: int,
        outputs: tuple[Stream, ...],
        fit: Callable[..., tuple[Samples, ...]],
        blank: Callable[..., tuple[Samples, ...]],
        warn: Callable[[str], None],
    ) -> None:
        self._length, self._outputs = length, outputs
        self._fit, self._blank, self._warn = fit, blank, warn
        self._waiting: list[tuple[Samples, ...]] = []
        self._held = self.count = self.failed = 0

    def take(self, *arrays: Samples, last: bool = False) -> tuple[Samples, ...]:
        if arrays:
            self._waiting.append(arrays)
            self._held += len(arrays[0])
        ready = self._held if last else self._held - self._held % self._length
        made = [tuple(stream.empty() for stream in self._outputs)]
        if ready:
            joined = [np.concatenate(pieces) for pieces in zip(*self._waiting, strict=True)]
            for first in range(0, ready, self._length):
                made.append(self._one([array[first : first + self._length] for array in joined]))
            self._waiting = [tuple(array[ready:] for array in joined)]
            self._held -= ready
        return tuple(
            np.concatenate(pieces, dtype=stream.dtype)
            for stream, *pieces in zip(self._outputs, *made, strict=True)
        )

    def _one(self, frame: list[Samples]) -> tuple[Samples, ...]:
        self.count += 1
        try:
            return self._fit(*frame)
        except EstimationError as error:
            if not self.failed and len(frame[0]) == self._length:
                self._warn(f"frame {self.count} has no fit, so its estimate is 0: {error}")
            self.failed += 1
            return self._blank(*frame)
