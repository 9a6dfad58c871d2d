import textwrap

import pytest

from flowgraph import load
from tests.flowgraph.config.configs import mistake, results, write

PARTS = """\
composites:
  scale:
    parameters: {by: required, again: 1}
    vars: {total: $(by * again)}
    blocks:
      amp: {type: gain, factor: $total}
    connections: [in -> amp -> out]
  affine:  # k x + x + offset, and x itself
    parameters: {k: 2}
    inputs: [x, offset]
    optional: [offset]
    outputs: [y, copy]
    blocks:
      inner: {type: scale, by: $k}
      sum: {type: add}
    connections:
      - x -> inner -> sum -> y
      - x -> sum
      - offset -> sum
      - x -> copy
"""


def config(block="{type: affine}", connections="ramp -> rx -> end", head=PARTS):
    return head + textwrap.dedent(f"""\
        sample_rate: 1
        vars: {{k: 10}}
        blocks:
          ramp: {{type: array_source, values: [1, 2, 3]}}
          rx: {block}
          end: {{type: array_sink}}
        connections: [{connections}]
    """)


def output(text, overrides=None):
    return results(write(text), overrides)["end"]["samples"].tolist()


@pytest.mark.parametrize(
    ("block", "connections", "expected"),
    [
        ("{type: affine}", "ramp -> rx -> end", [3, 6, 9]),
        ("{type: affine, k: $k}", "ramp -> rx -> end", [11, 22, 33]),
        ("{type: affine, k: null}", "ramp -> rx.x, rx.y -> end", [3, 6, 9]),
        ("{type: affine}", "ramp -> rx.copy -> end", [1, 2, 3]),
        ("{type: affine}", "ramp -> rx.offset -> end, ramp -> rx", [4, 8, 12]),
        ("{type: affine}", "ramp -> rx, rx/inner -> end", [2, 4, 6]),
        ("{type: scale, by: 3, again: 2}", "ramp -> rx -> end", [6, 12, 18]),
    ],
)
def test_a_composite_computes_what_its_parts_do(block, connections, expected):
    assert output(config(block, connections)) == expected


def test_parts_are_named_after_their_composite_and_run_in_its_process():
    nodes = load(write(config("{type: affine, process: far}")))._nodes
    homes = {name: node.process for name, node in nodes.items()}
    assert homes == {"ramp": None, "rx/inner/amp": "far", "rx/sum": "far", "end": None}


def test_a_composite_and_a_block_swap_for_each_other():
    plain = config("{type: gain, factor: 5}")
    assert output(plain, {"rx": {"type": "affine", "k": 3}}) == [4, 8, 12]
    assert output(config(), {"rx": {"type": "gain", "factor": 5}}) == [5, 10, 15]


def test_a_part_can_be_overridden():
    assert output(config(), {"rx/inner/amp.factor": "$k"}) == [11, 22, 33]
    assert output(config(), {"rx/inner.again": 2}) == [5, 10, 15]


def test_a_default_may_read_the_configs_variable_of_the_same_name():
    assert output(config(head=PARTS.replace("{k: 2}", "{k: $k}"))) == [11, 22, 33]


def test_a_mapping_is_merged_into_its_default():
    head = PARTS.replace("{k: 2}", "{k: {a: 2, b: 3}}").replace("by: $k", "by: $(k.a * k.b)")
    assert output(config("{type: affine, k: {b: 5}}", head=head)) == [11, 22, 33]


def test_a_named_output_in_the_middle_of_a_chain_keeps_its_meaning():
    assert output(config("{type: own.py:Split}", "ramp -> rx.double -> end")) == [2, 4, 6]


def test_an_output_can_be_fed_back_inside():
    head = """\
composites:
  total:
    blocks: {sum: {type: add}, last: {type: delay}}
    connections: [in -> sum -> out -> last -> sum]
"""
    assert output(config("{type: total}", head=head)) == [1, 3, 6]


