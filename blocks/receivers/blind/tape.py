"""The recent part of a stream, addressed by sample number."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_SMALL = 1024  # chunks are joined up to this length, so that their number stays small


class Tape:
    """Holds items `start` to `stop` of a stream, along the first axis, with few copies."""

    def __init__(self) -> None:
        self.start = self.stop = 0
        self._chunks: deque[Array] = deque()
        self._empty: Array = np.empty(0)

    def append(self, chunk: Array) -> None:
        self._empty = chunk[:0].copy()
        self.stop += len(chunk)
        if self._chunks and len(self._chunks[-1]) + len(chunk) <= _SMALL:
            self._chunks[-1] = np.concatenate([self._chunks[-1], chunk])
        elif len(chunk):
            self._chunks.append(chunk)

    def pieces(self, start: int, stop: int) -> list[Array]:
        """Items from `start` to `stop`, as far as they are held, as they lie in memory."""
        found, end = [], self.stop
        for chunk in reversed(self._chunks):
            begin = end - len(chunk)
            if end <= start:
                break
            if begin < stop and start < stop:
                found.append(chunk[max(start - begin, 0) : stop - begin])
            end = begin
        return found[::-1]

    def read(self, start: int, stop: int) -> Array:
        """The same in one array."""
        pieces = self.pieces(start, stop) or [self._empty]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def forget(self, before: int) -> None:
        """Let go of the items before this one."""
        while self._chunks and self.start < before:
            first = self._chunks.popleft()
            count = min(len(first), before - self.start)
            if count < len(first):
                self._chunks.appendleft(first[count:])
            self.start += count
