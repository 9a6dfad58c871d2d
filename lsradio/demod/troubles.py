"""A made-up signal that takes a mode's receiver down all of its paths."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsradio.demod.modes import MODES

_SECONDS = 0.75  # of each condition


def troubled(mode: str, rate: float) -> NDArray[Any]:
    """A strong signal, then one with clicks, a whistle and an echo, then a weak one.

    A receiver runs the kernels for a trouble only when it meets that trouble.
    """
    rng, count = np.random.default_rng(0), round(_SECONDS * rate)
    t, reach = np.arange(4 * count) / rate, max(map(abs, MODES[mode].band))
    syllables = 0.1 + np.sin(2 * np.pi * 2 * t) ** 2
    pitch = 2 * np.pi * (200 * t + 5 * np.sin(2 * np.pi * 1.3 * t))
    voice = syllables * sum(np.exp(1j * k * pitch) for k in (2, 3, 5, 8)) / 5
    swing = 2 * np.pi * 0.5 * reach / rate * np.cumsum(voice.real)
    forms = {
        "am": 1 + voice.real,
        "dsb": voice.real,
        "pm": np.exp(1j * voice.real),
        "usb": voice,
        "lsb": voice.conj(),
        "cw": syllables > 0.6,
    }
    signal = (forms[mode] if mode in forms else np.exp(1j * swing)).astype(complex)
    signal /= np.sqrt(np.mean(abs(signal) ** 2))
    bad = slice(count, 3 * count)
    signal[bad] += 0.5j * np.roll(signal, round(rate / reach / 2))[bad]
    signal[bad] += 0.3 * np.exp(2j * np.pi * 0.3 * reach * t[bad])
    signal[rng.integers(bad.start, bad.stop, 100)] += 100
    variance = np.repeat([1e-4, 1e-3, 1e-2, 0.5], count) * rate / (2 * reach)
    signal += np.sqrt(variance / 2) * rng.standard_normal(2 * len(t)).view(complex)
    return np.asarray(0.1 * signal, np.complex64)
