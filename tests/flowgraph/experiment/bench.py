"""A small experiment made of a user's own blocks, and ways to run it and read its results."""

import csv
import subprocess
import sys

from tests.waiting import eventually

BLOCKS = """
import os, signal, time
from pathlib import Path
import numpy as np
from flowgraph import Block, InputPath, OutputPath, Sink, Source, Stream
import bench_settings

class Draw(Source):
    mean: float = 0.0
    path: InputPath | None = None
    def start(self):
        self._left = True
        return Stream("float64", 1000)
    def generate(self, count):
        if not self._left:
            return None
        self._left = False
        offset = float(self.path.read_text()) if self.path else 0.0
        random = np.random.default_rng(self.context.key)
        return self.mean + offset + random.normal(size=bench_settings.SIZE)

class Shift(Block):
    by: float = 0.0
    knob: float = 0.0
    fault: str = ""
    gate: str = ""
    def process(self, signal_):
        print("a block may print")
        if self.fault == "raise":
            raise ZeroDivisionError("<b>bad</b> luck")
        if self.fault == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.gate and not Path(self.gate).exists():
            Path(f"{self.gate}.{os.getppid()}.waiting").touch()
            while not Path(self.gate).exists():
                time.sleep(0.02)
        return signal_ + self.by - abs(self.knob - round(signal_.mean())) * (self.knob != 0)
    def results(self):
        return {"by": self.by + 100}

class Score(Sink):
    path: OutputPath | None = None
    def process(self, estimate):
        self._mean = estimate.mean()
        if self.path:
            self.path.write_text(repr(float(self._mean)))
    def results(self):
        return {"snr_db": self._mean, "trace": np.zeros(3), "path": str(self.path)}
"""

GRAPH = """\
seed: 5
vars: {snr_db: 0}
blocks:
  source: {type: "mine.py:Draw", mean: $snr_db}
  rx: {type: "mine.py:Shift"}
  score: {type: "mine.py:Score"}
connections:
  - source -> rx -> score.estimate
"""


def write_config(folder, sweep, graph=GRAPH, name="trial.yaml"):
    (folder / "mine.py").write_text(BLOCKS)
    (folder / "bench_settings").mkdir(exist_ok=True)
    (folder / "bench_settings/__init__.py").write_text("from bench_size import SIZE\n")
    (folder / "bench_size.py").write_text("SIZE = 100\n")
    (folder / name).write_text(f"{graph}sweep:\n{sweep}", encoding="utf-8")
    return folder / name


def rows(out):
    with (out / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def measured(out):
    """The table without the one column that is a timing."""
    return [{k: v for k, v in row.items() if k != "samples_per_second"} for row in rows(out)]


def stored(out):
    path = out / "trials.jsonl"
    return len(path.read_bytes().splitlines()) if path.exists() else 0


def start_sweep(*arguments, **options):
    command = [sys.executable, "-m", "lsradio", "sweep", *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def wait_until(condition, seconds=240):
    """With time for a cluster to start."""
    return eventually(condition, seconds)
