"""Meters, plots and other sinks."""

from blocks.meters.plot import Plot
from blocks.meters.sinks import ArraySink, NullSink
from blocks.meters.snr import SnrMeter

__all__ = [
    "ArraySink",
    "NullSink",
    "Plot",
    "SnrMeter",
]
