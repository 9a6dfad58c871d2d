"""Channels."""

from blocks.channels.additive import Awgn, ColouredNoise
from blocks.channels.flat import FlatChannel

__all__ = [
    "Awgn",
    "ColouredNoise",
    "FlatChannel",
]
