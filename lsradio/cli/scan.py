"""`lsradio scan`."""

import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flowgraph.config import Config
from flowgraph.errors import InputError, RunError
from flowgraph.runtime.signals import Interrupted, Terminated
from flowgraph.runtime.status import Run
from flowgraph.saving import expand
from flowgraph.units import Decibels, Hertz, Number, Seconds
from lsradio.cli.flags import in_flags, reworded
from lsradio.cli.options import JsonOption, number_option
from lsradio.cli.output import print_json, print_table
from lsradio.cli.reading import (
    FLAGS,
    CentreOption,
    ChannelOption,
    FormatOption,
    IqOption,
    RateOption,
    SwapOption,
    choice_option,
    text_option,
)
from lsradio.cli.terminal import Progress, say, warn
from lsradio.demod import MODES, chain
from lsradio.demod.capture import Capture
from lsradio.radios import is_radio, radio_source

if TYPE_CHECKING:
    from lsradio.scan.scanner import Scanner
    from lsradio.scan.transmission import Transmission

_in_flags = partial(in_flags, flags=FLAGS)


def scan(
    source: Annotated[
        str,
        typer.Argument(
            metavar="IN",
            help="A recording, - for a pipe, rtl_tcp://HOST:PORT or soapy:driver=NAME.",
        ),
    ],
    out: Annotated[
        Path | None,
        text_option("DIR", "Write each transmission's audio there, with a list and a picture."),
    ] = None,
    mode: Annotated[
        str | None, choice_option(MODES, "Take every signal for this. By default each is named.")
    ] = None,
    rate: RateOption = None,
    format: FormatOption = None,
    centre_frequency: CentreOption = None,
    iq: IqOption = None,
    swap_iq: SwapOption = False,
    channel: ChannelOption = None,
    frequency: Annotated[
        float | None, number_option(Hertz, "HZ", "A radio: the middle of the band to scan.")
    ] = None,
    gain: Annotated[
        float | None, number_option(Decibels, "DB", "A radio: its gain; by default automatic.")
    ] = None,
    ppm: Annotated[float | None, number_option(Number, "N", "A radio: its clock's error.")] = None,
    duration: Annotated[
        float | None, number_option(Seconds, "S", "Stop after so much signal.")
    ] = None,
    deemphasis: Annotated[
        float | None, number_option(Seconds, "TIME", "Of broadcasts: 50us, or by default 75us.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find every signal in a wide capture, name its mode, and write each transmission's audio.

    It needs no list of frequencies. Without --out it only lists what it finds.
    """
    from lsradio.scan.rehearsal import rehearse
    from lsradio.scan.report import check_folder
    from lsradio.scan.scanner import Scanner, ScanSink

    tuned = frequency if centre_frequency is None else centre_frequency
    of_file = {"format": format and format.lower(), "iq": iq, "channel": channel}
    of_file["swap_iq"] = swap_iq or None
    of_radio = {"gain": gain, "ppm": ppm}
    with reworded(_in_flags), ExitStack() as ending:
        for name, value in (of_file if is_radio(source) else of_radio).items():
            if value is not None:
                raise InputError(
                    f"{FLAGS.get(name, f'--{name}')} is {'not ' * is_radio(source)}for a radio"
                )
        if is_radio(source):
            name, spare, live = source, [], True
            block = radio_source(source, frequency=tuned, sample_rate=rate, gain=gain, ppm=ppm)
        else:
            reading = of_file | {"sample_rate": rate, "centre_frequency": tuned}
            capture = Capture(Path(source), reading)
            name, block, live = capture.name, capture.declaration, capture.block.live
            spare = list(capture.block.files())
            capture.check()
        chain("wfm", {"deemphasis": deemphasis})  # refuses a time with no unit
        folder = out and expand(out)
        if folder:
            check_folder(folder, spare)
        options = {"wfm": {"deemphasis": deemphasis}}
        scanner = Scanner(folder, mode, options, spare, _announce if live else lambda _: None)
        ending.callback(scanner.close)
        limit = {} if duration is None else {"limit": {"type": "head", "duration": duration}}
        blocks = {"input": block, **limit, "scan": {"type": "null_sink"}}
        config = Config.from_data({"blocks": blocks, "connections": [" -> ".join(blocks)]}, "scan")
        graph = config.override({"scan": ScanSink(scanner=scanner)}).graph()
        if is_radio(source):
            say("preparing the receivers")
            rehearse(mode, scanner.studio)
        report = partial(_report, scanner, source, name, folder, as_json)
        try:
            with _Progress(name, scanner) as progress:
                run = graph.run(observer=progress)
        except (Interrupted, Terminated, RunError) as stop:  # what was heard still counts
            if scanner.samples and scanner.finish():
                report(getattr(stop, "run", None) or Run())
            raise
        report(run)


class _Progress(Progress):
    def __init__(self, label: str, scanner: "Scanner") -> None:
        super().__init__(label)
        self._scanner = scanner

    def advance(self, done: float, total: float | None, detail: str = "") -> None:
        super().advance(done, total, f"{detail}, {self._scanner.named:,} transmissions")

    def warning(self, message: str) -> None:
        super().warning(_in_flags(message))


def _announce(transmission: "Transmission") -> None:
    say(f"{transmission.start:,.2f} s: {transmission.mode} at {transmission.carrier:+z,.0f} Hz")


def _report(
    scanner: "Scanner", source: str, name: str, folder: Path | None, as_json: bool, run: Run
) -> None:
    from lsradio.scan.report import findings, write_reports

    read = {"sample_rate": scanner.stream.rate, **run.results.get("input", {})}
    found = findings(scanner)
    found["input"] = {"path": source, **read, "samples": scanner.samples}
    if scanner.missing:
        warn(f"{scanner.missing:,} samples were NaN or out of range, and were taken as zero")
    if folder:
        write_reports(folder, scanner, found, f"Signals in {Path(name).name}")
    if as_json:
        return print_json(found, sys.stdout)
    rows = [_row(signal, each) for signal in found["signals"] for each in signal["transmissions"]]
    numbers = ["carrier (Hz)", "width (Hz)", "SNR (dB)", "start (s)", "end (s)"]
    if rows:
        print_table([numbers[0], "mode", *numbers[1:], "notes"], rows, sys.stdout, right=numbers)
    counts = [_count(len(found["signals"]), "signal"), _count(len(rows), "transmission")]
    counts += [_count(len(found["spurs"]), "steady bare carrier")] if found["spurs"] else []
    print(f"{', '.join(counts)} in {scanner.samples / scanner.stream.rate:,.2f} s")
    if "inferred" in read:
        print(read["inferred"])
    if rows:
        print(f"The audio is in {folder}." if folder else "Add --out DIR to write the audio.")
    return None


def _row(signal: dict[str, Any], each: dict[str, Any]) -> list[str]:
    notes = [
        f"CTCSS {each['ctcss']:.1f}" if "ctcss" in each else "",
        "stereo" if each.get("stereo") else "",
        "carrier unsure" if each.get("carrier_sure") is False else "",
    ]
    centre = signal.get("radio_frequency", signal["carrier"]) - signal["carrier"]
    return [
        f"{centre + each['carrier']:z,.0f}",
        signal["mode"],
        f"{each['band'][1] - each['band'][0]:,.0f}",
        f"{each['snr_db']:.0f}",
        f"{each['start']:.2f}",
        f"{each['end']:.2f}",
        ", ".join(filter(None, notes)),
    ]


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
