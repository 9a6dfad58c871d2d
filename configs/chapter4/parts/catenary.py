"""A modulation of one's own: the message moves the envelope along a catenary, at constant speed.

The envelope and its derivative are all that a modulator and a receiver need.
"""

import math

from blocks.lsq.waveform import Modulation
from blocks.modulators import Modulator
from blocks.receivers import Receiver
from flowgraph import Positive, kernel


@kernel
def envelope(u):
    return complex(math.asinh(u), math.sqrt(1 + u * u))


@kernel
def slope(u):
    return complex(1, u) / math.sqrt(1 + u * u)


class CatenaryModulator(Modulator):
    """s = A (asinh(u) cos(w t) - sqrt(1 + u^2) sin(w t)), with u = index x."""

    modulation = Modulation(envelope, slope)


class CatenaryReceiver(Receiver):
    """The least-squares receiver of that signal."""

    modulation = CatenaryModulator.modulation

    index: Positive = 1.0
