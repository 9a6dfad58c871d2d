"""Long runs and repeated stops of two real programs: python -m benchmarks.streaming [PART...]

long    10^9 samples over loopback TCP, to a fast and to a slow reader: checksums and memory
deaths  how long each end takes to notice a SIGKILL of the other, with the default timeout
cycles  200 starts and stops, by turns a natural end, Ctrl-C and SIGTERM at either end

It exits with status 1 if anything is lost, late or left behind.
"""

import json
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import psutil

from flowgraph import OutputPath, Samples, Sink, Stream

Program = subprocess.Popen[str]
PATIENCE = 60


class Checksum(Sink):
    """CRC-32 of a stream, and its process's memory in MB. Touches `begun` at the first sample."""

    begun: OutputPath
    pause: float = 0.0

    def start(self, signal: Stream) -> None:
        self._crc = self._count = 0
        self._memory: list[float] = []

    def process(self, signal: Samples) -> None:
        if not self._count:
            self.begun.touch()
        if (self._count + len(signal)) >> 22 > self._count >> 22:
            self._memory.append(psutil.Process().memory_info().rss / 1e6)
        self._crc = zlib.crc32(signal.data, self._crc)
        self._count += len(signal)
        time.sleep(self.pause * len(signal))

    def results(self) -> dict[str, Any]:
        early = self._memory[: len(self._memory) // 10]
        memory = {"early": max(early, default=0), "peak": max(self._memory, default=0)}
        return {"crc": self._crc, "count": self._count, **memory}


@contextmanager
def pair(
    scheme: str, samples: int | None, pause: float = 0.0, reverse: bool = False
) -> Iterator[list[Program]]:
    """A sender and a receiver, once samples are flowing."""
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
        link = {"address": address if scheme == "tcp" else f"ipc://{folder}/socket"}
        check = {"type": f"{Path(__file__).resolve()}:Checksum"}
        sending = {
            "data": {"type": "noise", "samples": samples},
            "link": {"type": "zmq_sink", **link},
            "sum": {**check, "begun": "sent"},
        }
        receiving = {
            "data": {"type": "zmq_source", **link},
            "sum": {**check, "begun": "received", "pause": pause},
        }
        order = -1 if reverse else 1
        programs = []
        for name, blocks in [("sender", sending), ("receiver", receiving)][::order]:
            connections = [f"data -> {block}" for block in blocks if block != "data"]
            config = {"sample_rate": 1e6, "blocks": blocks, "connections": connections}
            (folder / name).write_text(json.dumps(config))
            command = [sys.executable, "-m", "lsradio", "run", name, "--json"]
            pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            programs.append(subprocess.Popen(command, cwd=folder, text=True, **pipes))
            cleanup.enter_context(programs[-1])
            cleanup.callback(programs[-1].kill)
        deadline = time.monotonic() + PATIENCE
        while not (folder / "received").exists():
            require(time.monotonic() < deadline, "no sample arrived")
            time.sleep(0.01)
        yield programs[::order]
        require(not (folder / "socket").exists(), "a socket file was left")


def require(condition: bool, complaint: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {complaint}")


def finish(program: Program, status: int, patience: float = PATIENCE) -> str:
    out, err = program.communicate(timeout=patience)
    require(program.returncode == status, f"status {program.returncode}, not {status}: {err}")
    return out


def checksums(programs: list[Program], samples: int, patience: float) -> list[dict[str, Any]]:
    sent, received = (json.loads(finish(p, 0, patience))["results"]["sum"] for p in programs)
    require(sent["crc"] == received["crc"], "the checksums differ")
    require(sent["count"] == received["count"] == samples, "samples are missing")
    return [sent, received]


def long() -> None:
    for reader, pause in ("fast", 0.0), ("slow", 4e-8):
        with pair("tcp", 10**9, pause) as programs:
            began = time.monotonic()
            ends = checksums(programs, 10**9, 3600)
        print(f"{reader} reader: 10^9 samples in {time.monotonic() - began:.1f} s")
        for name, end in zip(("sender", "receiver"), ends, strict=True):
            print(
                f"  {name:8} CRC-32 {end['crc']:08x}, memory {end['early']:.0f} MB "
                f"by 10^8 samples and {end['peak']:.0f} MB by 10^9"
            )
            require(end["peak"] < 1.1 * end["early"], "memory grew")


def deaths() -> None:
    for victim, name in enumerate(("sender", "receiver")):
        with pair("ipc", None, pause=1e-6) as programs:
            programs[victim].kill()
            began = time.monotonic()
            finish(programs[1 - victim], 1)
        seconds = time.monotonic() - began
        print(f"SIGKILL of the {name}: the other end exits with status 1 after {seconds:.1f} s")
        require(seconds < 10, "that is too late")


def cycles() -> None:
    chance, slowest = random.Random(1), 0.0
    for cycle in range(200):
        stop = (None, signal.SIGINT, signal.SIGTERM)[cycle % 3]
        samples = None if stop else chance.randrange(1, 5_000_000)
        scheme, victim = chance.choice(["tcp", "ipc"]), chance.randrange(2)
        with pair(scheme, samples, reverse=chance.random() < 0.5) as programs:
            if stop is None:
                checksums(programs, samples or 0, PATIENCE)
                continue
            time.sleep(chance.uniform(0, 0.05))
            programs[victim].send_signal(stop)
            began = time.monotonic()
            finish(programs[victim], 128 + stop)
            finish(programs[1 - victim], 1)
            slowest = max(slowest, time.monotonic() - began)
    print(f"200 starts and stops, no hang; both ends had exited within {slowest:.1f} s of a signal")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    parts = {part.__name__: part for part in (long, deaths, cycles)}
    require(set(sys.argv[1:]) <= set(parts), f"the parts are {', '.join(parts)}")
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
