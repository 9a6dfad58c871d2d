"""Sudden changes: a carrier that is keyed, a first sound, an impulse."""

import numpy as np
import pytest

from tests.blocks.receivers.links import (
    CARRIER,
    RATE,
    RECEIVERS,
    fitted_snr,
    in_chunks,
    receive,
    received,
    reference_message,
    snr,
    usual,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.arange(3 * RATE) / RATE
TONES = 0.6 * np.sin(2 * np.pi * 310 * T) + 0.4 * np.sin(2 * np.pi * 470 * T)


def during(start, stop):
    return (start <= T) & (stop > T)


@pytest.mark.parametrize(
    "told", [{}, usual("am"), {"carrier": CARRIER, "phase": 0}, {"amplitude": 0.3}]
)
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


@pytest.mark.parametrize("mode", RECEIVERS)
@pytest.mark.parametrize("method", ["battin", "loop"])
def test_the_first_sound_after_a_quiet_opening_is_as_good_as_later_ones(mode, method):
    x = np.sin(2 * np.pi * 1300 * T) * np.where(T > 1.02, 1, 0.003)
    x += 0.03 * np.sin(2 * np.pi * 100 * T)  # without which DSB would not be there
    estimate, _ = receive(mode, received(mode, x, 50), method=method)
    first, later = (
        fitted_snr(x[part], estimate[part]) for part in (during(1.02, 1.1), during(2, 2.08))
    )
    assert first > later - 6


@pytest.mark.parametrize("mode", ["am", "pm", "fm"])
def test_the_first_sound_depends_on_neither_later_samples_nor_chunking(mode):
    samples = received(mode, TONES * (T > 1.02), 40)[: 2 * RATE]
    whole, found = receive(mode, samples, method="battin")
    cut = round(1.05 * RATE)
    parts = in_chunks(RECEIVERS[mode](method="battin"), samples[:cut], 331)
    early = np.concatenate(parts[:-1])
    assert len(early) >= cut - found["delay"] * RATE > 1.04 * RATE
    assert np.abs(early - whole[: len(early)]).max() < 1e-4 * whole.std()


@pytest.mark.parametrize("mode", ["pm", "fm"])
@pytest.mark.parametrize("height", [3, 10])
def test_ten_impulses_a_second_cost_an_angle_little(mode, height):
    x = reference_message(3)
    samples = received(mode, x, 20)
    clean = fitted_snr(x, receive(mode, samples)[0])
    samples[2000::4801] += height
    assert fitted_snr(x, receive(mode, samples)[0]) > clean - 3
