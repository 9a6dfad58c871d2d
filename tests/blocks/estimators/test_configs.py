"""Each shipped estimator config does the job that it describes."""

from pathlib import Path

import numpy as np
import pytest

from flowgraph import load
from tests.blocks.lsq.problems import close

CONFIGS = Path(__file__).parents[3] / "configs"


def run(name, overrides=None):
    """The results, with each plotted curve in place of the picture."""
    graph = load(CONFIGS / f"{name}.yaml", overrides={"plot.path": None, **(overrides or {})})
    return graph.run("fused").results


def curves(results, name):
    return results["plot"][name]["waveform"]["y"]


def assert_within_errors(found, truth):
    assert (np.abs(np.subtract(found["estimate"], truth)) < 4 * np.sqrt(found["variance"])).all()


def test_dc_level():
    results = run("dc_level")
    assert_within_errors(results["ls"], 10)
    close(curves(results, "gain")[0], 1 / np.arange(1, 101))


@pytest.mark.parametrize("phase", [2, -1])
def test_a_pilot_brings_the_receiver_to_its_bound(phase):
    results = run("pilot", {"phase": phase})
    assert_within_errors(results["ls"], 0.5 * np.exp(1j * phase))
    assert results["score"]["snr_db"] > 21.41 - 0.6  # the smoothing bound at this link's 10 dB


def test_channel_identifier():
    assert_within_errors(run("estimators/channel_identifier")["ls"], [1, 0.6, -0.4, 0.2, 0, 0])


@pytest.mark.parametrize("name", ["equaliser", "hum_canceller"])
def test_the_filters_gain_twenty_decibels(name):
    results = run(f"estimators/{name}")
    assert results["after"]["snr_db"] > results["before"]["snr_db"] + 20


def test_the_constraint_halves_the_variance():
    results = run("estimators/frame_fit", {"probe.duration": 5})
    free, bound = curves(results, "free"), curves(results, "constrained")
    close(bound.mean(axis=1), [0.7, 0.3], 0.005)
    assert bound.var(axis=1).sum() / free.var(axis=1).sum() == pytest.approx(0.5, abs=0.1)


def test_order_selector():
    assert run("estimators/order_selector")["ls"]["order"] == 5


def test_tone_estimator():
    truth = 1000 + 4 * 0.128 * (np.arange(40) + 0.5)
    errors = curves(run("estimators/tone_estimator"), "frequency")[0] - truth
    assert np.sqrt(np.mean(errors**2)) < 0.35


def test_the_trackers():
    close(run("estimators/battin_tracker")["tracker"]["estimate"][1:], [-14, -8], 0.02)
    assert_within_errors(run("estimators/swerling_tracker")["tracker"], [30, 40])
