"""What was found of one signal, in bounded memory, and the figures that are reported of it."""

import math
from typing import Any

import numpy as np

from blocks.lsq import fit_linear
from blocks.lsq.arrays import Array
from blocks.receivers.blind.frames import sum_of_squares
from blocks.receivers.blind.setting import Setting
from blocks.receivers.blind.tape import Tape

_MOST_ROWS = 2000
_SEGMENTS = 32  # of the message's spectrum at each spacing, before it doubles
_SPACINGS = 3, 6, 12, 24, 48  # in segments


class Log:
    """An evenly thinned copy of a track.

    Args:
        frequency: the tuner's, whose phase is 0 at sample `start` of the stream.
        origin: the time of frame 0.
        seconds: from one frame to the next.
    """

    def __init__(
        self, setting: Setting, frequency: float, start: int, origin: float, seconds: float
    ) -> None:
        self._setting, self._frequency, self.seconds = setting, frequency, seconds
        self._begin, self._origin = start / setting.rate, origin
        self._rows, self._stride = Tape(), 1
        self._rate = setting.rate / setting.decimation
        self._window = np.hanning(1 << round(math.log2(np.clip(6 * seconds * self._rate, 8, 8192))))
        self._spectrum = np.zeros(len(self._window) // 2 + 1)
        self._message, self._squares = Tape(), 0.0
        self._examined = self._segments = 0

    def add(self, frames: Array, rows: Array) -> None:
        """Rows of phase, its slope, amplitude and noise per Hz."""
        self._rows.append(np.column_stack([frames, rows])[frames % self._stride == 0])
        while self._rows.stop > _MOST_ROWS:
            kept, self._rows = self._rows.read(0, self._rows.stop), Tape()
            self._stride *= 2
            self._rows.append(kept[kept[:, 0] % self._stride == 0])

    def hear(self, message: Array) -> None:
        """Add to the message's power and spectrum. The longer it lasts, the less need be seen."""
        self._squares += sum_of_squares(message)
        self._message.append(message)
        size, segments, spacings = len(self._window), [], []
        while self._examined + size <= self._message.stop:
            segments.append(self._message.read(self._examined, self._examined + size))
            spacings.append(_SPACINGS[min(self._segments // _SEGMENTS, len(_SPACINGS) - 1)])
            self._examined += spacings[-1] * size
            self._segments += 1
        if segments:
            powers = np.abs(np.fft.rfft(np.array(segments) * self._window)) ** 2
            self._spectrum += (np.array(spacings)[:, None] * powers).sum(axis=0)
        self._message.forget(self._examined)

    @property
    def energy(self) -> float:
        """The signal's, in watts times seconds."""
        amplitude = self._rows.read(0, self._rows.stop).reshape(-1, 5)[:, 3]
        return float(amplitude @ amplitude) * self._stride * self.seconds

    def last(self) -> tuple[float, float, float]:
        """Time, frequency and whole phase of the carrier, when it was last received well."""
        rows = self._rows.read(0, self._rows.stop)
        strong = np.flatnonzero(rows[:, 3] >= 0.3 * rows[:, 3].max())
        frame, phase, slope = rows[strong[-min(len(strong), 1 + 25 // self._stride)], :3]
        time = self._origin + frame * self.seconds
        frequency = self._frequency + slope / (math.tau * self.seconds)
        return time, frequency, phase + math.tau * self._frequency * (time - self._begin)

    def expected_phase(self, found: float, given: bool, before: "Log | None") -> tuple[float, bool]:
        """The phase to expect at frame 0, and whether it is the given one at a given frequency."""
        time, frequency, phase = 0.0, found, self._setting.phase or 0.0
        if before is not None and not self._setting.coherent:
            time, frequency, phase = before.last()
            given = given and abs(frequency - self._frequency) < 1e-9
        mean = (
            self._frequency
            if given and abs(found - self._frequency) < 5
            else (frequency + found) / 2
        )
        if self._setting.coherent or (given and not self._begin):
            mean = self._frequency
        turns = mean * (self._origin - time) - self._frequency * (self._origin - self._begin)
        return math.remainder(phase + math.tau * (turns % 1), math.tau), given

    def report(self) -> dict[str, Any]:
        """The carrier as one straight line of phase, and the levels at their medians."""
        setting = self._setting
        frames, phase, _, amplitude, noise = self._rows.read(0, self._rows.stop).T
        time = self._origin + frames * self.seconds
        weights = amplitude**2 / max(amplitude.max() ** 2, 1e-300) + 1e-6
        middle = float(np.average(time, weights=weights))
        powers = np.vander(time - middle, 3, increasing=True)
        value, slope = fit_linear(powers[:, :2], phase, weights=weights).estimate
        curvature = fit_linear(powers, phase, weights=weights).estimate[2]
        start = value - slope * middle - math.tau * (self._frequency * self._begin % 1)
        density = float(np.median(noise))
        variance = setting.noise_variance or density / setting.density(1.0)
        edge = np.searchsorted(np.cumsum(self._spectrum), 0.99 * self._spectrum.sum())
        found = {
            "carrier": self._frequency + slope / math.tau,
            "drift": curvature / math.pi,
            "phase": math.remainder(start, math.tau),
            "amplitude": setting.amplitude or np.median(amplitude),
            "noise_variance": variance,
            "rms": math.sqrt(self._squares / max(self._message.stop, 1)),
            "bandwidth": edge * self._rate / len(self._window),
        }
        power = np.mean(amplitude**2)
        if setting.name == "am":
            power *= 1 + (found["rms"] * (setting.index or 1)) ** 2
        if setting.name == "dsb" and setting.amplitude is None:
            del found["amplitude"]
        if setting.name == "fm":
            del found["phase"]
        found["snr_db"] = 10 * math.log10(max(power / (2 - setting.baseband) / variance, 1e-10))
        return {name: float(value) for name, value in found.items()}
