"""The `ctcss_decoder` block."""

from collections import Counter, deque
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.dsp.filters import resampler
from flowgraph import Field, NonNegative, RealSamples, Samples, Sink, Stream

# fmt: off
TONES = np.array([
    67.0, 69.3, 71.9, 74.4, 77.0, 79.7, 82.5, 85.4, 88.5, 91.5,
    94.8, 97.4, 100.0, 103.5, 107.2, 110.9, 114.8, 118.8, 123.0, 127.3,
    131.8, 136.5, 141.3, 146.2, 151.4, 156.7, 159.8, 162.2, 165.5, 167.9,
    171.3, 173.8, 177.3, 179.9, 183.5, 186.2, 189.9, 192.8, 196.6, 199.5,
    203.5, 206.5, 210.7, 218.1, 225.7, 229.1, 233.6, 241.8, 250.3, 254.1,
])
# fmt: on

_RATE = 1000  # at which the band below the voice is examined
_BAND = 300.0, 700.0  # its pass and stop edges
_FRAME, _HOP = 400, 50  # samples; a frame fits in a transmission of half a second
_POINTS = 4  # of the spectrum in each Hz
_LONGEST = 200  # frames that are judged together, 10 s, where no silence ends a transmission
_SILENCE = 20  # samples of exact zero that end a transmission
_FLANK = np.arange(6 * _POINTS, 16 * _POINTS)  # beside a line, clear of the window's main lobe
_CLEAR = 6.0, 10.0  # dB that a line must stand above both flanks: always, and more in one frame
_TOLERANCE = 0.006  # of a tone's frequency; the nearest two are 1.4% apart
_KEPT = 1000
_BINS = round(TONES[-1] * _POINTS) + _FLANK[-1] + 1
_WINDOW = (2 * np.hanning(_FRAME) / np.hanning(_FRAME).sum()).astype(np.float32)
_BATCH = 16  # frames that are transformed at once


class CtcssDecoder(Sink):
    """Names the sub-audible tone that a transmission carries, of the 50 standard ones.

    Feed it an FM receiver's output before any de-emphasis. A tone is a line that stays put in
    the mean log spectrum, which a voice's pitch does not. It needs 0.4 s. Results: `ctcss_tones`,
    with the `start`, `end`, `ctcss` and `amplitude` of the last 1,000 stretches that had one,
    and `ctcss`, the tone heard longest or null. A `bandpass` from 300 Hz removes any of them.
    """

    threshold: NonNegative = Field(
        0.0, description="the smallest amplitude that counts, to pass over mains hum"
    )

    def start(self, audio: Stream) -> None:
        self._filter = resampler(audio.rate, _RATE, np.float32, *_BAND)
        self._held: Samples = np.empty(0, np.float32)
        self._position = self._frames = 0
        self._levels: Samples = np.zeros(_BINS)
        self._tones: deque[dict[str, float]] = deque(maxlen=_KEPT)
        self._heard: Counter[float] = Counter()

    def process(self, audio: RealSamples) -> None:
        self._take(self._filter.process(audio))

    def flush(self) -> None:
        self._take(self._filter.flush())
        self._conclude()

    def results(self) -> dict[str, Any]:
        current = self._judge()
        heard = self._heard + Counter({current["ctcss"]: self._frames} if current else {})
        tones = [*self._tones, current] if current else list(self._tones)
        return {"ctcss": max(heard, key=heard.__getitem__, default=None), "ctcss_tones": tones}

    def _take(self, samples: Samples) -> None:
        held = np.concatenate([self._held, samples])
        count = max((len(held) - _FRAME) // _HOP + 1, 0)
        self._held = held[count * _HOP :]
        for first in range(0, count, _BATCH):
            frames = sliding_window_view(held[first * _HOP :], _FRAME)[: _BATCH * _HOP : _HOP]
            silences = np.count_nonzero(frames, axis=1) <= _FRAME - _SILENCE
            levels = iter(() if silences.all() else _levels(frames[~silences]))
            for silent in silences.tolist():
                if self._frames and (silent or self._frames == _LONGEST):
                    self._conclude()
                if not silent:
                    self._levels += next(levels)
                    self._frames += 1
                self._position += _HOP

    def _judge(self) -> dict[str, float] | None:
        """The tone in the frames since the last conclusion."""
        if not self._frames:
            return None
        levels = self._levels / self._frames
        places = np.rint(TONES * _POINTS).astype(int)[:, None]
        flanks = np.maximum(*(np.median(levels[places + s * _FLANK], axis=1) for s in (1, -1)))
        apart = 1 + (self._frames - 1) * 2 * _HOP / _FRAME  # frames that are independent
        clear = levels[places[:, 0]] - flanks > _CLEAR[0] + _CLEAR[1] / np.sqrt(apart)
        if not clear.any():
            return None
        first = int(places[np.where(clear, levels[places[:, 0]], -np.inf).argmax(), 0] - _FLANK[0])
        peak = first + int(levels[first : first + 2 * _FLANK[0]].argmax())
        tone = float(TONES[abs(TONES - peak / _POINTS).argmin()])
        amplitude = float(10 ** (levels[peak] / 20))
        if (
            abs(peak / _POINTS - tone) > _TOLERANCE * tone + 1 / _POINTS
            or amplitude < self.threshold
        ):
            return None
        start = (self._position - self._frames * _HOP) / _RATE
        end = (self._position - _HOP + _FRAME) / _RATE
        return {"start": start, "end": end, "ctcss": tone, "amplitude": amplitude}

    def _conclude(self) -> None:
        if found := self._judge():
            self._heard[found["ctcss"]] += self._frames
            before = self._tones[-1] if self._tones else None
            if before and before["ctcss"] == found["ctcss"] and before["end"] > found["start"]:
                found["start"] = self._tones.pop()["start"]
            self._tones.append(found)
        self._levels, self._frames = np.zeros_like(self._levels), 0


def _levels(frames: Samples) -> Samples:
    """In dB of amplitude, from 0 Hz to the upper flank of the highest tone."""
    from scipy import fft

    spectra = fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * _WINDOW, _RATE * _POINTS)
    levels: Samples = 20 * np.log10(abs(spectra[:, :_BINS]) + np.float32(1e-30))
    return levels
