"""A quick look at the spectrum around a signal, to know when a new survey is worth its time."""

import numpy as np

from blocks.acquisition.history import History
from blocks.acquisition.settings import Settings
from blocks.acquisition.sighting import Sighting
from blocks.dsp.planes import zero_missing
from blocks.dsp.smoothing import sine_window, squared
from blocks.lsq.arrays import Array

_GLANCES = 16  # short segments of each hop
_SIZES, _RESOLUTION = (128, 1024), 2500.0  # the samples in one, and the Hz in a bin that suffice
_RISE = 4.0  # times the most that was seen: a mean of 16 bins of noise never is
_FAINT = 1e-5  # of the signal's power: a smaller rise changes no decision
_OWN = 0.2, 0.6  # of the width, and of a service's: a change within is the signal's own business
_FADING = 0.995  # of what was seen, at each hop, so that a survey comes now and then regardless
_WARY = 2.0  # times what a survey saw
_AGAIN = 2  # surveys after a rise, since the first sees only the start of its cause


class SpectrumWatch:
    """Compares each hop with the most that earlier surveys saw."""

    def __init__(self, settings: Settings, sighting: Sighting, hop: int) -> None:
        self._stride = hop // _GLANCES
        size = min(_SIZES[settings.rate / _SIZES[0] > _RESOLUTION], self._stride)
        scale = np.sqrt((2 - settings.baseband) ** 2 / _GLANCES / sighting.power) / size
        self._window = sine_window(size) ** 2 * np.float32(scale)
        frequency = np.fft.fftfreq(size, 1 / settings.rate)
        offset = np.abs((frequency if settings.baseband else np.abs(frequency)) - sighting.carrier)
        self._inside = offset < 0.8 * sighting.width
        self._outside = offset > _OWN[settings.channel_width is not None] * sighting.width
        self._seen: Array | None = None
        self._own = 0.0  # the most power that was seen within
        self._due = 0

    def changed(self, samples: History, stop: int) -> bool:
        """For the hop that ends at `stop`."""
        from scipy import fft

        first, size = stop - _GLANCES * self._stride, len(self._window)
        segments = samples.read(first, stop).reshape(_GLANCES, -1)[:, :size]
        spectra = fft.fft(zero_missing(segments)[0] * self._window, overwrite_x=True)
        spectrum = squared(spectra).sum(axis=0)
        power, own = spectrum[self._outside], float(spectrum[self._inside].sum())
        self._own = max(own, _FADING * self._own)
        if own < self._own / 2:  # the signal may have ended
            self._due = 1
        if self._seen is None:
            self._seen = power
        if (power > _RISE * self._seen + _FAINT).any():
            self._due = _AGAIN
        # Each survey that leaves the channel as it is makes the next need a greater change.
        self._seen = np.maximum(self._seen, _WARY * power) if self._due else _FADING * self._seen
        due, self._due = self._due, max(self._due - 1, 0)
        return due > 0
