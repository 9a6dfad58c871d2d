"""Small configs written to the working directory, and what loading them gives."""

import textwrap
from pathlib import Path

import pytest

from flowgraph import ConfigError, load

OWN_BLOCKS = """
from typing import ClassVar, Literal

from flowgraph import Block, Field, Hertz, InputPath, Parameters, Sink


class Model(Parameters):
    bandwidth: Hertz = Field(description="half-power width")
    order: int = 2


class Probe(Sink):
    '''Reports its own parameters.'''

    level: float = 1.0
    count: int = 1
    label: str = ""
    flag: bool = False
    taps: list[float] | float = 0.0
    method: Literal["smooth", "battin"] = "smooth"
    model: Model | None = None
    table: InputPath | None = None

    def process(self, signal):
        pass

    def results(self):
        return self.model_dump()


class Split(Block):
    outputs: ClassVar = ("same", "double")

    def process(self, signal):
        return signal, 2 * signal
"""

PROBED = """\
sample_rate: 48k
vars: {%s}
blocks:
  one: {type: constant, value: 1, samples: 3}
  probe: {type: own.py:Probe, %s}
connections:
  - one -> probe
"""


def write(text, name="test.yaml"):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def results(path, overrides=None):
    return load(path, overrides).run("fused").results


def probed(parameters, variables="", overrides=None):
    """The parameters that a block ends up with."""
    return results(write(PROBED % (variables, parameters)), overrides)["probe"]


def mistakes(text, overrides=None):
    with pytest.raises(ConfigError) as caught:
        load(text if isinstance(text, Path) else write(text), overrides)
    return [str(problem) for problem in caught.value.problems]


def mistake(text, overrides=None):
    """The one mistake in a config. A second that merely follows from it fails the test."""
    (only,) = mistakes(text, overrides)
    return only
