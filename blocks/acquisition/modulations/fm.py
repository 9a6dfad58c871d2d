"""FM: the message is the angle's change, and the carrier is its mean."""

import math

import numpy as np

from blocks.acquisition.learnt import Linear, Linearising
from blocks.acquisition.message_fit import Residual
from blocks.acquisition.modulations.angle import THRESHOLD, AngleScheme, rough_angle
from blocks.acquisition.modulations.unwrapping import AngleUnwrapper
from blocks.acquisition.record import Record
from blocks.acquisition.settings import Settings
from blocks.acquisition.tracking.carrier import PhaseMeter
from blocks.acquisition.tuning import Arrival, Tuning
from blocks.lsq import fit_linear
from blocks.lsq.arrays import Array

_TIMING = 12, 3  # so that a pipe's delay stays under 0.4 s
_SPREAD = 1 / 8  # of the width: the usual root mean square of a programme that fills its channel
_MEMORY = 200  # frames in the running mean that is the carrier
_NEW = 10  # frames with no signal, after which the next may be another transmitter
_FLAT, _TAPS = 0.4, 12  # of the rate: how far the output filter is exact, with taps on each side


class FmScheme(AngleScheme):
    scale = "deviation"

    @property
    def tracked(self) -> bool:
        return not self.settings.learnt

    @property
    def lopsided(self) -> bool:
        return self.settings.learnt and not self.settings.coherent

    @property
    def timing(self) -> tuple[int, int]:
        return _TIMING if self.settings.learnt else super().timing

    @property
    def residual(self) -> Residual:
        return Residual(None, THRESHOLD, differenced=True)

    def spread(self) -> float:
        message = self.settings.message
        return (self.settings.index or 1) * math.sqrt(message.variance) if message else 0.0

    def phase_meter(self, tuning: Tuning) -> PhaseMeter:
        return self.unwrapping(tuning)._replace(differenced=True)

    def rough_message(self, samples: Array, noise: float) -> tuple[Array, float]:
        angle, band = rough_angle(samples, noise)
        return np.diff(angle, prepend=angle[0]), band

    def detector(self, tuning: Tuning, record: Record) -> Linearising:
        return _Discriminator(self.settings, tuning, record)

    def findings(self, found: dict[str, float]) -> dict[str, float]:
        return {name: value for name, value in found.items() if name != "phase"}

    def output_filter(self, tuning: Tuning, rate: float) -> Array | None:
        """From the angle's change over a baseband sample, its change over the last input sample.

        A service's transmitter has no samples. There it is the angle's slope, at the same moment.
        """
        step, smooth = tuning.step, self.settings.channel_width is not None
        if tuning.direct or (step == 1 and not smooth):
            return None
        angles, lags = np.linspace(-_FLAT, _FLAT, 128) * math.tau, np.arange(-_TAPS, _TAPS + 1)
        turn = angles * rate / tuning.rate
        wanted = step * np.expm1(-1j * turn / step) / np.expm1(-1j * turn)
        if smooth:
            wanted /= np.sinc(turn / step / math.tau)
        return np.asarray(fit_linear(np.exp(-1j * np.outer(angles, lags)), wanted).estimate.real)


class _Discriminator:
    """The unwrapped angle's change in Hz, less its running mean within the transmission."""

    doubtful = True

    def __init__(self, settings: Settings, tuning: Tuning, record: Record) -> None:
        self._settings, self._tuning, self._record = settings, tuning, record
        self._unwrapper = AngleUnwrapper(settings, tuning, True, _SPREAD * tuning.sighting.width)
        self.delay, self._hertz = self._unwrapper.delay, tuning.rate / math.tau
        self._mean, self._heard, self._silent = 0.0, 0.0, 0  # in Hz, and in samples
        self._given, self._phase = 0, 0.0

    def colour(self, frequency: Array) -> Array:
        return np.asarray((2 * self._hertz * np.sin(np.pi * frequency)) ** 2)

    def process(self, arrival: Arrival) -> Linear:
        angle, radius, gain, amplitude, noise, suspect, plain = self._unwrapper.process(
            arrival.baseband, arrival.last
        )
        pairs = np.empty(len(angle) - 1, np.complex64)
        if len(pairs):
            np.subtract(angle[1:], angle[:-1], out=pairs.real, casting="same_kind")
            np.subtract(radius[1:], radius[:-1], out=pairs.imag)
            pairs *= np.float32(self._hertz)
            self._note(angle, gain, amplitude, noise)
            if not self._settings.coherent:
                pairs.real -= self._carrier(pairs.real, gain)
        return Linear(pairs, gain, amplitude, False if suspect else None, plain)

    def _carrier(self, hertz: Array, gain: Array | None) -> Array:
        """A straight line from the last mean to the new one, so that there is no step to hear."""
        size, count = self._tuning.size, len(hertz)
        weight = count if gain is None else float(gain.sum())
        if weight:
            total = float(hertz.sum(dtype=float) if gain is None else hertz @ gain)
            waited = 0 if gain is None else int(np.argmax(gain > 0))
            if not self._heard or self._silent + waited > _NEW * size:
                self._mean, self._heard = total / weight, _MEMORY * size / 2
            self._heard = min(self._heard + weight, max(_MEMORY * size, weight))
            before = self._mean
            self._mean += (total - weight * before) / self._heard
            self._silent = 0 if gain is None else int(np.argmax(gain[::-1] > 0))
            slope = np.float32((self._mean - before) / count)
            return np.float32(before) + slope * np.arange(count, dtype=np.float32)
        self._silent += count
        return hertz

    def _note(
        self, angle: Array, gain: Array | None, amplitude: Array | float, noise: float
    ) -> None:
        size, first = self._tuning.size, self._given
        self._given += len(angle) - 1
        places = np.arange((size // 2 - first) % size, len(angle) - 1, size)
        rows = np.empty((len(places), 4))
        rows[:, 0] = self._phase + angle[places + 1] - angle[0]
        self._phase += angle[-1] - angle[0]
        low, high = (places - size // 2).clip(0), (places + size // 2).clip(1, len(angle) - 1)
        rows[:, 1] = (angle[high] - angle[low]) * size / (high - low).clip(1)
        rows[:, 2] = amplitude if isinstance(amplitude, float) else amplitude[places]
        if gain is not None:
            rows[:, 2] *= gain[places] == 1
        rows[:, 3] = noise
        self._record.add((first + places) // size, rows)
