"""A block that holds any mode's chain, and swaps it while the radio and the speaker stay open."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator

from blocks.devices.audio import RESTART
from flowgraph import (
    Block,
    ComplexSamples,
    ConfigError,
    Field,
    InputError,
    Live,
    Samples,
    Stream,
    Tag,
)
from flowgraph.block import Context
from flowgraph.config import Config
from flowgraph.runtime.nested import Entrance, Nested
from lsradio.demod import MODES, AudioChain, chain
from lsradio.demod.chains import declare
from lsradio.demod.modes import AUDIO_RATE
from lsradio.demod.troubles import troubled
from lsradio.listen.background import Background

Detector = Literal["least_squares", "conventional"]

_PIECES = 30  # of a rehearsal
_LIMITER = 0.002  # seconds; `level` holds back up to twice this

_compiled: set[tuple[str, str, float]] = set()


def _is_a_mode(name: str) -> str:
    if name not in MODES:
        raise ValueError(f"choose from {', '.join(MODES)}")
    return name


ModeName = Annotated[str, AfterValidator(_is_a_mode)]


class Demod(Block):
    """Turns the signal at 0 Hz into sound at 48 kHz: two columns, and their mean as `mono`.

    A least-squares receiver works in frames, and holds back most while it acquires a signal. Its
    sound is let out at that longest delay throughout, so that a retune leaves no gap.

    Reports what the receiver finds, and the seconds of signal that are `held` inside.
    """

    outputs: ClassVar[tuple[str, ...]] = ("out", "mono")

    mode: Live[ModeName] = Field(description="as for `lsradio demod`")
    detector: Live[Detector] = Field("least_squares", description="the kind of receiver")
    options: dict[str, Any] = Field({}, description="`demod`'s flags, for the modes that take them")

    @property
    def is_stereo(self) -> bool:
        return self._chain().columns == 2

    def check_options(self) -> None:
        chain(self.mode, self.options)

    def switched(self, mode: str, detector: Detector) -> "Demod":
        return Demod(mode=mode, detector=detector, options=self.options)

    def start(self, signal: Stream) -> tuple[Stream, Stream]:
        self._input = signal
        self._inner = self._nest()
        self._ready = np.empty((0, 2), np.float32)
        self._taken = self._made = self._switched_at = 0
        self._lag: int | None = None
        mono = Stream("float32", AUDIO_RATE, duration=signal.duration)
        return mono.derive(shape=(2,)), mono

    def open(self) -> None:
        self._inner.open()

    def process(self, signal: ComplexSamples) -> tuple[Samples, Samples]:
        self._taken += len(signal)
        self._inner.put(signal)
        now = round(self._taken * AUDIO_RATE / self._input.rate)
        if self._lag is None:
            self._collect(math.inf)
            if self._made + len(self._ready) > self._switched_at:
                self._lag = self._steady_lag(now - self._switched_at)
        due = self._switched_at if self._lag is None else max(now - self._lag, self._switched_at)
        self._collect(due - self._made)
        return self._deliver(max(due - self._made, 0))

    def flush(self) -> tuple[Samples, Samples]:
        self._inner.put(None)
        self._collect(math.inf)
        return self._deliver(len(self._ready))

    def on_tag(self, tag: Tag) -> None:
        self._inner.tag(tag.key, tag.value)

    def changed(self, before: Self) -> None:
        self._inner.put(None)
        self._collect(math.inf)
        self._inner.close()
        self._switched_at, self._lag = self._made + len(self._ready), None
        self.tag(RESTART, index=self._switched_at)
        self._inner = self._nest()
        self._inner.open()

    def close(self) -> None:
        self._inner.close()

    def results(self) -> dict[str, Any]:
        held = self._taken / self._input.rate - self._made / AUDIO_RATE
        return {**self._chain().findings(self._inner.results()), "held": max(held, 0.0)}

    def compile_kernels(self, rate: float) -> None:
        """Hear a made-up signal at this rate, so that no real one waits for the compiler."""
        if (self.mode, self.detector, rate) in _compiled:
            return
        twin = self._bound(Context(live_input=True, warn=lambda message: None))
        twin.start(Stream("complex64", rate))
        twin.open()
        for piece in np.array_split(troubled(self.mode, rate), _PIECES):
            twin.process(piece)
        twin.results()
        twin.flush()
        twin.close()
        _compiled.add((self.mode, self.detector, rate))

    def _chain(self) -> AudioChain:
        options = {k: v for k, v in self.options.items() if k in MODES[self.mode].options}
        return chain(
            self.mode,
            options | {"carrier": 0, "output_rate": AUDIO_RATE},
            conventional=self.detector == "conventional",
            live=True,
            levelled=True,
        )

    def _nest(self) -> Background:
        parts, rate = self._chain(), MODES[self.mode].channel_rate
        blocks: dict[str, Any] = {"channel": {}}
        if rate < self._input.rate:
            blocks["narrow"] = declare("tune", frequency=0, output_rate=rate)
        parts.blocks[parts.last] |= {"lookahead": _LIMITER, "frame": _LIMITER}
        entry = " -> ".join([*blocks, parts.first])
        config = {
            "composites": parts.composites,
            "blocks": blocks | parts.blocks | {"sound": declare("null_sink")},
            "connections": [entry, *parts.connections, f"{parts.last} -> sound"],
        }
        entrance = Entrance(dtype=self._input.dtype.name, rate=self._input.rate)
        try:
            graph = Config.from_data(config).override({"channel": entrance}).graph(check=False)
            return Background(Nested(graph._plan(), self.context))
        except ConfigError as error:
            raise InputError(f"{self.mode} cannot be heard: {error.problems[0].message}") from error

    def _steady_lag(self, first: int) -> int:
        """In samples of sound, given how late the first of them came."""
        if self.detector == "conventional":
            return 0
        stated: float = self.results().get("delay", 0.0)
        return round(max(first, stated * AUDIO_RATE))

    def _collect(self, needed: float) -> None:
        """Keep the sound that has been made, and wait for more while there is too little."""
        while (sound := self._inner.take(len(self._ready) < needed)) is not None:
            both = sound if sound.ndim == 2 else np.column_stack([sound, sound])
            self._ready = np.concatenate([self._ready, both], dtype=np.float32)

    def _deliver(self, count: int) -> tuple[Samples, Samples]:
        both, self._ready = self._ready[:count], self._ready[count:]
        self._made += len(both)
        return both, (both[:, 0] + both[:, 1]) / 2
