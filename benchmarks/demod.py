"""`lsradio demod` on a 2.4 MS/s cu8 capture of FM: speed, memory and live delay.

The delay is measured through real pipes, fed at the radio's pace: from the moment a sample is
written to the moment its audio can be read.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import IO

import numpy as np
from scipy.signal import resample_poly

from blocks.files import FileSource

RATE, AUDIO_RATE, OFFSET = 2_400_000, 48_000, 250_000
PIECE = 2 * RATE // 100  # bytes in 10 ms
SPEECH = Path(__file__).resolve().parents[1] / "configs" / "speech.flac"
COMMAND = [str(Path(sys.executable).with_name("lsradio")), "demod", "--json"]
FLAGS = ["--format", "cu8", "--rate", "2.4M"]


def capture(deviation: float) -> bytes:
    """Five seconds of speech, which can be repeated without a jump in phase."""
    speech = FileSource(path=SPEECH)()[: 5 * 16_000].astype(float)
    message = resample_poly(speech / abs(speech).max(), RATE // 16_000, 1)
    turns = np.cumsum(OFFSET + deviation * (message - message.mean())) / RATE
    values = (0.3 * np.exp(2j * np.pi * turns)).view(float)
    values += 0.1 * np.random.default_rng(0).standard_normal(len(values))
    return bytes(np.rint(127.5 + 127.5 * values).clip(0, 255).astype(np.uint8))


def from_file(data: bytes, repeats: int, folder: Path) -> str:
    path = folder / "capture.cu8"
    with path.open("wb") as file:
        file.writelines([data] * repeats)
    # A child starts with its parent's peak memory, so a small process stands between.
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "u = resource.getrusage(resource.RUSAGE_CHILDREN); print(u[0] + u[1], u.ru_maxrss)"
    )
    flags = [str(path), str(folder / "out.wav"), "--mode", "fm", *FLAGS]
    command = [sys.executable, "-c", measure, *COMMAND, *flags]
    began = time.perf_counter()
    busy, memory = map(float, subprocess.check_output(command).split()[-2:])
    wall, seconds = time.perf_counter() - began, 5 * repeats
    return (
        f"{seconds:4} s of signal: {wall:5.1f} s with start-up ({seconds / wall:.1f} x real time), "
        f"{busy:5.1f} s of processor, {memory / 1024:.0f} MB"
    )


def pace(pipe: IO[bytes], data: bytes, began: float) -> None:
    with pipe:
        for start in range(0, len(data), PIECE):
            time.sleep(max(0, began + (start + PIECE) / (2 * RATE) - time.perf_counter()))
            pipe.write(data[start : start + PIECE])


def live(data: bytes, mode: str, method: str) -> str:
    pipe, columns = subprocess.PIPE, 2 if mode == "wfm" else 1
    command = [*COMMAND, "-", "-", *FLAGS, "--mode", mode, "--method", method]
    subprocess.run(command, input=data, capture_output=True, check=True)  # fills the kernel cache
    busy = -sum(os.times()[2:4])
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:
        assert process.stdin and process.stdout and process.stderr
        began, received, delays = time.perf_counter(), -44, []
        threading.Thread(target=pace, args=(process.stdin, data * 4, began)).start()
        while audio := os.read(process.stdout.fileno(), 1 << 20):
            played = received / (2 * columns * AUDIO_RATE)  # the time of the oldest new sample
            if 8 < played < 18:  # once the backlog of start-up has gone
                delays.append(time.perf_counter() - began - played)
            received += len(audio)
        stated = json.loads(process.stderr.read().splitlines()[-1])["delay"]
    busy += sum(os.times()[2:4])
    return (
        f"{mode:3} {method:7} stated {1e3 * stated:4.0f} ms, "
        f"median {1e3 * np.median(delays):4.0f} ms, "
        f"worst {1e3 * max(delays):4.0f} ms; {busy / 20:.0%} of a core"
    )


if __name__ == "__main__":
    samples = capture(5000)
    with tempfile.TemporaryDirectory() as temporary:
        from_file(samples, 1, Path(temporary))  # fills the kernel cache
        for count in 2, 20:
            print(from_file(samples, count, Path(temporary)), flush=True)
    for name in "smooth", "battin", "loop":
        print(live(samples, "fm", name), flush=True)
    print(live(samples, "nfm", "smooth"), flush=True)
    print(live(capture(75_000), "wfm", "smooth"), flush=True)
