"""The lsradio engine: streams, blocks, graphs and processes, and no signal processing."""

from pydantic import Field

from flowgraph.block import Block, Parameters, Sink, Source, Step
from flowgraph.config import load
from flowgraph.errors import ConfigError, GraphWarning, InputError, RunError
from flowgraph.graph import Graph
from flowgraph.runtime.report import Observer, Run
from flowgraph.stream import ComplexSamples, RealSamples, Samples, Stream, Vectors
from flowgraph.units import (
    Count,
    Decibels,
    Hertz,
    InputPath,
    NonNegative,
    Number,
    OutputPath,
    Positive,
    PositiveHertz,
    Radians,
    Seconds,
)
from lsradio.jit import kernel

__all__ = [
    "Block",
    "ComplexSamples",
    "ConfigError",
    "Count",
    "Decibels",
    "Field",
    "Graph",
    "GraphWarning",
    "Hertz",
    "InputError",
    "InputPath",
    "NonNegative",
    "Number",
    "Observer",
    "OutputPath",
    "Parameters",
    "Positive",
    "PositiveHertz",
    "Radians",
    "RealSamples",
    "Run",
    "RunError",
    "Samples",
    "Seconds",
    "Sink",
    "Source",
    "Step",
    "Stream",
    "Vectors",
    "kernel",
    "load",
]
