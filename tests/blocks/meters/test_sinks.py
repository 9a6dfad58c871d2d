import pytest

from blocks.meters import NullSink
from blocks.sources import Constant
from flowgraph import Graph, InputError
from tests.blocks.dsp.streaming import collect


def test_a_null_sink_takes_the_whole_stream():
    graph = Graph(sample_rate=1).add("one", Constant(samples=300_000)).add("out", NullSink())
    assert graph.connect("one -> out").run("fused").blocks["out"].samples == 300_000


def test_an_array_sink_refuses_an_endless_stream_before_it_fills_the_memory():
    with pytest.raises(InputError, match="endless"):
        collect(Constant())
