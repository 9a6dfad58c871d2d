"""Child processes that run trials, so that a crash costs one trial and nothing else."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

from flowgraph.experiment.points import Trial
from flowgraph.experiment.store import Outcome

# Sums split over threads round differently, and the trials already fill the cores.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Pool:
    """Gives each calling thread a child of its own. A child ends when its input closes."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._children: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def run(self, key: str, config: dict[str, Any], folder: Path) -> Outcome:
        """Run one flat config, whose sinks write under `folder`."""
        child = self._take()
        assert child.stdin is not None and child.stdout is not None
        request = {"key": key, "config": config, "folder": str(folder)}
        try:
            child.stdin.write(json.dumps(request).encode() + b"\n")
            child.stdin.flush()
            outcome = Outcome.from_data(json.loads(child.stdout.readline()))
        except (OSError, ValueError):
            status = _reap(child)
            if self._closed:
                raise InterruptedError("the pool was closed during the trial") from None
            return Outcome(error=f"the process that ran the trial {_ending(status)}")
        with self._lock:
            self._idle.append(child)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for child in self._children:
            child.kill()
        for child in self._children:
            _reap(child)

    def _take(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise InterruptedError("the pool is closed")
            while self._idle:
                if (child := self._idle.pop()).poll() is None:
                    return child
            child = subprocess.Popen(
                [sys.executable, "-P", "-m", "flowgraph.experiment.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | _ONE_THREAD,
                start_new_session=True,  # Ctrl-C is for the parent, which ends its children
            )
            self._children.append(child)
            return child


def run_locally(trials: Iterable[Trial], folder: Path, jobs: int) -> Generator[tuple[str, Outcome]]:
    """Each trial's key and outcome as it finishes, with `jobs` running at once."""
    pool = Pool()

    def run(trial: Trial) -> tuple[str, Outcome]:
        return trial.key, pool.run(trial.key, trial.seeded(trial.point.flat), folder)

    threads = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([threads.submit(run, trial) for trial in trials]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        pool.close()
        threads.shutdown()


def _reap(child: subprocess.Popen[bytes]) -> int:
    assert child.stdin is not None and child.stdout is not None
    with suppress(OSError):
        child.stdin.close()
    status = child.wait()
    child.stdout.close()
    return status


def _ending(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"
