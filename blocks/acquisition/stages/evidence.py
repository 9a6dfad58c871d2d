"""Whether a stretch of samples holds more than noise, at a known rate of false alarms."""

import math
from functools import cache

import numpy as np

from blocks.acquisition.stages.noise_spectra import at_bins
from blocks.dsp.smoothing import running_mean, segment_spectra, sine_window, squared
from blocks.lsq.arrays import Array

_FALSE_ALARMS = 1e-10  # for each band of each stretch: about one in a month
_WIDTHS = 3, 15, 75  # bins in the bands that are tested
_INDEPENDENT = 0.5  # of the cells of Hann windows that overlap by half
_LEAST = 2.0  # times the reference, which need not hold quite the same noise
_DETRENDED = 2  # the first bin that is clear of the error of the fitted offset and drift
_SURROUNDINGS = 15  # bins
_SIGMAS = 6.0  # standard deviations that noise reaches about once in 10^9 frames


def holds_message(message: Array, reference: Array, size: int, band: slice, colour: Array) -> bool:
    """An F-test of some band of y against a reference that holds the same noise and no message.

    Args:
        size: samples in a spectrum.
        band: the bins in which a message may lie.
        colour: the noise's spectrum. The bins of a band count alike only once it is divided out.
    """
    size = min(size, len(message))
    if size < 8 or not (scale := float(np.abs(message).max())):
        return False
    time = np.linspace(-1, 1, len(message), dtype=np.float32)
    # An offset or a drift of the carrier is no message.
    message = message - message.mean() - time * ((message @ time) / (time @ time))
    window = sine_window(size) ** 2 / np.float32(scale)
    spectra = [
        squared(segment_spectra(x, window, size // 2)[:, band]) for x in (message, reference)
    ]
    usual = at_bins(colour, size, size // 2 + 1)
    usual = np.maximum(usual, usual[_DETRENDED])[band]
    heard, noise = (power.sum(axis=0, dtype=float) / usual for power in spectra)
    for width in (width for width in _WIDTHS if width <= len(heard)):
        limit = _ratio_by_chance(math.ceil(_INDEPENDENT * len(spectra[0]) * width))
        above = running_mean(heard, width) > limit * running_mean(noise, width)
        if above[width // 2 : len(above) - width // 2].any():  # mirrored bins would count twice
            return True
    return False


@cache
def _ratio_by_chance(values: int) -> float:
    from scipy.special import fdtri

    return max(1 / float(fdtri(2 * values, 2 * values, _FALSE_ALARMS)), _LEAST)


def structured(samples: Array, size: int) -> Array:
    """For each segment, half of `size` apart: whether it differs from Gaussian noise of any colour.

    Carriers, tones and voices have lines in their spectrum, and FM has a steady envelope.
    """
    scaled = samples * np.float32(1 / (float(np.abs(samples).max()) or 1.0))
    power = squared(segment_spectra(scaled, sine_window(size) ** 2, size // 2)) + np.float32(1e-30)
    surroundings = running_mean(power, _SURROUNDINGS)
    # Noise scatters exponentially about its surroundings, and lines scatter far more.
    spread = np.log(surroundings / power).clip(max=_SIGMAS) - _spread_of_noise()[0]
    weights = np.sqrt(surroundings)  # so that neither one line nor an empty band decides
    sigmas = (weights * spread).sum(axis=1) / np.sqrt(np.square(weights).sum(axis=1))
    found = sigmas > _SIGMAS * _spread_of_noise()[1]
    if samples.dtype.kind == "c":
        frames = squared(scaled)[: (len(found) + 1) * (size // 2)].reshape(-1, size // 2)
        second, fourth = (
            (mean[1:] + mean[:-1]) / 2 for mean in (frames.mean(axis=1), (frames**2).mean(axis=1))
        )
        values = surroundings.sum(axis=1) ** 2 / np.square(surroundings).sum(axis=1).clip(1e-37)
        steadier = (2 - 2 / values) * second**2 - fourth > _SIGMAS * 2 * second**2 / values**0.5
        # Noise below one step of a converter has a steady envelope too, but fills the band evenly.
        found |= steadier & (values < 0.75 * size)
    return np.asarray(found)


@cache
def _spread_of_noise() -> tuple[float, float]:
    """The mean of log(surroundings / bin) under a Hann window, and its deviation for each bin."""
    from scipy.special import digamma

    values = _SURROUNDINGS / 1.94  # Hann's window leaves one independent bin in 1.94
    mean = float(digamma(values)) - math.log(values) + np.euler_gamma
    return mean, math.sqrt(math.pi**2 / 6 - 1) * 1.15  # neighbours' logarithms correlate a little
