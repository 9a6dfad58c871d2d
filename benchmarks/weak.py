"""Weak voices and empty channels, as `demod` receives them. From the project's root:

    python -m benchmarks.weak [threshold] [sinad] [silence] [speed] [--voices FILE...]

SNRs at the input are in a channel of 12.5 kHz. The plain receiver has the true carrier.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from pystoi import stoi

from benchmarks.on_air import receive
from tests.rigs import air, troubles

SNRS = np.arange(-6, 15)
USABLE = 12  # dB of output
CARRIER = 3000
THERMAL = -174 + 10 * np.log10(air.CHANNELS["nfm"])  # dBm in the channel, at 290 K


def both(sent, snr_db, rng):
    """The plain receiver's audio, and ours."""
    z = air.in_noise(air.shift(sent, CARRIER), "nfm", snr_db, rng)
    return troubles.plain("nfm", z, CARRIER, air.RATE), receive("nfm", z, air.RATE)[0]


def needed(outputs):
    """The input from which the output stays usable."""
    last = np.flatnonzero(outputs < USABLE).max(initial=-1)
    if not 0 <= last < len(SNRS) - 1:
        return np.nan
    return np.interp(USABLE, outputs[last : last + 2], SNRS[last : last + 2])


def threshold(voices, rng):
    shown = 0, 2, 4, 8
    print(f"| voice | input for {USABLE} dB: plain, ours | STOI at {shown} dB: plain, ours |")
    for path in voices:
        sent, audio = air.narrow("nfm", air.read(path, 8).mean(axis=1))
        scores, clarity = [], []
        for snr_db in SNRS:
            pair = both(sent, snr_db, rng)
            scores.append([troubles.score("nfm", audio, x) for x in pair])
            if snr_db in shown:
                heard = (air.band(x, 300, 3000) for x in pair)
                clarity.append(", ".join(f"{stoi(audio, x, air.RATE):.2f}" for x in heard))
        inputs = ", ".join(f"{needed(column):.1f}" for column in np.transpose(scores))
        print(f"| {Path(path).stem} | {inputs} | {' | '.join(clarity)} |", flush=True)


def sinad(_, rng):
    """1 kHz at 60% of 2.5 kHz deviation: all from 300 to 3000 Hz, over all but the tone."""
    angle = 2 * np.pi * 1000 * np.arange(4 * air.RATE) / air.RATE
    middle = slice(air.RATE // 2, -air.RATE // 2)
    tone = np.column_stack([np.cos(angle), np.sin(angle)])[middle]

    def measure(heard):
        heard = air.band(heard, 300, 3000)[middle]
        rest = heard - tone @ np.linalg.lstsq(tone, heard, rcond=None)[0]
        return 10 * np.log10((heard @ heard) / (rest @ rest)) if heard.any() else 0.0

    sent = np.exp(1.5j * np.sin(angle))
    readings = [[measure(x) for x in both(sent, snr_db, rng)] for snr_db in SNRS]
    for name, column in zip(("plain", "ours"), np.transpose(readings), strict=True):
        level = needed(column)
        print(f"{name}: {level:.1f} dB, {THERMAL + level:.1f} dBm plus the radio's noise figure")
        print(column.round(1))


def silence(_, rng, seconds=600):
    for mode, rate in ("nfm", 48_000), ("fm", 48_000), ("wfm", 240_000):
        for kind in "noise", "below one step", "spurs":
            z = air.noise(seconds * rate, 0.2 if kind == "below one step" else 1, rng)
            if kind == "below one step":
                z = (np.floor(z.view(np.float32) + 0.1) + 0.5).view(np.complex64)
            if kind == "spurs":
                spurs = (0, 1), (0.11, 0.5), (-0.23, 0.2), (0.37, 2)
                second = sum(a * troubles.tone(rate, round(f * rate), rate) for f, a in spurs)
                z.reshape(seconds, rate)[:] += second.astype(np.complex64)
            heard, found = receive(mode, z, rate)
            sound = np.count_nonzero(heard) / air.RATE
            print(f"{mode}, {kind}: {sound:.2f} s of sound, {found['carrier_found']=}", flush=True)


def speed(voices, rng):
    """Seconds of signal for each second of processor, on all cores together: the best of three."""
    voice = np.tile(air.read(voices[0], 6).mean(axis=1), 4)
    narrow, wide = air.narrow("nfm", voice)[0], air.broadcast(np.column_stack([voice, voice]))[0]
    cases = ("nfm", narrow, 4), ("nfm", narrow, 30), ("wfm", wide[: 8 * air.WIDE], 8)
    for mode, sent, snr_db in cases:
        rate, seconds = air.WIDE if mode == "wfm" else air.RATE, []
        z = air.in_noise(sent, mode, snr_db, rng, rate)
        for _ in range(3):
            began = time.process_time()
            delay = receive(mode, z, rate)[1]["delay"]
            seconds.append(time.process_time() - began)
        print(f"{mode} at {snr_db} dB: {len(z) / rate / min(seconds):.1f} times, {delay=:.2f} s")


def main():
    parts = {part.__name__: part for part in (threshold, sinad, silence, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument(
        "--voices", nargs="+", default=sorted(Path("../shared/data/speech").glob("*"))
    )
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.voices, np.random.default_rng(1))


if __name__ == "__main__":
    main()
