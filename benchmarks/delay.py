"""The delay of a live PM receiver at 48 kHz, through real pipes: python -m benchmarks.delay

The input is written in real time, 5 ms at once. A delay runs from when a sample would have been
taken to when its estimate can be read.
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

RATE, PIECE, SECONDS, SETTLED = 48_000, 240, 14, 6
CONFIG = """
blocks:
  in:  {type: file_source, path: "-", format: f32, sample_rate: 48 kHz}
  rx:  {type: pm_receiver, carrier: 10 kHz, index: 1, message: {bandwidth: 300}}
  out: {type: file_sink, path: "-", format: f32}
connections: [in -> rx -> out]
"""
TOLD = {"everything": "rx={amplitude: 1, phase: 0, noise_variance: 0.05}", "less": "rx={}"}


def pace(pipe, samples, began):
    with pipe:
        for first in range(0, len(samples), PIECE):
            time.sleep(max(0, began + (first + PIECE) / RATE - time.perf_counter()))
            pipe.write(samples[first : first + PIECE].tobytes())


def delays(command, samples):
    """In seconds, of the oldest sample in each read, once the backlog of start-up has gone."""
    subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True)  # compiles
    pipe, found, received = subprocess.PIPE, [], 0
    with subprocess.Popen(command, 0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL) as chain:
        began = time.perf_counter()
        threading.Thread(target=pace, args=(chain.stdin, samples, began)).start()
        while data := os.read(chain.stdout.fileno(), 1 << 20):
            if SETTLED < received / RATE < SECONDS - 1:
                found.append(time.perf_counter() - began - received / RATE)
            received += len(data) / 4
    return np.array(found)


def main():
    t = np.arange(SECONDS * RATE) / RATE
    noise = np.random.default_rng(0).normal(0, 0.05**0.5, len(t))
    samples = (np.cos(2 * np.pi * 10_000 * t + np.sin(2 * np.pi * 150 * t)) + noise).astype("f4")
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder, "live.yaml")).write_text(CONFIG)
        for told, setting in TOLD.items():
            for method in ("battin", "loop", "smooth"):
                command = [sys.executable, "-m", "lsradio", "run", config]
                command += ["--set", setting, "--set", f"rx.method={method}"]
                ms = 1000 * delays(command, samples)
                print(f"told {told}, {method}: median {np.median(ms):.0f} ms, worst {ms.max():.0f}")


if __name__ == "__main__":
    main()
