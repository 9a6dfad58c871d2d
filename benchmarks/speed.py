"""lsradio against GNU Radio on the same work, in turn. Run it on a quiet machine.

Usage: python -m benchmarks.speed [--repeats N] [WORK...]

Each measurement is a process of its own, timed after its start-up. GNU Radio is tried with each of
its suitable blocks and the fastest is kept, once with its default buffers and once with large ones.
"""

import argparse
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.works import CARRIER, RATE, TONE

PEER = [os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3"), "-m", "benchmarks.gnuradio_peer"]
OURS = [sys.executable, "-m", "benchmarks.works"]
CAPTURE_RATE, CAPTURE_SECONDS, CAPTURE_CARRIER, CAPTURE_TONE = 2_400_000, 30, 300_000, 1000


class Work(NamedTuple):
    label: str
    target: float
    samples: float
    peer_samples: float
    arguments: tuple[str, ...] = ()
    peer_variants: tuple[str | None, ...] = (None,)
    tone: float | None = None


CAPTURED = CAPTURE_RATE * CAPTURE_SECONDS
WORKS = {
    "dsb": Work("tone, DSB, noise, `smooth`", 3, 1.5e8, 3e7, tone=TONE),
    "pm_loop": Work("tone, baseband PM, noise, `loop`", 3, 1e8, 1.5e7, tone=TONE),
    "pm_battin": Work("PM `battin` alone", 2, 6e7, 2e7, ("{}/baseband",), tone=TONE),
    "pm_smooth": Work("PM `smooth` with its search", 1, 4e7, 3e7, ("{}/passband",), tone=TONE),
    "noise": Work("Gaussian noise", 8, 6e8, 3e7),
    "fir": Work("129-tap real FIR", 1.5, 4e8, 1.5e8, ("{}/passband",), ("fft", "direct")),
    "tune": Work("tune, 129 taps, decimate by 8", 3, 4e8, 6e7, ("{}/baseband",), ("fft", "direct")),
    "gains": Work("eight gain blocks", 2, 6e8, 2e8),
    "pull": Work("ZeroMQ between two processes", 1.5, 1.5e9, 5e8),
    "demod": Work(
        "`demod --mode fm`, 2.4 MS/s cu8",
        1,
        CAPTURED,
        CAPTURED,
        ("{}/capture.cu8", "{}/audio.f32", str(CAPTURE_CARRIER)),
        tone=CAPTURE_TONE,
    ),
}
# The same, with the receiver's amplitude, phase and noise variance left out.
WORKS |= {
    f"{name}_estimating": WORKS[name]._replace(
        label=f"{WORKS[name].label}, estimating", samples=WORKS[name].samples / 2
    )
    for name in ("dsb", "pm_loop", "pm_battin", "pm_smooth")
}


def make_inputs(folder, names):
    """Noisy PM at 10 dB, in whole cycles so that it can be looped, and a narrow-band FM capture."""
    rng = np.random.default_rng(1)

    def complex_noise(count, variance):
        return np.sqrt(variance / 2) * rng.standard_normal(2 * count).view(complex)

    t = np.arange(10 * RATE) / RATE
    message = np.cos(2 * np.pi * TONE * t)
    baseband = np.exp(1j * message) + complex_noise(len(t), 0.1)
    passband = np.cos(2 * np.pi * CARRIER * t + message) + complex_noise(len(t), 0.1).real
    baseband.astype(np.complex64).tofile(folder / "baseband")
    passband.astype(np.float32).tofile(folder / "passband")
    if "demod" not in names:
        return
    t = np.arange(CAPTURE_RATE) / CAPTURE_RATE
    swing = 2500 / CAPTURE_TONE * np.sin(2 * np.pi * CAPTURE_TONE * t)
    signal = 20 * np.exp(1j * (2 * np.pi * CAPTURE_CARRIER * t + swing))
    for name, seconds in (("capture.cu8", CAPTURE_SECONDS), ("capture.cu8.short.cu8", 4)):
        with (folder / name).open("wb") as file:
            for _ in range(seconds):
                second = (signal + complex_noise(len(t), 800)).view(float) + 127.5
                second.round().clip(0, 255).astype(np.uint8).tofile(file)


def execute(command):
    """Seconds after start-up, and peak memory in MB."""
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


@contextmanager
def sender(command):
    """For the ZeroMQ row: the other process, at an address of its own."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with subprocess.Popen([*command, address], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield address
        finally:
            process.kill()


def measure(name, folder, peer=None, samples=None, record=""):
    """MS/s and MB of one run. `peer` is GNU Radio's (buffers, variant), or None for lsradio."""
    work = WORKS[name]
    samples = samples or (work.peer_samples if peer else work.samples)
    arguments = [argument.format(folder) for argument in work.arguments]
    arguments += [peer[1]] if peer and peer[1] else []

    def command(name):
        side = (
            [*PEER, name.removesuffix("_estimating"), str(samples), peer[0]]
            if peer
            else [*OURS, name, str(samples)]
        )
        return [*side, record, *arguments]

    if name == "pull":
        with sender(command("push")) as address:
            seconds, memory = execute([*command(name), address])
    else:
        seconds, memory = execute(command(name))
    return samples / seconds / 1e6, memory


def output_snr(name, folder, peer):
    """The tone over all else in the output, after fitting its gain, its delay and an offset."""
    path = folder / "audio.f32"
    if (
        name.startswith("pm_battin") and peer
    ):  # this PLL puts out the corrected carrier, not a message
        return None
    measure(name, folder, peer, 10 * RATE, str(path))
    output = np.fromfile(path, np.float32)[2 * RATE : 9 * RATE].astype(float)
    angle = 2 * np.pi * WORKS[name].tone / RATE * np.arange(len(output))
    columns = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(output))])
    fit, (error,), *_ = np.linalg.lstsq(columns, output)
    return 10 * np.log10((fit[0] ** 2 + fit[1] ** 2) / 2 / (error / len(output)))


