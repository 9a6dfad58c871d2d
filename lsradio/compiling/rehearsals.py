"""A worker that runs what the commands run, on made-up signals, so that their kernels are cached.

With arguments it runs that one rehearsal, and otherwise each that its parent sends.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blocks.dsp.filters import fir, resampler
from flowgraph.runtime.child import Pipes

_SECONDS = 1.0  # of each condition
_WIDE = 1_200_000  # a rate at which a receiver searches and tunes as it does in a radio's capture


def filters() -> None:
    for dtype in np.complex64, np.float32:
        resampler(2, 1, dtype).process(np.zeros(1000, dtype))
    fir([1.0], np.float32).process(np.zeros(1000, np.float32))


def scan() -> None:
    from lsradio.scan.rehearsal import rehearse

    rehearse(None, recording=False)


def listen(mode: str) -> None:
    from lsradio.demod import MODES
    from lsradio.listen.mode_switch import Demod

    for detector in "least_squares", "conventional":
        Demod(mode=mode, detector=detector).compile_kernels(MODES[mode].channel_rate)


def demod(mode: str, method: str | None = None) -> None:
    """From I/Q and from real samples, with the carrier given and not."""
    from lsradio.demod import MODES

    rate = MODES[mode].channel_rate
    signal = troubled(mode, rate)
    passband = signal * np.exp(0.5j * np.pi * np.arange(len(signal)))
    _demodulate(signal, rate, mode, method, None)
    _demodulate(passband.real.astype(np.float32), rate, mode, method, rate / 4)
    if method is None:
        _demodulate(troubled(mode, _WIDE)[: round(_SECONDS * _WIDE)], _WIDE, mode, None, None)


def troubled(mode: str, rate: float) -> NDArray[Any]:
    """A strong signal, then one with clicks, a whistle and an echo, then a weak one.

    A receiver runs the kernels for a trouble only when it meets that trouble.
    """
    from lsradio.demod import MODES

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


def _demodulate(
    samples: NDArray[Any], rate: float, mode: str, method: str | None, carrier: float | None
) -> None:
    import warnings

    from flowgraph.config import Config
    from lsradio.demod import chain
    from lsradio.demod.chains import declare
    from lsradio.demod.modes import AUDIO_RATE

    options = {"carrier": carrier, "method": method, "output_rate": AUDIO_RATE}
    parts = chain(mode, options, levelled=True)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "signal.cf32" if samples.dtype.kind == "c" else "signal.f32")
        samples.tofile(path)
        source = declare("file_source", path=path, sample_rate=rate)
        blocks = {"input": source, **parts.blocks, "output": declare("null_sink")}
        config = {"blocks": blocks, "connections": [" -> ".join(blocks)]}
        Config.from_data(config | {"composites": parts.composites}).graph().run("fused")


_REHEARSALS: dict[str, Callable[..., None]] = {
    each.__name__: each for each in (filters, scan, listen, demod)
}


def _serve() -> None:
    parent = Pipes.to_parent()
    for name, *arguments in parent:
        try:
            _REHEARSALS[name](*arguments)
        except Exception as error:
            parent.send(f"{type(error).__name__}: {error}")
        else:
            parent.send("")


if __name__ == "__main__":
    _REHEARSALS[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else _serve()
