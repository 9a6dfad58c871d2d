"""The realisable loop of figure 5, designed from the weights."""

from typing import NamedTuple

import numpy as np

from blocks.lsq.waveform.link import Link
from blocks.lsq.waveform.system import Array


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

    @property
    def denominator(self) -> Array:
        """A(z) in powers of 1/z. Unlike the state space it is ill-conditioned at high order."""
        return np.poly(self.transition).real

    @property
    def numerator(self) -> Array:
        """B(z), likewise. Its roots are the poles of the closed loop."""
        return np.poly(closed_loop(self.transition, self.gain)).real


def design_loop(link: Link) -> LoopDesign:
    """The loop that `method: loop` runs."""
    if link.noise:
        raise ValueError("coloured noise has no causal Hn: use the method battin or smooth")
    gain = loop_gain(link, np.array([link.information]))[0]
    return LoopDesign(link.system.transition, gain, 1 / link.mean_square_slope)


def loop_gain(link: Link, information: Array) -> Array:
    """The loop's gain for each `information`."""
    return link.settled_gain(information)


def closed_loop(transition: Array, gain: Array) -> Array:
    """What carries the error of the prediction from one sample to the next."""
    matrix: Array = transition - np.outer(transition @ gain, np.eye(len(gain))[0])
    return matrix
