"""Loudspeakers and microphones."""

import time
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from blocks.devices.clocks import Varispeed
from blocks.devices.device_source import DeviceSource
from blocks.devices.playback import Playback
from blocks.devices.sound_cards import open_card
from flowgraph import (
    Count,
    Field,
    InputError,
    Live,
    PositiveHertz,
    RealSamples,
    RunError,
    Samples,
    Seconds,
    Sink,
    Stream,
    Tag,
    Vectors,
)

Card = Annotated[
    Count | str | None,
    Field(
        union_mode="left_to_right",
        description="a number or part of a name from `lsradio devices`; the system's if left out",
    ),
]

RESTART = "restart"
"""A tag: the stream paused on purpose, and the sound that is still queued is stale."""

_RATES = (1_000, 768_000)
_USUAL_RATE = 48_000
_TICK = 0.01  # seconds
_AHEAD = 0.1  # seconds that are queued, beyond the margin, of an input that can wait
_LIVE_AHEAD = 10.0  # of a live one; more than a radio's backlog
_IN_CARD = 2 / 3, 0.1  # of `latency`, and the most seconds. The rest is kept in the queue
_MOST_BUFFER = 0.25  # seconds to which a card's buffer grows, if it keeps running out
_STALLED = 5.0  # seconds
_GONE = "Check that the sound card is plugged in, and run this again."


def _check_rate(rate: float, fix: str) -> None:
    if not _RATES[0] <= rate <= _RATES[1]:
        raise InputError(f"no sound card runs at {rate:.10g} Hz. {fix}")


class AudioSink(Sink):
    """Plays a stream at its own rate: one channel, a channel for each column, or left and `right`.

    The card sets the pace of a file or a generated signal, and gets its exact samples. A live
    stream is resampled to the card's clock. Reports `underruns`, the samples `skipped` to catch up
    after a stall, those `clipped` to 1, the `delay` in seconds, and for a live stream `drift_ppm`.
    """

    paces: ClassVar[bool] = True

    device: Card = None
    latency: Live[Seconds] = Field(
        0.09, ge=0.01, le=2, description="sound kept in hand against a late chunk"
    )

    @property
    def live(self) -> bool:
        return True

    def start(self, signal: Stream, right: Stream | None = None) -> None:
        if signal.is_complex or len(signal.shape) > (right is None):
            raise InputError(
                f"plays real samples or columns of them, not {signal}. Demodulate it first, or "
                "take a part of it."
            )
        _check_rate(signal.rate, f"Put a `resample` with `output_rate: {_USUAL_RATE}` before it.")
        self._rate = signal.rate
        self._channels = signal.shape[0] if signal.shape else 1 + (right is not None)
        self._follows = self.context.live_input
        self._playback = Playback(signal.rate, self._channels, self._margin, self._follows)
        self._card: Any = None
        self._card_delay = self._starved_at = 0.0
        self._clipped = self._card_underruns = 0

    @property
    def max_chunk(self) -> int | None:
        return None if self._follows else round(2 * _TICK * self._rate)

    def open(self) -> None:
        if self._follows:
            Varispeed(self._channels).flush()  # compiles it while no sound is waiting
        self._open_card(self.latency - self._margin)

    def process(self, signal: Vectors, right: RealSamples | None = None) -> None:
        columns = signal if right is None else np.column_stack([signal, right])
        frames = columns.astype(np.float32).reshape(len(signal), self._channels)
        if beyond := frames.size - np.count_nonzero(abs(frames) <= 1):
            self._clipped += int(beyond)
            frames = np.nan_to_num(frames).clip(-1, 1)
        if self._starved and self._card_buffer < _MOST_BUFFER:
            self._open_card(min(2 * self._card_buffer, _MOST_BUFFER))
        self._playback.push(frames, time.monotonic())
        self._play_down_to(self._playback.margin + (_LIVE_AHEAD if self._follows else _AHEAD))

    def changed(self, before: Self) -> None:
        self._playback.margin = self._margin
        self._open_card(self.latency - self._margin)

    def on_tag(self, tag: Tag) -> None:
        if tag.key == RESTART and self._follows:
            self._playback.interrupt()

    def flush(self) -> None:
        self._playback.end()
        self._play_down_to(0)
        self.context.cancelled.wait(self._card_delay + self.latency)

    def close(self) -> None:
        card, self._card = self._card, None
        if card is None:
            return
        card.close()
        if underruns := self.results()["underruns"]:
            self.warn(
                f"the sound broke off {'once' if underruns == 1 else f'{underruns:,} times'} "
                "because samples came late. Raise `latency`, or give the machine less to do."
            )
        if self._clipped:
            self.warn(f"{self._clipped:,} samples were beyond 1 and were clipped. Lower the level.")

    def results(self) -> dict[str, Any]:
        playback = self._playback
        found = {
            "underruns": playback.underruns + self._card_underruns,
            "skipped": playback.skipped,
            "clipped": self._clipped,
            "delay": playback.delay + self._card_delay,
        }
        return found | ({"drift_ppm": 1e6 * playback.drift} if self._follows else {})

    @property
    def _margin(self) -> float:
        return self.latency - min(_IN_CARD[0] * self.latency, _IN_CARD[1])

    def _open_card(self, buffer: float) -> None:
        if self._card:
            self._card.stop()
            self._card.close()
        self._playback.stumble()
        self._card = open_card(
            self.device, "output", self._rate, self._channels, buffer, self._fill
        )
        self._card_buffer, self._card_delay, self._starved = buffer, self._card.latency, False

    def _fill(self, out: Samples, _count: int, _times: Any, status: Any) -> None:
        now = time.monotonic()
        if status.output_underflow and self._playback.sounding:
            self._card_underruns += now > self._starved_at + self._card_delay  # one stall is one
            self._starved, self._starved_at = True, now
            self._playback.stumble()
        self._playback.pull(out, now)

    def _play_down_to(self, seconds: float) -> None:
        stalled = 0.0
        while self._card.active and (queued := self._playback.queued) > seconds:
            self._playback.hold_back()
            if self.context.cancelled.wait(_TICK):
                return
            stalled = stalled + _TICK if self._playback.queued == queued else 0.0
            if stalled > _STALLED:
                break
        if not self._card.active or stalled > _STALLED:
            raise RunError(f"the sound card has stopped. {_GONE}")


class AudioSource(DeviceSource):
    """Records from a sound card. Several channels are columns, left first.

    Reports `samples`, and the `overruns` in which samples were `lost`.
    """

    device: Card = None
    sample_rate: PositiveHertz | None = Field(
        None, description="the graph's if left out, or else 48 kHz"
    )
    channels: Count = Field(1, ge=1, le=64, description="how many to record")

    def _describe(self) -> Stream:
        self._card: Any = None
        rate = self.sample_rate or self.context.sample_rate or _USUAL_RATE
        _check_rate(rate, f"Set `sample_rate: {_USUAL_RATE}`.")
        return Stream("float32", rate, () if self.channels == 1 else (self.channels,))

    def _connect(self) -> None:
        rate = self._stream.rate
        self._card = open_card(self.device, "input", rate, self.channels, _AHEAD, self._deliver)

    def _deliver(self, frames: Samples, count: int, _times: Any, status: Any) -> None:
        if status.input_overflow:
            self._backlog.overflowed()
        self._backlog.put(frames.reshape(count, *self._stream.shape).copy())

    def _disconnect(self) -> None:
        card, self._card = self._card, None
        if card:
            card.close()

    def _advice(self) -> str:
        return _GONE
