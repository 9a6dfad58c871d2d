"""The conventional detectors, against signals and bounds computed here with NumPy."""

import itertools
import math

import numpy as np
import pytest

from blocks.channels import Awgn
from blocks.filters import Resample
from blocks.receivers import (
    CostasDetector,
    EnvelopeDetector,
    FmDiscriminator,
    PhaseDetector,
    PllDetector,
    ProductDetector,
)
from blocks.sources import GaussMarkov
from flowgraph import InputError
from tests.blocks.dsp.streaming import collect, decibels, power

RATE = 48_000
CASES = [
    (ProductDetector, "dsb", {}),
    (CostasDetector, "dsb", {}),
    (ProductDetector, "am", {"index": 0.3}),
    (EnvelopeDetector, "am", {"index": 0.3}),
    (PhaseDetector, "pm", {"index": 3}),
    (PllDetector, "pm", {"index": 3}),
    (FmDiscriminator, "fm", {"deviation": 1500}),
    (PllDetector, "fm", {"deviation": 1500}),
]
every_detector = pytest.mark.parametrize(
    ("kind", "mode", "depth"), CASES, ids=[f"{case[0].__name__}-{case[1]}" for case in CASES]
)


def message(duration=1.0, rate=RATE, seed=0, order=2):
    source = GaussMarkov(bandwidth=300, order=order, duration=duration, dtype="float64")
    return source(rate=rate, seed=seed)


def modulate(x, mode, depth, carrier=10_000, rate=RATE, phase=0.0):
    """The analytic signal."""
    u = x * next(iter(depth.values()), 1)
    angle = {"pm": u, "fm": math.tau * np.cumsum(u) / rate}.get(mode, 0)
    envelope = {"dsb": u, "am": 1 + u}.get(mode, 1)
    return envelope * np.exp(1j * (math.tau * carrier * np.arange(len(x)) / rate + phase + angle))


def snr(x, estimate, margin=0):
    return decibels(power(x) / power((estimate - x)[margin : len(x) - margin]))


def smoothing_bound(mode, depth, snr_db):
    f = np.fft.fftfreq(1 << 16, 1 / RATE)
    spectrum = 1 / (1 + (f / 300) ** 4)
    spectrum /= spectrum.mean()
    k = next(iter(depth.values()), 1)
    shapes = {"am": 1 + k * k, "fm": (RATE / math.pi * np.sin(math.pi * f / RATE)) ** 2}
    noise = shapes.get(mode, 1) / k**2 / 10 ** (snr_db / 10)
    return -decibels(np.mean(spectrum * noise / (spectrum + noise)))


@every_detector
@pytest.mark.parametrize("snr_db", [10, 20])
def test_best_tuning_comes_within_0_6_db_of_the_smoothing_bound(kind, mode, depth, snr_db):
    x = message(5)
    received = Awgn(snr_db=snr_db)(modulate(x, mode, depth).real, rate=RATE)
    best = max(
        snr(x, kind(carrier=10_000, bandwidth=bandwidth, **depth)(received, rate=RATE))
        for bandwidth in np.geomspace(700, 5600, 10)
    )
    assert -0.6 < best - smoothing_bound(mode, depth, snr_db) < 0.2


@pytest.mark.parametrize("kind", [PllDetector, PhaseDetector])
def test_the_defaults_hold_the_right_branch_wherever_the_message_starts(kind):
    messages = [message(seed=seed) for seed in range(12)]
    assert any(abs(3 * x[0]) > math.pi for x in messages)
    for seed, x in enumerate(messages):
        received = Awgn(snr_db=10)(modulate(x, "pm", {"index": 3}).real, rate=RATE, seed=seed)
        assert snr(x, kind(carrier=10_000, index=3)(received, rate=RATE)) > 27.5


@pytest.mark.parametrize(
    ("mode", "depth", "bandwidth"), [("pm", {"index": 3}, 1900), ("fm", {"deviation": 1500}, 1300)]
)
def test_a_tuned_pll_is_within_1_db_of_the_bound_at_5_db_over_five_seeds(mode, depth, bandwidth):
    tunings = list(itertools.product([3300, 6500], [1700, 4000]))
    errors = np.zeros(len(tunings))
    for seed in range(5):
        x = message(10, seed=seed)
        received = Awgn(snr_db=5)(modulate(x, mode, depth).real, rate=RATE, seed=seed)
        for i, (band, loop) in enumerate(tunings):
            tuning = {"bandwidth": bandwidth, "if_bandwidth": band, "loop_bandwidth": loop}
            estimate = PllDetector(carrier=10_000, **depth, **tuning)(received, rate=RATE)
            errors[i] += power(estimate - x) / 5
    assert -decibels(errors.min()) > smoothing_bound(mode, depth, 5) - 1


