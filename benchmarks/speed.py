"""lsradio against GNU Radio on the same work, in turn. Run it on a quiet machine.

Each side is a process of its own, timed after its start-up and a first run. A ratio is the median
over the pairs of runs, with its range. GNU Radio is tried with each of its suitable blocks and the
fastest is kept, once with its default buffers and once with large ones.
"""

import argparse
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import captures
from benchmarks.works import CAPTURE_RATE, CARRIER, OFFSET, RATE, TONE

PEER = [os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3"), "-m", "benchmarks.gnuradio_peer"]
OURS = [sys.executable, "-m", "benchmarks.works"]
CAPTURE_TONE = 1000


class Work(NamedTuple):
    label: str
    samples: float
    peer_samples: float
    input: str | None = None
    peer_variants: tuple[str | None, ...] = (None,)
    tone: float | None = None


class Side(NamedTuple):
    """GNU Radio with these buffers and this choice of block, or with neither, lsradio."""

    buffers: str | None = None
    variant: str | None = None


def recording(label, name, seconds):
    samples = seconds * (CAPTURE_RATE if name.endswith("cu8") else 240_000)
    return Work(label, samples, samples, name)


UNTOLD = {
    "fm": recording("`demod --mode fm`, a broadcast at 240 kS/s", "fm.cf32", 120),
    "wfm": recording("`demod --mode wfm`, stereo, 2.4 MS/s cu8", "wfm.cu8", 40),
    "nfm": recording("`demod --mode nfm`, 2.4 MS/s cu8", "nfm.cu8", 60),
    "am": recording("`demod --mode am`, 2.4 MS/s cu8", "am.cu8", 60),
    "scan": recording("`scan` of 16 narrow FM channels, 2.4 MS/s cu8", "scan.cu8", 20),
}
TOLD = {
    "dsb": Work("tone, DSB, noise, `smooth`", 8e7, 3e7, tone=TONE),
    "pm_loop": Work("tone, baseband PM, noise, `loop`", 6e7, 1e7, tone=TONE),
    "pm_battin": Work("PM `battin` alone", 5e7, 2e7, "baseband", tone=TONE),
    "pm_smooth": Work("PM `smooth` with its search", 3e7, 2e7, "passband", tone=TONE),
    "noise": Work("Gaussian noise", 6e8, 2e7),
    "fir": Work("129-tap real FIR", 3e8, 6e7, "passband", ("fft", "direct")),
    "tune": Work("tune, 129 taps, decimate by 8", 3e8, 4e7, "baseband", ("fft", "direct")),
    "gains": Work("eight gain blocks", 4e8, 2e8),
    "pull": Work("ZeroMQ between two processes", 6e8, 3e8),
    "demod": recording("`demod --mode fm --carrier`, 2.4 MS/s cu8", "tone.cu8", 30)._replace(
        tone=CAPTURE_TONE
    ),
}
# With the receiver's amplitude, phase and noise variance left out.
ESTIMATING = {
    f"{name}_estimating": TOLD[name]._replace(label=f"{TOLD[name].label}, estimating")
    for name in ("dsb", "pm_loop", "pm_battin", "pm_smooth")
}
GROUPS = {"untold": UNTOLD, "estimating": ESTIMATING, "told": TOLD}
WORKS = UNTOLD | ESTIMATING | TOLD


def make_input(name, path):
    """A capture, or noisy PM at 10 dB in whole cycles, so that it can be looped."""
    rng, samples = np.random.default_rng(1), WORKS[name].samples

    def complex_noise(count, variance):
        return np.sqrt(variance / 2) * rng.standard_normal(2 * count).view(complex)

    t = np.arange(10 * RATE) / RATE
    message, noise = np.cos(2 * np.pi * TONE * t), complex_noise(len(t), 0.1)
    if name in UNTOLD:
        captures.make(name, path, samples // (CAPTURE_RATE if path.suffix == ".cu8" else 240_000))
    elif path.name == "baseband":
        (np.exp(1j * message) + noise).astype(np.complex64).tofile(path)
    elif path.name == "passband":
        (np.cos(2 * np.pi * CARRIER * t + message) + noise.real).astype(np.float32).tofile(path)
    else:
        t = np.arange(CAPTURE_RATE) / CAPTURE_RATE
        swing = 2500 / CAPTURE_TONE * np.sin(2 * np.pi * CAPTURE_TONE * t)
        signal = 20 * np.exp(1j * (2 * np.pi * OFFSET * t + swing))
        with path.open("wb") as file:
            for _ in range(samples // CAPTURE_RATE):
                second = (signal + complex_noise(len(t), 800)).view(float) + 127.5
                second.round().clip(0, 255).astype(np.uint8).tofile(file)


class Runner:
    """One side's process, which waits between its jobs."""

    def __init__(self, side, stack):
        command, pipe = [*PEER, side.buffers] if side.buffers else OURS, subprocess.PIPE
        env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as the `lsradio` command sets it
        self._log = stack.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        self._process = stack.enter_context(
            subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=self._log, text=True, env=env)
        )
        stack.callback(self._process.kill)

    def begin(self, *job):
        print(json.dumps(job), file=self._process.stdin, flush=True)
        self._answer("ready")

    def finish(self):
        """Wall seconds, processor seconds and peak MB."""
        return json.loads(self._answer("["))

    def _answer(self, start):
        for line in self._process.stdout:
            if line.startswith(start):
                return line
        self._log.seek(0)
        sys.exit(f"{' '.join(self._process.args)} failed:\n{self._log.read()}")


@contextmanager
def sender(side, samples):
    """For the ZeroMQ row: the other process, at an address of its own."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    with ExitStack() as stack:
        Runner(side, stack).begin("push", samples, "", address)
        yield address


def output_path(name, folder, side):
    if name not in UNTOLD:
        return folder / "audio.f32"
    return folder / ("heard" if name == "scan" and not side.buffers else "audio.wav")


def measure(name, folder, side, runner, first=False):
    """MS/s of wall time and of processor time, and peak MB. A first run keeps its output."""
    work = WORKS[name]
    samples = 10 * RATE if first else work.peer_samples if side.buffers else work.samples
    output = output_path(name, folder, side)
    shutil.rmtree(output) if output.is_dir() else output.unlink(missing_ok=True)
    record = name in UNTOLD or name == "demod" or (first and work.tone)
    arguments = [work.input and str(folder / work.input), side.variant]
    with ExitStack() as stack:
        if name == "pull":
            arguments.append(stack.enter_context(sender(side, samples)))
        runner.begin(name, samples, str(output) if record else "", *filter(None, arguments))
        wall, processor, memory = runner.finish()
    return samples / wall / 1e6, samples / processor / 1e6, memory


def output_snr(name, folder, side):
    """For a tone: it over all else in the output, after fitting its gain, delay and an offset."""
    path = output_path(name, folder, side)
    if name in UNTOLD:
        return f"{captures.audio_snr(name, path):.1f}"
    if name.startswith("pm_battin") and side.buffers:  # this PLL puts out a carrier, not a message
        return "none"
    output = np.fromfile(path, np.float32)[2 * RATE : 9 * RATE].astype(float)
    angle = 2 * np.pi * WORKS[name].tone / RATE * np.arange(len(output))
    columns = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(output))])
    fit, (error,), *_ = np.linalg.lstsq(columns, output)
    return f"{10 * np.log10((fit[0] ** 2 + fit[1] ** 2) / 2 / (error / len(output))):.1f}"


def row(name, folder, pairs):
    work = WORKS[name]
    peers = [Side(size, each) for size in ("default", "large") for each in work.peer_variants]
    series, snrs = {side: [] for side in (Side(), *peers)}, []
    with ExitStack() as stack:
        runners = {side: Runner(side, stack) for side in series}
        for side in Side(), peers[0]:
            measure(name, folder, side, runners[side], first=True)
            snrs += [output_snr(name, folder, side)] if work.tone or name in UNTOLD else []
        for pair in range(pairs):
            for side in list(series)[:: -1 if pair % 2 else 1]:
                series[side].append(measure(name, folder, side, runners[side]))
    ours = np.array(series[Side()])
    usual, large = (
        max(
            (np.array(series[peer]) for peer in peers if peer.buffers == size),
            key=lambda found: np.median(found[:, 0]),
        )
        for size in ("default", "large")
    )
    wall, processor, _ = (ours / usual).T
    return [
        work.label,
        f"{np.median(ours[:, 0]):.0f} / {np.median(usual[:, 0]):.0f}",
        f"**{np.median(wall):.2f}** ({wall.min():.2f} to {wall.max():.2f})",
        f"{np.median(ours[:, 1]):.0f} / {np.median(usual[:, 1]):.0f}",
        f"{np.median(processor):.2f}",
        f"{np.median(ours[:, 0] / large[:, 0]):.2f}",
        f"{ours[0, 2]:.0f} / {usual[0, 2]:.0f}",
        " / ".join(snrs),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("works", nargs="*", metavar="WORK", help=", ".join([*GROUPS, *WORKS]))
    parser.add_argument("--pairs", "--repeats", type=int, default=5)
    options = parser.parse_args()
    names = [name for each in options.works or GROUPS for name in GROUPS.get(each, [each])]
    if unknown := set(names) - set(WORKS):
        parser.error(f"unknown work: {', '.join(unknown)}")
    if options.pairs < 1:
        parser.error("--pairs must be at least 1")
    if subprocess.run([PEER[0], "-c", "import gnuradio.gr"], capture_output=True).returncode:
        sys.exit(f"{PEER[0]} has no GNU Radio. Install it, or set GNURADIO_PYTHON.")
    header = ["work", "MS/s, wall", "ratio", "MS/s, processor", "ratio"]
    header += ["wall ratio, large buffers", "peak MB", "output SNR, dB"]
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            if WORKS[name].input:
                make_input(name, Path(folder, WORKS[name].input))
            print(f"| {' | '.join(row(name, Path(folder), options.pairs))} |", flush=True)


if __name__ == "__main__":
    main()
