"""Filters and plumbing."""

from blocks.filters.arithmetic import Add, Gain, Multiply
from blocks.filters.flow import Head, Throttle
from blocks.filters.level import Level
from blocks.filters.linear import Deemphasis, Fir, Lowpass, Preemphasis, Resample, Tune
from blocks.filters.parts import Angle, ImaginaryPart, Magnitude, RealPart, Select, ToComplex

__all__ = [
    "Add",
    "Angle",
    "Deemphasis",
    "Fir",
    "Gain",
    "Head",
    "ImaginaryPart",
    "Level",
    "Lowpass",
    "Magnitude",
    "Multiply",
    "Preemphasis",
    "RealPart",
    "Resample",
    "Select",
    "Throttle",
    "ToComplex",
    "Tune",
]
