import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import signal

from blocks.filters import Head
from blocks.sources import ArraySource, Constant, GaussMarkov, Noise, Tone
from flowgraph import InputError
from tests.blocks.dsp.streaming import collect, decibels, power


def test_a_tone_follows_its_equation():
    z = 2 * np.exp(1j * (math.tau * -440 * np.arange(4000) / 8000 + 0.3))
    common = {"frequency": "-0.44k", "amplitude": 2, "phase": 0.3, "duration": 0.5}
    np.testing.assert_allclose(Tone(**common)(rate=8000), z.real, atol=1e-6)
    np.testing.assert_allclose(Tone(**common, dtype="complex64")(rate=8000), z, atol=1e-6)


@pytest.mark.parametrize("frequency", [0, 1, 37, 250, 499, 500, -123])
def test_a_tone_states_its_true_power_even_for_part_of_a_cycle(frequency):
    tone = Tone(frequency=frequency, amplitude=3, phase=1, samples=111, sample_rate=1000)
    assert tone.start().power == pytest.approx(power(tone()), rel=1e-5)


@pytest.mark.parametrize(
    ("source", "cause"),
    [(Tone(frequency=4001, samples=1), "half"), (GaussMarkov(bandwidth=4001, samples=1), "sampl")],
)
def test_what_the_rate_cannot_hold_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        source(rate=8000)


def test_two_lengths_are_refused():
    with pytest.raises(ValidationError, match="not both"):
        Constant(duration=1, samples=5)


def test_a_source_with_no_length_runs_until_its_reader_stops():
    assert collect(Constant(value="1-2j"), Head(samples=300_001)).tolist() == [1 - 2j] * 300_001


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"values": [1, "2k", -0.5]}, [1, 2000, -0.5]),
        ({"values": [1, "2+1j"]}, [1, 2 + 1j]),
        ({"values": [[1, 2], [3, 4]]}, [[1, 2], [3, 4]]),
        ({"values": np.arange(9), "samples": 2}, [0, 1]),
        ({"values": [1, 2, 3], "samples": 8, "repeat": True}, [1, 2, 3, 1, 2, 3, 1, 2]),
        ({"values": []}, []),
    ],
)
def test_an_array_source_gives_its_values(parameters, expected):
    for chunk in (2, None):
        assert collect(ArraySource(**parameters), chunk=chunk).tolist() == expected


@pytest.mark.parametrize("values", ["abc", 3, [1, "two"], [[1], [2, 3]], [None], [True], {"a": 1}])
def test_values_that_are_not_numbers_in_a_list_are_refused(values):
    with pytest.raises(ValidationError, match="expected"):
        ArraySource(values=values)


@pytest.mark.parametrize(
    "source", [Noise(samples=5000), GaussMarkov(bandwidth=300, order=3, samples=5000)]
)
def test_a_random_source_depends_on_its_seed_and_not_on_chunking(source):
    whole = collect(source, seed=4)
    assert np.array_equal(collect(source, seed=4, chunk=997), whole)
    assert np.array_equal(collect(source, seed=4, chunk=1), whole)
    assert not np.any(collect(source, seed=5) == whole)


@pytest.mark.parametrize(("order", "dtype"), [(1, "float32"), (2, "complex64"), (4, "float64")])
def test_gauss_markov_has_a_butterworth_spectrum_and_its_variance(order, dtype):
    source = GaussMarkov(bandwidth=300, order=order, variance=4, duration=40, dtype=dtype)
    x = source(rate=48_000)
    assert power(x) == pytest.approx(4, rel=0.04)
    f, density = signal.welch(x, 48_000, nperseg=2048, detrend=False, return_onesided=False)
    flattened = decibels(density * (1 + (f / 300) ** (2 * order)))[np.abs(f) < 2000]
    assert np.abs(flattened - flattened.mean()).max() < 0.6


def test_gauss_markov_is_stationary_from_its_first_sample():
    source = GaussMarkov(bandwidth=300, order=2, samples=100)
    runs = np.array([source(rate=48_000, seed=seed) for seed in range(400)])
    assert np.abs(runs.var(axis=0) - 1).max() < 0.25
    slopes = np.diff(runs) * 48_000 / (math.tau * 300)
    assert np.abs(slopes[:, 0].var() - 1) < 0.25
