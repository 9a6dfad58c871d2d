"""Least squares on plain arrays."""

from blocks.lsq.curves import fit_exponentials, fit_polynomial
from blocks.lsq.errors import ConvergenceError, EstimationError, RankDeficientError
from blocks.lsq.fit import Fit
from blocks.lsq.linear import fit_linear, project
from blocks.lsq.nonlinear import fit_nonlinear
from blocks.lsq.orders import choose_order, fit_orders
from blocks.lsq.separable import fit_separable
from blocks.lsq.sequential import SequentialLS, Trace
from blocks.lsq.tone import ToneFit, fit_tone
from blocks.lsq.tracking import Tracker

__all__ = [
    "ConvergenceError",
    "EstimationError",
    "Fit",
    "RankDeficientError",
    "SequentialLS",
    "ToneFit",
    "Trace",
    "Tracker",
    "choose_order",
    "fit_exponentials",
    "fit_linear",
    "fit_nonlinear",
    "fit_orders",
    "fit_polynomial",
    "fit_separable",
    "fit_tone",
    "project",
]
