import numpy as np
import pytest
from scipy.signal import lfilter

from blocks.filters import Add, Delay, Gain
from blocks.meters import ArraySink
from blocks.sources import ArraySource
from flowgraph import Graph, GraphWarning


@pytest.mark.parametrize(("samples", "dtype"), [(1, "float32"), (3, "complex128"), (50, "float32")])
def test_the_output_is_the_input_later(samples, dtype):
    signal = (np.arange(1, 21) * (1 + 2j if dtype == "complex128" else 1)).astype(dtype)
    delayed = Delay(samples=samples)(signal, rate=1000)
    assert delayed.dtype == dtype
    assert np.array_equal(delayed, np.pad(signal, (samples, 0))[:20])


@pytest.mark.parametrize("samples", [1, 4])
def test_in_a_loop_it_makes_an_echo_that_outlives_a_missing_sample(samples):
    signal = np.random.default_rng(0).normal(size=400)
    signal[100] = np.nan
    graph = Graph(sample_rate=1000).add("in", ArraySource(values=signal)).add("sum", Add())
    graph.add("delay", Delay(samples=samples)).add("half", Gain(factor=0.5)).add("out", ArraySink())
    graph.connect("in -> sum -> delay -> half -> sum").connect("sum -> out")
    with pytest.warns(GraphWarning, match="Unless it was fed such samples"):
        results = graph.run("fused", chunk=7).results
    echo = lfilter([1], [1, *[0] * (samples - 1), -0.5], np.nan_to_num(signal))
    for part in (slice(100), slice(300, None)):
        assert results["out"]["samples"][part] == pytest.approx(echo[part], abs=1e-12)
    assert results["delay"] == {"missing": 1}
