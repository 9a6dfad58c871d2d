"""Calling a block and holding it to what it declared."""

import math
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from flowgraph.block import Block
from flowgraph.errors import InputError
from flowgraph.stream import Samples, Stream
from flowgraph.user_code import user_files


def start_block(block: Block, streams: Mapping[str, Stream]) -> dict[str, Stream]:
    """Check the inputs against the ports, start the block and return its outputs' descriptions."""
    block.check()
    ports = {port.name: port for port in block.inputs()}
    anything = next((port for port in ports.values() if port.open), None)
    for name, stream in streams.items():
        if port := ports.get(name, anything):
            port.check(name, stream)
    _check_rates(streams)
    described = block.start(**streams)
    outputs = _by_port(block, described, "start") if block.outputs else {}
    for port_name, value in outputs.items():
        if not isinstance(value, Stream):
            raise TypeError(f"start must return a Stream for output '{port_name}', not {value!r}")
    return {name: _settle(stream, streams) for name, stream in outputs.items()}


def conform(block: Block, value: Any, streams: Mapping[str, Stream]) -> dict[str, Samples]:
    """What `process`, `generate` or `flush` returned, as views with the stated types."""
    if value is None or not streams:
        return {}
    chunks = {}
    for port, samples in _by_port(block, value, "process").items():
        if samples is None:
            continue
        stream, array = streams[port], np.asarray(samples)
        if array.ndim and not len(array):
            continue
        if array.ndim == 0 or array.shape[1:] != stream.shape:
            raise TypeError(f"output '{port}' is {stream}, but a chunk has shape {array.shape}")
        if array.dtype.kind == "c" and not stream.is_complex:
            raise TypeError(
                f"output '{port}' is {stream}, but a chunk is complex. "
                "Return `stream.derive(dtype='complex64')` from start."
            )
        chunks[port] = np.ascontiguousarray(array, stream.dtype).view()
    return chunks


def results_of(block: Block) -> dict[str, Any]:
    found = block.results()
    if not isinstance(found, dict | None):
        raise TypeError(f"results must return a dict, such as {{'name': value}}, not {found!r}")
    return found or {}


def explain_crash(error: BaseException) -> str:
    """An unforeseen error in a block, with the last line that ran of a user's own file."""
    text = traceback.format_exception_only(error)[0].strip()
    if isinstance(error, ValidationError) and error.errors()[0]["type"] == "frozen_instance":
        name = error.errors()[0]["loc"][0]
        text = f"cannot set `self.{name}`: parameters are frozen. Keep state in `self._{name}`"
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if (file := Path(frame.filename)) in user_files.values():
            return f"{text} ({file.name}:{frame.lineno}, in {frame.name})"
    return text


def _by_port(block: Block, value: Any, method: str) -> dict[str, Any]:
    outputs = block.outputs
    if len(outputs) == 1 and not isinstance(value, tuple):
        return {outputs[0]: value}
    if not isinstance(value, tuple | list) or len(value) != len(outputs):
        raise TypeError(f"{method} must return one value for each of: {', '.join(outputs)}")
    return dict(zip(outputs, value, strict=True))


def _check_rates(streams: Mapping[str, Stream]) -> None:
    if len(streams) < 2:
        return
    (first, like), *others = streams.items()
    for name, stream in others:
        if not math.isclose(stream.rate, like.rate, rel_tol=1e-12):
            raise InputError(
                f"input '{first}' runs at {like.rate:.10g} Hz but '{name}' at "
                f"{stream.rate:.10g} Hz. Put a `resample` block before one of them."
            )


def _settle(output: Stream, inputs: Mapping[str, Stream]) -> Stream:
    """Correct what a block that copies an input's description cannot have meant."""
    if any(output is stream for stream in inputs.values()):
        output = output.derive()
    durations = [stream.duration for stream in inputs.values()]
    if len(durations) > 1 and output.duration in durations:
        known = [duration for duration in durations if duration is not None]
        shortest = min(known) if len(known) == len(durations) else None
        output = output.derive(power=output.power, duration=shortest)
    return output
