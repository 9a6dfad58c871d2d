"""Modulators: a message in, a real passband or complex baseband signal out."""

from blocks.modulators.analog import AmModulator, DsbModulator, FmModulator, PmModulator
from blocks.modulators.mixer import Mixer

__all__ = ["AmModulator", "DsbModulator", "FmModulator", "Mixer", "PmModulator"]
