"""Peak memory of each process while the shipped links carry 10^8 and then 10^9 samples.

Usage: python -m benchmarks.memory
"""

import subprocess
import sys
import time
from contextlib import suppress

import psutil

from benchmarks.stopwatch import peak_megabytes


def peaks(config, samples):
    """In MB, the main process first, and the seconds that the run took."""
    length = f"message.duration={samples / 48_000}"
    command = [sys.executable, "-m", "lsradio", "run", config, "--set", length, "--json"]
    began, found = time.perf_counter(), {}
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as main:
        while main.poll() is None:
            with suppress(psutil.Error, OSError, TypeError):  # it has just ended
                for process in (main, *main.children()):
                    found[process.pid] = peak_megabytes(process.pid)
            time.sleep(0.05)
    if main.returncode:
        sys.exit(f"{config} failed")
    return list(found.values()), time.perf_counter() - began


def main():
    for config in ("configs/dsb.yaml", "configs/pm.yaml"):
        peaks(config, 1e6)  # compiles
        for samples in (1e8, 1e9):
            megabytes, seconds = peaks(config, samples)
            listed = ", ".join(f"{each:.0f}" for each in megabytes)
            speed = samples / seconds / 1e6
            print(f"{config}: {samples:.0e} samples, {listed} MB, {speed:.0f} MS/s with start-up")


if __name__ == "__main__":
    main()
