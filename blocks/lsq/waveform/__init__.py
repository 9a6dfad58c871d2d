"""Estimating a whole waveform: the message that minimises equation 4.2."""

from blocks.lsq.waveform.bounds import Bounds, snr_bounds
from blocks.lsq.waveform.link import Link
from blocks.lsq.waveform.message import MessageModel, NoiseModel
from blocks.lsq.waveform.methods import Method, make_solver
from blocks.lsq.waveform.modulation import AM, DSB, FM, PM, Modulation
from blocks.lsq.waveform.solver import Solver

__all__ = [
    "AM",
    "DSB",
    "FM",
    "PM",
    "Bounds",
    "Link",
    "MessageModel",
    "Method",
    "Modulation",
    "NoiseModel",
    "Solver",
    "make_solver",
    "snr_bounds",
]
