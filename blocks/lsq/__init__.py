"""Least squares on plain arrays."""

from blocks.lsq.errors import ConvergenceError, EstimationError, RankDeficientError
from blocks.lsq.fit import Fit
from blocks.lsq.linear import fit_linear, project
from blocks.lsq.nonlinear import fit_nonlinear
from blocks.lsq.orders import choose_order, fit_orders
from blocks.lsq.sequential import SequentialLS, Trace
from blocks.lsq.tone import ToneFit, fit_tone

__all__ = [
    "ConvergenceError",
    "EstimationError",
    "Fit",
    "RankDeficientError",
    "SequentialLS",
    "ToneFit",
    "Trace",
    "choose_order",
    "fit_linear",
    "fit_nonlinear",
    "fit_orders",
    "fit_tone",
    "project",
]
