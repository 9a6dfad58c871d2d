import numpy as np
import pytest

from blocks.filters import Head, Throttle, flow
from flowgraph import InputError, Stream
from flowgraph.block import Cancellation, Context
from tests.blocks.dsp.streaming import collect


@pytest.mark.parametrize(
    ("head", "count"),
    [(Head(samples=7), 7), (Head(duration=1.2), 12), (Head(samples=0), 0), (Head(samples=99), 20)],
)
def test_head_passes_the_start_of_a_stream(head, count):
    assert collect(np.arange(20.0), head, rate=10, chunk=3).tolist() == list(range(count))


def test_head_needs_a_length():
    with pytest.raises(InputError, match="duration"):
        Head()(np.ones(3), rate=1)


class LateClock(Cancellation):
    """Every wait lasts 3 ms too long."""

    now = 0.0

    def monotonic(self):
        return self.now

    def wait(self, timeout=None):
        self.now += timeout + 0.003


@pytest.mark.parametrize(
    ("speed", "rehearsal", "seconds"), [(1, False, 10), (4, False, 2.5), (1, True, 0)]
)
def test_throttle_keeps_time_though_every_wait_runs_late(speed, rehearsal, seconds, monkeypatch):
    clock = LateClock()
    monkeypatch.setattr(flow, "time", clock)
    throttle = Throttle(speed=speed)._bound(Context(cancelled=clock, rehearsal=rehearsal))
    throttle.start(Stream("float32", 48_000))
    for chunk in np.ones(480_000, "float32").reshape(-1, throttle.max_chunk or 480_000):
        assert throttle.process(chunk) is chunk
    assert clock.now == pytest.approx(seconds, abs=0.004)


@pytest.mark.timeout(60)
def test_a_cancelled_throttle_does_not_wait():
    throttle, day = Throttle()._bound(Context()), np.ones(86_400)
    throttle.start(Stream("float64", 1))
    throttle.context.cancelled.set()
    assert throttle.process(day) is day
