"""Replacing impulses by the values that best continue the signal around them."""

from typing import Any

import numpy as np

from blocks.lsq.arrays import Array
from blocks.lsq.levinson import levinson
from flowgraph.jit import kernel

_FRAME = 0.01  # seconds that share one threshold
_LOOKS = 128  # samples of each frame that tell its usual sizes
# An outlier lies this many times further above the median size than the 90th centile does.
# Gaussian noise does so in under one sample of a million.
_OUTLYING = 5.5
_LEAST = 1.3  # times that centile, so that a clean constant envelope has no outliers
_NEARBY, _MOST = 32, 16  # more outliers than the second within the first are a pulse of the signal
# AM takes a quiet carrier to twice its size, but in steps of less than this share of the rise.
_MODULATED, _GRADUAL = 2.2, 0.5
_ORDER, _CONTEXT = 12, 128  # of the predictor, and the samples on each side that it is fitted to
_SWEEPS = 20  # of Gauss-Seidel over a cluster of outliers
_UNLIMITED = 1e150  # the limit in digital silence, which only a missing sample is beyond
_RIDGE = 1e-6  # of the power, which keeps the predictor of a pure tone solvable


class ImpulseBlanker:
    """Finds samples far larger than their frame's, and interpolates them and missing ones.

    Attributes:
        frame: the fewest samples that it should be given at once.
    """

    delay = 0

    def __init__(self, rate: float) -> None:
        self.frame = max(round(_FRAME * rate), _LOOKS)
        self._blanked = 0

    def process(self, samples: Array, last: bool = False) -> Array:
        frames = max(len(samples) // self.frame, 1)
        size = len(samples) // frames
        if not size:
            return samples
        looks = samples[: frames * size].reshape(frames, size)[:, :: max(size // _LOOKS, 1)]
        sizes = np.abs(looks)
        sizes.sort()
        middle, high = sizes[:, [sizes.shape[1] // 2, sizes.shape[1] * 9 // 10]].T.astype(float)
        limits = np.maximum(middle + _OUTLYING * (high - middle), _LEAST * high)
        # A burst that begins or ends in a frame is judged by the frame that it fills.
        edged = np.concatenate([limits[:1], limits, limits[-1:]])
        limits = np.fmax(np.fmax(edged[:-2], edged[2:]), limits)
        limits[~(limits > 0)] = _UNLIMITED
        samples = np.ascontiguousarray(samples).view()
        samples.flags.writeable = False  # so that one compiled form serves every caller
        outliers = np.empty(len(samples), np.bool_)
        if not _mark(samples, size, limits**2, outliers):
            return samples
        mended = samples.copy()
        self._blanked += _mend(mended, np.flatnonzero(outliers))
        return mended

    def report(self) -> dict[str, Any]:
        return {"blanked": self._blanked}


@kernel
def _mark(samples: Any, size: int, limits: Any, outliers: Any) -> int:
    count = 0
    for t in range(len(limits)):
        stop = (t + 1) * size if t + 1 < len(limits) else len(samples)
        frame, marks, limit = samples[t * size : stop], outliers[t * size : stop], limits[t]
        for n in range(len(frame)):
            marks[n] = not np.float64(frame[n].real) ** 2 + np.float64(frame[n].imag) ** 2 < limit
            count += marks[n]
    return count


@kernel(fastmath={"contract": True, "reassoc": True})
def _mend(samples: Any, places: Any) -> int:
    """Minimise the sum of |A(z) x|^2 over the outliers. Returns how many were not missing."""
    blanked = kept = low = high = 0
    chosen = np.empty_like(places)
    for place in places:
        while places[low] < place - _NEARBY:
            low += 1
        while high < len(places) and places[high] <= place + _NEARBY:
            high += 1
        present = abs(samples[place]) < np.inf
        if high - low <= _MOST and not (present and _is_swell(samples, place)):
            chosen[kept], kept, blanked = place, kept + 1, blanked + present
        if not present:
            samples[place] = 0
    for place in chosen[:kept]:
        samples[place] = 0
    like = samples[0] * 1.0
    correlation, error_filter = np.full(_ORDER + 1, like), np.full(_ORDER + 1, like)
    tapered = np.full(2 * _CONTEXT, like)
    first = 0
    while first < kept:
        stop = first + 1
        while stop < kept and chosen[stop] - chosen[first] < _NEARBY:
            stop += 1
        around = samples[max(chosen[first] - _CONTEXT, 0) : chosen[first] + _CONTEXT]
        for _ in range(2):  # since the zeros themselves spoil the first predictor
            for n in range(len(around)):
                tapered[n] = around[n] * ((n + 1) * (len(around) - n))
            for lag in range(_ORDER + 1):
                correlation[lag] = _lagged(tapered[: len(around)], lag)
            if not correlation[0].real > 0:
                break
            correlation[0] *= 1 + _RIDGE
            levinson(correlation, error_filter)
            for lag in range(_ORDER + 1):
                correlation[lag] = _lagged(error_filter, lag)
            _interpolate(samples, chosen[first:stop], correlation)
        first = stop
    return blanked


@kernel(inline="always")
def _is_swell(samples: Any, place: int) -> bool:
    """Whether the peak around a sample is one that a message could have made."""
    around = samples[max(place - _NEARBY, 0) : place + _NEARBY]
    total = top = step = 0.0
    for n in range(len(around)):
        size = abs(around[n])
        total, top = total + size, max(top, size)
        step = max(step, abs(size - abs(around[max(n - 1, 0)])))
    level = total / len(around)
    return bool(top < _MODULATED * level and step < _GRADUAL * (top - level))


@kernel(inline="always")
def _lagged(values: Any, lag: int) -> Any:
    total, later = values[0] * 0.0, values[lag:]
    for n in range(len(later)):
        total += later[n] * values[n].conjugate()
    return total


@kernel(inline="always")
def _interpolate(samples: Any, places: Any, weights: Any) -> None:
    """`weights` is the autocorrelation of A(z). Samples too near an end stay zero."""
    for _ in range(_SWEEPS if len(places) > 1 else 1):
        for place in places:
            if _ORDER <= place < len(samples) - _ORDER:
                total = weights[0] * 0.0
                for lag in range(1, _ORDER + 1):
                    total += weights[lag] * samples[place - lag]
                    total += weights[lag].conjugate() * samples[place + lag]
                samples[place] = total * (-1 / weights[0].real)
