"""`lsradio listen`."""

import gc
from functools import partial
from pathlib import Path
from typing import Annotated, TextIO

import typer

from flowgraph.runtime.signals import Interrupted, Terminated
from flowgraph.runtime.status import Run
from flowgraph.units import Decibels, Hertz, NonNegative, Number, PositiveHertz, Seconds
from lsradio.cli.flags import in_flags, reworded
from lsradio.cli.options import JsonOption, number_option
from lsradio.cli.output import print_json, report_stream
from lsradio.cli.page import AddressOption, WebOption, run_with_page
from lsradio.cli.reading import (
    FLAGS,
    DeemphasisOption,
    MonoOption,
    PitchOption,
    choice_option,
    text_option,
)
from lsradio.cli.terminal import Progress, printable
from lsradio.demod import MODES

_OWN = ("frequency", "gain", "ppm", "device", "latency", "duration", "bandwidth", "pitch")
_FLAGS = FLAGS | {name: f"--{name}" for name in _OWN}


def listen(
    radio: Annotated[
        str,
        typer.Argument(
            metavar="RADIO",
            help="rtl_tcp://HOST:PORT, soapy:driver=NAME, or a recording to play in real time.",
        ),
    ],
    mode: Annotated[str, choice_option(MODES, "The modulation or the service.")],
    frequency: Annotated[
        float | None, number_option(Hertz, "HZ", "The station's, such as 100.1M.")
    ] = None,
    gain: Annotated[
        float | None, number_option(Decibels, "DB", "The radio's; by default automatic.")
    ] = None,
    ppm: Annotated[float | None, number_option(Number, "N", "The radio's crystal error.")] = None,
    rate: Annotated[
        float | None,
        number_option(PositiveHertz, "HZ", "The sample rate; for a radio 2.4M by default."),
    ] = None,
    conventional: Annotated[
        bool, typer.Option("--conventional", help="Use the textbook detector, for its short delay.")
    ] = False,
    bandwidth: Annotated[
        float | None, number_option(PositiveHertz, "HZ", "The highest audio frequency wanted.")
    ] = None,
    deemphasis: DeemphasisOption = None,
    mono: MonoOption = False,
    pitch: PitchOption = None,
    record: Annotated[
        list[Path] | None,
        text_option("FILE", "Save the audio, or as .sigmf-meta or .cu8 the band. May be repeated."),
    ] = None,
    duration: Annotated[float | None, number_option(Seconds, "S", "Stop after this long.")] = None,
    no_audio: Annotated[bool, typer.Option("--no-audio", help="Use no sound card.")] = False,
    volume: Annotated[float | None, number_option(NonNegative, "X", "By default 0.8.")] = None,
    device: Annotated[str | None, text_option("CARD", "One from `lsradio devices`.")] = None,
    latency: Annotated[
        float | None,
        number_option(Seconds, "TIME", "Sound kept in hand; 130ms, or 40ms if conventional."),
    ] = None,
    web: WebOption = False,
    web_address: AddressOption = None,
    format: Annotated[str | None, text_option("F", "A recording's, if it does not say.")] = None,
    centre_frequency: Annotated[
        float | None, number_option(Hertz, "HZ", "A recording's, if it does not say.")
    ] = None,
    iq: Annotated[bool | None, typer.Option(help="Whether a recording is I and Q.")] = None,
    swap_iq: Annotated[bool, typer.Option("--swap-iq", help="A recording has Q first.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Tune a radio and play it through the loudspeaker, until Ctrl-C.

    With --web, a page shows the band and lets you tune, and choose the mode and the detector.
    """
    from flowgraph.runtime.session import Session
    from lsradio.listen.station import Station

    reading = {
        "format": format and format.lower(),
        "sample_rate": rate,
        "centre_frequency": centre_frequency,
        "iq": iq,
        "swap_iq": swap_iq or None,
    }
    station = Station(
        radio,
        frequency,
        mode,
        "conventional" if conventional else "least_squares",
        reading,
        {"gain": gain, "ppm": ppm},
        {"bandwidth": bandwidth, "deemphasis": deemphasis, "mono": mono or None, "pitch": pitch},
        0.8 if volume is None else volume,
        None if no_audio else {"device": device, "latency": latency},
        record or [],
        duration,
    )
    with reworded(_in_flags):
        graph = station.graph()
        report = partial(_report, as_json=as_json, out=report_stream(graph))
        try:
            with _Progress(station.title) as progress:
                with Session(progress).running():  # which says so if the compiler is needed
                    station.demod.compile_kernels(station.channel_rate)
                gc.collect()
                gc.freeze()  # going through the compiler's objects again would be heard
                if web or web_address:
                    from lsradio.listen.front_panel import FrontPanel

                    start = partial(graph.start, observer=progress)
                    run = run_with_page(start, partial(FrontPanel, station=station), web_address)
                else:
                    run = graph.run(observer=progress)
        except (Interrupted, Terminated) as stop:  # this is how listening ends
            if stop.run and stop.run.blocks:
                report(stop.run)
            raise
    report(run)


class _Progress(Progress):
    _has_compiled = False

    def compiling(self) -> None:
        if not self._has_compiled:
            self._has_compiled = True
            super().compiling()

    def warning(self, message: str) -> None:
        super().warning(_in_flags(message))


def _report(run: Run, as_json: bool, out: TextIO) -> None:
    from lsradio.listen.readings import readings

    if as_json:
        print_json({"results": run.results}, out)
        return
    rows = readings(run.results)
    if inferred := run.results.get("file", {}).get("inferred"):
        rows.insert(0, ("Inferred", inferred))
    rows += [
        ("Wrote", each["path"])
        for name, each in run.results.items()
        if name.startswith("record") and "path" in each
    ]
    for label, text in rows:
        print(printable(f"{label:<14}{text}"), file=out)


def _in_flags(message: str) -> str:
    if "block 'record" in message:
        message = message.replace("Set `format` to one of", "End its name in one of")
    message = in_flags(message, _FLAGS).replace("--carrier", "--frequency")
    return f"{message} To do without, add --no-audio." if "no sound output" in message else message
