"""A sinusoid's frequency, amplitude and phase, by both tricks at once.

The signal is linear in A cos(phase) and A sin(phase), so only the frequency needs a search. An FFT
gives the minimum error on a grid of frequencies, and Gauss-Newton steps refine the best.
"""

import math
from dataclasses import dataclass, fields
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from blocks.lsq.arrays import Array, energy, real_parts, sample_times
from blocks.lsq.criterion import Criterion, Weighting
from blocks.lsq.errors import ConvergenceError, EstimationError
from blocks.lsq.factorisation import Factorisation
from blocks.lsq.fit import Fit, make_fit

_MAX_GRID = 1 << 24
_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class ToneFit(Fit):
    """The estimate is frequency, amplitude and phase, then any offset (in two parts if complex)."""

    @property
    def frequency(self) -> float:
        return float(self.estimate[0])

    @property
    def amplitude(self) -> float:
        return float(self.estimate[1])

    @property
    def phase(self) -> float:
        """In radians, at time 0."""
        return float(self.estimate[2])


def fit_tone(
    x: ArrayLike,
    rate: float = 1.0,
    *,
    band: tuple[float, float] | None = None,
    frequency: float | None = None,
    offset: bool = False,
    times: ArrayLike | None = None,
    **weighting: Unpack[Weighting],
) -> ToneFit:
    """Fit A cos(2 pi f t + phase) to real samples, or A exp(j (2 pi f t + phase)) to complex ones.

    Noise alone has a best tone too: compare the amplitude with its standard error.

    >>> tone = fit_tone(2 * np.cos(2 * np.pi * 123.4 * np.arange(100) / 1000 + 0.5), rate=1000)
    >>> tone.estimate.round(6).tolist()
    [123.4, 2.0, 0.5]

    Args:
        x: the samples. One that is NaN or infinite is left out and counted.
        rate: samples per second.
        band: the lowest and highest frequency to search. By default, up to half the rate.
        frequency: where it is known; then there is no search.
        offset: fit a constant as well.
        times: of the samples, in place of `rate`. They need not be evenly spaced.
        weighting: `weights` or `noise_variance`, as for `fit_linear`.
    """
    criterion = Criterion(x, **weighting)
    instants = sample_times(times, len(criterion.x), rate)
    problem = _Problem(criterion, instants, offset)
    unknowns = (problem.size + (frequency is None)) / problem.parts
    if criterion.count < unknowns or not problem.span:
        raise EstimationError(f"{criterion.count} samples are too few to fit a tone")
    kept = criterion.x[criterion.used]
    if not (kept - offset * kept[0]).any():
        raise EstimationError("the samples are constant, so they hold no tone")
    if frequency is not None:
        return problem.result(problem.at(frequency), unknowns, searched=False)
    spacing = 1 / rate if times is None else None
    starts, step, band = _search(criterion, instants, spacing, band, offset)
    points = [problem.refine(start, step, band) for start in starts]
    return problem.result(min(points, key=lambda point: point.cost), unknowns, searched=True)


@dataclass(frozen=True)
class _Point:
    """The linear fit at one frequency, and how it changes with that frequency."""

    frequency: float
    wave: Array
    linear: Array
    cost: float
    triangle: Array  # R of the columns, and then of the derivative by frequency
    descent: float  # -1/2 dJ/df


