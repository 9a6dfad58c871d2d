"""A graph as a figure. Each composite is laid out alone, then framed as one part of its parent."""

import math
from collections.abc import Hashable, Iterator, Sequence
from itertools import cycle

from flowgraph import topology
from flowgraph.config.config import LoadedGraph
from flowgraph.drawing.layering import Link, Network
from flowgraph.drawing.level import Stroke, assemble
from flowgraph.drawing.placement import Sketch, arrange
from flowgraph.drawing.shapes import (
    EAST,
    GREY,
    INK,
    PAPER,
    WEST,
    Box,
    Figure,
    Line,
    Pin,
    Shape,
    Text,
    clip,
    snap,
)
from flowgraph.drawing.symbols import SUBTRACTING, Socket, draw_block, is_round
from flowgraph.errors import ConfigError, InputError, Problem, suggest
from flowgraph.graph import Graph
from flowgraph.wiring import MAIN, Edge, wire

Signal = tuple[str, str]  # a block and its output

LOOP = "#c2410c"
_TINTS = ("#dbeafe", "#dcfce7", "#fef3c7", "#f3e8ff", "#fce7f3", "#cffafe")
_FRAME, _FRAME_FILL = "#aab2bf", "#f8fafc"
_MARGIN = 20


def diagram(graph: Graph, inside: str | None = None) -> Figure:
    """A whole graph under its title, or the parts of one composite, with a key if it needs one."""
    drawing = _Drawing(graph)
    prefix = f"{inside}/" if inside else ""
    if inside and not any(name.startswith(prefix) for name in graph._nodes):
        known = {name.rpartition("/")[0] for name in graph._nodes} - {""}
        raise InputError(f"there is no composite '{inside}'. {suggest(inside, sorted(known))}")
    figure = drawing.level(prefix, framed=False)
    left, top, right, bottom = figure.bounds
    shapes = figure.shapes
    if graph.title and not inside:
        top -= 35
        title = Text(((left, top + 8),), clip(graph.title, 120), 15, bold=True, runs=1)
        shapes.append(title)
        right = max(right, left + snap(title.width))
    x, y = left, bottom + 30
    for sample, caption in drawing.key(prefix):
        text = Text(((32, 0),), clip(caption, 40), 10, GREY, runs=1)
        if x > left and x + 32 + text.width > max(right, left + 400):
            x, y = left, y + 20
        shapes += Figure([sample, text], []).moved(x, y).shapes
        x += snap(text.width + 50)
        right, bottom = max(right, x - 10), y + 5
    return Figure(shapes, [(left - _MARGIN, top - _MARGIN, right + _MARGIN, bottom + _MARGIN)])


