"""Undoing echoes of a constant envelope: the filter w that minimises sum (|w * z| - A)^2."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blocks.acquisition.history import Windows
from blocks.acquisition.spectra import lower_quartile
from blocks.dsp.filters import fir
from blocks.dsp.smoothing import segment_spectra, sine_window, squared
from blocks.lsq.arrays import Array

_ROWS, _TEST_ROWS = 4096, 1024  # outputs that a fit and a test look at
_GROUPS = 16  # parts of a piece, for each of which a fading envelope counts as constant
_PRESENT = 0.2  # of the largest part's size: a smaller holds the edge of a burst, and no fit
_STEP = 0.7  # of the ripple: with more than this in one part, it is a step in the level
_LAGS = np.array([-8, -4, -2, -1, 1, 2, 3, 4, 6, 8, 12, 16, 24])
_EXPLAINED = 0.4  # of the envelope's ripple, by the angle. Noise leaves it at 26 in 1,024 rows
_RAYLEIGH = 4 / math.pi - 1  # the ripple of noise, which an echo of a constant envelope seldom has
_FAINT = 1e-3  # a ripple of less power than this is not worth removing
_WORTH = 0.4  # of the ripple: the most that a filter may leave, unless that is mostly noise
_ABOVE_NOISE = 3.0  # times the noise's ripple: less is no sign of an echo
_BINS, _PASSED = 128, 1e-6  # of the spectrum that gives the floor, and its range in a passband
_NEAR_NOISE = 1.2  # and a fit stops there
_ALIKE = 0.4  # of the input's power and squared width: the least that the output keeps
_LEFT = 0.15  # of the ripple above the noise's: more is left if the envelope was never constant
_STEPS, _STALLED = 12, 0.9  # of Gauss-Newton, which ends once a step leaves this much of the cost
_DAMPING = 3e-3  # of the mean curvature
_RESTS = 4, 64  # pieces from one test to the next, and the most after fits that were in vain
_PIECE = 0.125  # seconds
_FADE = 256  # samples from one filter to the next


class ModulusEqualiser:
    """Passes samples on untouched until their envelope ripples in step with their angle.

    An echo does that, and noise, fading and other stations do not.

    Args:
        taps: of the filter. A quarter of them look ahead.
    """

    def __init__(self, rate: float, taps: int = 48) -> None:
        self._rate, self._size, self.delay = rate, taps, taps // 4
        self._windows = Windows(taps - 1 - self.delay, self.delay)
        self._identity = np.eye(1, taps, taps - 1 - self.delay, np.complex64)[0]
        self._taps: Array | None = None  # on the oldest sample first
        self._rest, self._wait = _RESTS[0], 0
        self._count, self._before, self._after = 0, 0.0, 0.0

    def process(self, samples: Array, last: bool = False) -> Array:
        window, due = self._windows.take(samples, last)
        old = self._taps
        self._wait -= max(int(len(samples) / (_PIECE * self._rate)), 1)
        if len(window) >= _TEST_ROWS and (old is not None or self._wait <= 0):
            self._refit(window * np.float32(1 / (float(np.abs(window).mean()) or 1.0)))
        if old is None and self._taps is None:
            return window[due]
        out = self._filtered(window, self._taps)[due]
        fade = min(len(out), _FADE)
        earlier = self._filtered(window[: due.start + fade + self.delay], old)[due][:fade]
        out[:fade] += (earlier - out[:fade]) * np.linspace(1, 0, fade, dtype=np.float32)
        self._count += len(out)
        return out

    def report(self) -> dict[str, Any]:
        removed = 10 * math.log10(self._before / self._after) if self._after else 0.0
        return {"equalised": self._count / self._rate, "ripple_removed_db": removed}

    def _filtered(self, window: Array, taps: Array | None) -> Array:
        if taps is None:
            return window.copy()
        convolution = fir(taps[::-1], window.dtype, self.delay)
        return np.concatenate([convolution.process(window), convolution.flush()])

    def _refit(self, window: Array) -> None:
        """Only while the ripple is well above the noise's, which a filter would lessen by harm."""
        noise = _noise_ripple(window)
        if self._taps is None:
            self._wait = self._rest
            places = _spread(np.arange(_LAGS.max(), len(window) + _LAGS.min()), _TEST_ROWS)
            ripple, cost = _ripple(window[places])
            if cost < max(_FAINT, _ABOVE_NOISE * noise):
                return
            if np.square(ripple).reshape(_GROUPS, -1).mean(axis=1).max() > _STEP * _GROUPS * cost:
                self._wait = 0
                return
            if cost > _RAYLEIGH:  # speech or the like, even if a vowel of it may pass for FM
                self._wait = _RESTS[1] // 2
            if cost > _RAYLEIGH or not _has_echoes(window, places, ripple):
                return
        rows = _spread(sliding_window_view(window, self._size), _ROWS)
        levels = np.abs(rows[:, 0]).reshape(_GROUPS, -1).mean(axis=1)
        plain = _ripple(rows @ self._identity)[1]
        noise = min(noise, plain)  # a signal that fills the band lifts the floor
        # A filter knows only the band that it was fitted in, and a loud note may leave that.
        old = 0.0 if self._taps is None else _ripple(rows @ self._taps)[1]
        if old > max(plain, _ABOVE_NOISE * noise):
            self._taps = None
            if plain < _ABOVE_NOISE * noise:
                return
        if levels.min() < _PRESENT * levels.max():
            self._wait = 0
            return
        goal = max(_NEAR_NOISE * noise, _FAINT / 4)
        taps, cost = self._taps, math.inf
        if taps is not None:
            taps, cost = _descend(rows, taps, goal)
        if cost > max(_WORTH * plain, _ABOVE_NOISE * noise):
            fresh, least = _descend(rows, self._identity, goal)
            self._rest = _RESTS[0] if least < _WORTH * plain else min(2 * self._rest, _RESTS[1])
            explained = least - noise < _LEFT * (plain - noise)
            taps = fresh if explained and least < _WORTH * min(plain, cost) else None
            cost = least
        if taps is not None and (plain > _RAYLEIGH or not self._faithful(rows, taps)):
            # Such a passage cannot vouch for a fit, but is no reason to drop one that still works.
            taps, cost = self._taps if old < _WORTH * plain else None, old
        self._taps = taps
        if taps is not None:
            self._before, self._after = self._before + plain, self._after + cost

    def _faithful(self, rows: Array, taps: Array) -> bool:
        """Whether it keeps the signal, and has not found a steadier part of it or another."""
        outputs = [(rows @ w, rows[:, 1:] @ w[:-1]) for w in (self._identity, taps)]
        before, after = (1 - _likeness(*pair) for pair in outputs)  # in step with squared width
        return _likeness(outputs[0][0], outputs[1][0]) > _ALIKE and after > _ALIKE * before


