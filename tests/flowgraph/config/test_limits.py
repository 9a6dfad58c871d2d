"""Input past a limit is refused before it is expanded: any of these would otherwise never end."""

import copy
import os
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from flowgraph import ConfigError, load
from flowgraph.config import Config
from tests.flowgraph.config.configs import PROBED, mistakes, probed, write
from tests.flowgraph.config.test_composites import config

pytestmark = pytest.mark.timeout(120)


def lines(template, count):
    return "".join(template.format(this=n + 1, last=n) for n in range(count))


def repeating(line, first="[x, x]", count=60):
    return f"vars:\n  v0: &v0 {first}\n" + lines(line, count)


def nested(body, count):
    first = "composites:\n  c0: {blocks: {a: {type: noise}}}\n"
    return (
        first
        + lines("  c{this}: {{blocks: {{" + body + "}}}}\n", count)
        + (f"blocks: {{top: {{type: c{count}}}}}")
    )


WIDE = ", ".join(["{0}v{{last}}"] * 9)
CASES = {
    "size": ("# " + "x" * 2**20, "1 MiB"),
    "lists": ("vars: " + "[" * 100_000, "32 levels"),
    "mappings": ("vars: " + "{a: " * 100_000, "32 levels"),
    "values": ("vars: [" + "1," * 250_000 + "]", "100,000 values"),
    "aliases": (repeating("  v{this}: &v{this} [" + WIDE.format("*") + "]\n"), "100,000 values"),
    "aliased depth": (repeating("  v{this}: &v{this} [*v{last}]\n"), "32 levels"),
    "variables": (repeating("  v{this}: [" + WIDE.format("$") + "]\n"), "100,000 values"),
    "variable depth": (repeating("  v{this}: [$v{last}]\n"), "32 levels"),
    "text": (repeating("  v{this}: $v{last}$v{last}\n", "xx"), "100,000 values"),
    "variable chain": ("vars:\n" + lines("  v{last}: $v{this}\n", 5000), "32 levels"),
    "squares": (repeating("  v{this}: $(v{last} * v{last})\n", "99"), "too large"),
    "brackets": ("vars: {a: $" + "(" * 5000 + "1" + ")" * 5000 + "}", "32 levels"),
    "signs": ("vars: {a: $(" + "-" * 5000 + "1)}", "32 levels"),
    "all kinds of nesting": (
        "vars:\n"
        + lines(
            "  v{last}: " + "[" * 25 + "$(" + "(" * 25 + "v{this}" + ")" * 26 + "]" * 25 + "\n", 30
        ),
        "nest too deeply",
    ),
    "composites": (nested("a: {{type: c{last}}}, b: {{type: c{last}}}", 30), "1000 blocks"),
    "composite depth": (nested("a: {{type: c{last}}}", 500), "32 levels"),
    "connections": (PROBED % ("", "") + "  - one -> probe\n" * 6000, "5000 connections"),
    "strangers": (PROBED % ("", "") + lines("  - a{this} -> probe\n", 4000), "name no block"),
    "mistakes": (lines("k{this}: 1\n", 50_000), "stopped after 100 mistakes"),
}


@pytest.mark.parametrize("case", CASES)
def test_input_past_a_limit_is_refused_by_name(case):
    text, limit = CASES[case]
    assert any(limit in message for message in mistakes(text))


def test_a_long_list_within_the_limits_loads():
    assert len(probed(f"taps: [{'0.25, ' * 20_000}]")["taps"]) == 20_000


def test_includes_count_towards_the_limits():
    for n in range(70):
        write(f"include: f{n + 1}.yaml", f"f{n}.yaml")
    assert "64 files" in mistakes("include: f0.yaml")[0]
    write("a: 1\n# " + "x" * 600_000, "big.yaml")
    assert "1 MiB" in mistakes("include: big.yaml\n# " + "x" * 600_000)[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_an_included_pipe_is_not_waited_for():
    os.mkfifo("pipe")
    assert "it is not a file" in mistakes("include: pipe")[0]


def test_python_data_that_holds_itself_is_refused():
    data = {}
    data["vars"] = data
    with pytest.raises(ConfigError, match="32 levels"):
        Config.from_data(data)


def loads_or_explains(build):
    """Anything but a graph or a `ConfigError` that says where escapes, and fails the test."""
    try:
        graph = build()
    except ConfigError as error:
        assert error.problems
        assert all(problem.message and problem.where for problem in error.problems), error
        assert not any("cannot be read" in problem.message for problem in error.problems), error
    else:
        assert isinstance(graph.check(), list)


SEED = "processes: {main: tcp://127.0.0.1:5600}\n" + config("{type: affine, k: $(k / 2)}")
PIECES = [
    *"{}[]():,-$*&!#'\"\\|>%@?./~\t\n \x00\x85\u2028\ufeff",
    *("->", "<<: ", "$(", "${", "null", "1e999", ".nan", "\\ud800", "\\U99999999", "9" * 5000),
    *("type", "rx", "in", "out", "x", "affine", "include: ", "---\n", "%YAML 9.9\n", "&a ", "*a"),
]
texts = st.lists(st.sampled_from(PIECES), max_size=4).map("".join)


@given(st.binary(max_size=60) | st.text(max_size=40).map(str.encode))
def test_any_bytes_give_a_graph_or_our_own_error(data):
    path = write("")
    path.write_bytes(data)
    loads_or_explains(lambda: load(path))


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(SEED)), st.integers(0, 8), texts), max_size=3))
def test_any_damage_to_a_config_gives_a_graph_or_our_own_error(cuts):
    text = SEED
    for start, length, piece in cuts:
        text = text[:start] + piece + text[start + length :]
    loads_or_explains(lambda: load(write(text)))


def places(value, path=()):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    return [path, *(place for key in keys for place in places(value[key], (*path, key)))]


DATA = yaml.safe_load(SEED)
names = st.sampled_from(
    ["type", "k", "rx", "x", "in", "out", "with", "process", "factor", "rx/sum"]
)
chains = st.lists(names | st.sampled_from(["ramp", "end", "rx.y", "sum", "y"]), max_size=4)
odd = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), texts, names)
    | st.sampled_from(["$k", "$rx", "gain", "scale", "own.py:", ":", "~nobody/a:B", "required"])
    | chains.map(" -> ".join),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names | texts, inner, max_size=3),
    max_leaves=4,
)


@settings(max_examples=500)
@given(
    st.lists(st.tuples(st.sampled_from(places(DATA)[1:]), odd), max_size=2),
    st.dictionaries(st.lists(names, min_size=1, max_size=3).map(".".join), odd, max_size=2),
)
def test_any_values_and_overrides_give_a_graph_or_our_own_error(changes, overrides):
    data = copy.deepcopy(DATA)
    for (*path, last), value in changes:
        with suppress(LookupError, TypeError):  # an earlier change may have removed the place
            parent = data
            for key in path:
                parent = parent[key]
            parent[last] = value
    loads_or_explains(lambda: Config.from_data(data).override(overrides).graph())
