"""How long commands take to start, against importing the libraries that they rest on.

Usage: python -m benchmarks.startup
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

LSRADIO = [sys.executable, "-m", "lsradio"]
ONE_SECOND = ["--set", "message.duration=1"]
COMMANDS = {
    'python -c "import numba, scipy.signal"': [sys.executable, "-c", "import numba, scipy.signal"],
    "lsradio --help": [*LSRADIO, "--help"],
    "lsradio check pm.yaml": [*LSRADIO, "check", "configs/pm.yaml"],
    "lsradio run dsb.yaml, 1 s of signal": [*LSRADIO, "run", "configs/dsb.yaml", *ONE_SECOND],
    "lsradio run pm.yaml, 1 s of signal": [*LSRADIO, "run", "configs/pm.yaml", *ONE_SECOND],
}


def seconds(command, **environment):
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **environment})
    return time.perf_counter() - began


def main():
    rounds = [[seconds(command) for command in COMMANDS.values()] for _ in range(6)]
    medians = [statistics.median(times[1:]) for times in zip(*rounds, strict=True)]
    for (label, command), median in zip(COMMANDS.items(), medians, strict=True):
        line = f"{label}: {median:.2f} s, {median / medians[0]:.2f} of the import"
        if "run" in command:
            with tempfile.TemporaryDirectory() as empty:
                line += f"; {seconds(command, NUMBA_CACHE_DIR=empty):.1f} s with nothing compiled"
        print(line)


if __name__ == "__main__":
    main()
