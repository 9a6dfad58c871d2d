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
from lsradio.demod import MODES
from lsradio.demod.troubles import troubled

_WIDE = 1_200_000  # a rate at which a receiver searches and tunes as it does in a radio's capture


def filters() -> None:
    for dtype in np.complex64, np.float32:
        resampler(2, 1, dtype).process(np.zeros(1000, dtype))
    fir([1.0], np.float32).process(np.zeros(1000, np.float32))


def scan() -> None:
    from lsradio.scan.rehearsal import rehearse

    rehearse(None, None)


def listen(mode: str) -> None:
    from lsradio.listen.mode_switch import Demod

    for detector in "least_squares", "conventional":
        Demod(mode=mode, detector=detector).compile_kernels(MODES[mode].channel_rate)


def demod(mode: str, method: str | None = None) -> None:
    """From I/Q and from real samples, with the carrier given and not."""
    rate = MODES[mode].channel_rate
    signal = troubled(mode, rate)
    passband = signal * np.exp(0.5j * np.pi * np.arange(len(signal)))
    _demodulate(signal, rate, mode, method, None)
    _demodulate(passband.real.astype(np.float32), rate, mode, method, rate / 4)
    if method is None:
        _demodulate(troubled(mode, _WIDE)[:_WIDE], _WIDE, mode, None, None)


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
