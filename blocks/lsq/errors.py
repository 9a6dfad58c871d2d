"""Why a least-squares problem has no answer."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray


class EstimationError(ValueError):
    """The problem as posed cannot be solved. The message names the cause."""


class RankDeficientError(EstimationError):
    """The data do not determine every parameter.

    Attributes:
        columns: those, counted from 0, that add nothing to the others.
    """

    def __init__(self, message: str, columns: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.columns = tuple(columns)


class ConvergenceError(EstimationError):
    """An iteration reached no minimum.

    Attributes:
        iterates: the points that it visited, one in each row.
    """

    def __init__(self, message: str, iterates: NDArray[Any] | None = None) -> None:
        super().__init__(message)
        self.iterates = iterates
