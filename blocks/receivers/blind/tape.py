"""The recent part of a stream, addressed by sample number."""

from collections import deque

import numpy as np

from blocks.lsq.arrays import Array

_SMALL = 8192  # chunks are joined up to this many bytes, so that their number stays small


class Tape:
    """Holds items `start` to `stop` of a stream, along the first axis, with few copies."""

    def __init__(self) -> None:
        self.start = self.stop = 0
        self._chunks: deque[Array] = deque()
        self._empty: Array = np.empty(0)

    def append(self, chunk: Array) -> None:
        self._empty = chunk[:0].copy()
        self.stop += len(chunk)
        if self._chunks and self._chunks[-1].nbytes + chunk.nbytes <= _SMALL:
            self._chunks[-1] = np.concatenate([self._chunks[-1], chunk])
        elif len(chunk):
            self._chunks.append(chunk)

    def read(self, start: int, stop: int) -> Array:
        """Items from `start` to `stop`, as far as they are held."""
        found, end = [], self.stop
        for chunk in reversed(self._chunks):
            begin = end - len(chunk)
            if end <= start:
                break
            if begin < stop and start < stop:
                found.append(chunk[max(start - begin, 0) : stop - begin])
            end = begin
        return found[0] if len(found) == 1 else np.concatenate(found[::-1] or [self._empty])

    def forget(self, before: int) -> None:
        """Let go of the items before this one."""
        while self._chunks and self.start < before:
            first = self._chunks.popleft()
            count = min(len(first), before - self.start)
            if count < len(first):
                self._chunks.appendleft(first[count:])
            self.start += count
