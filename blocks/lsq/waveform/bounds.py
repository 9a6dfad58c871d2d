"""The output SNR that no receiver can beat."""

import math
from typing import NamedTuple

import numpy as np

from blocks.lsq.waveform.link import Link
from blocks.lsq.waveform.message import frequency_grid
from blocks.lsq.waveform.system import settled_covariance


class Bounds(NamedTuple):
    """Message variance over the least mean squared error, in dB, with and without delay."""

    smoothing: float
    causal: float


def snr_bounds(link: Link) -> Bounds:
    """The bounds of a link.

    DSB and AM attain them when the carrier is far above the bandwidth, and PM and FM above
    threshold. Narrow-band noise counts only for a linear modulation: for any other the bounds are
    those of the white noise alone, which hold but may be out of reach.
    """
    errors = _smoothing_error(link), _causal_error(link)
    return Bounds(*(10 * math.log10(link.message.variance / error) for error in errors))


def _smoothing_error(link: Link) -> float:
    """mean(S R / (S + R)), where 1 / R(f) is the mean of what each sideband tells."""
    noise = link.noise if link.modulation.linear else None
    centres = [abs(noise.frequency - link.carrier)] if noise else []
    f = frequency_grid(link.rate, *centres)
    information = np.full(len(f), link.information * link.scale**2)
    if noise:
        added = noise.spectrum([link.carrier + f, link.carrier - f], link.baseband)
        information *= np.mean(1 / (1 + added / link.noise_variance), axis=0)
    change = (2 * np.sin(np.pi * f / link.rate)) ** 2 if link.modulation.integrates else 1.0
    error = change / (change / link.message.spectrum(f) + information)
    return float(np.trapezoid(error, f)) / (link.rate / 2)


def _causal_error(link: Link) -> float:
    """The error at which Battin's method settles, in a frame that turns with the carrier."""
    system, rows = link.system, np.eye(1, link.system.size) * math.sqrt(link.information)
    if link.noise and link.modulation.linear:
        system = system.beside(link.noise.system(link.baseband, origin=link.carrier))
        weight = link.weight / (1 if link.baseband else 2)
        rows = math.sqrt(weight) * np.eye(2, system.size, k=link.system.size)
        rows[0, 0] = math.sqrt(link.information)
    before = settled_covariance(system.transition, system.drive, rows.T @ rows)
    after = np.linalg.solve(np.eye(system.size) + before @ rows.T @ rows, before)
    return float(after[link.message_state, link.message_state]) / link.scale**2
