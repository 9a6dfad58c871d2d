"""A capture's samples in, and its transmissions and their files out."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from blocks.meters.waterfall import Waterfall
from blocks.scanning.bank import FRAMES
from blocks.scanning.identify import Identity
from blocks.scanning.lookout import Lookout, Opening
from flowgraph import InputError, Samples, Sink, Stream
from flowgraph.drawing.figures import Heatmap
from flowgraph.saving import check_output
from lsradio.scan.studio import Studio, Take
from lsradio.scan.transmission import Transmission

RATES = 8e3, 25e6
"""The least and the most samples a second. The bank's memory takes 40 bytes for each."""

_COLUMNS = 1500  # of the picture, at most
_LARGEST = 1e15  # a sample beyond this is no measurement, and its power would overflow
_UNFINISHED = 24  # ended transmissions whose files may still be in the making


class Scanner:
    """It outlives the graph that feeds it, so that Ctrl-C loses nothing that it holds.

    Args:
        folder: for the audio; without one nothing is demodulated.
        mode: of every signal, if the user knows it.
        options: of `chain`, by mode.
        spare: files that must not be replaced.
        announce: hears of each transmission once it has a mode.

    Attributes:
        named: how many transmissions have a mode so far.
    """

    def __init__(
        self,
        folder: Path | None,
        mode: str | None,
        options: dict[str, Any],
        spare: list[Path],
        announce: Callable[[Transmission], None],
    ) -> None:
        self._folder, self._mode, self._options = folder, mode, options
        self._spare, self._announce = spare, announce
        self.transmissions: list[Transmission] = []
        self.samples = self.missing = self.named = 0
        self._sound, self._finished = True, False
        self._writing: list[Transmission] = []
        self._waterfall = Waterfall()
        self._lookout: Lookout | None = None
        self._lock = threading.Lock()
        self.studio = Studio() if folder else None

    def describe(self, stream: Stream) -> None:
        if not RATES[0] <= stream.rate <= RATES[1]:
            limits = f"{RATES[0]:,.0f} to {RATES[1]:,.0f}"
            raise InputError(f"scan takes {limits} samples a second, not {stream.rate:,.10g}")
        self.stream = stream

    def take(self, samples: Samples) -> None:
        with self._lock:
            if self._lookout is None:
                stream = self.stream
                self._lookout = Lookout(stream.rate, stream.is_complex, self._begin, self._show)
            parts = np.ascontiguousarray(samples).view(samples.real.dtype)
            if not -_LARGEST < parts.min(initial=0) <= parts.max(initial=0) < _LARGEST:
                present = abs(samples) < _LARGEST
                self.missing += len(samples) - int(np.count_nonzero(present))
                samples = np.where(present, samples, 0)
            self.samples += len(samples)
            self._sound = False
            self._lookout.process(samples)
            self._sound = True

    def finish(self) -> bool:
        """End every transmission and wait for its file, unless a failure has left it half done."""
        with self._lock:
            if self._finished or not self._sound:
                return self._finished
            self._sound = False
            if self._lookout:
                self._lookout.finish()
            self._settle(0)
            self._finished = True
            return True

    def check(self) -> None:
        if self.studio:
            self.studio.check()

    def close(self) -> None:
        if self.studio:
            self.studio.close()

    def heatmap(self) -> Heatmap | None:
        """The capture's power per Hz against frequency and time."""
        if not (self._lookout and self._waterfall.count):
            return None
        bank, (index, rows) = self._lookout.bank, self._waterfall.result()
        frequencies = self._columns(bank.frequencies).mean(axis=1)
        density = rows / (bank.frequencies[1] - bank.frequencies[0])
        return Heatmap(
            frequencies + (self.stream.centre_frequency or 0),
            (index + 0.5) * FRAMES * bank.hop / bank.rate,
            10 * np.log10(np.where(density > 0, density, np.nan)),
        )

    @staticmethod
    def _columns(cells: Samples) -> Samples:
        each = -(-len(cells) // _COLUMNS)
        return cells[: len(cells) // each * each].reshape(-1, each)

    def _show(self, spectrum: Samples) -> None:
        self._waterfall.add(self._columns(spectrum).mean(axis=1)[None])

    def _begin(self, seen: Opening) -> Transmission:
        self.transmissions.append(Transmission(seen, self._mode, self._record))
        return self.transmissions[-1]

    def _record(self, transmission: Transmission, found: Identity) -> Take | None:
        self.named += 1
        self._announce(transmission)
        if not (self._folder and self.studio):
            return None
        self._settle(_UNFINISHED)
        centre = self.stream.centre_frequency
        hertz = transmission.carrier + (centre or 0)
        place = f"{hertz / 1e3:.1f}kHz" if centre is None else f"{hertz / 1e6:.4f}MHz"
        path = self._folder / f"{transmission.start:08.2f}s_{found.mode}_{place}.wav"
        check_output(path, self._spare)
        seen = transmission.seen
        tuned = None if centre is None else centre + seen.centre
        options = self._options.get(found.mode, {})
        stream = Stream("complex64", seen.rate, centre_frequency=tuned)
        transmission.path = path
        self._writing.append(transmission)
        return self.studio.record(
            stream, found.mode, options | {"carrier": found.carrier}, path, seen.noise
        )

    def _settle(self, most: int) -> None:
        """Wait until no more than so many ended transmissions are still being written."""
        ended = [each for each in self._writing if each.ended]
        for each in ended[: max(len(ended) - most, 0)]:
            self._writing.remove(each)
            each.complete()


class ScanSink(Sink):
    """Hands a stream to a scanner."""

    scanner: Any

    def start(self, signal: Stream) -> None:
        self.scanner.describe(signal)

    def process(self, signal: Samples) -> None:
        self.scanner.take(signal)
        self.scanner.check()

    def flush(self) -> None:
        self.scanner.finish()
        self.scanner.check()
