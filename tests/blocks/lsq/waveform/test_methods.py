"""What holds for all three methods."""

from dataclasses import replace

import numpy as np
import pytest

from blocks.lsq.waveform import AM, DSB, FM, PM, Modulation, make_solver, snr_bounds
from tests.blocks.lsq.waveform.links import CURVED, output_snr, receive, reference, transmit

METHODS = ["smooth", "battin", "loop"]
LINKS = {
    "dsb": reference(DSB, 10),
    "pm near threshold": reference(PM, 1, index=3),
    "pm baseband": reference(PM, 10, baseband=True, carrier=-40),
    "fm": reference(FM, 10, index=1500),
    "own": reference(CURVED, 20),
}


def shortfall(link, method, count):
    bounds = snr_bounds(link)
    return bounds[method != "smooth"] - output_snr(link, method, count)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("snr_db", [0, 10, 20])
@pytest.mark.parametrize("modulation", [DSB, PM])
def test_the_reference_link_is_received_at_its_bound(modulation, snr_db, method):
    allowed = 0.3 if method == "smooth" else 0.6
    assert -0.15 < shortfall(reference(modulation, snr_db), method, 960_000) < allowed


@pytest.mark.parametrize("method", ["smooth", "battin"])
@pytest.mark.parametrize(
    "changes",
    [
        {"order": 1, "bandwidth": 30},
        {"order": 3},
        {"order": 4},
        {"rate": 8000, "carrier": 2100, "bandwidth": 40, "amplitude": 0.01, "phase": 2.5},
        {"rate": 2.4e6, "carrier": 311e3, "bandwidth": 5e3, "amplitude": 300, "phase": -1},
        {"baseband": True, "carrier": 0, "phase": 1},
    ],
)
@pytest.mark.parametrize("modulation", [DSB, PM])
def test_so_are_other_links(modulation, changes, method):
    allowed = 0.3 if method == "smooth" else 0.6
    assert -0.15 < shortfall(reference(modulation, 10, **changes), method, 720_000) < allowed


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("modulation", "index"), [(AM, 0.3), (FM, 1500), (CURVED, 1)])
def test_so_are_the_other_modulations(modulation, index, method):
    assert -0.15 < shortfall(reference(modulation, 10, index=index), method, 480_000) < 0.6


@pytest.mark.parametrize("method", ["smooth", "battin"])
def test_order_6_at_10000_times_oversampling_is_received_at_its_bound(method):
    assert abs(shortfall(reference(DSB, 0, bandwidth=4.8, order=6), method, 2_000_000)) < 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", LINKS)
def test_chunks_do_not_matter(name, method):
    link, count = LINKS[name], 25_000
    gain, prior = np.exp(1e-4j * np.arange(count)), np.sin(np.arange(count) / 500)
    received = transmit(link, count, gain=gain, prior=prior)[1]
    solver, cuts = make_solver(link, method, fading=True), [0, *range(40), *range(997, count, 997)]
    chunks = zip(*(np.split(values, cuts) for values in (received, gain, prior)), strict=True)
    pieces = [*(solver.process(*chunk) for chunk in chunks), solver.flush()]
    whole = receive(link, received, method, gain, prior)
    assert len(whole) == count
    np.testing.assert_allclose(np.concatenate(pieces), whole, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["dsb", "fm"])
@pytest.mark.parametrize("count", [0, 1, 2, 2048, 2500, 19_000])
def test_the_output_is_as_long_as_the_input(count, name, method):
    estimate = receive(LINKS[name], transmit(LINKS[name], count)[1], method)
    assert estimate.shape == (count,)
    assert np.isfinite(estimate).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["dsb", "pm baseband", "fm"])
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_scale_of_the_signal_and_of_the_message_does_not_matter(factor, name, method):
    link = LINKS[name]
    received = transmit(link, 5000)[1]
    expected = receive(link, received, method)
    louder = replace(link, amplitude=factor, noise_variance=link.noise_variance * factor**2)
    np.testing.assert_allclose(receive(louder, received * factor, method), expected, atol=1e-7)
    message = replace(link.message, variance=factor**2)
    larger = replace(link, message=message, index=link.index / factor)
    np.testing.assert_allclose(receive(larger, received, method) / factor, expected, atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["dsb", "pm baseband", "fm", "own"])
def test_missing_samples_are_counted_and_forgotten(name, method):
    link = LINKS[name]
    received, gain, prior = transmit(link, 12_000)[1], np.ones(12_000), np.zeros(12_000)
    expected = receive(link, received, method, gain, prior)
    received[1000:4000], received[4100], gain[4200], prior[4300] = np.nan, np.inf, np.nan, -np.inf
    solver = make_solver(link, method, fading=True)
    estimate = np.concatenate([solver.process(received, gain, prior), solver.flush()])
    assert solver.missing == 3003
    assert np.abs(estimate).max() < 8
    np.testing.assert_allclose(estimate[8000:], expected[8000:], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["dsb", "pm baseband", "fm"])
def test_one_enormous_sample_is_forgotten(name, method):
    link = LINKS[name]
    received = transmit(link, 80_000)[1]
    expected = receive(link, received, method)
    received[3000] = 1e30
    solver = make_solver(link, method)
    estimate = np.concatenate([solver.process(received), solver.flush()])
    assert np.isfinite(estimate).all()
    np.testing.assert_allclose(estimate[60_000:], expected[60_000:], atol=1e-5)


def test_mistakes_are_named():
    solver = make_solver(LINKS["dsb"])
    with pytest.raises(ValueError, match="real samples"):
        solver.process(np.zeros(4, complex))
    with pytest.raises(ValueError, match="one for each sample"):
        solver.process(np.zeros(4), gain=np.ones(3))
    with pytest.raises(ValueError, match="smooth, battin or loop"):
        make_solver(LINKS["dsb"], "kalman")
    with pytest.raises(ValueError, match="noise_variance"):
        replace(LINKS["dsb"], noise_variance=0)
    with pytest.raises(ValueError, match="@kernel"):
        Modulation(np.sin, np.cos)
