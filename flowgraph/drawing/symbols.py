"""How one block looks: a circle for a sum or a product, a triangle for a gain, else a box."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from flowgraph.catalogue.declarations import parameters
from flowgraph.drawing.shapes import (
    EAST,
    GREY,
    INK,
    NORTH,
    SOUTH,
    WEST,
    Box,
    Figure,
    Line,
    Pin,
    Shape,
    Text,
    clip,
    snap,
    widest,
)
from flowgraph.registry import type_name
from flowgraph.wiring import Node

SUBTRACTING = ("minus", "subtract", "negative")
RADIUS = 15

_SYMBOLS = {"add": "+", "multiply": "\N{MULTIPLICATION SIGN}", "delay": "z⁻¹"}
_PITCH = 20  # between the ports on one side
_PARAMETERS = 4  # the most that a box lists
_LONGEST = 30  # characters in a line


class Socket(NamedTuple):
    """A connected port. `level` orders it from the top, and is 0 if its wire is straight."""

    key: Hashable
    label: str
    level: float


def is_round(node: Node, inputs: int) -> bool:
    """A circle has three sides for inputs."""
    return len(_symbol(node)) == 1 and 1 <= inputs <= 3 and len(_kind(node).outputs) == 1


def draw_block(
    node: Node, inputs: Sequence[Socket], outputs: Sequence[Socket], fill: str
) -> Figure:
    name = clip(node.name.rpartition("/")[2], _LONGEST)
    if is_round(node, len(inputs)):
        return _circle(_symbol(node), name, inputs, outputs, fill)
    if type_name(_kind(node)) == "gain" and hasattr(node.block, "factor"):
        return _triangle(name, _format(node.block.factor, ""), inputs, outputs, fill)  # type: ignore[union-attr]
    return _box(list(_lines(node, name)), inputs, outputs, fill)


def _kind(node: Node) -> Any:
    assert node.kind is not None, "a graph with broken blocks is never drawn"
    return node.kind


def _symbol(node: Node) -> str:
    own = getattr(node.block, "symbol", None)
    if isinstance(own, str) and "symbol" not in _kind(node).model_fields:
        return clip(own, _LONGEST)
    plain = len(_SYMBOLS.get(type_name(_kind(node)), "")) == 1 or not any(_settings(node.block))
    return _SYMBOLS.get(type_name(_kind(node)), "") if plain else ""


def _circle(
    symbol: str, name: str, inputs: Sequence[Socket], outputs: Sequence[Socket], fill: str
) -> Figure:
    reach = snap(RADIUS)
    west, north, south, east = (
        Pin(reach * u, reach * v, (u, v), reach - RADIUS) for u, v in (WEST, NORTH, SOUTH, EAST)
    )
    caption = Text(((12, -22),), name, 10, GREY, runs=1)
    shapes: list[Shape] = [
        Box(((-RADIUS, -RADIUS), (RADIUS, RADIUS)), fill=fill, radius=RADIUS),
        Text(((0, -0.5),), symbol, 20),
        caption,
    ]
    exits = [east, north, south] if len(inputs) < 3 else [east]
    return Figure(
        shapes,
        [
            (-reach, -reach, reach, reach),
            (reach, -reach, max(reach, snap(caption.width + 6)), -reach),
        ],
        {socket.key: [west, north, south] for socket in inputs},
        {socket.key: exits for socket in outputs},
    )


def _triangle(
    name: str, factor: str, inputs: Sequence[Socket], outputs: Sequence[Socket], fill: str
) -> Figure:
    texts = [Text(((0, -26),), name, 10, GREY), Text(((0, 26),), factor, 11)]
    half = max(20, snap(widest(texts) / 2))
    outline = Line(((-16, -17), (18, 0), (-16, 17)), fill=fill)
    return Figure(
        [outline, *texts],
        [(-half, -30, half, 30)],
        {socket.key: [Pin(-half, 0, WEST, half - 16)] for socket in inputs},
        {socket.key: [Pin(half, 0, EAST, half - 18)] for socket in outputs},
    )


def _box(
    lines: Sequence[Text], inputs: Sequence[Socket], outputs: Sequence[Socket], fill: str
) -> Figure:
    sides = [_stack(inputs), _stack(outputs)]
    labels = [
        [Text(((0, y),), clip(socket.label, 20), 10, GREY) for socket, y in side if socket.label]
        for side in sides
    ]
    margins = [widest(side) + 6 if side else 0 for side in labels]
    half = max(30, snap((widest(lines) + sum(margins)) / 2 + 8))
    heights = [y for side in sides for _, y in side] or [0]
    middle = (min(heights) + max(heights)) // 2
    tall = sum(line.size + 4 for line in lines)
    reach = max(snap(tall / 2 + 5), max(heights) - middle + _PITCH)
    top, bottom = middle - reach, middle + reach
    shapes: list[Shape] = [Box(((-half, top), (half, bottom)), fill=fill)]
    y = middle - tall / 2
    for line in lines:
        shapes.append(
            replace(line, points=(((margins[0] - margins[1]) / 2, y + line.size / 2 + 2),))
        )
        y += line.size + 4
    for side, runs in zip(labels, (1, -1), strict=True):
        x = runs * (5 - half)
        shapes += [replace(text, points=((x, text.points[0][1]),), runs=runs) for text in side]
    # A carrier is drawn above or below its mixer, and feeds it directly.
    upright = [Pin(0, top, NORTH), Pin(0, bottom, SOUTH)] if not inputs and not labels[1] else []
    return Figure(
        shapes,
        [(-half, top, half, bottom)],
        {socket.key: [Pin(-half, y, WEST)] for socket, y in sides[0]},
        {socket.key: [Pin(half, y, EAST), *upright] for socket, y in sides[1]},
    )


def _stack(sockets: Sequence[Socket]) -> list[tuple[Socket, int]]:
    """Ports in the order in which their wires arrive, with the most level one on the main line."""
    ordered = sorted(sockets, key=lambda socket: socket.level)
    main = min(range(len(ordered)), key=lambda index: abs(ordered[index].level), default=0)
    return [(socket, (index - main) * _PITCH) for index, socket in enumerate(ordered)]


def _lines(node: Node, name: str) -> Iterator[Text]:
    origin = ((0, 0),)
    if symbol := _symbol(node):
        yield Text(origin, symbol, 18)
        if name.lower() != symbol.lower():
            yield Text(origin, name, 10, GREY)
        return
    yield Text(origin, name, 13, INK, bold=True)
    if (kind := type_name(_kind(node))) != name:
        yield Text(origin, clip(kind, _LONGEST), 11, GREY)
    settings = list(_settings(node.block))
    if len(settings) > _PARAMETERS:
        settings[_PARAMETERS - 1 :] = [f"and {len(settings) - _PARAMETERS + 1} more"]
    for setting in settings:
        yield Text(origin, clip(setting, _LONGEST), 10)


def _settings(group: BaseModel | None, prefix: str = "") -> Iterator[str]:
    """The parameters that differ from their defaults. Those of nested groups come last."""
    if group is None:
        return
    nested = []
    for name, declared in zip(type(group).model_fields, parameters(type(group)), strict=True):
        value = getattr(group, name)
        is_default = isinstance(value, str | int | float | None) and value == declared.default
        if name not in group.model_fields_set or is_default:
            continue
        if isinstance(value, BaseModel):
            nested += _settings(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name} {_format(value, declared.unit)}"
    yield from nested


def _format(value: Any, unit: str) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, PurePath):
        return value.name
    if isinstance(value, list | tuple | np.ndarray):
        if len(value) > 4:
            return f"({len(value):,} values)"
        return f"[{', '.join(_format(item, '') for item in value)}]"
    if isinstance(value, int | float) and unit in ("Hz", "s") and value:
        large = (("G", 1e9), ("M", 1e6), ("k", 1e3)) if unit == "Hz" else ()
        for prefix, size in (*large, ("", 1 if unit == "s" else 0), ("m", 1e-3), ("µ", 1e-6)):
            if abs(value) >= size:
                return f"{value / (size or 1):.6g} {prefix}{unit}"
    if isinstance(value, float | complex):
        return f"{value if value.imag else value.real:.4g} {unit}".strip()
    return f"{value} {unit}".strip()
