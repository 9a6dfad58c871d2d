"""The weights' filters, against dense matrices and polynomials worked out afresh."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import butter, lfilter

from blocks.filters import Hn, Hx, Qx, WienerFilter
from flowgraph import InputError
from tests.blocks.dsp.streaming import collect

RATE = 8000


def model(order):
    return {"bandwidth": 500, "order": order, "variance": 2.0}


def whitener(order):
    """A(z), and the drive q that gives the variance."""
    poles = butter(order, 2 * np.pi * 500, analog=True, output="zpk")[1]
    a = np.poly(np.exp(poles / RATE)).real
    return a, 2.0 / np.sum(lfilter([1], a, np.eye(1, 4000)[0]) ** 2)


def covariance(order, size):
    a, q = whitener(order)
    return toeplitz(np.fft.ifft(q / np.abs(np.fft.fft(a, 8192)) ** 2).real[:size])


def noise(size):
    return np.random.default_rng(size).normal(size=size)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("size", [1, 2, 3, 5, 60])
def test_qx_is_the_inverse_of_the_covariance_matrix_up_to_both_ends(order, size):
    expected = np.linalg.solve(covariance(order, size), noise(size))
    for chunk in (1, 100):
        found = collect(noise(size), Qx(message=model(order)), rate=RATE, chunk=chunk)
        assert found == pytest.approx(expected, rel=1e-6)


def test_two_sided_hx_is_the_covariance_matrix():
    found = Hx(message=model(2), response="two_sided")(noise(300), rate=RATE)
    assert found == pytest.approx(covariance(2, 300) @ noise(300), abs=1e-10)


@pytest.mark.parametrize("order", [1, 2])
def test_causal_hx_comes_from_the_factors_of_the_spectrum(order):
    a, q = whitener(order)
    r = 0.3 / 0.5
    total = r * np.convolve(a, a[::-1]) + q * np.eye(1, 2 * order + 1, order)[0]
    roots = np.roots(total)
    b = np.poly(roots[np.abs(roots) < 1]).real
    scale = total.sum() / (r * b.sum() ** 2)
    weights = {"message": model(order), "noise_variance": 0.3, "slope_power": 0.5}
    signal = noise(200)
    predicted = Hx(**weights, response="prediction")(signal, rate=RATE)
    assert predicted[:-1] == pytest.approx(r * lfilter(b - a, a, signal)[1:], abs=1e-8)
    estimated = Hx(**weights)(signal, rate=RATE)
    assert estimated == pytest.approx(r * lfilter(b - a / scale, a, signal), abs=1e-8)


def test_the_wiener_filter_is_the_dense_solution_away_from_the_ends():
    c, received = covariance(2, 400), noise(400)
    weights = {"message": model(2), "noise_variance": 0.3, "slope_power": 0.5}

    def dense(size):
        part = c[:size, :size]
        return part @ np.linalg.solve(part + 0.6 * np.eye(size), received[:size] / 0.5)

    smoothed = WienerFilter(**weights)(received, rate=RATE)
    assert smoothed[150:250] == pytest.approx(dense(400)[150:250], abs=1e-9)
    causal = WienerFilter(**weights, causal=True)(received, rate=RATE)
    assert causal[[199, 399]] == pytest.approx([dense(200)[-1], dense(400)[-1]], abs=1e-9)


def test_hn_divides_by_the_spectrum_of_the_noise():
    assert Hn(noise_variance=0.25)(noise(9), rate=RATE) == pytest.approx(4 * noise(9))
    band = {"frequency": 2000, "bandwidth": 1000, "order": 2, "variance": 2.0}
    a, q = whitener(2)
    envelope = q / np.abs(np.fft.fft(a, RATE)) ** 2
    spectrum = 0.25 + (np.roll(envelope, 2000) + np.roll(envelope, -2000)) / 2
    pulse = np.eye(1, RATE, RATE // 2)[0]
    response = np.abs(np.fft.fft(Hn(noise_variance=0.25, noise=band)(pulse, rate=RATE)))
    assert response == pytest.approx(1 / spectrum, rel=1e-8)


def test_a_missing_sample_is_counted_and_the_filter_coasts():
    signal = np.ones(300)
    signal[150] = np.inf
    block = WienerFilter(message=model(2), noise_variance=0.01, causal=True)
    output = block(signal, rate=RATE)
    assert output[150] == pytest.approx(-whitener(2)[0][1:].sum() * output[149], abs=0.02)
    assert output[-1] == pytest.approx(output[149])
    assert block.results() == {"missing": 1}


def test_a_two_sided_filter_too_long_to_hold_is_refused():
    with pytest.raises(InputError, match="lower sample rate"):
        Hx(message={"bandwidth": 0.001}, response="two_sided")(noise(9), rate=RATE)
