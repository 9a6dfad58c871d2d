"""Every signal in a stretch of input, whatever its modulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blocks.acquisition.spectra import Spectra
from blocks.dsp.smoothing import running_mean
from blocks.lsq.arrays import Array
from flowgraph.jit import kernel

FEWEST_SAMPLES = 128

GAP = 2500.0
"""Parts of a spectrum that lie closer, in Hz, are one signal, as a voice's harmonics are."""

_VALLEY = 4.0  # how many times higher the spectrum is on both sides of a border between two
_RIPPLE = 0.25  # of the floor: what is added to that spectrum, so that noise makes no valleys
_FEWEST_GAPS = 10  # in the whole band
_MOST = 64  # signals, the strongest
_LEAKAGE = 2e-3  # of a line's power: what its window and its own unsteadiness put beside it


@dataclass(frozen=True)
class Emission:
    """A part of the spectrum that stands out of the noise. Powers are A^2 for A cos and A exp.

    Attributes:
        low, high: where it ends, in Hz.
        centre: its mean frequency.
        floor: the noise per Hz.
        line: the frequency of its strongest spectral line, if it has one.
        bare: it is nothing but that line.
    """

    low: float
    high: float
    centre: float
    power: float
    floor: float
    line: float | None
    bare: bool

    def bins(self, spectra: Spectra) -> Array:
        return np.arange(*(round(spectra.place(end) + 0.5) for end in (self.low, self.high)))


def is_bare(spectra: Spectra, bins: Array, excess: Array, line: float) -> bool:
    """Whether this excess, in these bins, holds no more than the line at place `line` explains."""
    beside = excess[np.abs(bins - line) > 3].sum()
    return bool(beside < _LEAKAGE * excess.sum() + spectra.floor * np.count_nonzero(excess) ** 0.5)


def survey(samples: Array, rate: float, resolution: float = 25.0) -> list[Emission]:
    """The signals in finite samples, strongest first, from bins about `resolution` Hz wide."""
    return (
        emissions(Spectra(samples, rate, 1 / resolution)) if len(samples) >= FEWEST_SAMPLES else []
    )


def emissions(spectra: Spectra, gap: float = GAP, cuts: Sequence[float] = ()) -> list[Emission]:
    """The spectrum is smoothed, and cut wherever it falls to the floor or has a deep valley.

    It is also cut at the frequencies `cuts`.
    """
    excess, unit = spectra.excess, spectra.scale**2
    if not excess.any():
        return []
    width = int(min(gap / spectra.step, len(excess) / _FEWEST_GAPS)) | 1
    marks = _borders(running_mean(excess, width), _RIPPLE * spectra.floor)
    marks[[place for cut in cuts if 0 < (place := round(spectra.place(cut))) < len(marks)]] = True
    borders = np.flatnonzero(marks)
    powers = np.add.reduceat(excess, borders)
    found = []
    for k in np.argsort(-powers)[: min(np.count_nonzero(powers), _MOST)]:
        stop = borders[k + 1] if k + 1 < len(borders) else len(excess)
        bins = borders[k] + np.flatnonzero(excess[borders[k] : stop])
        line = spectra.line(bins[0], bins[-1])
        bare = line is not None and is_bare(spectra, bins, excess[bins], line[0])
        low, high = spectra.frequency(bins[0] - 0.5), spectra.frequency(bins[-1] + 0.5)
        centre = spectra.frequency(bins @ excess[bins] / powers[k])
        levels = float(powers[k]) * unit, spectra.floor * unit / spectra.step
        hertz = spectra.frequency(line[0]) if line else None
        found.append(Emission(low, high, centre, *levels, hertz, bare))
    return found


@kernel
def _borders(smooth: Any, floor: float) -> Any:
    """True at the first bin of each part."""
    borders = np.zeros(len(smooth), np.bool_)
    borders[0] = True
    peak, lowest = 0.0, 0
    for k in range(1, len(smooth)):
        level, valley = smooth[k] + floor, smooth[lowest] + floor
        if smooth[k] > 0 and smooth[k - 1] == 0:
            borders[k], peak, lowest = True, level, k
        elif min(level, peak) > _VALLEY * valley:
            borders[lowest], peak, lowest = True, level, k
        elif level > peak:
            peak, lowest = level, k
        elif level < valley:
            lowest = k
    return borders
