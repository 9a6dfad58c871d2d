"""What a driver asks of a link, and the link between blocks that share a thread."""

from collections import deque
from typing import Protocol

from flowgraph.stream import Samples, Stream


class Outlet(Protocol):
    """The sending end of a link."""

    @property
    def wanted(self) -> bool: ...
    def describe(self, stream: Stream) -> None: ...
    def send(self, chunk: Samples) -> None: ...
    def end(self) -> None: ...


class Inlet(Protocol):
    """The receiving end of a link."""

    @property
    def ended(self) -> bool: ...
    def description(self) -> Stream: ...
    def receive(self, timeout: float) -> Samples | None: ...
    def stop(self) -> None: ...


class DirectLink:
    """Both ends of a link that never waits."""

    def __init__(self) -> None:
        self.wanted = True
        self.chunks: deque[Samples] = deque()
        self._complete = False

    @property
    def ended(self) -> bool:
        return self._complete and not self.chunks

    def describe(self, stream: Stream) -> None:
        self._stream = stream

    def description(self) -> Stream:
        return self._stream

    def send(self, chunk: Samples) -> None:
        if self.wanted:
            self.chunks.append(chunk)

    def receive(self, timeout: float) -> Samples | None:
        return self.chunks.popleft() if self.chunks else None

    def end(self) -> None:
        self._complete = True

    def stop(self) -> None:
        self.wanted = False
        self.chunks.clear()
