"""Finding the right carrier and channel among lines, neighbours, hum and a radio's offset."""

from pathlib import Path

import numpy as np
import pytest

from flowgraph import GraphWarning
from tests.blocks.receivers.links import (
    CARRIER,
    RATE,
    fitted_snr,
    modulate,
    noise,
    receive,
    received,
    reference_message,
    speech,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

X = reference_message(3, seed=1)
T = np.arange(len(X)) / RATE
VOICE = np.resize(speech(Path(__file__).parents[3] / "configs" / "speech.flac", RATE), len(X))
VOICE /= np.abs(VOICE).max()


@pytest.mark.parametrize("told", [{}, {"carrier": CARRIER}])
@pytest.mark.parametrize("mode, index", [("fm", 1500), ("fm", 2405), ("fm", 3000), ("pm", 3)])
def test_one_line_of_a_weak_test_tone_is_not_taken_for_the_signal(mode, index, told):
    tone = np.sin(2 * np.pi * 1000 * T)
    estimate, found = receive(mode, received(mode, tone, 4, index=index), **told)
    assert found["carrier"] == pytest.approx(CARRIER, abs=20)
    assert fitted_snr(tone, estimate) > 20


@pytest.mark.parametrize("frequency", [30, 50, 67])
def test_strong_pm_by_a_low_tone_keeps_its_carrier(frequency):
    tone = np.sin(2 * np.pi * frequency * T)
    estimate, found = receive("pm", received("pm", tone, 30, index=1.5))
    assert found["carrier"] == pytest.approx(CARRIER, abs=1)
    assert fitted_snr(tone, estimate) > 35


def test_strong_pm_keeps_its_carrier_when_a_loud_passage_turns_the_line_over():
    x = np.sin(2 * np.pi * 300 * T) * np.where(T < 1, 0.2, 3.5)
    estimate, _ = receive("pm", received("pm", x, 25))
    assert np.abs(estimate - x)[480:-480].max() < 1


@pytest.mark.parametrize("gain", [0.1, 0.3, 1])
@pytest.mark.parametrize("mode, index, spacing", [("fm", 2500, 12_500), ("am", 0.8, 9000)])
def test_a_neighbour_costs_little_however_weak(mode, index, spacing, gain):
    x = VOICE * (T > 0.6)
    alone = modulate(mode, x, index, 5000) + noise(len(x), 0.003, complex=True)
    beside = alone + gain * modulate(mode, VOICE[::-1], index, 5000 - spacing)
    scores = [fitted_snr(x, receive(mode, each, carrier=5000)[0]) for each in (alone, beside)]
    assert scores[1] > scores[0] - 2


def test_dsb_is_found_above_much_stronger_hum():
    x = np.sin(2 * np.pi * 333 * T) + np.sin(2 * np.pi * 555 * T)
    hum = sum(size * np.sin(2 * np.pi * f * T) for f, size in [(50, 10), (150, 5)])
    assert receive("dsb", received("dsb", x, 25) + hum)[1]["carrier"] == pytest.approx(CARRIER)


@pytest.mark.parametrize("mode", ["am", "dsb"])
def test_a_weak_late_station_is_received_and_reported_in_place_of_a_dc_spike(mode):
    late = T > 1.5
    samples = 1 + 0.2 * late * modulate(mode, X) + noise(len(X), 1e-4, complex=True)
    estimate, found = receive(mode, samples)
    assert found["carrier"] == pytest.approx(CARRIER, abs=1)
    assert fitted_snr(X[T > 2], estimate[T > 2]) > 15


@pytest.mark.parametrize("mode", ["dsb", "pm", "fm"])
def test_a_dc_spike_alone_is_no_carrier(mode):
    with pytest.warns(GraphWarning, match="no carrier found"):
        receive(mode, 0.7 + noise(len(X), 1, complex=True))


def test_dsb_leaves_a_carrier_for_a_new_talker_whose_tones_mimic_it():
    x, first, second = np.sin(2 * np.pi * 700 * T) * np.exp(-5 * abs(T - 1.5)), T < 1, T > 1.4
    samples = 0.1 * first * modulate("dsb", X) + second * modulate("dsb", x + X / 4, carrier=9300)
    estimate, _ = receive("dsb", samples + noise(len(X), 1e-4, complex=True))
    assert fitted_snr((x + X / 4)[T > 2.2], estimate[T > 2.2]) > 20
