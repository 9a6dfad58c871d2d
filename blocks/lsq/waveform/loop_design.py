"""The realisable loop of figure 5, designed from the weights."""

import math
from typing import NamedTuple

import numpy as np

from blocks.lsq.waveform.link import Link
from blocks.lsq.waveform.system import Array

_SAFE_GAIN = 0.4  # 1 - 1/a for a loop that is narrow enough on any passband


class LoopDesign(NamedTuple):
    """The filters that factor S + R as R a |B(z) / A(z)|^2.

    For the prediction p, the error is e = hn Re(conj(ds/dx) (r - s)) at p, and the estimate is
    p + (1 - 1/a) e. Hx = B/A - 1 takes e to p, and holds the loop's one-sample delay:

        p[n] = state[0],  then  state = transition @ (state + gain e[n])

    For FM, p is the running sum of the message and state 1 is the message.
    """

    transition: Array
    gain: Array
    hn: float

    @property
    def a(self) -> float:
        """The variance of e over its least possible value R."""
        return 1 / (1 - float(self.gain[0]))


def design_loop(link: Link) -> LoopDesign:
    """The loop that `method: loop` runs."""
    if link.noise:
        raise ValueError("coloured noise has no causal Hn: use the method battin or smooth")
    gain = loop_gain(link, np.array([link.information]))[0]
    return LoopDesign(link.system.transition, gain, 1 / link.mean_square_slope)


def loop_gain(link: Link, information: Array) -> Array:
    """The loop's gain for each `information`: Battin's settled one, as far as a passband allows."""
    gains = link.settled_gain(information)
    if link.baseband or gains[:, 0].max() < _SAFE_GAIN:
        return gains
    return link.settled_gain(np.minimum(information, _passband_limit(link)))


def _passband_limit(link: Link) -> float:
    """The `information` past which a wider loop has a larger error, and at last is unstable.

    The design takes (ds/dx)^2 at its mean, but on a passband it swings between zero and twice that.
    """
    transition, drive, _ = link.system
    levels = 10 ** np.arange(10, -10, -0.1) / link.swing
    levels = levels[levels <= link.most_information]
    gains = link.settled_gain(levels)
    wide = max(int(np.count_nonzero(gains[:, 0] >= _SAFE_GAIN)), 1)
    levels, gains = levels[:wide], gains[:wide, :, None]
    noise = gains @ gains.mT / levels[:, None, None]
    covariance, error = np.zeros_like(noise), np.zeros(wide)
    # The detuning stands for the modulation, which keeps the swing from locking to the samples.
    swings = 1 + np.cos((2 * math.tau * link.carrier / link.rate + 0.03) * np.arange(400))
    with np.errstate(over="ignore", invalid="ignore"):
        for swing in swings:
            kept = np.eye(len(drive)) - swing * gains * np.eye(len(drive))[0]
            covariance = kept @ (transition @ covariance @ transition.T + drive) @ kept.mT
            covariance += swing * noise
            error += covariance[:, 0, 0]
    return float(levels[np.argmin(np.where(error > 0, error, np.inf))])


def closed_loop(transition: Array, gain: Array) -> Array:
    """What carries the error of the prediction from one sample to the next."""
    matrix: Array = transition - np.outer(transition @ gain, np.eye(len(gain))[0])
    return matrix
