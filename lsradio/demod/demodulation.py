"""The flowgraph that `lsradio demod` runs, as a config."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from flowgraph.block import Block
from flowgraph.config import dump_yaml
from flowgraph.errors import InputError
from flowgraph.saving import STANDARD_STREAM, check_output, identity
from lsradio.demod.capture import Capture, build
from lsradio.demod.chains import MULTIPLEX_RATE, AudioChain, chain, declare, service_text
from lsradio.demod.modes import AUDIO_RATE, MODES

_AUDIO = ("wav", "rf64", "flac", "ogg", "oga", "s16", "")
_WIDE = 192_000  # a faster input is a capture of a band, not of one channel


@dataclass(frozen=True)
class Demodulation:
    """What the user asked for.

    Attributes:
        receiving: the options of `chain`; None where left out.
    """

    source: Capture
    target: Path
    mode: str
    receiving: dict[str, Any]
    output_format: str | None

    def config(self, plotting: bool = False) -> dict[str, Any]:
        """With `plotting`, more blocks collect the curves for a picture."""
        encoding = "int16" if self._kind in ("wav", "flac") else None
        output = declare(
            "file_sink", path=self.target, format=self.output_format, encoding=encoding
        )
        parts = self.chain
        blocks = {"input": self.source.declaration, **parts.blocks, "output": output}
        connections = [f"input -> {parts.first}", *parts.connections, f"{parts.last} -> output"]
        if parts.message == parts.first:
            connections = [" -> ".join(blocks)]
        if plotting:
            blocks["heard"] = declare("plot", show="spectrum")
            blocks["history"] = declare("plot", show="waterfall")
            blocks["message"] = declare("plot")
            connections += [
                "input -> heard",
                "input -> history",
                f"{parts.message} -> message.message",
            ]
        composites = {"composites": parts.composites} if parts.composites else {}
        return {"title": self.title, "blocks": blocks, "connections": connections, **composites}

    def config_text(self) -> str:
        """The config as a file, with any service as it was written."""
        config = self.config()
        services = map(service_text, config.pop("composites", ()))
        return "\n".join([dump_yaml(config), *services])

    def check_extras(self, plot: Path | None, config: Path | None) -> None:
        """Refuse a picture or a saved config that would replace another file of this run."""
        if plot:  # it is drawn after the run, which is late to learn that it cannot be
            build("plot", "--plot", path=plot).check()
        taken = {identity(path) for path in (*self.source.block.files(), *self._output.files())}
        for flag, path in ("--plot", plot), ("--save-config", config):
            if path is None:
                continue
            if path == STANDARD_STREAM or path.is_dir() or identity(path) in taken:
                raise InputError(f"{flag} needs a file of its own, not {path}")
            check_output(path)
            taken.add(identity(path))

    @cached_property
    def chain(self) -> AudioChain:
        if self.mode == "dsb" and self.source.looks_like_stereo:
            raise InputError(
                f"{self.source.name} may be stereo sound or the I and Q of DSB near 0 Hz, "
                "which look alike. Give --iq, --no-iq or --channel."
            )
        live = self.source.block.live or self._output.live
        options = self.receiving | {"carrier": self.carrier, "output_rate": self.output_rate}
        return chain(self.mode, options, live=live, levelled=self.is_audio)

    @property
    def title(self) -> str:
        return f"{self.mode.upper()} from {Path(self.source.name).name}"

    @property
    def is_audio(self) -> bool:
        return self._kind in _AUDIO

    @property
    def written(self) -> list[Path]:
        return [] if self._output.live else list(self._output.files())

    @property
    def unit(self) -> str:
        """Of the receiver's output."""
        if self.receiving["index"] or self.receiving["deviation"]:
            return "message units"
        return MODES[self.mode].unit

    @cached_property
    def carrier(self) -> float | None:
        """The one that was asked for, from the stream's 0 Hz."""
        offset, stream = self.source.offset(self.receiving["carrier"]), self.source.stream
        if offset is not None and stream and not stream.is_complex:
            low, high = MODES[self.mode].band
            if offset + (low + high) / 2 <= 0:  # an upper sideband may be mistuned audio
                raise InputError(
                    f"--carrier must be above 0 Hz, because {self.source.name} is not I/Q"
                )
        return offset

    @cached_property
    def output_rate(self) -> float | None:
        """None is the input's rate."""
        given: float | None = self.receiving["output_rate"]
        given = given or (MULTIPLEX_RATE if self.receiving["multiplex"] else None)
        given = given or MODES[self.mode].output_rate
        rate = self.source.stream.rate if self.source.stream else None
        if given or rate is None:
            return given
        if rate <= _WIDE:
            return round(rate) if self.is_audio and rate % 1 and rate > 1 else None
        multiple = math.ceil(2.2 * (self.receiving["bandwidth"] or 1) / AUDIO_RATE)
        return min(rate, multiple * AUDIO_RATE)

    @cached_property
    def _output(self) -> Block:
        return build("file_sink", "--output-format", path=self.target, format=self.output_format)

    @property
    def _kind(self) -> str:
        return self.output_format or self.target.suffix.lower().removeprefix(".")
