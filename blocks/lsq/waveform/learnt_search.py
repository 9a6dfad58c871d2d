"""The search over 2 pi branches for a message whose spectrum is unknown, and changes.

Each pass chooses the branches with the last model, and then refits the model to the angle that it
found: an autoregression for each short-time spectrum, by steps of expectation-maximisation. Passes
run forwards and backwards in turn, because the two directions slip in different places. After the
second, they cover only the stretches where the last two disagreed.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.dsp.elementary import TURNS_PER_RADIAN, sincos32
from blocks.dsp.smoothing import running_mean, sine_window, squared
from blocks.lsq.levinson import levinson
from blocks.lsq.waveform.system import Array
from blocks.lsq.waveform.tracks import TRACKS, advancer, autoregression, measure_angles
from flowgraph.jit import kernel

_ORDERS = 12, 16, 32, 32, 32, 32  # of each pass: a rough angle supports only a smooth spectrum
FAST = 64_000  # samples a second from which the order stops at 16, to keep up with the signal
_MARGIN = 8.0  # a track whose Q / 2 is this far above the best is dropped
_TRUST = (
    1.5  # times an angle's weight: near 0 dB its von Mises law is narrower than the weight says
)
_SPECTRUM, _SIZES = 0.05, (64, 1024)  # the seconds in a short-time spectrum, and the samples
_AROUND = 2  # quarters of a spectrum that are searched again on each side of a disagreement
_CONTEXT = 4  # and that are searched on each side of a doubt
_SETTLING = 48  # samples that a track needs to find the angle
_REFITS = 5  # steps of expectation-maximisation after each pass
_DISTRUST = 1.5  # times the noise: the angle also holds the errors of the search
_FLOOR = 3e-4  # of the mean: the least that any frequency is expected to hold
_MEMORY = 0.8  # of the long-term spectrum, from one window to the next
_UNKNOWN = (
    10.0  # the variance of the angle at a window's edge, in radians squared. Its slope's is 1
)


class LearntSearch:
    """Finds the angle in one window after another, and remembers the long-term spectrum.

    Args:
        integrates: the message is the angle's change, as in FM, and not the angle itself.
    """

    def __init__(self, integrates: bool) -> None:
        self._integrates = integrates
        self._lasting: tuple[Array, Array] | None = None  # frequencies, and a spectrum of mean 1

    def track(
        self,
        samples: Array,
        amplitude: Array,
        noise: Array,
        rate: float,
        highest: float,
        swing: float,
        doubts: Array,
    ) -> tuple[Array, Array]:
        """The smoothed angle at each sample, and how far the passes' mean lies from the last.

        Where they slip in different places, that mean has less error than any one of them.

        Args:
            samples: complex, centred on 0 Hz, and no faster than the signal needs.
            amplitude: the signal's at each sample, which is 0 where there is none.
            noise: its variance at each sample.
            highest: a first guess of the message's highest frequency, in Hz.
            swing: the mean square of the angle's change from sample to sample.
            doubts: where the branch is wanted and not plain. Far from them there is no search.
        """
        from scipy import fft

        count, gains = len(samples), 2 * amplitude / noise
        measured = np.empty((2, count))
        measure_angles(samples.astype(complex), gains.astype(complex), 0, 1, 0, _TRUST, measured)
        mixed = samples * gains
        size = 1 << round(math.log2(np.clip(_SPECTRUM * rate, *_SIZES)))
        hop, frequency = size // 4, np.arange(size // 2 + 1) * (rate / size)
        change = (2 * np.sin(np.pi * frequency.clip(rate / size / 2) / rate)) ** 2
        tilt = change if self._integrates else np.ones(len(change))
        opening = self._opening(frequency, highest)
        opening *= swing / np.mean(opening * change / tilt)
        spectra = np.tile(opening.astype(np.float32), (-(-count // hop), 1))

        # The Fisher information of each sample, and the noise that its mean leaves in a spectrum.
        information = np.maximum(running_mean(gains * amplitude, size + 1), 1e-3)
        noise = np.outer(_DISTRUST / information[hop // 2 :: hop], tilt).astype(np.float32)
        noise = np.concatenate([noise, noise[-1:]])[: len(spectra)]
        largest = 32 if rate < FAST else 16
        track, angle = _unwrapped(measured[0]), np.empty(count)
        total = np.zeros(count)
        active = wanted = _widened(
            np.logical_or.reduceat(doubts, np.arange(0, count, hop)), _CONTEXT
        )
        if not active.any():
            return track, total
        least = np.float32(_FLOOR * opening.mean())
        for index, order in enumerate(_ORDERS):
            slips = np.zeros(len(spectra), bool)
            for first, stop in _runs(active):
                model = self._model(spectra[first:stop], min(order, largest))
                part = slice(first * hop, stop * hop)
                new = _follow(measured[:, part], *model, hop, self._integrates, index % 2 == 1)
                slips[(_splice(track, new, part.start, self._integrates)) // hop] = True
            _step(track, mixed, information, angle)
            message = np.diff(angle, prepend=angle[0]) if self._integrates else angle
            padded = np.pad(message.astype(np.float32), ((size - hop) // 2, size))
            segments = sliding_window_view(padded, size)[np.flatnonzero(active) * hop]
            powers = squared(fft.rfft(segments * sine_window(size))) * np.float32(2 / size)
            refitted = spectra[active]
            _refit(refitted, powers, noise[active])
            spectra[active] = refitted + least
            if index:
                total += angle
                active = _widened(slips, _AROUND) & wanted
                if not active.any():
                    break
        self._remember(frequency, spectra[wanted].mean(axis=0, dtype=float))
        return track, (total - index * angle) / (len(_ORDERS) - 1)

    def _opening(self, frequency: Array, highest: float) -> Array:
        """The first pass's spectrum: a flat band, and what earlier windows held."""
        band = 1 / (1 + (frequency / highest) ** 16)
        band /= band.mean()
        if self._lasting:
            lasting = np.interp(frequency, *self._lasting, right=0)
            band += lasting / lasting.mean()
        return np.asarray(band + 10 * _FLOOR)

    def _remember(self, frequency: Array, spectrum: Array) -> None:
        if self._lasting:
            old = np.interp(frequency, *self._lasting, right=0)
            spectrum = _MEMORY * old / old.mean() + (1 - _MEMORY) * spectrum / spectrum.mean()
        self._lasting = frequency, spectrum

    def _model(self, spectra: Array, order: int) -> tuple[Array, Array]:
        """For each spectrum, the coefficients of the last 16 or 32 angles and the drive."""
        lags, size = order + 1 - self._integrates, 16 if order <= 16 else 32
        cosines = _cosines(spectra.shape[1], lags)
        correlations = np.einsum("tk,lk->tl", spectra.astype(float), cosines)  # `@` wakes threads
        coefficients, drives = np.zeros((len(spectra), size)), np.empty((len(spectra), 1))
        _predictors(correlations, self._integrates, coefficients, drives)
        return coefficients, drives