class _Problem:
    def __init__(self, criterion: Criterion, times: Array, offset: bool) -> None:
        self.criterion, self.offset = criterion, offset
        self.parts = 2 if np.iscomplexobj(criterion.x) else 1
        self.size = 2 + offset * self.parts
        kept = times[criterion.used]
        self.span = float(np.ptp(kept))
        # About the middle of the record, phase and frequency are nearly uncorrelated.
        self.middle = float(kept.min()) + self.span / 2
        self.angles = 2 * np.pi * (times - self.middle)

    def at(self, frequency: float) -> _Point:
        from scipy.linalg import qr

        angles, size = frequency * self.angles, self.size
        wave = np.empty(len(angles), complex)
        np.cos(angles, out=wave.real)
        np.sin(angles, out=wave.imag)
        # The derivative is a mixture of the two ramped columns, so one factorisation serves.
        ramp = self.angles * wave
        constants = [np.full(len(wave), unit) for unit in (1 + 0j, 1j)[: size - 2]]
        columns = [wave, 1j * wave, *constants, 1j * ramp, -ramp, self.criterion.x]
        matrix = np.array([self._equations(column) for column in columns]).T
        triangle = np.zeros((size + 3, size + 3))
        upper = qr(matrix, mode="raw", overwrite_a=True, check_finite=False)[1]
        triangle[: len(upper)] = upper
        linear = np.linalg.lstsq(triangle[:size, :size], triangle[:size, -1], rcond=1e-12)[0]
        slope, errors = triangle[:, size:-1] @ linear[:2], triangle[size:, -1]
        reduced = np.column_stack([triangle[:, :size], slope])
        descent = float(slope[size:] @ errors)
        return _Point(frequency, wave, linear, energy(errors), reduced, descent)

    def refine(self, start: float, step: float, band: tuple[float, float]) -> _Point:
        """Gauss-Newton and then secant steps on dJ/df, kept inside a bracket of the minimum."""
        low, high = band
        point, last = self.at(start), None
        for _ in range(_ITERATIONS):
            low, high = (point.frequency, high) if point.descent > 0 else (low, point.frequency)
            curvature = energy(point.triangle[self.size :, -1])
            if last is not None:
                secant = (last.descent - point.descent) / (point.frequency - last.frequency)
                curvature = secant if secant > 0 else curvature
            move = float(np.clip(point.descent / curvature, -step, step)) if curvature else 0.0
            target = point.frequency + move
            if not low <= target <= high:
                edge = high if move > 0 else low
                target = edge if edge in band else (point.frequency + edge) / 2
            # Stop within 1e-4 of a standard error, or at the limit of the arithmetic.
            settled = move * point.descent <= 1e-8 * point.cost / self.criterion.count
            if settled or abs(target - point.frequency) <= 1e-15 * max(step, abs(target)):
                return point
            point, last = self.at(target), point
        raise ConvergenceError(f"the tone's frequency did not settle near {point.frequency:.6g}")

    def result(self, point: _Point, unknowns: float, searched: bool) -> ToneFit:
        size = self.size
        factors = Factorisation(point.triangle[:, : size + searched])
        phasor = complex(*point.linear[:2])
        if factors.dependent or not phasor:
            raise EstimationError(f"the samples determine no tone at {point.frequency:.6g} Hz")
        amplitude, lever = abs(phasor), 2 * np.pi * self.middle
        phase = math.remainder(np.angle(phasor) - lever * point.frequency, 2 * np.pi)
        # From (a, b, offset, f) to (f, A, phase at time 0, offset), to first order.
        change = np.roll(np.eye(size + 1), 1, axis=0)
        change[1, :2] = phasor.real / amplitude, phasor.imag / amplitude
        change[2, :2] = -change[1, 1] / amplitude, change[1, 0] / amplitude
        change[2, -1] = -lever
        root = change[:, : size + searched] @ factors.root()
        signal = phasor * point.wave + complex(*point.linear[2:])
        fit = make_fit(
            self.criterion,
            np.array([point.frequency, amplitude, phase, *point.linear[2:]]),
            root @ root.T / self.parts,
            point.cost,
            self.criterion.x - (signal if self.parts == 2 else signal.real),
            unknowns,
        )
        return ToneFit(*(getattr(fit, field.name) for field in fields(fit)))

    def _equations(self, values: Array) -> Array:
        return real_parts(self.criterion.whiten(values if self.parts == 2 else values.real))


