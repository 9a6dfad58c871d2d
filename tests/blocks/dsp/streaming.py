"""Driving filters and blocks chunk by chunk."""

import numpy as np

from blocks.meters import ArraySink
from blocks.sources import ArraySource
from flowgraph import Graph

DTYPES = ["float32", "float64", "complex64", "complex128"]


def normal(count, dtype="float64", seed=0):
    real, imag = np.random.default_rng(seed).normal(size=(2, count))
    return (real + 1j * imag if np.dtype(dtype).kind == "c" else real).astype(dtype)


def streamed(design, samples, sizes=(10**9,)):
    """All that a filter puts out, when it is fed chunks of these sizes in rotation."""
    ends = np.cumsum(np.resize(sizes, len(samples) * 2))
    chunks = np.split(samples, ends[ends < len(samples)])
    return np.concatenate([*map(design.process, chunks), design.flush()])


def collect(*chain, rate=48_000, seed=0, chunk=None, placement="fused"):
    """The output of blocks in a row. The first may be an array."""
    first = ArraySource(values=chain[0]) if isinstance(chain[0], np.ndarray) else chain[0]
    blocks = {f"b{i}": block for i, block in enumerate([first, *chain[1:], ArraySink()])}
    graph = Graph(sample_rate=rate, seed=seed)
    for name, block in blocks.items():
        graph.add(name, block)
    run = graph.connect(*blocks).run(placement, chunk=chunk)
    return run.results[f"b{len(chain)}"]["samples"]


def decibels(ratio):
    return 10 * np.log10(ratio)


def power(samples):
    return np.mean(np.abs(samples) ** 2, dtype=np.float64)