@every_detector
@pytest.mark.parametrize(
    ("rate", "carrier", "baseband", "output_rate", "amplitude"),
    [
        (44_100, 12_345.6, False, None, 1e-6),
        (48_000, 0, True, 8000, 1e6),
        (32_000, -3000, True, 48_000, 0.3),
        (2.4e6, 400e3, True, 44_100, 2),
        (1e6, 100e3, False, None, 1),
    ],
)
def test_the_output_is_the_message_in_its_units_and_on_time(
    kind, mode, depth, rate, carrier, baseband, output_rate, amplitude
):
    x = message(0.1001, rate, order=4)
    z = amplitude * modulate(x, mode, depth, carrier, rate, phase=2.5)
    link = {"carrier": carrier, "amplitude": amplitude, "phase": 2.5, "baseband": baseband}
    detector = kind(**link, **depth, bandwidth=3500, if_bandwidth=9000, output_rate=output_rate)
    estimate = detector(z if baseband else z.real, rate=rate)
    expected = Resample(output_rate=output_rate or rate)(x, rate=rate)
    assert len(estimate) == len(expected)
    assert snr(expected, estimate, margin=len(expected) // 5) > 45


@every_detector
@pytest.mark.parametrize(
    "tuning", [{}, {"bandwidth": 500, "if_bandwidth": 2000, "ac_coupled": True}]
)
def test_chunking_changes_nothing_but_rounding(kind, mode, depth, tuning):
    received = modulate(message(0.25), mode, depth).real.astype("float32")
    detector = kind(carrier=10_000, **depth, **tuning)
    whole = collect(received, detector)
    np.testing.assert_allclose(collect(received, detector, chunk=97), whole, atol=2e-3)
    for count in (0, 1, 2):
        assert len(collect(received[:count], detector, chunk=1)) == count


@every_detector
def test_a_gap_is_counted_and_later_output_is_sound(kind, mode, depth):
    x = message()
    received = modulate(x, mode, depth).real
    received[10_000:10_500] = np.nan
    detector = kind(carrier=10_000, **depth)
    estimate = detector(received, rate=RATE)
    assert detector.results() == {"missing": 500}
    assert np.isfinite(estimate).all()
    assert snr(x[20_000:], estimate[20_000:], margin=100) > 28


@every_detector
def test_a_known_channel_is_divided_out(kind, mode, depth):
    x = message()
    channel = 0.2 * np.exp(1j * (2 + 30 * np.arange(RATE) / RATE))
    received = (channel * modulate(x, mode, depth)).real
    assert snr(x, kind(carrier=10_000, **depth)(received, channel, rate=RATE), margin=100) > 28


def test_a_costas_loop_finds_a_carrier_that_is_off_in_frequency_and_phase():
    x = message(2)
    received = Awgn(snr_db=10)(modulate(x, "dsb", {}, 10_005, phase=1).real, rate=RATE)
    estimate = CostasDetector(carrier=10_000, bandwidth=1600)(received, rate=RATE)
    assert snr(x[RATE:], estimate[RATE:]) > 20.8


@pytest.mark.parametrize(("kind", "mode", "depth"), CASES[3:])
def test_ac_coupling_rides_out_a_carrier_that_is_5_hz_off(kind, mode, depth):
    x = np.sin(math.tau * 400 * np.arange(2 * RATE) / RATE)
    received = modulate(x, mode, depth, 10_005, phase=2).real
    estimate = kind(carrier=10_000, ac_coupled=True, **depth)(received, rate=RATE)
    assert snr(x, estimate, margin=RATE // 5) > 35


def test_a_discriminator_with_no_deviation_reads_hertz():
    received = np.exp(1j * math.tau * -1234 * np.arange(2000) / RATE)
    assert FmDiscriminator()(received, rate=RATE)[1000] == pytest.approx(-1234, abs=0.01)


@pytest.mark.parametrize(
    "mistake", [{"carrier": 0}, {"carrier": 25_000}, {"baseband": True}, {"averaging": 1e9}]
)
def test_a_mistake_names_its_parameter(mistake):
    with pytest.raises(InputError) as caught:
        PllDetector(**{"carrier": 10_000, **mistake})(np.ones(9), rate=RATE)
    assert caught.value.parameter in mistake
