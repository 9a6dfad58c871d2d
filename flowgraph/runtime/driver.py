"""The one piece of code that drives a block, in every placement."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from flowgraph.block import Block, Context, Source, attach
from flowgraph.calling.allocator import keep_freed_chunks
from flowgraph.calling.contract import (
    CHUNK_BYTES,
    DEFAULT_CHUNK,
    POSITION,
    chunk_limit,
    conform,
    left_out,
    results_of,
    start_block,
)
from flowgraph.errors import InputError
from flowgraph.jit import overhead
from flowgraph.planning.loop_block import Loop
from flowgraph.planning.wiring import Edge
from flowgraph.runtime.agent import Agent
from flowgraph.runtime.block_gate import BlockGate
from flowgraph.runtime.inputs import Inputs
from flowgraph.runtime.job import Job
from flowgraph.runtime.links import Inlet, Outlet
from flowgraph.runtime.status import BlockStats, Position, Run
from flowgraph.runtime.tagging import OutputTags
from flowgraph.stream import Samples, Stream
from flowgraph.tags import centre_frequency

# Before a block that keeps time, a source's chunks last this long.
_PACED_SECONDS = 0.02


class Driver:
    """Call `start`, then `step` until `done`, and `close` whatever happens."""

    def __init__(
        self,
        job: Job,
        block: Block,
        inlets: Mapping[Edge, Inlet],
        outlets: Mapping[Edge, Outlet],
        agent: Agent,
    ) -> None:
        self.job = job
        self.block = block
        self.stats = BlockStats(process=job.node.home)
        self.done = False
        self._inlets = {edge.input: inlets[edge] for edge in job.inputs}
        self._outlets = [outlets[edge] for edge in job.outputs]
        self._ports: dict[str, list[Outlet]] = {}
        for edge in job.outputs:
            self._ports.setdefault(edge.output, []).append(outlets[edge])
        self._pace: Stream | None = None
        self._is_open = False
        self._generates = block.generate if isinstance(block, Source) else None
        self._agent = agent
        self._gate = agent.gates[job.node.name] = BlockGate(block, self.stats)
        self._new_tags: deque[tuple[Any, ...]] = deque()
        attach(block, replace(block.context, tag=self._tag))

    def start(self) -> None:
        """Wait for the inputs' descriptions, start the block and describe its outputs."""
        keep_freed_chunks()
        block = self.block
        at_tags = block.cut_at_tags and type(block).on_tag is not Block.on_tag
        self.inputs = Inputs(self._inlets, self.job.lookahead, at_tags)
        inputs = self.inputs.streams
        if block.needs_power and next(iter(inputs.values())).power is None:
            raise InputError(
                "needs the power of its input, which cannot be measured on a live stream or "
                "across hosts. Give an absolute level, such as `noise_variance`."
            )
        self._is_open = block.live and not inputs
        self._streams = start_block(block, inputs)
        for port, power in self.job.powers.items():
            self._streams[port] = self._streams[port].derive(power=power)
        self._pace = _shortest(list((inputs or self._streams).values()))
        self._limit = chunk_limit(block, self._pace, self._streams, self._most(self._pace))
        self._tags = OutputTags({p: self._streams[p].rate for p in self._ports}, self._pace.rate)
        self._gate.streams = dict(self._streams)
        for port, outlets in self._ports.items():
            for outlet in outlets:
                outlet.describe(self._streams[port])
        block.open()
        self._is_open = True
        self._gate.open(inputs, self._streams, self._pace.rate, self.job.changes)

    def step(self) -> bool:
        """Do one chunk's work, or end the streams. False if there was nothing to do."""
        block, is_source = self.block, self._generates is not None
        unwanted = self._outlets and not any(outlet.wanted for outlet in self._outlets)
        if block.finished or unwanted or (is_source and self._agent.stopping):
            return self._end()
        if not is_source and not self.inputs.ready():
            return self.inputs.ended and self._end()
        before = self.stats.samples
        try:
            limit = int(min(self._limit, self._gate.enter()))
            made = self._generate(limit) if is_source else self._process(limit)
            block.__dict__[POSITION] = self.stats.samples
        finally:
            self._gate.leave()
        if made is None:  # a source that is cancelled gives up, which is not the stream's end
            return not block.context.cancelled.is_set() and self._end()
        self._emit(made)
        return self.stats.samples > before

    def salvage(self) -> None:
        """The input was cut short: pass on the live samples that the block holds, with no end."""
        if self.job.drains and self._outlets and self.stats.samples and not self.done:
            self._flush()

    def close(self) -> None:
        """Let the block release its files and sockets, and take its results."""
        self._gate.end()
        if self._is_open:
            self._is_open = False
            self._timed(self.block.close)
            try:
                self._gate.results = results_of(self.block) if self._pace else {}
            except Exception:
                if self.done:  # a block that was cut short need not have results
                    raise
        # The hooks lead back here, and such a circle keeps the block's buffers until a collection.
        attach(self.block, Context(self.job.node.name))

    def record(self, run: Run) -> None:
        name = self.job.node.name
        run.blocks[name] = self.stats
        if isinstance(self.block, Loop):
            run.results |= self._gate.results
        elif self._gate.results:
            run.results[name] = self._gate.results

    @property
    def position(self) -> Position:
        if self._pace is None:
            return Position(0.0, None)
        seconds, total = self.stats.samples / self._pace.rate, self._pace.duration
        return Position(seconds, seconds if self.done else None if total == math.inf else total)

    def _most(self, pace: Stream) -> float:
        if self.job.inputs:
            return math.inf
        paced = min(DEFAULT_CHUNK, round(_PACED_SECONDS * self.job.paced * pace.rate) or 1)
        return self.job.chunk or (paced if self.job.paced else DEFAULT_CHUNK)

    def _tag(self, *tag: Any) -> None:
        """A block may tag before its streams are described, or from a thread of its own."""
        if self._ports:
            self._new_tags.append((self.stats.samples, *tag))

    def _generate(self, limit: int) -> dict[str, Samples] | None:
        assert self._generates is not None
        if (made := self._timed(self._generates, limit)) is None:
            return None
        chunks = conform(self.block, made, self._streams)
        self.stats.samples += max(map(len, chunks.values()), default=0)
        return chunks

    def _process(self, limit: int) -> dict[str, Samples]:
        block, chunks = self.block, self.inputs.take(limit)
        self._gate.frontier = frontier = self.stats.samples + len(next(iter(chunks.values())))
        for chunk in () if block.in_place else chunks.values():
            chunk.flags.writeable = False
        for tag in self.inputs.tags:
            passes = block.on_tag(tag) is not False
            self._collect_tags()
            if passes:
                self._tags.forward(tag)
        made = conform(block, self._timed(block.process, **chunks), self._streams)
        self.stats.samples = frontier
        return made

    def _collect_tags(self) -> None:
        while self._new_tags:
            self._tags.add(*self._new_tags.popleft())

    def _flush(self) -> None:
        self._gate.end()
        self._emit(conform(self.block, self._timed(self.block.flush), self._streams))

    def _end(self) -> bool:
        if fault := self.inputs.fault:
            self.salvage()
            raise fault
        if self.inputs.ended and not self._agent.stopping and (longer := self.inputs.surplus()):
            self.block.warn(left_out(longer, self.stats.samples))
        self.inputs.stop()
        self._flush()
        for outlet in self._outlets:
            outlet.end()
        self.done = True
        return True

    def _emit(self, chunks: Mapping[str, Samples]) -> None:
        self._collect_tags()
        for port, outlets in self._ports.items():
            if (chunk := chunks.get(port)) is None:
                continue
            if not (self.block.in_place and len(self._outlets) == 1):
                chunk.flags.writeable = False  # writable means that the reader is its only owner
            if chunk.nbytes <= 2 * CHUNK_BYTES:
                self._send(port, outlets, chunk)
                continue
            piece = max(1, CHUNK_BYTES // self._streams[port].item_bytes)
            for first in range(0, len(chunk), piece):
                self._send(port, outlets, chunk[first : first + piece])

    def _send(self, port: str, outlets: list[Outlet], chunk: Samples) -> None:
        index, tags = self._tags.take(port, len(chunk))
        for tag in tags:
            stream, centre = self._streams[port], centre_frequency(tag)
            if centre is not None and (stream.is_complex or stream.centre_frequency is not None):
                self._gate.streams[port] = replace(stream, centre_frequency=centre)
        for _, tapped, tap in self._agent.taps.get(self.job.node.name, ()):
            if tapped == port:
                tap._offer(index, chunk, tags)
        for outlet in outlets:
            outlet.send(chunk, tags)

    def _timed(self, method: Callable[..., Any], /, *args: Any, **chunks: Any) -> Any:
        began = overhead.own_time()
        value = method(*args, **chunks)
        self.stats.seconds += overhead.own_time() - began
        return value


def _shortest(streams: list[Stream]) -> Stream:
    return min(streams, key=lambda stream: math.inf if stream.duration is None else stream.duration)
