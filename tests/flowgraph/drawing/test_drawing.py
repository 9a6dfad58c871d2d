"""Drawings are judged from their SVG text, as a browser would read it."""

import random
from itertools import combinations, pairwise
from pathlib import Path
from xml.etree import ElementTree

import pytest

from blocks.filters import Add, Gain
from blocks.meters import NullSink
from blocks.sources import Tone
from flowgraph import Block, Graph
from flowgraph.config import Config
from flowgraph.drawing import svg
from flowgraph.drawing.diagram import LOOP

SHIPPED = sorted((Path(__file__).parents[3] / "configs").rglob("*.yaml"))
FIGURE = {
    "title": "</text><script>alert(1)</script> & \x07",
    "composites": {
        "loop": {
            "inputs": ["heard"],
            "outputs": ["guess"],
            "blocks": {
                "residual": {"type": "add"},
                "filter": {"type": "lowpass", "cutoff": "1.5k"},
                "last": {"type": "delay"},
                "echo": {"type": "lowpass", "cutoff": 100},
            },
            "connections": [
                "heard -> residual -> filter -> guess",
                "filter -> last -> echo -> residual.minus",
            ],
        }
    },
    "blocks": {
        "message": {"type": "noise"},
        "rx": {"type": "loop", "process": "far"},
        "score": {"type": "snr_meter"},
    },
    "connections": ["message -> rx -> score.estimate", "message -> score.reference"],
}


class Picture:
    def __init__(self, text):
        self.root = ElementTree.fromstring(text)
        self.texts = {e.text: (float(e.get("x")), float(e.get("y"))) for e in self.all("text")}
        key = min((y for t, (_, y) in self.texts.items() if self.is_key(t)), default=1e9) - 15
        self.wires = [
            (e, points)
            for e in self.all("polyline")
            if (points := [tuple(map(float, p.split(","))) for p in e.get("points").split()])
            if points[0][1] < key
        ]
        self.boxes = [
            (x, y, x + width, y + height)
            for e in self.all("rect")
            if e.get("rx") in ("4", "15")  # a block, and not a frame or a dot
            for x, y, width, height in [[float(e.get(k)) for k in ("x", "y", "width", "height")]]
        ]

    def all(self, tag):
        return self.root.findall(f"{{http://www.w3.org/2000/svg}}{tag}")

    @staticmethod
    def is_key(text):
        return text in ("feedback loop", "between processes")

    def assert_clean(self):
        left, top, width, height = map(float, self.root.get("viewBox").split())
        for first, second in combinations(self.boxes, 2):
            assert not overlap(first, second)
        for _, points in self.wires:
            for (x0, y0), (x1, y1) in pairwise(points):
                assert x0 == x1 or y0 == y1
                assert left < x0 < left + width
                assert top < y0 < top + height
                span = (min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))
                assert not any(overlap(span, box) for box in self.boxes)


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def figure(inside=None):
    return Picture(svg(Config.from_data(FIGURE).graph(check=False), inside))


def test_names_parameters_ports_composites_and_processes_are_shown():
    shown = figure().texts
    assert {"message", "lowpass", "cutoff: 1.5 kHz", "reference", "estimate"} <= shown.keys()
    assert {"rx", "loop", "heard", "guess", "process far", "feedback loop"} <= shown.keys()


def test_the_main_line_is_straight():
    data = FIGURE | {"blocks": FIGURE["blocks"] | {"rx": {"type": "lowpass", "cutoff": 1}}}
    wires = Picture(svg(Config.from_data(data).graph(check=False))).wires
    straight = [points for _, points in wires if len(points) == 2]
    assert len(straight) == 2
    assert len({y for points in straight for _, y in points}) == 1


def test_users_text_stays_text():
    picture = figure()
    assert "</text><script>alert(1)</script> & \ufffd" in picture.texts
    tags = {element.tag.partition("}")[2] for element in picture.root.iter()}
    assert tags == {"svg", "rect", "text", "polyline", "polygon"}


def test_a_loop_runs_to_the_right_and_returns_underneath():
    picture = figure("rx")
    at = picture.texts
    assert "message" not in at
    assert at["heard"][0] < at["+"][0] < at["filter"][0] < at["guess"][0]
    assert at["echo"][0] < at["last"][0]
    assert min(at["echo"][1], at["last"][1]) > at["filter"][1] + 40
    assert abs(at["\N{MINUS SIGN}"][0] - at["+"][0]) < 20
    assert sum(wire.get("stroke") == LOOP for wire, _ in picture.wires) == 4
    assert sum(bool(wire.get("stroke-dasharray")) for wire, _ in picture.wires) == 2
    picture.assert_clean()


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_config_is_drawn_cleanly(path):
    if "\nblocks:" in path.read_text(encoding="utf-8"):
        Picture(svg(Config.read(path).graph(check=False))).assert_clean()
    else:
        assert path.parent.name == "parts"


class Mixer(Block):
    outputs = ("low", "high")

    def process(self, **inputs):
        raise NotImplementedError


@pytest.mark.parametrize("seed", range(12))
def test_any_tangle_is_drawn_with_every_wire_and_none_along_another(seed):
    draw = random.Random(seed)
    graph = Graph().add("source", Tone(frequency=1)).add("end", NullSink())
    names = [f"b{n}" for n in range(draw.randint(2, 9))]
    kinds = {name: draw.choice([Add(), Mixer(), Gain(factor=2)]) for name in names}
    outputs = ["source", *(f"{n}.{port}" for n in names for port in kinds[n].outputs)]
    wires = [(draw.choice(outputs), "end")]
    for name, block in kinds.items():
        graph.add(name, block)
        count = 1 if isinstance(block, Gain) else draw.randint(1, 4)
        wires += [(draw.choice(outputs), name) for _ in range(count)]
    for wire in wires:
        graph.connect(*wire)
    picture = Picture(svg(graph))
    picture.assert_clean()
    assert len({points[-1] for _, points in picture.wires}) == len(wires)
    runs = [(points[0], *sorted(run)) for _, points in picture.wires for run in pairwise(points)]
    for (source, a0, a1), (other, b0, b1) in combinations(runs, 2):
        in_line = a0[0] == a1[0] == b0[0] == b1[0] or a0[1] == a1[1] == b0[1] == b1[1]
        assert source == other or not (in_line and a0 < b1 and b0 < a1)
