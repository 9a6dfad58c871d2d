"""Make configs/speech.flac with a small formant synthesiser: `python tools/synthesise_speech.py`.

It says "Hello. We hear you loud and clear. This is least squares radio." A glottal pulse train
and breath noise pass through seven resonators in cascade, whose frequencies glide between the
targets of each sound. Fricatives and the bursts of stops are bands of noise added after them.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt

from blocks.files import FileSink

RATE = 16_000
Signal = NDArray[np.float64]


class Sound(NamedTuple):
    """Formant targets in Hz, and the levels of voice, breath and a band of friction."""

    formants: tuple[int, int, int]
    voice: float = 1.0
    breath: float = 0.0
    friction: float = 0.0
    band: tuple[int, int] | None = None
    damping: float = 1.0  # widens the upper formants, as closed lips or an open nose do


ALVEOLAR, VELAR = (250, 1650, 2650), (280, 1800, 2150)
SOUNDS = {
    "_": Sound((500, 1500, 2500), voice=0),
    "ee": Sound((280, 2250, 2950)),
    "i": Sound((400, 1900, 2570)),
    "ay": Sound((460, 1950, 2550)),
    "e": Sound((560, 1750, 2480)),
    "a": Sound((740, 1300, 2450)),
    "uh": Sound((520, 1300, 2500)),
    "o": Sound((530, 980, 2400)),
    "u": Sound((410, 840, 2330), voice=0.8),
    "oo": Sound((320, 1050, 2250)),
    "w": Sound((290, 630, 2200), voice=0.6),
    "y": Sound((260, 2150, 3000), voice=0.7),
    "r": Sound((390, 1180, 1500), voice=0.75),
    "l": Sound((330, 1020, 2850), voice=0.6, damping=1.6),
    "n": Sound((260, 1500, 2600), voice=0.5, damping=4),
    "h": Sound((520, 1550, 2500), voice=0, breath=0.5),
    "hy": Sound((350, 2150, 2850), voice=0.05, breath=0.5),
    "s": Sound((320, 1500, 2600), voice=0, friction=0.5, band=(4200, 7400)),
    "z": Sound((260, 1500, 2600), voice=0.3, friction=0.3, band=(4200, 7400), damping=3),
    "th": Sound((270, 1400, 2600), voice=0.3, friction=0.06, band=(1500, 7400), damping=3),
    # A stop is a closure, a burst and, if it is voiceless, some breath.
    "d": Sound(ALVEOLAR, voice=0.12, damping=6),
    "t": Sound(ALVEOLAR, voice=0),
    "t!": Sound(ALVEOLAR, voice=0, friction=0.35, band=(3000, 6000)),
    "k": Sound(VELAR, voice=0),
    "k!": Sound(VELAR, voice=0, friction=0.5, band=(1400, 2200)),
    "lh": Sound((400, 1200, 2700), voice=0, breath=0.5),
}

# Each sound, its milliseconds and, after some, the pitch in Hz at its middle.
SCRIPT = """
_ 300, h 75, e 70 120, l 85 122, o 150 152, u 150 98, _ 240,
w 75 108, ee 95 120, hy 80, ee 80 146, i 45, r 85 138, y 75 120, oo 95 114,
l 95 110, a 160 134, u 75 128, d 45, t! 8, uh 60 112, n 75 106,
k 60, k! 22, lh 50, l 40 134, ee 120 138, i 70 108, r 150 86, _ 260,
th 55 112, i 85 140, s 105, i 65 122, z 75 110,
l 80 116, ee 125 140, s 85, t 45, t! 14, s 85, k 55, k! 18, w 55 122, e 105 130, r 75 118, z 75 106,
r 85 110, ay 105 134, ee 45 126, d 35, t! 6, ee 90 104, o 130 92, u 130 80, _ 250
"""


def resonate(x: Signal, frequency: Signal, bandwidth: Signal) -> Signal:
    """y[n] = (1 - b - c) x[n] + b y[n-1] + c y[n-2], with poles that move."""
    radius = np.exp(-np.pi * bandwidth / RATE)
    b, c = 2 * radius * np.cos(2 * np.pi * frequency / RATE), -(radius**2)
    y = np.zeros(len(x))
    for n in range(2, len(x)):
        y[n] = (1 - b[n] - c[n]) * x[n] + b[n] * y[n - 1] + c[n] * y[n - 2]
    return y


def glottis(pitch: Signal) -> Signal:
    """The derivative of the flow t^2 - t^3, made at eight times the rate against aliasing."""
    phase = np.cumsum(np.repeat(pitch, 8) / (8 * RATE)) % 1
    opened = phase / 0.55
    pulses = np.where(opened < 1, 2 * opened - 3 * opened**2, 0)
    return np.asarray(sosfilt(butter(8, 6500, fs=8 * RATE, output="sos"), pulses)[::8])


def synthesise() -> Signal:
    steps = [step.split() for step in SCRIPT.split(",")]
    sounds = [SOUNDS[step[0]] for step in steps]
    lengths = np.array([int(step[1]) * RATE // 1000 for step in steps])
    middles, time = np.cumsum(lengths) - lengths / 2, np.arange(lengths.sum())
    random = np.random.default_rng(0)

    def track(values: list[float], milliseconds: float) -> Signal:
        held = np.repeat(np.array(values, float), lengths)
        return np.asarray(gaussian_filter1d(held, milliseconds * RATE / 1000))

    pitched = [i for i, step in enumerate(steps) if len(step) == 3]
    pitch = np.interp(time, middles[pitched], [float(steps[i][2]) for i in pitched])
    jitter = gaussian_filter1d(random.standard_normal(len(time)), 80)
    pitch = gaussian_filter1d(pitch, 300) * (1 + 0.008 * jitter / jitter.std())

    voice, breath = track([s.voice for s in sounds], 7), track([s.breath for s in sounds], 8)
    noise = random.standard_normal(len(time))
    speech: Signal = voice * glottis(pitch) + (0.06 * breath + 0.004 * voice) * noise

    # The mouth is already shaped for a phrase's first sound, and holds its last.
    spoken = [i for i, step in enumerate(steps) if step[0] != "_"]
    shapes = [sounds[min(spoken, key=lambda j: abs(j - i))] for i in range(len(steps))]
    damping = track([s.damping for s in shapes], 5)
    formants = [track([s.formants[k] for s in shapes], (12, 22, 22)[k]) for k in range(3)]
    formants += [np.full(len(time), fixed) for fixed in (3400.0, 4300.0, 5400.0, 6600.0)]
    bandwidths = [70 + 400 * breath, *(b * damping for b in (90, 130, 250, 320, 600, 900))]
    for frequency, bandwidth in zip(formants, bandwidths, strict=True):
        speech = resonate(speech, frequency, bandwidth)
    speech /= speech[voice > 0.9].std()

    for band in sorted({s.band for s in sounds if s.band}):
        hiss = sosfilt(butter(2, band, "bandpass", fs=RATE, output="sos"), noise)
        level = track([s.friction * (s.band == band) for s in sounds], 3)
        speech += 0.6 * level * hiss / hiss.std()
    return 0.7 * speech / float(abs(speech).max())


if __name__ == "__main__":
    path = Path(__file__).resolve().parents[1] / "configs" / "speech.flac"
    FileSink(path=path, encoding="int16")(synthesise(), rate=RATE)
