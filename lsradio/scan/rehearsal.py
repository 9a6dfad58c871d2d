"""Compiling what a scan needs before its radio opens, because a radio does not wait."""

from pathlib import Path
from tempfile import TemporaryDirectory

from blocks.devices.device_source import made_up
from blocks.dsp.harmonics import voice_origin
from flowgraph import Stream
from lsradio.demod import MODES
from lsradio.demod.troubles import troubled
from lsradio.scan.scanner import Scanner
from lsradio.scan.studio import Studio

_USUAL = "am", "nfm", "wfm", "usb"
_SECONDS = 1.5


def rehearse(told: str | None, studio: Studio | None) -> None:
    """Run the search on a made-up signal and, in each worker, each receiver that may be needed."""
    stream = Stream("complex64", MODES["am"].channel_rate)
    samples = made_up(stream, 0, round(_SECONDS * stream.rate))
    scanner = Scanner(None, None, {}, [], lambda transmission: None)
    scanner.describe(stream)
    scanner.take(samples)
    scanner.finish()
    voice_origin(samples, stream.rate)
    if studio is None:
        return
    with TemporaryDirectory() as folder:
        for mode in [told] if told else _USUAL:
            stream = Stream("complex64", MODES[mode].channel_rate)
            paths = (Path(folder, f"{mode}{n}.wav") for n in range(studio.size))
            takes = [studio.record(stream, mode, {"carrier": 0}, path) for path in paths]
            for take in takes:
                take.put(troubled(mode, stream.rate))
                take.put(None)
            for take in takes:
                take.wait()
            studio.check()
