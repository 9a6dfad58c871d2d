"""A time-varying q_x, learnt from the signal, and the estimate that minimises Q with it.

In a short-time spectrum Q falls apart into one term for each cell, |y - x|^2 / N + |x|^2 / S,
whose minimum is at x = y S / (S + N). Each frequency's S lies between its long-term mean and
the mean of a few cells around, by how much more those vary than a stationary signal's would.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.lsq.arrays import Array
from blocks.receivers.blind.spectra import running_mean
from blocks.receivers.blind.tape import Tape

_OVERLAP = 4
_BATCH = 32  # spectra that are weighted together
_CONTEXT = 2  # spectra on each side of a batch that its local means reach
_MEMORY = 8  # batches in the long-term means
_CHANCE = 0.125  # log of the mean less mean of the log, for a stationary local mean
_TINY = np.float32(1e-30)


class LearntWeights:
    """Takes y + j reference, where the reference is noise like y's, and gives the message.

    Args:
        length: roughly, the samples in each spectrum.
        band: the highest frequency of the message, in cycles per sample.
        known: the noise's spectrum on an even grid up to half the rate. With it, the imaginary
            part is not noise but the noise's standard deviation.
    """

    def __init__(self, length: float, band: float, known: Array | None = None) -> None:
        from scipy import fft

        self._hop = fft.next_fast_len(max(round(length / _OVERLAP), 4), real=True)
        self._size = size = _OVERLAP * self._hop
        self._window = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
        self._bins = min(max(int(band * size) + 2, 4), size // 2 + 1)
        self._known = None
        if known is not None:
            places = np.arange(self._bins).clip(0.5) / size
            self._known = np.interp(places, np.linspace(0, 0.5, len(known)), known) * size / 2
        self.delay = (_BATCH + _CONTEXT + _OVERLAP - 1) * self._hop
        self._lead = (_CONTEXT + _OVERLAP - 1) * self._hop
        self._input = Tape()
        self._input.append(np.zeros(self._lead, np.complex64))
        self._tail = np.zeros((_OVERLAP - 1, self._hop), np.float32)
        self._batches = self._given = 0
        self._scale = 0.0
        self._noise, self._mean, self._log_mean = np.zeros((3, self._bins), np.float32)

    def process(self, pairs: Array, last: bool = False) -> Array:
        self._input.append(pairs)
        total, step = self._input.stop - self._lead, _BATCH * self._hop
        if last:
            self._input.append(np.zeros(self.delay + step, np.complex64))
        parts = [np.empty(0, np.float32)]
        while (
            start := self._batches * step
        ) + self.delay + _CONTEXT * self._hop <= self._input.stop:
            out = self._batch(self._input.read(start, start + self.delay + _CONTEXT * self._hop))
            parts.append(out if start else out[(_OVERLAP - 1) * self._hop :])
        self._input.forget(self._batches * step)
        message = np.concatenate(parts)[: total - self._given]
        self._given += len(message)
        return message

    def _batch(self, pairs: Array) -> Array:
        from scipy import fft

        self._batches += 1
        # Powers must stay within float32, whatever the recording's scale.
        self._scale = self._scale or float(np.abs(pairs.real).max())
        window = self._window / np.float32(self._scale or 1.0)
        signal, reference = (
            sliding_window_view(part, self._size)[:: self._hop] for part in (pairs.real, pairs.imag)
        )
        spectra = fft.rfft(signal * window)[:, : self._bins]
        power = spectra.real**2 + spectra.imag**2
        if self._known is None:
            noise = self._measure(np.abs(fft.rfft(reference * window)[:, : self._bins]) ** 2)
        else:
            noise = np.outer(((reference * window) ** 2).mean(axis=1) * 2, self._known)
        ratio = (power / (noise + 1e-9 * power + _TINY)).astype(np.float32, copy=False)
        gains = self._gains(ratio)
        kept = slice(_CONTEXT, -_CONTEXT)
        frames = fft.irfft(spectra[kept] * gains, self._size)
        frames *= self._window * np.float32(2 / _OVERLAP * self._scale)
        out = np.concatenate([self._tail, np.zeros((_BATCH, self._hop), np.float32)])
        for part in range(_OVERLAP):
            out[part : part + _BATCH] += frames[:, part * self._hop : (part + 1) * self._hop]
        self._tail = out[_BATCH:]
        return out[:_BATCH].ravel()

    def _remember(self, mean: Array, new: Array) -> None:
        mean += (new - mean) / min(self._batches, _MEMORY)

    def _measure(self, power: Array) -> Array:
        """The noise in each cell: a level for each time, and a long-term shape over frequency."""
        self._remember(self._noise, power.sum(axis=0) / (power.sum() + _TINY))
        shape = running_mean(self._noise, 9).clip(1e-12)
        # A narrow interferer must not be smoothed away.
        shape = np.where(self._noise > 1.5 * shape, 1.1 * self._noise, shape)
        return np.asarray(running_mean((power / shape).mean(axis=1), 3)[:, None] * shape)

    def _gains(self, ratio: Array) -> Array:
        """S / (S + N) for the cells of a batch, from their (S + N) / N as measured."""
        steady = sum(ratio[_CONTEXT + k :][:_BATCH] for k in range(-_CONTEXT, _CONTEXT + 1))
        local = running_mean(np.asarray(steady) / (2 * _CONTEXT + 1), 3).clip(1e-3)
        logarithm = np.log(local)
        self._remember(self._mean, local.mean(axis=0))
        self._remember(self._log_mean, logarithm.mean(axis=0))
        variation = running_mean(np.log(self._mean) - self._log_mean, 9).clip(_CHANCE)
        share = 1 - _CHANCE / variation
        lasting = np.log(running_mean(self._mean, 3).clip(1e-3))
        total = np.exp(lasting + share * (logarithm - lasting))
        # A few strong cells among quiet ones are more likely to be noise than among loud ones.
        around = running_mean(local.clip(0, 20), 15).clip(1e-3)
        # So are any in a band that has never held more than noise.
        held = (running_mean(self._mean, 25) - 1).clip(0)
        threshold = 1 + 0.6 / (1 + (held / 0.2) ** 2) + 2 * share / around**2
        return np.asarray((1 - threshold / total).clip(0))