def _follow(
    measured: Array, coefficients: Array, drives: Array, hop: int, wraps: bool, backwards: bool
) -> Array:
    """One pass. Samples of no weight follow the last, so that the lagged angle reaches it."""
    count, size = measured.shape[1], coefficients.shape[1]
    order = slice(None, None, -1 if backwards else 1)
    length, lead = len(drives) * hop, (len(drives) * hop - count) * backwards
    angles, weights = np.zeros((2, length + size - 1))
    angles[lead : lead + count], weights[lead : lead + count] = measured[:, order]
    rows = np.minimum(np.arange(len(drives) + size), len(drives) - 1)
    model = coefficients[order][rows], drives[order][rows], hop, wraps, _MARGIN
    states, costs = np.zeros((TRACKS, size)), np.full(TRACKS, np.inf)
    lags = np.arange(size)
    costs[0], covariance = 0.0, _UNKNOWN + wraps * np.outer(lags, lags) + np.eye(size) / size
    lagged, parents = np.empty((len(angles), TRACKS)), np.empty((len(angles), TRACKS), np.uint8)
    records = np.empty(len(angles)), lagged, parents
    advancer(size, autoregression)(
        angles, weights, *model, states, costs, covariance, np.empty(0), 0, *records
    )
    _trace_back(lagged, parents, wraps, angles)
    return np.ascontiguousarray(angles[size - 1 + lead :][:count][order])


