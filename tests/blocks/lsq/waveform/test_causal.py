from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from blocks.lsq.waveform import AM, DSB, FM, PM, MessageModel, NoiseModel, snr_bounds
from blocks.lsq.waveform.loop_design import design_loop
from tests.blocks.lsq.waveform import dense
from tests.blocks.lsq.waveform.links import (
    CURVED,
    ENVELOPES,
    receive,
    reference,
    transmit,
)

NOISE = NoiseModel(10_600, MessageModel.butterworth(200, 1, 0.5, 48000))


def signal_and_slope(link, n, u):
    carrier = link.amplitude * np.exp(1j * (2 * np.pi * link.carrier * n / link.rate + link.phase))
    values = np.array([carrier * g(u) for g in ENVELOPES[link.modulation]])
    return values if link.baseband else values.real


@pytest.mark.parametrize(
    "link",
    [
        reference(AM, 10, index=0.5, phase=1),
        reference(DSB, 10, noise=NOISE),
        reference(DSB, 10, noise=NOISE, baseband=True),
    ],
)
def test_for_a_linear_modulation_battin_is_the_minimiser_of_the_samples_so_far(link):
    message, received = transmit(link, 120)
    received[50] = np.nan
    estimate = receive(link, received, "battin", prior=0.3)
    for n in (0, 1, 7, 50, 119):
        expected = dense.minimise(link, received[: n + 1], message[: n + 1], prior=0.3)
        assert estimate[n] == pytest.approx(expected[-1], abs=1e-7)


@pytest.mark.parametrize(
    "link",
    [
        reference(PM, 10, phase=2),
        reference(PM, 10, baseband=True),
        reference(FM, 10, index=1500),
        reference(CURVED, 10),
    ],
)
def test_battin_follows_the_equations_of_the_report(link):
    received = transmit(link, 2000)[1]
    transition, drive, covariance = link.system
    state, expected = np.zeros(len(drive)), []
    for n, r in enumerate(received):
        state, covariance = transition @ state, transition @ covariance @ transition.T + drive
        s, d = signal_and_slope(link, n, state[0])
        variance = link.noise_variance / (2 if link.baseband else 1)
        if link.modulation.angle and not link.baseband:
            variance += (s * covariance[0, 0]) ** 2 / 2
        spread = covariance[0]
        alpha = abs(d) ** 2 * spread[0] + variance
        state = state + spread * (np.conj(d) * (r - s)).real / alpha
        covariance = covariance - np.outer(spread, spread) * abs(d) ** 2 / alpha
        expected.append(state[link.message_state] / link.scale)
    np.testing.assert_allclose(receive(link, received, "battin"), expected, atol=1e-8)


@pytest.mark.parametrize(
    "link",
    [
        reference(DSB, 10, amplitude=3),
        reference(PM, 10, index=0.8),
        reference(PM, 10, baseband=True),
        reference(CURVED, 10),
    ],
)
def test_loop_is_figure_5_with_the_designed_filters(link):
    received, design = transmit(link, 2000)[1], design_loop(link)
    state, expected = np.zeros(2), []
    for n, r in enumerate(received):
        s, d = signal_and_slope(link, n, link.index * state[0])
        e = design.hn * (np.conj(link.index * d) * (r - s)).real
        expected.append(state[0] + (1 - 1 / design.a) * e)
        state = design.transition @ (state + design.gain * e)
    np.testing.assert_allclose(receive(link, received, "loop"), expected, atol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_design_is_the_minimum_phase_factor_of_s_plus_r(order):
    link = reference(DSB, 5, order=order)
    design, r = design_loop(link), 2 * link.noise_variance
    b = np.poly(design.transition @ (np.eye(order) - np.outer(design.gain, np.eye(order)[0])))
    factor = np.fft.rfft(lfilter(b, dense.whitener(link.message)[0], np.eye(1, 4800)[0]))
    expected = link.message.spectrum(np.fft.rfftfreq(4800, 1 / 48000)) + r
    np.testing.assert_allclose(r * design.a * np.abs(factor) ** 2, expected, rtol=1e-6)
    assert np.abs(np.roots(b)).max() < 1


def test_coloured_noise_has_no_loop_design():
    with pytest.raises(ValueError, match="battin or smooth"):
        design_loop(reference(DSB, 10, noise=NOISE))


@pytest.mark.parametrize("gain", [1e-6, 0.1j, -10, 1e6])
def test_the_loop_is_redesigned_for_the_channels_gain(gain):
    true = reference(DSB, 10, amplitude=abs(gain), phase=np.angle(gain))
    received, nominal = transmit(true, 3000)[1], replace(true, amplitude=1, phase=0)
    estimate = receive(nominal, received, "loop", gain)
    np.testing.assert_allclose(estimate, receive(true, received, "loop"), atol=1e-8)


@pytest.mark.parametrize("method", ["smooth", "battin", "loop"])
@pytest.mark.parametrize(("modulation", "order"), [(DSB, 2), (PM, 2), (PM, 4)])
def test_a_cleaner_passband_signal_never_gives_a_worse_estimate(modulation, order, method):
    links = [reference(modulation, snr_db, order=order) for snr_db in (20, 40, 60, 100, 200)]
    snrs = []
    for link in links:
        message, received = transmit(link, 12_000)
        snrs.append(-10 * np.log10(np.mean((receive(link, received, method) - message)[999:] ** 2)))
    assert np.diff(snrs).min() > -1
    assert snrs[0] > snr_bounds(links[0]).causal - 1
