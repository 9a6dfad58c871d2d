from pathlib import Path

import numpy as np
import pytest

from flowgraph import load
from flowgraph.config import Config
from tests.flowgraph.config.configs import PROBED, mistake, probed, results, write

SET = "level: $a, count: 5, model: $m"
VARIABLES = "a: 2, b: $(a * 10), m: {bandwidth: 300, order: 4}"


@pytest.mark.parametrize(
    ("overrides", "changes"),
    [
        ({"a": 3}, {"level": 3}),
        ({"a": np.float32(0.5)}, {"level": 0.5}),
        ({"probe.level": "$b", "a": 3}, {"level": 30}),
        ({"probe": {"label": "x"}}, {"label": "x"}),
        ({"probe": {}}, {}),
        ({"probe.count": None}, {"count": 1}),
        ({"probe.level": None, "probe.flag": None}, {"level": 1}),
        ({"probe.model.order": 1}, {"model": {"bandwidth": 300, "order": 1}}),
        ({"probe": {"model": {"order": 1}}}, {"model": {"bandwidth": 300, "order": 1}}),
        ({"m.bandwidth": "1k"}, {"model": {"bandwidth": 1000, "order": 4}}),
        ({"probe": {"type": "own.py:Probe"}}, {"level": 1, "count": 1, "model": None}),
        ({"probe.type": "own.py:Probe"}, {}),
        ({"probe.table": Path("a$b")}, {"table": Path("a$b")}),
    ],
)
def test_an_override_changes_just_what_it_names(overrides, changes):
    assert probed(SET, VARIABLES, overrides) == probed(SET, VARIABLES) | changes


def test_the_graphs_own_settings_can_be_overridden():
    path = write(PROBED % ("", "level: $(sample_rate + seed)"))
    graph = load(path, {"sample_rate": "8k", "seed": 7, "title": "new"})
    assert (graph.sample_rate, graph.seed, graph.title) == (8000, 7, "new")
    assert graph.run("fused").results["probe"]["level"] == 8007


@pytest.mark.parametrize(
    ("block", "process"),
    [
        ({"type": "null_sink"}, "far"),
        ({"type": "null_sink", "process": "near"}, "near"),
        ({"type": "null_sink", "process": None}, None),
        ({"process": None}, None),
    ],
)
def test_a_replaced_block_keeps_its_process_unless_told(block, process):
    graph = load(write(PROBED % ("", "process: far")), {"probe": block})
    assert graph._nodes["probe"].process == process


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"prob.level": 1}, "Did you mean 'probe'?"),
        ({"count": 1}, "Did you mean probe.count?"),
        ({"probe.levl": 1}, "unknown parameter 'levl'. Did you mean 'level'?"),
        ({"probe.levl": None}, "unknown parameter 'levl'"),
        ({"probe/part.level": 1}, "there is no block 'probe/part'"),
        ({"a.b": 1}, "cannot set 'b' inside 2"),
        ({"probe": "null_sink"}, "such as `{type: null_sink}`"),
        ({"sample_rate": -1}, "sample_rate must be greater than 0"),
        ({"vars.zzz": 1}, "no variable or block 'zzz'"),
    ],
)
def test_a_wrong_override_is_blamed_and_not_the_file(overrides, expected):
    message = mistake(PROBED % (VARIABLES, SET), overrides)
    assert message.startswith("overrides: ")
    assert expected in message


def test_a_name_that_is_both_variable_and_block():
    assert probed("level: $probe", "probe: 2", {"probe": 3})["level"] == 3
    assert probed("level: $probe", "probe: 2", {"probe.count": 3})["count"] == 3
    both = ("model: $probe", "probe: {bandwidth: 1}")
    assert probed(*both, {"vars.probe.order": 3})["model"]["order"] == 3
    assert probed(*both, {"blocks.probe.count": 3})["count"] == 3
    assert "both a variable and a block" in mistake(PROBED % both[::-1], {"probe.order": 3})


def test_overrides_leave_the_parsed_config_as_it_was():
    path = write(PROBED % (VARIABLES, SET))
    config = Config.read(path)
    config.override({"m.order": 1, "probe.model.bandwidth": 1, "probe.count": None}).graph()
    assert config.graph().run("fused").results == results(path)
