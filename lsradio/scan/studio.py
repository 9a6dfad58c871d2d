"""The processes in which a scan's recorders run, so that they share no Python with its search."""

import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from typing import Any

from flowgraph import RunError, Samples
from flowgraph.jit import preload
from flowgraph.runtime.child import Child, Pipes
from lsradio.scan.recorder import Recorder

_BACKLOG = 24 << 20  # bytes that may wait for a worker before the search does


class Studio:
    """Gives each recording to the worker that has the fewest, or in turn. Close it to end them."""

    def __init__(self) -> None:
        self.size = 2 + ((os.cpu_count() or 1) > 2)
        self._workers = [_Worker() for _ in range(self.size)]
        self._numbers = count()

    def record(self, *arguments: Any) -> "Take":
        """The arguments are a `Recorder`'s."""
        worker = min(self._workers, key=lambda each: (each.load, each.latest))
        worker.latest = number = next(self._numbers)
        worker.send("open", number, *arguments)
        return Take(worker, number)

    def check(self) -> None:
        """Raise the failure of any worker."""
        for worker in self._workers:
            if worker.child.process.poll() is not None:
                worker.answer()
            if worker.failure:
                raise RunError(worker.failure)

    def close(self) -> None:
        """Files that are still open end where they are."""
        for worker in self._workers:
            worker.send("close", None)
        for worker in self._workers:
            worker.close()


class _Worker:
    """A process, and a thread that waits for it to read, so that the search need not."""

    def __init__(self) -> None:
        # Receivers take turns, so they can share a heap. One for each thread would grow by holes.
        self.child = Child("lsradio.scan.studio", MALLOC_ARENA_MAX="1")
        self.load, self.latest = 0, -1
        self.failure: str | None = None
        self._sender = ThreadPoolExecutor(1, "lsradio sender")
        self._unsent: deque[tuple[Future[None], int]] = deque()

    def send(self, *message: Any) -> None:
        size = getattr(message[-1], "nbytes", 0)
        self._unsent.append((self._sender.submit(self.child.send, *message), size))
        while self._unsent and (self._unsent[0][0].done() or self._waiting > _BACKLOG):
            self._unsent.popleft()[0].result()

    def answer(self) -> dict[str, Any]:
        """A recording's findings, or none once the process has failed."""
        if self.failure:
            return {}
        error, findings = next(iter(self.child), (None, None))
        if findings is None:
            ending = self.child.reap()
            self.failure = error or f"a receiver's process {ending}, so some audio is missing"
        return dict(findings or {})

    def close(self) -> None:
        self._sender.shutdown()
        self.child.reap()

    @property
    def _waiting(self) -> int:
        return sum(size for _, size in self._unsent)


class Take:
    """Stands for a `Recorder` in a worker."""

    def __init__(self, worker: _Worker, number: int) -> None:
        self._worker, self._number = worker, number
        worker.load += 1

    def put(self, piece: Samples | None) -> None:
        self._worker.send("put", self._number, piece)
        self._worker.load -= piece is None

    def wait(self) -> dict[str, Any]:
        self._worker.send("wait", self._number)
        return self._worker.answer()


def _serve() -> None:
    """An answer is an error and the findings. After an error the other files are completed."""
    parent = Pipes.to_parent()
    recorders: dict[int, Recorder] = {}
    preload()
    try:
        for order, number, *arguments in parent:
            if order == "open":
                recorders[number] = Recorder(*arguments)
            elif order == "put":
                recorders[number].put(*arguments)
            elif order == "wait":
                parent.send(None, recorders.pop(number).wait())
            else:
                break
    except Exception as error:
        parent.send(str(error), None)
    for recorder in recorders.values():
        with suppress(RunError):
            recorder.put(None)
            recorder.wait()


if __name__ == "__main__":
    _serve()
    os._exit(0)  # taking the compiler's objects apart would add most of a second