class Series(list):
    @property
    def median(self):
        return statistics.median(speed for speed, _ in self)

    @property
    def memory(self):
        return max(memory for _, memory in self)

    def __str__(self):
        return f"{self.median:.0f} ({min(self)[0]:.0f} to {max(self)[0]:.0f})"


def row(name, folder, repeats):
    work = WORKS[name]
    peers = [(size, variant) for size in ("default", "large") for variant in work.peer_variants]
    series = {side: Series() for side in (None, *peers)}
    for _ in range(repeats):
        for side, found in series.items():
            found.append(measure(name, folder, side))
    ours = series[None]
    usual, large = (
        max((series[peer] for peer in peers if peer[0] == size), key=lambda found: found.median)
        for size in ("default", "large")
    )
    snrs = [output_snr(name, folder, side) for side in (None, peers[0])] if work.tone else []
    return [
        work.label,
        ours,
        usual,
        f"**{ours.median / usual.median:.1f}**",
        f"{work.target:g}",
        large,
        f"{ours.median / large.median:.1f}",
        f"{ours.memory:.0f} / {usual.memory:.0f}",
        " / ".join("none" if snr is None else f"{snr:.1f}" for snr in snrs),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help=", ".join(WORKS))
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    names = options.works or list(WORKS)
    if unknown := set(names) - set(WORKS):
        parser.error(f"unknown work: {', '.join(unknown)}")
    if subprocess.run([PEER[0], "-c", "import gnuradio.gr"], capture_output=True).returncode:
        sys.exit(f"{PEER[0]} has no GNU Radio. Install it, or set GNURADIO_PYTHON.")
    header = ["work", "lsradio, MS/s", "GNU Radio, MS/s", "ratio", "aim"]
    header += ["GNU Radio, large buffers", "ratio", "peak MB", "output SNR, dB"]
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        make_inputs(Path(folder), names)
        for name in names:
            cells = row(name, Path(folder), options.repeats)
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
