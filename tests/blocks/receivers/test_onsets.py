"""Sudden changes: a carrier that is keyed, a first sound, an impulse."""

import numpy as np
import pytest

from tests.blocks.receivers.links import (
    CARRIER,
    RATE,
    receive,
    received,
    snr,
    usual,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.arange(3 * RATE) / RATE
TONES = 0.6 * np.sin(2 * np.pi * 310 * T) + 0.4 * np.sin(2 * np.pi * 470 * T)


def during(start, stop):
    return (start <= T) & (stop > T)


@pytest.mark.parametrize("told", [{}, usual("am"), {"carrier": CARRIER, "phase": 0}])
@pytest.mark.parametrize("start, stop", [(0.3, 2.5), (0.047, 2.903), (0.712, 0.868)])
def test_keyed_am_has_no_thump_at_either_end(told, start, stop):
    samples = received("am", TONES, 40, gain=0.3 * during(start, stop))
    depth = receive("am", samples, **told)[0] * told.get("index", 1)
    assert np.abs(depth).max() < 0.36
    assert np.abs(depth[~during(start, stop)]).max() < 0.03
    inside = during(start + 0.02, stop - 0.02)
    assert snr(0.3 * TONES[inside], depth[inside]) > 15


@pytest.mark.parametrize("method", ["smooth", "loop"])
def test_am_is_silent_until_its_carrier_comes_and_a_short_gap_is_message(method):
    gain = during(0.3, 3) & ~during(1, 1.2) & ~during(2, 2.03)
    depth, _ = receive("am", received("am", 0 * T, 30, gain=gain), method=method)
    assert np.abs(depth[during(0, 0.99)]).max() < 0.1
    for gap in during(1.005, 1.195), during(2.005, 2.025):
        assert depth[gap].mean() == pytest.approx(-1, abs=0.1)
