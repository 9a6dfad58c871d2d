from dataclasses import replace

import numpy as np
import pytest

from blocks.lsq.waveform import AM, DSB, FM, PM, MessageModel, NoiseModel, make_solver, snr_bounds
from tests.blocks.lsq.waveform import dense
from tests.blocks.lsq.waveform.links import CURVED, output_snr, receive, reference, transmit

NOISE = NoiseModel(10_600, MessageModel.butterworth(200, 1, 0.5, 48000))
LINKS = {
    "dsb": reference(DSB, 5, amplitude=2, phase=1),
    "am": reference(AM, 15, index=0.3, variance=2),
    "pm": reference(PM, 10, index=3, phase=-2),
    "fm": reference(FM, 10, index=1500, phase=0.5),
    "own": reference(CURVED, 15),
    "dsb baseband": reference(DSB, 5, baseband=True, carrier=-700),
    "pm baseband": reference(PM, 5, baseband=True, carrier=0),
    "dsb coloured": reference(DSB, 10, noise=NOISE),
    "pm coloured": reference(PM, 15, noise=NOISE),
    "dsb baseband coloured": reference(DSB, 10, noise=NOISE, baseband=True),
}


@pytest.mark.parametrize("name", LINKS)
def test_on_a_short_record_it_equals_a_dense_minimisation(name):
    link = LINKS[name]
    message, received = transmit(link, 150)
    expected = dense.minimise(link, received, message)
    np.testing.assert_allclose(receive(link, received), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["am", "pm", "fm", "own", "pm baseband", "dsb coloured"])
def test_so_it_does_with_a_channel_gain_an_a_priori_message_and_missing_samples(name):
    link, n = LINKS[name], np.arange(150)
    gain, prior = (1 + 0.5 * np.sin(n / 40)) * np.exp(0.01j * n), 0.7 + np.cos(n / 30)
    message, received = transmit(link, 150, gain=gain, prior=prior)
    received[[0, 90, 91, 92, 149]] = np.nan
    expected = dense.minimise(link, received, message, gain, prior)
    np.testing.assert_allclose(receive(link, received, "smooth", gain, prior), expected, atol=1e-6)


@pytest.mark.parametrize("name", ["dsb", "am", "pm", "own", "pm baseband"])
def test_the_gradient_vanishes_across_the_joins_of_its_windows(name):
    link = LINKS[name]
    received = transmit(link, 40_000)[1]
    left, right = dense.equation_sides(link, received, receive(link, received))
    assert np.abs(left - right).max() < 1e-3 * left.std()


@pytest.mark.parametrize(
    "wrong",
    [
        {"noise_variance": 5.0},
        {"noise_variance": 0.005},
        {"amplitude": 0.2},
        {"amplitude": 3.0},
        {"message": MessageModel.butterworth(100, 2, 0.2, 48000)},
    ],
)
def test_with_wrong_weights_it_still_minimises_its_own_criterion(wrong):
    link = reference(PM, 10)
    received, told = transmit(link, 20_000)[1], replace(link, **wrong)
    left, right = dense.equation_sides(told, received, receive(told, received))
    assert np.abs(left - right).max() < 1e-2 * left.std()


@pytest.mark.parametrize("order", [1, 2, 4])
def test_dsb_equals_a_wiener_smoother(order):
    link = reference(DSB, 10, 1000, order, baseband=True, carrier=300, amplitude=2)
    received = transmit(link, 40_000)[1]
    a, q = dense.whitener(link.message)
    s, r = q / np.abs(np.fft.rfft(a, 40_000)) ** 2, link.noise_variance / 8
    mixed = (received * np.exp(-2j * np.pi * np.arange(40_000) / 160)).real / 2
    expected = np.fft.irfft(np.fft.rfft(mixed) * s / (s + r))
    np.testing.assert_allclose(receive(link, received)[999:-999], expected[999:-999], atol=1e-7)


def test_fm_is_the_same_wherever_its_windows_join():
    link = replace(LINKS["fm"], coherent=False)
    received = transmit(link, 20_000)[1]
    whole, later = receive(link, received), receive(link, received[1008:])  # 210 carrier cycles
    np.testing.assert_allclose(later[999:], whole[1008 + 999 :], atol=1e-6)


def test_fm_keeps_its_precision_as_the_phase_runs_away():
    link = reference(FM, 20, index=1500)
    message, received = transmit(link, 400_000, prior=1.0)
    error = (receive(link, received) - message)[200_000:]
    assert -10 * np.log10(np.mean(error**2)) > snr_bounds(link).smoothing - 0.3
    assert np.abs(error).max() < 0.2


def test_strong_noise_in_one_sideband_is_weighted_down():
    noise = NoiseModel(10_400, MessageModel.butterworth(25, 1, 10, 48000))
    link = reference(DSB, 10, noise=noise)
    bounds = snr_bounds(link)
    assert output_snr(link, "smooth", 240_000) == pytest.approx(bounds.smoothing, abs=0.5)
    assert output_snr(link, "battin", 240_000) == pytest.approx(bounds.causal, abs=0.5)
    message, received = transmit(link, 240_000)
    white_error = np.mean((receive(replace(link, noise=None), received) - message) ** 2)
    assert -10 * np.log10(white_error) < bounds.smoothing - 15


@pytest.mark.parametrize("name", ["dsb", "pm", "fm"])
def test_it_never_holds_back_more_than_its_stated_delay(name):
    solver, received = make_solver(LINKS[name]), transmit(LINKS[name], 9000)[1]
    held = np.cumsum([1 - len(solver.process(sample)) for sample in received[:, None]])
    assert solver.delay - 1 <= held.max() <= solver.delay < 4800


def test_a_message_too_slow_for_its_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="Lower the sample rate"):
        make_solver(reference(DSB, 0, bandwidth=0.001))
