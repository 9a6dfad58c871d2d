"""A receiver's chain on a thread of its own, so that its busy moments delay no sound."""

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from flowgraph import Samples
from flowgraph.jit import overhead
from flowgraph.runtime.nested import Nested


class Background:
    """Takes chunks without waiting, and gives their sound in order."""

    def __init__(self, inner: Nested) -> None:
        self._inner, self._thread = inner, ThreadPoolExecutor(1, "lsradio receiver")
        self._pending: deque[Future[tuple[Samples, float]]] = deque()
        self._results: Mapping[str, dict[str, Any]] | None = None
        self._closed = False

    def open(self) -> None:
        self._inner.open()

    def tag(self, key: str, value: Any) -> None:
        self._thread.submit(self._inner.tag, key, value)

    def put(self, chunk: Samples | None) -> None:
        """None is the end."""
        step = self._inner.flush if chunk is None else lambda: self._inner.process(chunk)
        self._pending.append(self._thread.submit(_timed, step))

    def take(self, wait: bool) -> Samples | None:
        """The sound of the oldest chunk, if there is one, and it is ready or is waited for."""
        if not (self._pending and (wait or self._pending[0].done())):
            return None
        sound, seconds = self._pending.popleft().result()
        overhead.seconds -= seconds  # so that it counts as the caller's work
        return sound

    def results(self) -> Mapping[str, dict[str, Any]]:
        """While the chain is busy, those that were last asked for."""
        if self._closed:
            return self._inner.results()
        asked = self._thread.submit(self._ask)
        return self._results if self._pending and self._results else asked.result()

    def close(self) -> None:
        self._closed = True
        self._thread.shutdown(cancel_futures=True)
        self._inner.close()

    def _ask(self) -> Mapping[str, dict[str, Any]]:
        self._results = self._inner.results()
        return self._results


def _timed(step: Callable[[], Samples]) -> tuple[Samples, float]:
    began = overhead.own_time()
    return step(), overhead.own_time() - began
