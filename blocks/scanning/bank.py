"""One filter bank, whose spectra both show the signals and give each of them its channel."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from flowgraph.jit import kernel

_SPACING = 100.0  # Hz between bins, so a frame lasts 10 ms
_FLAT = 0.86  # the share of a channel's band that passes unchanged
FRAMES = 8
"""In a block of 40 ms, the step in which signals are sought."""
BINS = 4
"""In a cell of 400 Hz, likewise."""


class Channeliser:
    """Spectra of Hann frames that overlap by half, kept for the last `depth` blocks.

    Frame t is centred on sample t * hop. Such frames add up to the signal, so a few bins of each,
    transformed back and added, are that band at a lower rate.

    Attributes:
        frequencies: of the middle of each cell, rising. Real samples have none below 0 Hz.
        blocks: how many have been analysed.
    """

    def __init__(self, rate: float, is_complex: bool, depth: int) -> None:
        self.hop = BINS * fft.next_fast_len(math.ceil(rate / _SPACING / 2 / BINS), real=True)
        self.rate, self.size, self.is_complex = rate, 2 * self.hop, is_complex
        self.spacing = rate / self.size
        bins = self.size if is_complex else self.hop
        self._lowest = self.hop - bins
        cells = self._lowest + np.arange(0, bins, BINS) + (BINS - 1) / 2
        self.frequencies = cells * self.spacing
        self.blocks = 0
        window = np.sin(np.pi * np.arange(self.size) / self.size) ** 2 / self.size
        # Alternate signs put the lowest frequency first. A real signal's half counts twice.
        window *= (-1.0) ** np.arange(self.size) if is_complex else 2
        self._window = window.astype(np.float32).repeat(1 + is_complex)
        self._held = np.zeros(self.hop, np.complex64 if is_complex else np.float32)
        self._spectra = np.zeros((depth * FRAMES, bins), np.complex64)
        self._powers = np.zeros((depth * FRAMES, len(cells)), np.float32)

    def take(self, samples: NDArray[Any]) -> None:
        self._held = np.concatenate([self._held, samples], dtype=self._held.dtype)

    def advance(self) -> NDArray[Any] | None:
        """Analyse the next block, if it has arrived, and give its mean power in each cell."""
        if len(self._held) < (FRAMES + 1) * self.hop:
            return None
        frames = sliding_window_view(self._held, self.size)[: FRAMES * self.hop : self.hop]
        self._held = self._held[FRAMES * self.hop :]
        first = self.blocks * FRAMES % len(self._spectra)
        spectra, powers = (kept[first : first + FRAMES] for kept in (self._spectra, self._powers))
        if self.is_complex:
            np.multiply(frames.view(np.float32), self._window, out=spectra.view(np.float32))
            spectra[:] = fft.fft(spectra, overwrite_x=True)
        else:
            spectra[:] = fft.rfft(frames * self._window)[:, : spectra.shape[1]]
        _cell_powers(spectra.view(np.float32).ravel(), powers.ravel())
        self.blocks += 1
        return np.asarray(powers.mean(axis=0, dtype=float))

    def powers(self, first: int, last: int, cells: slice) -> NDArray[Any]:
        """Of each frame from `first` to before `last`, in these cells together."""
        rows = np.arange(first, last) % len(self._powers)
        return np.asarray(self._powers[rows, cells].sum(axis=1, dtype=float))

    def bins(self, first: int, last: int, centre: int, count: int) -> NDArray[Any]:
        """Of those frames, `count` bins around one. They are zero outside a real signal's band."""
        rows = np.arange(first, last) % len(self._spectra)
        lowest = centre - self._lowest - count // 2
        if 0 <= lowest <= self._spectra.shape[1] - count:
            return np.asarray(self._spectra[rows, lowest : lowest + count])
        columns = lowest + np.arange(count)
        taken = self._spectra[rows[:, None], columns % self._spectra.shape[1]]
        return np.asarray(taken * (self.is_complex or (columns >= 0) & (columns < self.hop)))


class Subband:
    """One band of a bank as complex samples, from the middle of frame `first` on.

    Attributes:
        centre: the frequency that becomes 0 Hz.
        rate: at least the one asked for, unless that is the bank's own.
    """

    def __init__(self, bank: Channeliser, frequency: float, rate: float, first: int) -> None:
        self._bank, self.position = bank, first
        # An even bin turns a whole number of times in a hop, so frames need no phase correction.
        self._bin = 2 * round(frequency / bank.spacing / 2)
        self._hop = min(fft.next_fast_len(math.ceil(rate / bank.spacing / 2)), bank.hop)
        self.centre, self.rate = self._bin * bank.spacing, 2 * self._hop * bank.spacing
        edge = np.clip((abs(np.arange(2 * self._hop) / self._hop - 1) - _FLAT) / (1 - _FLAT), 0, 1)
        self._shape = (np.cos(np.pi / 2 * edge * (self._hop < bank.hop)) ** 2).astype(np.float32)

    def read(self, until: int) -> NDArray[Any]:
        """The samples up to the middle of that frame."""
        first, self.position = self.position, max(until, self.position)
        spectra = self._bank.bins(first, self.position + 1, self._bin, 2 * self._hop) * self._shape
        frames = fft.ifft(fft.ifftshift(spectra, axes=1), norm="forward", overwrite_x=True)
        return np.asarray(frames[:-1, self._hop :] + frames[1:, : self._hop]).ravel()


@kernel(fastmath={"contract": True})
def _cell_powers(parts: Any, powers: Any) -> None:
    for cell in range(len(powers)):
        total = np.float32(0)
        for k in range(2 * BINS):
            total += parts[2 * BINS * cell + k] ** 2
        powers[cell] = total * np.float32(8 / 3)  # Hann passes 3/8
