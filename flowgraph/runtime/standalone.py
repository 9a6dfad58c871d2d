"""Calling one block on whole arrays, with no graph."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flowgraph.block import Block, Context, attach
from flowgraph.errors import InputError, suggest
from flowgraph.registry import type_name
from flowgraph.runtime.driver import Driver
from flowgraph.runtime.job import Job
from flowgraph.runtime.links import DirectLink
from flowgraph.runtime.power import PowerMeter
from flowgraph.stream import Samples, Stream, as_samples
from flowgraph.wiring import Edge, Node


def call(
    block: Block, args: Sequence[Any], named: Mapping[str, Any], rate: float | None, seed: int
) -> Any:
    """One array for each output: alone, in a tuple, or None for a sink."""
    name = type_name(type(block))
    links: dict[Edge, DirectLink] = {}
    for port, samples in _by_port(block, args, named).items():
        if rate is None:
            raise InputError(f"{name} needs the sample rate: call it with rate=...")
        power = PowerMeter.of(samples) if block.needs_power else None
        link = links[Edge("", "", name, port)] = DirectLink()
        duration = len(samples) / rate if rate else None
        link.describe(Stream(samples.dtype, rate, samples.shape[1:], None, power, duration))
        if len(samples):
            link.send(np.lib.stride_tricks.as_strided(samples, writeable=False))
        link.end()
    outputs = {Edge(name, port, "", ""): DirectLink() for port in block.outputs}
    attach(block, Context(name, seed, rate))
    job = Job(Node(name, type(block), block), list(links), list(outputs))
    driver = Driver(job, block, links, outputs)
    try:
        driver.start()
        if any(link.description().duration == math.inf for link in outputs.values()):
            raise InputError(f"{name} is endless. Give it `duration` or `samples`.")
        while not driver.done:
            driver.step()
    finally:
        driver.close()
    arrays = [np.concatenate([o.description().empty(), *o.chunks]) for o in outputs.values()]
    return arrays[0] if len(arrays) == 1 else tuple(arrays) or None


def _by_port(block: Block, args: Sequence[Any], named: Mapping[str, Any]) -> dict[str, Samples]:
    ports = block.inputs()
    fixed = [port.name for port in ports if not port.open]
    names = list(fixed)
    if len(fixed) < len(ports):
        names += [f"in{i}" for i in range(len(args) - len(fixed))] + list(named)
    if len(args) > len(names):
        raise InputError(f"got {len(args)} arrays for {len(names)} inputs")
    for name in named:
        if name not in names:
            raise InputError(f"there is no input '{name}'. {suggest(name, names)}")
    given = {**dict(zip(names, args, strict=False)), **named}
    for port in ports:
        if given.get(port.name) is None and not port.optional and not (port.open and given):
            raise InputError(f"input '{port.name}' is missing")
    return {name: as_samples(given[name]) for name in names if given.get(name) is not None}
