import gc
import os
import threading
import weakref

import numpy as np
import psutil
import pytest

from flowgraph import GraphWarning, InputError, Observer, Sink
from tests.flowgraph import toys
from tests.flowgraph.toys import PLACEMENTS, graph_of

IN_ONE_PROCESS = ["fused", "threads"]


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_a_finished_run_lets_go_of_its_buffers_with_no_collection(placement):
    buffers = []

    class Hoard(Sink):
        def process(self, signal):
            self._kept = np.array(signal)
            buffers.append(weakref.ref(self._kept))

    graph = graph_of("ramp -> out", ramp=toys.Ramp(samples=100), out=Hoard())
    gc.disable()
    try:
        graph.run(placement)
        assert [buffer() for buffer in buffers] == [None]
    finally:
        gc.enable()


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_branches_that_rejoin_after_a_long_delay_give_every_sample(placement):
    graph = graph_of(
        "ramp -> late -> sum.a; ramp -> twice -> sum.b; sum -> out",
        ramp=toys.Ramp(samples=30_000),
        late=toys.Hold(samples=20_001),
        twice=toys.Scale(),
        sum=toys.Sum(),
        out=toys.Collect(),
    )
    out = graph.run(placement, chunk=100).results["out"]
    np.testing.assert_array_equal(out["samples"], 3 * np.arange(30_000))
    assert out["cuts"] == graph.run("fused", chunk=100).results["out"]["cuts"]
    assert (out["pid"] == os.getpid()) == (placement != "processes")


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_two_sources_that_cross_through_delays_do_not_deadlock(placement):
    graph = graph_of(
        "a -> x.a; b -> late_b -> x.b; b -> y.a; a -> late_a -> y.b; x -> out_x; y -> out_y",
        a=toys.Ramp(samples=9000),
        b=toys.Ramp(samples=9000),
        late_a=toys.Hold(samples=5000),
        late_b=toys.Hold(samples=5000),
        x=toys.Sum(),
        y=toys.Sum(),
        out_x=toys.Collect(),
        out_y=toys.Collect(),
    )
    results = graph.run(placement, chunk=50).results
    for name in ("out_x", "out_y"):
        np.testing.assert_array_equal(results[name]["samples"], 2 * np.arange(9000))


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_a_slow_branch_holds_an_independent_source_back(placement):
    graph = graph_of(
        "short -> slow -> sum.a; endless -> sum.b; sum -> out",
        short=toys.Ramp(samples=300),
        slow=toys.Slow(),
        endless=toys.Ramp(),
        sum=toys.Sum(),
        out=toys.Collect(),
    )
    results = graph.run(placement, chunk=10).results
    assert len(results["out"]["samples"]) == 300
    assert results["endless"]["made"] <= 300 + 100 * 10


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_an_endless_source_stops_when_nobody_wants_more(placement):
    graph = graph_of(
        "ramp -> twice -> first -> out",
        ramp=toys.Ramp(),
        twice=toys.Scale(),
        first=toys.First(samples=1234),
        out=toys.Collect(),
    )
    samples = graph.run(placement, chunk=100).results["out"]["samples"]
    np.testing.assert_array_equal(samples, 2 * np.arange(1234))


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_one_reader_stopping_takes_nothing_from_another(placement):
    graph = graph_of(
        "ramp -> first -> few; ramp -> whole",
        ramp=toys.Ramp(samples=5000),
        first=toys.First(samples=7),
        few=toys.Collect(),
        whole=toys.Collect(),
    )
    results = graph.run(placement, chunk=10).results
    assert [len(results[name]["samples"]) for name in ("few", "whole")] == [7, 5000]


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_samples_left_over_at_a_join_are_reported(placement):
    graph = graph_of(
        "short -> sum.a; long -> sum.b; sum -> out",
        short=toys.Ramp(samples=100),
        long=toys.Ramp(samples=110),
        sum=toys.Sum(),
        out=toys.Collect(),
    )
    with pytest.warns(GraphWarning, match="'sum'.*end of 'b' was left out, after 100 samples"):
        assert len(graph.run(placement, chunk=50).warnings) == 1


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_an_empty_stream_runs_to_its_end(placement):
    graph = graph_of("ramp -> out", ramp=toys.Ramp(samples=0), out=toys.Collect())
    assert len(graph.run(placement).results["out"]["samples"]) == 0


def test_a_block_with_two_outputs_feeds_each_by_name():
    graph = graph_of(
        "ramp -> both.a; ramp -> twice -> both.b; both -> plus; both.difference -> minus",
        ramp=toys.Ramp(samples=5),
        twice=toys.Scale(),
        both=toys.SumAndDifference(),
        plus=toys.Collect(),
        minus=toys.Collect(),
    )
    results = graph.run().results
    np.testing.assert_array_equal(results["plus"]["samples"], 3 * np.arange(5))
    np.testing.assert_array_equal(results["minus"]["samples"], -np.arange(5))


def test_a_steep_rate_increase_keeps_chunks_small():
    graph = graph_of(
        "ramp -> up -> out",
        ramp=toys.Ramp(samples=3000),
        up=toys.Repeat(times=1000),
        out=toys.Collect(),
    )
    out = graph.run().results["out"]
    assert out["stream"].rate == 1e6
    assert sum(out["cuts"]) == 3_000_000
    assert max(out["cuts"]) * 8 <= 4 << 20


def test_process_moves_only_the_named_blocks_out():
    graph = graph_of(
        "ramp -> here; ramp -> there; ramp -> there_too",
        homes={"there": "other", "there_too": "other"},
        ramp=toys.Ramp(samples=10),
        here=toys.Collect(),
        there=toys.Collect(),
        there_too=toys.Collect(),
    )
    run = graph.run()
    pid = {name: run.results[name]["pid"] for name in ("here", "there", "there_too")}
    assert pid["here"] == os.getpid() != pid["there"] == pid["there_too"]
    assert run.blocks["there"].process == "other"
    assert run.blocks["there"].samples == 10


def test_loopback_tcp_serves_where_there_is_no_ipc(monkeypatch):
    monkeypatch.setattr("zmq.has", lambda capability: capability != "ipc")
    graph = graph_of("a -> b", homes={"b": "other"}, a=toys.Ramp(samples=999), b=toys.Collect())
    np.testing.assert_array_equal(graph.run(chunk=10).results["b"]["samples"], np.arange(999))


def test_a_graph_runs_twice_and_leaves_nothing_behind(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    graph = graph_of(
        "ramp -> twice -> out",
        homes={"twice": "other"},
        ramp=toys.Ramp(samples=1000),
        twice=toys.Scale(),
        out=toys.Collect(),
    )
    me = psutil.Process()

    def held():
        return {child.pid for child in me.children()}, me.num_fds(), threading.active_count()

    first = graph.run().results["out"]["samples"]
    before = held()
    np.testing.assert_array_equal(graph.run().results["out"]["samples"], first)
    assert held() == before
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("placement", IN_ONE_PROCESS)
def test_progress_ends_at_the_length_of_the_signal(placement):
    heard = []

    class Listener(Observer):
        def progress(self, seconds, total):
            heard.append((seconds, total))

    graph = graph_of("ramp -> out", ramp=toys.Ramp(samples=2500), out=toys.Collect())
    graph.run(placement, chunk=10, observer=Listener())
    assert heard[-1] == (2.5, 2.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"placement": "thread"}, "Did you mean 'threads'"), ({"chunk": 0}, "at least 1")],
)
def test_wrong_run_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        graph_of("a -> b", a=toys.Ramp(samples=1), b=toys.Collect()).run(**arguments)
