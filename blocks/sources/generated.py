"""What the generated sources share: a rate, a dtype and a length."""

from typing import Literal

from blocks.parameters import Span
from flowgraph import Field, PositiveHertz, Samples, Source, Stream


class Clocked(Span, Source):
    """A source with a rate and a length. Subclasses give `_describe` and `_make`."""

    sample_rate: PositiveHertz | None = Field(None, description="the graph's if left out")

    def start(self) -> Stream:
        rate = self.sample_rate or self.graph_rate
        self._left = self._length(rate)
        stream = self._describe(rate)
        return stream.derive(power=stream.power, duration=self._left / rate)

    def generate(self, count: int) -> Samples | None:
        if self._left <= 0:
            return None
        chunk = self._make(int(min(count, self._left)))
        self._left -= len(chunk)
        return chunk

    def _describe(self, rate: float) -> Stream:
        raise NotImplementedError

    def _make(self, count: int) -> Samples:
        raise NotImplementedError


class Generated(Clocked):
    """A source that computes its samples."""

    dtype: Literal["float32", "float64", "complex64", "complex128"] = Field(
        "float32", description="the type of the samples"
    )

    @property
    def _is_complex(self) -> bool:
        return self.dtype.startswith("complex")
