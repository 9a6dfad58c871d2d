"""One transmission's way to its file: `demod`'s own flowgraph, on a thread, fed piece by piece."""

import math
import queue
import threading
from pathlib import Path
from typing import Any

import numpy as np

from flowgraph import RunError, Samples, Source, Stream
from flowgraph.config import Config
from flowgraph.runtime.status import Observer
from lsradio.demod import MODES, chain
from lsradio.demod.chains import declare
from lsradio.demod.modes import AUDIO_RATE

_BACKLOG = 4  # pieces that may wait for the receiver before the capture does
# A receiver judges an onset and a first syllable against the noise that came before them. So
# it first hears this many seconds of noise at the measured level, which are then dropped.
_LEAD_IN = 0.5
# Receivers take turns, because threads that vie for Python's lock at each step take twice as long.
_TURN = threading.Lock()
_PATIENCE = 0.2  # seconds between two looks at whether the receiver is still there


class Fed(Source):
    """The samples that `take` waits for, until it gives None."""

    take: Any
    stream: Any

    def start(self) -> Stream:
        described: Stream = self.stream
        return described

    def generate(self, count: int) -> Samples | None:
        piece: Samples | None = self.take()
        return piece


class _Quiet(Observer):
    def warning(self, message: str) -> None:
        """A receiver's doubts are in its results, and would be a flood from many."""


class Recorder:
    """Writes a channel's audio; for a mode that `demod` lacks, its I and Q.

    `noise` is the power per Hz beside the signal, if that is known.
    """

    def __init__(
        self, stream: Stream, mode: str, options: dict[str, Any], path: Path, noise: float = 0.0
    ) -> None:
        self._findings: dict[str, Any] = {}
        self._pieces: queue.Queue[Samples | None] = queue.Queue(_BACKLOG)
        self._failure: Exception | None = None
        self._chain = None
        if mode in MODES:
            self._chain = chain(mode, options | {"output_rate": AUDIO_RATE}, levelled=True)
        lead_in = _LEAD_IN if noise and self._chain else 0
        blocks = {
            "input": {"type": "array_source"},
            **(self._chain.blocks if self._chain else {}),
            **({"after": declare("skip", duration=lead_in)} if lead_in else {}),
            "output": declare("file_sink", path=path, encoding="int16" if self._chain else None),
        }
        config = {"blocks": blocks, "connections": [" -> ".join(blocks)]}
        config["composites"] = self._chain.composites if self._chain else {}
        source = Fed(take=self._take, stream=stream)
        fed = Config.from_data(config, name="scan").override({"input": source})
        self._thread = threading.Thread(target=self._run, args=[fed], name=path.name, daemon=True)
        self._thread.start()
        if count := round(lead_in * stream.rate):
            parts = np.random.default_rng(0).standard_normal(2 * count, np.float32)
            self.put(parts.view(np.complex64) * math.sqrt(noise * stream.rate / 2))

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def put(self, piece: Samples | None) -> None:
        """More samples, or None for the end."""
        while not self.done:
            try:
                self._pieces.put(piece, timeout=_PATIENCE)
                return
            except queue.Full:
                continue
        self.wait()

    def wait(self) -> dict[str, Any]:
        """The receiver's findings, once the file is whole."""
        self._thread.join()
        if self._failure:
            raise RunError(f"{self._thread.name}: {self._failure}") from self._failure
        return self._findings

    def _take(self) -> Samples | None:
        _TURN.release()
        try:
            return self._pieces.get()
        finally:
            _TURN.acquire()

    def _run(self, config: Config) -> None:
        try:
            with _TURN:
                results = config.graph(check=False).run("fused", observer=_Quiet()).results
            self._findings = self._chain.findings(results) if self._chain else {}
        except Exception as error:
            self._failure = error