@cache
def _cosines(bins: int, lags: int) -> Array:
    """From a spectrum up to half the rate to the first lags of its correlation."""
    cosines = np.cos(np.outer(np.arange(lags), np.linspace(0, np.pi, bins))) / (bins - 1)
    cosines[:, [0, -1]] /= 2
    return np.asarray(cosines)


def _unwrapped(angles: Array) -> Array:
    turns = np.rint(np.diff(angles, prepend=angles[0]) * (1 / math.tau))
    return np.asarray(angles - math.tau * np.cumsum(turns))


def _widened(marks: Array, reach: int) -> Array:
    return np.convolve(marks, np.ones(2 * reach + 1))[reach:-reach] > 0


def _runs(active: Array) -> list[list[int]]:
    runs: list[list[int]]
    runs = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2).tolist()
    return runs


def _splice(track: Array, new: Array, first: int, wraps: bool) -> Array:
    """Put in a stretch, less the ends where it had yet to settle. Returns where the two slip."""
    low = _SETTLING * (first > 0)
    high = len(new) - _SETTLING * (first + len(new) < len(track))
    new, old = new[low:high], track[first + low : first + high]
    if not len(new):
        return np.empty(0, int)
    turns = np.rint((new - old) / math.tau)
    if wraps:
        new = new - math.tau * turns[0]
        if turns[-1] != turns[0]:
            track[first + high :] += math.tau * (turns[-1] - turns[0])
    old[:] = new
    return first + low + np.flatnonzero(np.diff(turns) if wraps else turns)


@kernel(fastmath={"contract": True})
def _refit(spectra: Any, powers: Any, noise: Any) -> None:
    """The mean square of the message in each cell, given the measured powers, over 3 by 3 cells."""
    count, bins = spectra.shape
    posterior, sums = np.empty(bins + 2, np.float32), np.empty((count, bins), np.float32)
    for _ in range(_REFITS):
        for t in range(count):
            for k in range(bins):
                gain = spectra[t, k] / (spectra[t, k] + noise[t, k])
                posterior[k + 1] = gain * (gain * powers[t, k] + noise[t, k])
            posterior[0], posterior[bins + 1] = posterior[2], posterior[bins - 1]
            for k in range(bins):
                sums[t, k] = posterior[k] + posterior[k + 1] + posterior[k + 2]
        for t in range(count):
            before, here, after = sums[max(t - 1, 0)], sums[t], sums[min(t + 1, count - 1)]
            for k in range(bins):
                spectra[t, k] = (before[k] + here[k] + after[k]) * np.float32(1 / 9)


@kernel
def _predictors(correlations: Any, integrates: bool, coefficients: Any, drives: Any) -> None:
    """A(z) of the message, times 1 - 1/z if the angle is its sum."""
    lags = correlations.shape[1]
    error_filter = np.zeros(lags + 1)
    for t in range(len(correlations)):
        drives[t, 0] = levinson(correlations[t], error_filter[:lags])
        for k in range(lags - 1 + integrates):
            coefficients[t, k] = integrates * error_filter[k] - error_filter[k + 1]


@kernel
def _trace_back(lagged: Any, parents: Any, wraps: bool, angles: Any) -> None:
    """A frequency beyond half the rate is an alias, which fits the samples as well as the truth."""
    track, turns = 0, 0.0
    for m in range(len(angles) - 1, -1, -1):
        angles[m] = lagged[m, track] - turns
        if wraps and m + 1 < len(angles):
            alias = math.tau * np.rint((angles[m] - angles[m + 1]) * (1 / math.tau))
            angles[m], turns = angles[m] - alias, turns + alias
        track = parents[m, track]


@kernel(fastmath={"contract": True})
def _step(track: Any, mixed: Any, information: Any, angle: Any) -> None:
    """One Gauss-Newton step from the track, which brings back what smoothing took out."""
    for m in range(len(track)):
        sine, cosine = sincos32(track[m] * TURNS_PER_RADIAN)
        angle[m] = track[m] + (mixed[m].imag * cosine - mixed[m].real * sine) / information[m]
