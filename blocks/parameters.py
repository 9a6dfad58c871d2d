"""Parameters that blocks of several groups have in common."""

import cmath
import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, PlainValidator, WithJsonSchema, model_validator

from blocks.dsp.design import DesignError
from flowgraph import Count, Field, InputError, Parameters, Seconds, Stream
from flowgraph.stream import as_samples
from flowgraph.units import parse_quantity


def _scalar(value: Any) -> float | complex:
    if isinstance(value, numbers.Complex) and not isinstance(value, bool):
        return float(value) if isinstance(value, numbers.Real) else complex(value)
    if isinstance(value, str):
        quantity = parse_quantity(value)
        if quantity and not quantity[1]:
            return float(quantity[0])
        try:
            number = complex(value.replace(" ", ""))
            return number if "j" in value.lower() else number.real
        except ValueError:
            pass
    raise ValueError(f"expected a plain number such as 0.5 or 1+2j, not {value!r}")


def _coefficient(value: Any) -> float | complex:
    if not cmath.isfinite(number := _scalar(value)):
        raise ValueError(f"expected a finite number, not {value!r}")
    return number


def _array(values: Any) -> NDArray[Any]:
    def read(item: Any) -> Any:
        is_list = isinstance(item, list | tuple | range)
        return [read(each) for each in item] if is_list else _scalar(np.asarray(item).item())

    if isinstance(values, str | dict) or not np.iterable(values):
        raise ValueError(f"expected a list of numbers, not {values!r}")
    plain = not isinstance(values, list | tuple) or any(isinstance(v, np.ndarray) for v in values)
    items = values if plain else read(values)
    try:
        array = np.asarray(items)
    except ValueError:
        raise ValueError("expected rows of one length") from None
    return as_samples(array)


_NUMBER = {"type": ["number", "string"]}

Coefficient = Annotated[float | complex, BeforeValidator(_coefficient), WithJsonSchema(_NUMBER)]
"""A real number, or a complex one written as `1+2j`."""

Array = Annotated[
    np.ndarray,
    PlainValidator(_array),
    WithJsonSchema({"type": "array", "items": {"type": ["number", "string", "array"]}}),
]
"""A NumPy array, or a list of real or complex numbers."""


class Span(Parameters):
    """A length, in seconds or in samples."""

    duration: Seconds | None = Field(None, description="the length in seconds")
    samples: Count | None = Field(None, description="the length in samples")

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.duration is not None and self.samples is not None:
            raise ValueError("give `duration` or `samples`, not both")
        return self

    def _length(self, rate: float) -> float:
        """In samples; infinite if no length is given."""
        if self.duration is not None and self.duration * rate < math.inf:
            return round(self.duration * rate)
        return math.inf if self.samples is None else self.samples


@contextmanager
def designing(parameter: str) -> Iterator[None]:
    """Report a filter that cannot be made as a mistake in the parameter that asked for it."""
    try:
        yield
    except DesignError as error:
        raise InputError(str(error), parameter=parameter) from error


def check_in_band(name: str, frequency: float, rate: float) -> None:
    """Refuse a frequency that the sample rate cannot hold."""
    if abs(frequency) > rate / 2:
        raise InputError(
            f"{name} {frequency:.10g} Hz is beyond half the sample rate, {rate / 2:.10g} Hz",
            parameter=name,
        )


def check_baseband(baseband: bool | None, signal: Stream) -> None:
    """Refuse a `baseband` that the input belies."""
    if baseband not in (None, signal.is_complex):
        message = f"baseband is {str(baseband).lower()}, but the input is {signal}"
        raise InputError(message, parameter="baseband")
