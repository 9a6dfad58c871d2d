import numpy as np
import pytest
from pydantic import ValidationError

from flowgraph import Block, Count, Field, Hertz, InputError, Seconds
from flowgraph.block import Context
from tests.flowgraph import toys


def test_a_block_runs_on_arrays_with_no_graph():
    np.testing.assert_array_equal(toys.Hold(samples=2)([1, 2, 3], rate=1), [1, 2, 3])
    np.testing.assert_array_equal(toys.Ramp(samples=3)(rate=1), [0, 1, 2])
    total, difference = toys.SumAndDifference()([5.0], b=[3.0], rate=1)
    assert (total, difference) == (8, 2)


def test_a_call_leaves_the_callers_array_writable_and_starts_afresh():
    block, samples = toys.UnitDelay(), np.array([1.0, 2.0])
    for _ in range(2):
        np.testing.assert_array_equal(block(samples, rate=1), [0, 1])
    assert samples.flags.writeable


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: toys.Scale()([1.0]), "rate="),
        (lambda: toys.Sum()([1.0], rate=1), "'b' is missing"),
        (lambda: toys.Sum()([1.0], c=[1.0], rate=1), "no input 'c'"),
        (lambda: toys.Scale()(["one"], rate=1), "must be numbers"),
        (lambda: toys.Ramp()(rate=1), "endless"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_random_key_follows_from_seed_and_name():
    keys = [Context(name, seed).key for name, seed in [("a", 1), ("a", 1), ("a", 2), ("b", 1)]]
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


class Tuned(Block):
    frequency: Hertz = 0
    time: Seconds = 0
    samples: Count = 0


@pytest.mark.parametrize("text", ["48e3", "48k", "48 kHz", "48_000", "0.048 MHz", " 48000.0 "])
def test_spellings_of_one_frequency(text):
    assert Tuned(frequency=text).frequency == 48_000


def test_counts_and_small_times_are_exact():
    block = Tuned(samples="9007199254740993", time="75 us")
    assert (block.samples, block.time) == (2**53 + 1, 75e-6)


@pytest.mark.parametrize("value", ["10 ms", "fast", True, float("nan"), "1e999"])
def test_what_is_no_frequency_is_refused(value):
    with pytest.raises(ValidationError):
        Tuned(frequency=value)


def test_a_parameters_own_bound_tightens_that_of_its_type():
    class Strict(Block):
        plain: Count = Field(1, ge=1)
        optional: Count | None = Field(None, ge=1)

    for name in ("plain", "optional"):
        with pytest.raises(ValidationError, match="greater than or equal to 1"):
            Strict(**{name: 0})


def test_a_block_may_use_any_private_name():
    class Private(toys.Slow):
        def start(self, signal):
            self._context = self._finished = "mine"
            return signal

        def process(self, signal):
            return signal * len(self.context.name)

    assert Private()([1.0], rate=1) == len("private")
