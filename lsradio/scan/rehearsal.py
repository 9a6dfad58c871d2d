"""Compiling what a scan needs before its radio opens, because a radio does not wait."""

from pathlib import Path
from tempfile import TemporaryDirectory

from blocks.devices.device_source import made_up
from blocks.dsp.harmonics import voice_origin
from flowgraph import Stream
from lsradio.demod import MODES
from lsradio.demod.troubles import troubled
from lsradio.scan.recorder import Recorder
from lsradio.scan.scanner import Scanner

_USUAL = "am", "nfm", "wfm", "usb"
_SECONDS = 1.5


def rehearse(told: str | None, recording: bool) -> None:
    """Run the search on a made-up signal and, if `recording`, each receiver that may be needed."""
    stream = Stream("complex64", MODES["am"].channel_rate)
    samples = made_up(stream, 0, round(_SECONDS * stream.rate))
    scanner = Scanner(None, None, {}, [], lambda transmission: None)
    scanner.describe(stream)
    scanner.take(samples)
    scanner.finish()
    voice_origin(samples, stream.rate)
    with TemporaryDirectory() as folder:
        for mode in ([told] if told else _USUAL) if recording else ():
            stream = Stream("complex64", MODES[mode].channel_rate)
            recorder = Recorder(stream, mode, {"carrier": 0}, Path(folder, f"{mode}.wav"))
            recorder.put(troubled(mode, stream.rate))
            recorder.put(None)
            recorder.wait()
