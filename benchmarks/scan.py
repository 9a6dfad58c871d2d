"""The figures of docs/scan.md: 20 voices, and five broadcasts, in captures at 2.4 MS/s."""

import argparse
import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import soundfile

from benchmarks.services import DATA
from tests.lsradio.cli.invoke import lsradio
from tests.rigs import air

RATE, SECONDS = 2_400_000, 10
COMMAND = [str(Path(sys.executable).with_name("lsradio")), "scan", "--json", "--rate", "2.4M"]


def stations(music, rng):
    """Two of them are in adjacent channels."""
    places = zip((-900e3, -500e3, -300e3, 200e3, 800e3), (60, 40, 25, 15, 30), strict=True)
    return [
        air.Sent("wfm", carrier + rng.uniform(-2e3, 2e3), 0, level, *air.broadcast(programme))
        for n, (carrier, level) in enumerate(places)
        for programme in [air.read(music, SECONDS, n * SECONDS)[:, [0, -1]]]
    ]


def scan(path, folder):
    """What it found, its wall and processor seconds, and the peak MB of all its processes."""
    with tempfile.TemporaryFile("w+") as report:
        began, busy, peak = time.perf_counter(), sum(os.times()[2:4]), 0
        program = psutil.Popen([*COMMAND, path, "--out", folder / "heard"], stdout=report)
        while program.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [program, *program.children()]))
            time.sleep(0.2)
        wall, busy = time.perf_counter() - began, sum(os.times()[2:4]) - busy
        report.seek(0)
        return json.load(report), wall, busy, peak / 2**20


def score(one, heard, start):
    if one.mode != "wfm":
        heard = np.pad(heard, (round(start * air.RATE), air.RATE))[round(one.start * air.RATE) :]
        return air.voice_snr_db(one.audio, heard[: len(one.audio)])
    pair = (air.band(x[:, 0], 50, 14_000) for x in (one.audio, heard))
    return air.snr_db(*pair)


def loss(one, heard, path, folder):
    """The dB by which `demod`, told the carrier, does better; for SSB, told what scan found."""
    sideband = one.mode in ("usb", "lsb")
    carrier = heard["carrier"] if sideband else one.carrier
    flags = ["--mode", one.mode, "--rate", RATE, "--carrier", carrier]
    if lsradio("demod", path, folder / "told.wav", *flags).status:
        return -np.inf
    told, ours = soundfile.read(folder / "told.wav")[0], soundfile.read(heard["path"])[0]
    if sideband:  # the error of the carrier is reported apart
        error = heard["carrier"] - one.carrier
        moved = air.shift(one.samples, -error)
        one = one._replace(audio=moved.real)
    return score(one, told, 0) - score(one, ours, heard["start"])


def measure(name, sent, folder, rng, compare, repeats):
    path = folder / "band.cf32"
    air.capture(sent, RATE, SECONDS, rng).tofile(path)
    pairs, invented = air.match(sent, scan(path, folder)[0]["signals"])
    right = [
        (one, pair[1]) for one, pair in zip(sent, pairs, strict=True) if air.is_right(one, pair)
    ]
    print(f"{name}: {len(right)} of {len(sent)} right, {len(invented)} invented", flush=True)
    for one, heard in right if compare else ():
        what = f"{one.mode} {one.snr_db:2.0f} dB {one.end - one.start:4.1f} s"
        error = heard["carrier"] - one.carrier
        print(f"  {what}: carrier {error:+6.1f} Hz, {loss(one, heard, path, folder):+.1f} dB lost")
    once = path.read_bytes()
    for times in repeats:
        with path.open("wb") as file:
            file.writelines([once] * times)
            os.fsync(file.fileno())
        _, wall, processor, peak = scan(path, folder)
        seconds = times * SECONDS
        speed = f"{seconds / wall:.1f} times real time, {processor:.1f} s of processor"
        print(f"  {seconds} s: {speed}, {peak:.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["voices", "broadcasts"])
    parser.add_argument("--voices", type=Path, default=DATA / "speech", help="a folder")
    parser.add_argument("--music", type=Path, default=DATA / "music/vibe_ace.ogg")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--repeats", type=int, nargs="*", default=[4, 12], help="of the 10 s")
    parser.add_argument("--no-demod", action="store_true", help="skip the comparison with demod")
    given = parser.parse_args()
    rng = np.random.default_rng(given.seed)
    voices = [air.read(path, 12).mean(axis=1) for path in sorted(given.voices.iterdir())]
    scenes = {
        "voices": lambda: air.crowd(voices, RATE, SECONDS, 20, rng),
        "broadcasts": lambda: stations(given.music, rng),
    }
    for part in given.parts:
        with tempfile.TemporaryDirectory() as name:
            measure(part, scenes[part](), Path(name), rng, not given.no_demod, given.repeats)


if __name__ == "__main__":
    main()
