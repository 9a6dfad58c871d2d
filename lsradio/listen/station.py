"""The flowgraph that `lsradio listen` runs."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from blocks.files.formats import declared_format, is_raw_iq
from flowgraph import Graph, InputError
from flowgraph.config import Config
from lsradio.demod import MODES
from lsradio.demod.capture import Capture
from lsradio.demod.chains import declare
from lsradio.listen.band import Band
from lsradio.listen.mode_switch import Demod, Detector
from lsradio.radios import USUAL_RATE, is_radio, radio_source

_CHANNEL_RATE = max(mode.channel_rate for mode in MODES.values())
_LOWEST = 3000  # Hz, where the radio spectrum begins
_LATENCY = {"least_squares": 0.2, "conventional": 0.04}  # seconds, of the speaker


@dataclass(frozen=True)
class Station:
    """What the user asked for.

    Attributes:
        source: a radio's name, or a recording's path.
        reading: parameters of a `file_source`, of which a radio takes `sample_rate`.
        setting: `gain` and `ppm`, for a radio.
        options: `demod`'s flags for the receiver. In all three, None stands for left out.
        speaker: parameters of the `audio_sink`, or None for no sound.
    """

    source: str
    frequency: float | None
    mode: str
    detector: Detector
    reading: dict[str, Any]
    setting: dict[str, Any]
    options: dict[str, Any]
    volume: float
    speaker: dict[str, Any] | None
    recordings: list[Path]
    duration: float | None

    @property
    def is_radio(self) -> bool:
        return is_radio(self.source)

    @property
    def title(self) -> str:
        return self.source if self.is_radio else Path(self._capture.name).name

    @cached_property
    def band(self) -> Band:
        if self.is_radio:
            rate = self.reading["sample_rate"] or USUAL_RATE
            return Band.around(self.frequency or 0, self.mode, rate)
        if (stream := self._capture.stream) is None:
            raise InputError(f"give the sample rate of {self._capture.name} with --rate")
        if self.frequency is None and not stream.is_complex:
            raise InputError(f"{self._capture.name} is not I/Q, so say where: add --frequency")
        return Band(stream.centre_frequency or 0, stream.rate)

    @cached_property
    def demod(self) -> Demod:
        given = {name: value for name, value in self.options.items() if value is not None}
        demod = Demod(mode=self.mode, detector=self.detector)
        return demod.model_copy(update={"options": given}) if given else demod

    @property
    def channel_rate(self) -> float:
        return min(self.band.rate, _CHANNEL_RATE)

    def latency(self, detector: Detector) -> float:
        given: float | None = self.speaker["latency"] if self.speaker else None
        return _LATENCY[detector] if given is None else given

    def graph(self) -> Graph:
        self._check_flags()
        self.demod.check_options()
        blocks = self._source()
        blocks["tune"] = declare("tune", frequency=self._offset(), output_rate=self.channel_rate)
        blocks["demod"] = {}
        blocks["volume"] = declare("gain", factor=self.volume)
        blocks["speaker"] = declare("null_sink")
        if self.speaker is not None:
            latency = self.latency(self.detector)
            blocks["speaker"] = declare("audio_sink", **self.speaker | {"latency": latency})
        connections = [" -> ".join(blocks)]
        for number, path in enumerate(self.recordings):
            name = f"record{number + 1 if number else ''}"
            kind = declared_format(path, None) or ""
            encoding = "int16" if kind in ("wav", "flac") else None
            blocks[name] = declare("file_sink", path=path, encoding=encoding)
            sound = "demod" if self.demod.is_stereo else "demod.mono"
            start = "radio" if is_raw_iq(kind) or kind.startswith("sigmf") else sound
            connections.append(f"{start} -> {name}")
        config = Config.from_data({"blocks": blocks, "connections": connections}, "listen")
        return config.override({"demod": self.demod}).graph()

    def _source(self) -> dict[str, Any]:
        """It ends in the block `radio`."""
        if self.is_radio:
            centre = None if self.frequency is None else self.band.centre
            tuning = {"frequency": centre, "sample_rate": self.band.rate, **self.setting}
            return {"radio": radio_source(self.source, duration=self.duration, **tuning)}
        blocks = {"file": self._capture.declaration}
        if self.duration is not None:
            blocks["head"] = declare("head", duration=self.duration)
        return {**blocks, "radio": declare("throttle")}

    def _offset(self) -> float:
        if self.is_radio:
            return self.band.offset(self.frequency or 0)
        return self._capture.offset(self.frequency) or 0

    def _check_flags(self) -> None:
        if "://" in self.source and not self.is_radio:
            raise InputError(
                f"{self.source} is no kind of radio. Use rtl_tcp://HOST:PORT, soapy:driver=NAME "
                "or the path of a recording."
            )
        if self.is_radio and self.frequency is not None and self.frequency < _LOWEST:
            raise InputError(f"--frequency is in Hz. Did you mean {abs(self.frequency):g}M?")
        if self.is_radio:
            idle, use = {**self.reading, "sample_rate": None}, "a recording, not a radio"
        else:
            idle, use = self.setting, "a radio, not a recording"
        for name, value in idle.items():
            if value is not None:
                raise InputError(f"`{name}` is for {use}")

    @cached_property
    def _capture(self) -> Capture:
        return Capture(Path(self.source), self.reading)
