"""A stream's description, which flows downstream before any sample does."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from flowgraph.errors import InputError

# A chunk: items along the first axis. Annotating a parameter of `process` declares a port.
Samples = NDArray[Any]
RealSamples = Annotated[NDArray[Any], "real"]
ComplexSamples = Annotated[NDArray[Any], "complex"]
Vectors = Annotated[NDArray[Any], "vector"]

DTYPES = ("float32", "float64", "complex64", "complex128")


@dataclass(frozen=True, init=False)
class Stream:
    """What a stream holds.

    Attributes:
        dtype: float32, float64, complex64 or complex128.
        rate: items per second.
        shape: of one item; `()` for plain samples.
        centre_frequency: the radio frequency in Hz that 0 Hz stands for, if known.
        power: mean of |sample|^2, if known.
        duration: in seconds, if known; infinite for an endless stream.
    """

    dtype: np.dtype[Any]
    rate: float
    shape: tuple[int, ...]
    centre_frequency: float | None
    power: float | None
    duration: float | None

    def __init__(
        self,
        dtype: Any,
        rate: float,
        shape: tuple[int, ...] = (),
        centre_frequency: float | None = None,
        power: float | None = None,
        duration: float | None = None,
    ) -> None:
        if np.dtype(dtype).name not in DTYPES:
            raise InputError(f"a stream holds {', '.join(DTYPES)}, not {np.dtype(dtype).name}")
        if not 0 < rate < math.inf:
            raise InputError(f"a sample rate must be positive and finite, not {rate}")
        vars(self).update(
            dtype=np.dtype(np.dtype(dtype).name),
            rate=float(rate),
            shape=tuple(map(int, shape)),
            centre_frequency=None if centre_frequency is None else float(centre_frequency),
            power=None if power is None else float(power),
            duration=None if duration is None else float(duration),
        )

    def derive(self, **changes: Any) -> Self:
        """This description with changes. The power becomes unknown unless it is given."""
        changes.setdefault("power", None)
        return replace(self, **changes)

    def empty(self) -> Samples:
        """A chunk of no items."""
        return np.empty((0, *self.shape), self.dtype)

    @property
    def is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def item_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape)

    def __str__(self) -> str:
        shape = f" x {list(self.shape)}" if self.shape else ""
        return f"{self.dtype.name}{shape} at {self.rate:.10g} Hz"


def as_samples(values: Any) -> Samples:
    """An array in a stream's dtype. Whole numbers become float64."""
    array = np.atleast_1d(values)
    if array.dtype.kind not in "biufc":
        raise InputError(f"samples must be numbers, not {array.dtype}")
    name = array.dtype.name
    if name not in DTYPES:
        name = "complex128" if array.dtype.kind == "c" else "float64"
    return np.ascontiguousarray(array, name)
