import math

import numpy as np
import pytest

from blocks.meters import SnrMeter
from blocks.sources import ArraySource
from flowgraph import Graph, GraphWarning, InputError, Stream
from tests.blocks.dsp.streaming import DTYPES, decibels, normal, power

RATE = 1000


def score(reference, estimate, chunk=None, **parameters):
    graph = Graph(sample_rate=RATE).add("score", SnrMeter(**parameters))
    for port, values in {"reference": reference, "estimate": estimate}.items():
        graph.add(port, ArraySource(values=values)).connect(f"{port} -> score.{port}")
    return graph.run("fused", chunk=chunk).results["score"]


@pytest.mark.parametrize("dtype", DTYPES)
def test_by_default_no_gain_is_fitted(dtype):
    x = normal(5000, dtype)
    expected = {"snr_db": decibels(4), "mse": power(x) / 4}
    assert score(x, x / 2, chunk=997) == pytest.approx(expected)


def test_errors_at_the_level_of_rounding_are_measured():
    x = np.ones(1000)
    assert score(x, x + 2.0**-50)["mse"] == 2.0**-100
    assert score(x, x) == {"snr_db": math.inf, "mse": 0}


def test_single_precision_streams_are_summed_in_double():
    x = np.full(3_000_000, 1e-25, "float32")
    assert score(x, 0 * x)["mse"] == pytest.approx(float(x[0]) ** 2, rel=1e-10, abs=0)


@pytest.mark.parametrize("chunk", [1, 97, None])
def test_the_ends_can_be_skipped(chunk):
    x, y = normal(2000), normal(2000, seed=1)
    found = score(x, y, chunk, skip=0.25, skip_end=0.1)
    assert found["mse"] == pytest.approx(power((x - y)[250:-100]))


@pytest.mark.parametrize("chunk", [1, 97, None])
@pytest.mark.parametrize("factor", [-1e6, 1e-6, 2j])
def test_a_fitted_gain_is_the_least_squares_one_at_any_scale(factor, chunk):
    x = normal(1000, type(factor))
    y = factor * (x + 1e-7 * normal(1000, type(factor), seed=1))
    y[0] = x[0] = 0
    gain = np.linalg.lstsq(y[:, None], x)[0][0]
    found = score(x, y, chunk, fit_gain=True)
    assert found["gain"] * np.exp(1j * found.get("phase", 0)) == pytest.approx(gain)
    assert found["snr_db"] == pytest.approx(decibels(power(x) / power(x - gain * y)), abs=1e-4)


@pytest.mark.parametrize("chunk", [997, None])
def test_above_ignores_slow_errors_and_keeps_fast_ones(chunk):
    time = np.arange(40 * RATE) / RATE
    x = np.sin(math.tau * 100 * time) + np.sin(math.tau * 2 * time)
    y = x + 50 + 0.2 * time + 0.1 * np.sin(math.tau * 23 * time)
    assert score(x, y, chunk, above=20) == pytest.approx({"snr_db": 20, "mse": 0.005}, rel=0.005)
    assert score(x, -3 * y, chunk, above=20, fit_gain=True)["gain"] == pytest.approx(
        -0.33, abs=1e-3
    )


def test_missing_samples_are_left_out_and_reported():
    with pytest.warns(GraphWarning, match="2 samples"):
        found = score(np.array([2, np.inf, 2, 2]), np.array([1, 1, np.nan, 3]))
    assert found == pytest.approx({"snr_db": decibels(4), "mse": 1, "missing": 2})


def test_skipping_everything_gives_no_score():
    with pytest.warns(GraphWarning, match="nothing is scored"):
        assert math.isnan(score(np.ones(5), np.ones(5), skip=1)["snr_db"])


def test_above_half_the_rate_is_refused():
    with pytest.raises(InputError, match="between"):
        score(np.ones(5), np.ones(5), above=500)


def test_stopped_before_any_sample_it_reports_nothing():
    meter, stream = SnrMeter(), Stream(np.float32, RATE)
    meter.start(stream, stream)
    meter.close()
    assert meter.results() == {}


def test_an_empty_stream_says_why_it_has_no_score():
    with pytest.warns(GraphWarning, match="the stream is empty"):
        assert math.isnan(score(np.ones(0), np.ones(0))["snr_db"])
