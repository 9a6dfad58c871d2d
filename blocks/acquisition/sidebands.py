"""Telling a single sideband from the symmetric signal that a receiver was told to expect."""

import numpy as np

from blocks.acquisition.spectra import Spectra
from blocks.acquisition.survey import Emission

_VOICE = 1000.0, 6000.0  # Hz: the narrowest and widest that one sideband of speech is
_SYMMETRIC = 0.8  # of the power that lies in mirrored pairs: AM has it all, and speech about half
_SYLLABIC = 1.15  # the mean square of the power over its squared mean, which a carrier keeps at 1
_CARRIER = 0.25  # of a signal's power: what its line must hold at every moment to be a carrier
_STANDS = 4.0  # times the floor, for a bin to be counted


class SidebandTally:
    """Weighs what the surveys saw at each frequency by its power."""

    def __init__(self) -> None:
        self._powers: dict[int, list[float]] = {}  # for each step: of one sideband, and of all

    def single(self, place: float | None, slack: float) -> bool:
        """Whether most of what was seen near a frequency is lopsided, and comes and goes."""
        steps = [k for k in self._powers if place is None or abs(k * _VOICE[0] - place) <= slack]
        single, total = (sum(self._powers[k][n] for k in steps) for n in (0, 1))
        return single > total / 2

    def add(self, spectra: Spectra, signals: list[Emission], place: float | None) -> None:
        """Judge the signal that is nearest to a frequency, or else the strongest."""
        from scipy import fft

        if not signals:
            return
        chief = next((signal for signal in signals if not signal.bare), signals[0])
        if place is not None:
            chief = min(signals, key=lambda s: max(s.low - place, place - s.high))
        powers_seen = self._powers.setdefault(round(chief.centre / _VOICE[0]), [0.0, 0.0])
        powers_seen[1] += chief.power
        if chief.bare or chief.high - chief.low < _VOICE[0] or _has_carrier(spectra, chief):
            return
        low, high = (round(spectra.place(chief.centre + side * _VOICE[1])) for side in (-1, 1))
        powers = spectra.powers[:, max(low, 0) : high].astype(float)
        powers = powers * (powers > _STANDS * spectra.floor)
        levels = powers.sum(axis=1)
        # The convolution of a spectrum with itself peaks where it best meets its mirror image.
        mirrored = fft.irfft((fft.rfft(np.sqrt(powers), 2 * powers.shape[1]) ** 2).sum(axis=0))
        lopsided = mirrored.max() < _SYMMETRIC * levels.sum()
        if lopsided and np.mean(levels**2) > _SYLLABIC * levels.mean() ** 2:
            powers_seen[0] += chief.power


def _has_carrier(spectra: Spectra, signal: Emission) -> bool:
    """Then whatever is lopsided around it is a neighbour's."""
    if signal.line is None:
        return False
    line = spectra.powers.take(round(spectra.place(signal.line)) + np.arange(-1, 2), 1, mode="wrap")
    return bool(line.sum(axis=1).min() * spectra.scale**2 > _CARRIER * signal.power)
