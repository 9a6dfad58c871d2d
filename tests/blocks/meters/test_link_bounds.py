"""The bounds that a sweep finds, against the reference link's, worked out beforehand."""

import math

import pytest

from blocks.meters.link_bounds import link_bounds
from flowgraph.config import Config

PM3 = {"type": "pm_modulator", "carrier": 10_000, "index": 3}
DSB = {"type": "dsb_modulator", "carrier": 10_000}
MESSAGE = {"type": "gauss_markov", "bandwidth": 300, "order": 2, "duration": 1}


def awgn(variance):
    return {"type": "awgn", "noise_variance": variance}


def bounds(*chain, source=MESSAGE, blocks=None, connections=()):
    named = {f"b{n}": block for n, block in enumerate(chain)}
    config = {
        "sample_rate": 48_000,
        "blocks": {"message": source, **named, "score": {"type": "snr_meter"}, **(blocks or {})},
        "connections": [
            " -> ".join(["message", *named, "score.estimate"]),
            "message -> score.reference",
            *connections,
        ],
    }
    plan = Config.from_data(config).graph()._plan()
    found = link_bounds(plan, config["blocks"])
    return tuple(found["score.snr_db"].values()) if found else None


@pytest.mark.parametrize(
    "channel",
    [
        [awgn(0.05)],
        [awgn(0.02), awgn(0.03)],
        [{"type": "gain", "factor": -2}, awgn(0.2), {"type": "gain", "factor": 7}],
        [{"type": "flat_channel", "gain": 0.1, "frequency_offset": 5}, awgn(0.0005)],
    ],
)
def test_the_bounds_are_those_of_the_true_link_whatever_the_receiver_assumes(channel):
    receiver = {**PM3, "type": "pm_receiver", "noise_variance": 9, "message": {"bandwidth": 10}}
    assert bounds(PM3, *channel, receiver) == pytest.approx((28.52, 23.99), abs=0.01)


def test_a_known_part_of_the_message_adds_power_and_no_error():
    known = {"random": MESSAGE, "known": {"type": "tone", "frequency": 100, "amplitude": 2}}
    wiring = ["random -> message", "known -> message"]
    found = bounds(DSB, awgn(0.05), source={"type": "add"}, blocks=known, connections=wiring)
    more = 10 * math.log10(3)
    assert found == pytest.approx((21.41 + more, 16.83 + more), abs=0.01)


def test_there_is_no_bound_where_the_theory_does_not_apply():
    assert bounds(DSB) is None
    assert bounds(DSB, awgn(0.05), source={"type": "tone", "frequency": 100}) is None
    assert bounds(DSB, {"type": "flat_channel", "fading": 1}, awgn(0.05)) is None
    second = {"blocks": {"other": awgn(0.05)}, "connections": ["b0 -> other -> b2"]}
    assert bounds(DSB, awgn(0.05), {"type": "add"}, **second) is None
