"""Least-squares estimators as blocks."""

from blocks.estimators.frame_fit import FrameFit, OrderSelector
from blocks.estimators.sequential_ls import SequentialLs
from blocks.estimators.state_tracker import StateTracker
from blocks.estimators.table_fit import TableFit
from blocks.estimators.tone_estimator import ToneEstimator

__all__ = ["FrameFit", "OrderSelector", "SequentialLs", "StateTracker", "TableFit", "ToneEstimator"]