def _spread(rows: Array, most: int) -> Array:
    """Whole groups of rows, evenly spread."""
    rows = rows[:: max(len(rows) // most, 1)]
    return np.ascontiguousarray(rows[: len(rows) // _GROUPS * _GROUPS])


def _ripple(outputs: Array) -> tuple[Array, float]:
    """|y| over the mean of its group, less 1; and the mean square of that."""
    sizes = np.abs(outputs).reshape(_GROUPS, -1)
    means = sizes.mean(axis=1, keepdims=True)
    ripple = ((sizes - means) / (means + np.float32(1e-12))).ravel()
    return ripple, float(ripple @ ripple) / len(ripple)


def _has_echoes(window: Array, places: Array, ripple: Array) -> bool:
    """Whether the envelope can be predicted from the limited signal, which holds only the angle."""
    turns = window[places[:, None] - _LAGS] * window[places, None].conj()
    columns = _centred((turns / (np.abs(turns) + np.float32(1e-12))).view(np.float32))
    pull = columns.T @ ripple
    return bool(pull @ _solve(columns.T @ columns, pull, _DAMPING) > _EXPLAINED * (ripple @ ripple))


def _likeness(a: Array, b: Array) -> float:
    return float(abs(np.vdot(a, b)) ** 2 / (squared(a).sum() * squared(b).sum() + 1e-30))


def _noise_ripple(window: Array) -> float:
    """The share of the power that the noise floor puts into the envelope."""
    power = squared(segment_spectra(window[-_ROWS:], sine_window(_BINS) ** 2, _BINS))
    spectrum = power.sum(axis=0)
    passed = spectrum[spectrum >= _PASSED * spectrum.max()]
    return float(lower_quartile(passed, len(power)) * len(passed) / 2 / (spectrum.sum() + 1e-30))


def _descend(rows: Array, taps: Array, goal: float) -> tuple[Array, float]:
    """Levenberg-Marquardt. The ripple is linear in the taps while each output keeps its angle."""
    outputs, damping = rows @ taps, _DAMPING
    ripple, cost = _ripple(outputs)
    centre = int(np.abs(taps).argmax().clip(1))
    frequency = np.angle(rows[:, centre] * rows[:, centre - 1].conj())
    frequency -= frequency.mean()
    for _ in range(_STEPS):
        if cost < goal:
            break
        sizes = np.abs(outputs).reshape(_GROUPS, -1) + np.float32(1e-12)
        turns = outputs / (sizes * sizes.mean(axis=1, keepdims=True)).ravel()
        growth = (rows.conj() * turns[:, None]).view(np.float32).reshape(*sizes.shape, -1)
        growth -= (1 + ripple).reshape(*sizes.shape, 1) * growth.mean(axis=1, keepdims=True)
        slopes = growth.reshape(len(rows), -1)
        gram = slopes.T @ slopes
        # No cost sees a delay, which would wander. It shows as an angle that follows the frequency.
        delay = ((rows.conj().T @ (frequency * outputs)) * 1j).view(np.float32)
        gram += np.outer(delay, delay) * (np.trace(gram) / (delay @ delay + 1e-30))
        step = _solve(gram, slopes.T @ ripple, damping)
        tried = taps - step.astype(np.float32).view(np.complex64)
        new = rows @ tried
        scale = np.float32(np.abs(rows[:, 0]).mean() / max(np.abs(new).mean(), 1e-12))
        new_ripple, new_cost = _ripple(new * scale)
        if new_cost < cost:
            stalled = new_cost > _STALLED * cost
            taps, outputs, ripple, cost = tried * scale, new * scale, new_ripple, new_cost
            if stalled:
                break
        else:
            damping *= 30
    return taps, cost


def _centred(columns: Array) -> Array:
    groups = columns.reshape(_GROUPS, -1, columns.shape[1])
    return np.asarray(groups - groups.mean(axis=1, keepdims=True)).reshape(columns.shape)


def _solve(gram: Array, pull: Array, damping: float) -> Array:
    ridge = damping * float(np.trace(gram)) / len(gram) + 1e-20
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), pull)