@pytest.mark.parametrize(
    ("block", "connections", "expected"),
    [
        ("{type: scale}", "ramp -> rx -> end", ":25: block 'rx': needs the parameter 'by'"),
        ("{type: scale, bye: 1}", "ramp -> rx -> end", "Did you mean 'by'?"),
        ("{type: afine}", "ramp -> rx -> end", "Did you mean 'affine'?"),
        ("{type: affine}", "ramp -> rx.cop -> end", "has no port 'cop'. Did you mean 'copy'?"),
        ("{type: affine}", "ramp -> rxx -> end", "no block 'rxx'. Did you mean 'rx'?"),
        ("{type: affine}", "ramp -> rx.offset -> end", "block 'rx': input 'x' is not connected"),
        ("{type: scale, by: 1}", "ramp -> rx -> end, ramp -> rx", "input 'in' is fed twice"),
        ("{type: affine}", "rx.copy -> rx.x, ramp -> end", "a loop that holds no block"),
    ],
)
def test_a_mistake_in_using_a_composite_is_reported_once(block, connections, expected):
    assert expected in mistake(config(block, connections))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("factor: $total", "factr: $total", ":6: block 'rx/inner/amp': unknown parameter"),
        ("x -> inner -> sum -> y", "x -> inner -> sum", "nothing feeds output 'y'"),
        ("x -> copy", "sum -> x", "'x' is an input, so nothing can feed it"),
        ("x -> copy", "x -> cpy", "Did you mean 'copy'?"),
        ("type: scale, by: $k", "type: affine", "contains itself: affine -> affine"),
        ("    vars: {total", "    var: {}\n    vars: {total", "Did you mean 'vars'?"),
        ("optional: [offset]", "optional: [offset, ofset]", "has no input 'ofset'"),
        ("{k: 2}", "{k: 2, type: 1}", "already uses the name 'type'"),
    ],
)
def test_a_mistake_in_a_definition_is_reported_once(old, new, expected):
    assert expected in mistake(config(head=PARTS.replace(old, new)))


def test_includes_are_found_beside_the_file_that_names_them_and_read_once():
    write(PARTS, "lib/parts.yaml")
    write("include: parts.yaml", "lib/more.yaml")
    write("not: this one", "parts.yaml")
    assert output(config(head="include: [lib/more.yaml, lib/parts.yaml]\n")) == [3, 6, 9]


def test_an_included_config_gives_only_its_composites():
    write(config("{type: no_such_type}"), "whole.yaml")
    assert output(config(head="include: whole.yaml\n")) == [3, 6, 9]


def test_a_mistake_in_an_included_file_names_that_file():
    write(PARTS.replace("type: add", "type: ad"), "parts.yaml")
    assert mistake(config(head="include: parts.yaml\n")).startswith("parts.yaml:15: block 'rx/sum'")


def test_a_circle_of_includes_is_named():
    write(PARTS + "include: test.yaml", "parts.yaml")
    message = mistake(config(head="include: parts.yaml\n"))
    assert "circle: test.yaml -> parts.yaml -> test.yaml" in message


def test_a_composite_defined_twice_gives_both_places():
    write("composites: {scale: {blocks: {a: {type: add}}}}", "parts.yaml")
    text = config(head="include: parts.yaml\n" + PARTS)
    text = text.replace("{type: affine}", "{type: gain, factor: 1}")
    assert mistake(text) == "test.yaml:3: composite 'scale' is already defined at parts.yaml:1"


def test_a_missing_include_is_blamed_on_its_line():
    assert mistake(config(head="include: gone.yaml\n")).startswith("test.yaml:1: there is no file")


@pytest.mark.parametrize(
    ("block", "connections", "legend"),
    [
        ("{type: scale, by: 2}", "ramp -> rx -> end, ramp -> end", ["rx", "ramp"]),
        ("{type: scale, by: 2}", "ramp -> rx -> end, rx -> end", ["rx", "rx'"]),
        ("{type: scale, by: 2}", "ramp -> rx -> end.heard", ["heard"]),
        ("{type: affine}", "ramp -> rx -> end, rx.copy -> end", ["rx.y", "rx.copy"]),
    ],
)
def test_a_plot_names_an_input_after_the_composite_that_feeds_it(block, connections, legend):
    plot = {"end": {"type": "plot", "show": "waveform"}}
    assert list(results(write(config(block, connections)), plot)["end"]) == legend