def _search(
    criterion: Criterion,
    times: Array,
    spacing: float | None,
    band: tuple[float, float] | None,
    offset: bool,
) -> tuple[list[float], float, tuple[float, float]]:
    """The frequencies worth refining, the grid's step, and the band as searched."""
    from scipy.fft import next_fast_len

    is_real = not np.iscomplexobj(criterion.x)
    times, weights = times[criterion.used], criterion.diagonal[criterion.used]
    times = times - times.min()
    typical = spacing or float(np.median(np.diff(np.unique(times))))
    low, high = band or (-0.5 / typical, 0.5 / typical)
    if not -np.inf < low < high < np.inf or (is_real and high <= 0):
        raise EstimationError(f"the band must run from low to high, not from {low} to {high}")
    cell = typical
    if spacing is None and np.abs(times / cell - np.rint(times / cell)).max() > 0.05:
        cell = 1 / (16 * max(abs(low), abs(high)))  # uneven times go to the nearest of a fine grid
    if is_real:
        # At 0 Hz and at half the rate, a real tone's amplitude and phase cannot be told apart.
        margin = 0.02 / times.max()
        low, high = max(low, margin), min(high, 0.5 / cell - margin)
        if low >= high:
            raise EstimationError(f"the band must lie between 0 and half the rate, {0.5 / cell:g}")
    cells = times.max() / cell + 1
    if cells > max(_MAX_GRID, len(criterion.x)):
        raise EstimationError("the times are too uneven to search. Give the frequency, or a band.")
    length = next_fast_len(int(cells * (8 if cells < 2048 else 2)), real=True)
    step = 1 / (length * cell)
    first = math.ceil(low / step)
    bins = np.arange(first, min(math.floor(high / step), first + length) + 1)
    if len(bins) < 3:
        return [(low + high) / 2], step, (low, high)
    places = np.rint(times / cell).astype(np.intp)
    drop = _error_drop(criterion.x[criterion.used], weights, places, length, bins, offset)
    starts = np.clip((bins[0] + _peaks(np.sqrt(drop))) * step, low, high)
    return starts.tolist(), step, (low, high)


def _peaks(heights: Array) -> Array:
    """Where the highest peak lies between the grid points, and any that might prove higher."""
    tall = np.flatnonzero(heights >= 0.88 * heights.max())
    before, at, after = (heights.take(tall + shift, mode="clip") for shift in (-1, 0, 1))
    inside = (tall > 0) & (tall < len(heights) - 1)
    bend = 2 * at - before - after
    shifts = (after - before) / np.where(inside & (bend > 0), 2 * bend, np.inf)
    tops = np.where((at >= before) & (at >= after), at + shifts * (after - before) / 4, -np.inf)
    # The parabola is good to 2%, but there is none at the ends of the band.
    rivals = np.flatnonzero(tops >= np.where(inside, 0.98, 0.88) * tops.max())
    best = rivals[np.argsort(-tops[rivals])[:3]]
    return np.asarray(tall[best] + shifts[best])


def _error_drop(
    x: Array, weights: Array, places: Array, length: int, bins: Array, offset: bool
) -> Array:
    """x^H H (H^H H)^-1 H^H x at each frequency bin: the periodogram, exact near the band's ends."""
    from scipy.fft import fft

    def spectrum(values: Array) -> Array:
        gridded: Array = np.bincount(places, values.real)
        if np.iscomplexobj(values):
            gridded = gridded + 1j * np.bincount(places, values.imag)
        return np.asarray(fft(gridded, length))

    weights = weights / weights.sum()
    centred = x - weights @ x if offset else x
    match = spectrum(weights * centred / np.abs(centred).max())[bins % length]
    if np.iscomplexobj(x) and not offset:
        return np.asarray(match.real**2 + match.imag**2)
    window = spectrum(weights)
    mean = window[bins % length] if offset else np.zeros(1)
    power = 1 - np.abs(mean) ** 2
    if np.iscomplexobj(x):
        return np.asarray(np.abs(match) ** 2 / np.maximum(power, 1e-9))
    image = window[2 * bins % length] - mean**2
    drop = power * np.abs(match) ** 2 - (image.conj() * match**2).real
    return np.asarray(np.maximum(drop, 0) / np.maximum(power**2 - np.abs(image) ** 2, 1e-9))