class _Drawing:
    def __init__(self, graph: Graph) -> None:
        self.nodes = graph._nodes
        self.edges, problems = wire(self.nodes, graph._chains)
        if problems or not self.nodes:
            raise ConfigError(problems or [Problem("there are no blocks")])
        self.instances = graph.instances if isinstance(graph, LoadedGraph) else {}
        groups = topology.groups(topology.feeders(self.nodes, self.edges))
        self.group = {name: index for index, group in enumerate(groups) for name in group}
        homes = dict.fromkeys(node.home for node in self.nodes.values() if node.home != MAIN)
        self.tints = {MAIN: PAPER, **dict(zip(homes, cycle(_TINTS), strict=False))}

    def key(self, prefix: str) -> Iterator[tuple[Shape, str]]:
        """What the colours and dashes mean, for those that appear."""
        edges = [
            e for e in self.edges if e.source.startswith(prefix) or e.target.startswith(prefix)
        ]
        sample = ((0, 0), (26, 0))
        if any(map(self._loops, edges)):
            yield Line(sample, LOOP), "feedback loop"
        if any(map(self._crosses, edges)):
            yield Line(sample, dashed=True), "between processes"
        homes = {node.home for name, node in self.nodes.items() if name.startswith(prefix)}
        for home, tint in self.tints.items():
            if home in homes and homes != {MAIN}:
                yield Box(((6, -6), (26, 6)), fill=tint, radius=2), f"process {home}"

    def level(self, prefix: str, *, framed: bool) -> Figure:
        """The blocks whose names start with `prefix`. A composite among them is a part `name/`."""

        def part(name: str) -> str | None:
            head, slash, _ = name.removeprefix(prefix).partition("/")
            return prefix + head + slash if name.startswith(prefix) else None

        names = list(dict.fromkeys(filter(None, map(part, self.nodes))))
        carried: dict[Link, list[Edge]] = {}
        entries: dict[str, Signal] = {}
        exits: dict[str, Signal] = {}
        for edge in self.edges:
            signal = edge.source, edge.output
            source, target = part(edge.source), part(edge.target)
            if source == target and source not in self.nodes:
                continue
            if source is None:
                entries[source := f"from {signal}"] = signal
            if target is None:
                exits[target := f"to {signal}"] = signal
            port = edge.input if target in self.nodes else signal
            carried.setdefault(Link(source, target, signal, port), []).append(edge)
        fed = {name: sum(link.target == name for link in carried) for name in names}
        blocks = [self.nodes[name] for name in names if name in self.nodes]
        circles = {node.name for node in blocks if is_round(node, fed[node.name])}
        carriers = {n.name for n in blocks if not fed[n.name] and len(n.kind.outputs) == 1}  # type: ignore[union-attr]
        upright = carriers | {name for name in circles if fed[name] < 3}
        network = Network(
            [*entries, *names, *exits], list(carried), circles, upright, set(entries), set(exits)
        )
        sketch = arrange(network)
        parts = {
            name: self._block(name, sketch) if name in self.nodes else self.level(name, framed=True)
            for name in names
        }
        for ends, runs in ((entries, 1), (exits, -1)):
            for name, signal in ends.items():
                parts[name] = _terminal(signal, self._port_name(prefix, signal, runs == 1), runs)

        def stroke(link: Link) -> Stroke:
            return Stroke(
                LOOP if any(map(self._loops, carried[link])) else INK,
                dashed=all(map(self._crosses, carried[link])),
                arrow=link.target in self.nodes or (link.target in exits and not framed),
                subtracts=link.target in circles and link.input in SUBTRACTING,
            )

        figure, placed = assemble(network, sketch, parts, stroke)
        if not framed:
            return figure
        return self._frame(
            prefix,
            figure,
            {signal: placed[name].outputs[signal][0].y for name, signal in entries.items()},
            {signal: placed[name].inputs[signal][0].y for name, signal in exits.items()},
        )

    def _block(self, name: str, sketch: Sketch) -> Figure:
        node = self.nodes[name]
        assert node.kind is not None
        declared = [port.name for port in node.kind.inputs() if not port.open]
        inputs: dict[Hashable, Socket] = {}
        outputs: dict[Hashable, Socket] = {}
        for link, path in sketch.paths.items():
            if link.target == name:
                port = str(link.input)
                # An open port that nobody named is called after its source, which the wire shows.
                unnamed = port not in declared and port.rstrip("'") in _spellings(link.signal)
                label = (
                    "" if unnamed or [port.name for port in node.kind.inputs()] == [port] else port
                )
                inputs[port] = Socket(port, label, _level(path[::-1]))
            if link.source == name:
                label = link.signal[1] if len(node.kind.outputs) > 1 else ""  # type: ignore[index]
                socket = Socket(link.signal, label, _level(path))
                outputs.setdefault(link.signal, socket)
        return draw_block(node, [*inputs.values()], [*outputs.values()], self.tints[node.home])

    def _port_name(self, prefix: str, signal: Signal, is_input: bool) -> str:
        """The composite's name for a signal that crosses its edge, or else the signal's own."""
        if instance := self.instances.get(prefix[:-1]):
            kind = self.nodes[signal[0]].kind
            is_first = kind is not None and signal[1] == kind.outputs[0]
            for port, junction in (instance.inputs if is_input else instance.outputs).items():
                if junction.origin() in _spellings(signal)[not is_first :]:
                    return port
        return signal[0].removeprefix(prefix)

    def _frame(
        self, prefix: str, inner: Figure, inputs: dict[Signal, int], outputs: dict[Signal, int]
    ) -> Figure:
        left, top, right, bottom = inner.bounds
        left, right = left - _MARGIN * (not inputs), right + _MARGIN * (not outputs)
        axis = next(iter((*inputs.values(), *outputs.values())), snap((top + bottom) / 2))
        top, bottom = top - 2 * _MARGIN, bottom + _MARGIN
        instance = self.instances.get(prefix[:-1])
        name = clip(prefix[:-1].rpartition("/")[2], 30)
        heading = Text(((left + 10, top + 16),), name, 13, bold=True, runs=1)
        kind = clip(instance.composite.name if instance else "", 40)
        detail = Text(((left + 18 + heading.width, top + 17),), kind, 11, GREY, runs=1)
        edge, right = right, max(right, left + snap(heading.width + detail.width + 30))
        figure = Figure(
            [
                Box(((left, top), (right, bottom)), _FRAME, _FRAME_FILL, radius=8),
                heading,
                detail,
                *inner.shapes,
            ],
            [(left, top, right, bottom)],
            {signal: [Pin(left, y, WEST)] for signal, y in inputs.items()},
            {signal: [Pin(right, y, EAST, right - edge)] for signal, y in outputs.items()},
        )
        return figure.moved(-snap((left + right) / 2), -axis)

    def _loops(self, edge: Edge) -> bool:
        return self.group[edge.source] == self.group[edge.target]

    def _crosses(self, edge: Edge) -> bool:
        return self.nodes[edge.source].home != self.nodes[edge.target].home


def _terminal(signal: Signal, name: str, runs: int) -> Figure:
    """A level's own input (runs 1) or output (-1): a wire's end, with its name above it."""
    label = Text(((6, -11),), clip(name, 20), 11, GREY, runs=1)
    length = snap(label.width + 6)
    pins: dict[Hashable, list[Pin]] = {signal: [Pin(length, 0, EAST, length)]}
    ports = ({}, pins) if runs == 1 else (pins, {})
    return Figure([label], [(0, -20, length, 0)], *ports).moved(0, 0, runs)


def _spellings(signal: Hashable) -> tuple[str, str]:
    block, output = signal  # type: ignore[misc]
    return block, f"{block}.{output}"  # type: ignore[has-type]


def _level(path: Sequence[tuple[int, int]]) -> float:
    """A port's rank from the top: the sooner its wire turns down, the lower it must be."""
    x0, y0 = path[0]
    x, y = next(((x, y) for x, y in path if y != y0), path[0])
    return math.copysign(1 / (1 + abs(x - x0)), y - y0) + 1e-6 * (y - y0) if y != y0 else 0
