import numpy as np
import pytest
from scipy.signal import butter, lfilter

from blocks.lsq.waveform import MessageModel, NoiseModel
from blocks.lsq.waveform.message import frequency_grid
from tests.blocks.lsq.waveform import dense
from tests.blocks.lsq.waveform.links import draw


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_poles_are_those_of_an_analog_butterworth(order):
    poles = butter(order, 2 * np.pi * 300, analog=True, output="zpk")[1] / 48000
    model = MessageModel.butterworth(300, order, 1, 48000)
    np.testing.assert_allclose(np.poly(model.poles), np.poly(poles), rtol=1e-12)
    assert model.bandwidth == pytest.approx(300)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_spectrum_is_q_over_a_squared(order):
    model = MessageModel.butterworth(1000, order, 2.5, 48000)
    a, q = dense.whitener(model)
    f = np.linspace(-24000, 24000, 97)
    expected = q / np.abs(np.polyval(a, np.exp(2j * np.pi * f / 48000))) ** 2
    np.testing.assert_allclose(model.spectrum(f), expected, rtol=1e-8)


@pytest.mark.parametrize(("order", "ratio"), [(1, 3), (2, 160), (6, 1e4), (8, 1e6), (8, 2.1)])
def test_the_mean_of_the_spectrum_is_the_variance(order, ratio):
    model = MessageModel.butterworth(1 / ratio, order, 3.0, 1.0)
    f = frequency_grid(1.0)
    assert 2 * np.trapezoid(model.spectrum(f), f) == pytest.approx(3.0, rel=1e-4)
    transition, drive, covariance = model.system
    np.testing.assert_allclose(
        transition @ covariance @ transition.T + drive, covariance, atol=1e-6
    )


@pytest.mark.parametrize("order", [1, 2, 4])
def test_a_of_z_undoes_the_shaper_in_any_chunks(order):
    model = MessageModel.butterworth(1000, order, 2.0, 48000)
    white = np.random.default_rng(0).standard_normal(3000)
    shape = model.shaper(np.ones(order))
    message = np.concatenate([shape(piece) for piece in np.split(white, [0, 1, 997])])
    a, q = dense.whitener(model)
    whitened = lfilter(a, 1, message)[2 * order :]
    np.testing.assert_allclose(
        whitened, np.sqrt(q) * white[order + 1 :][: len(whitened)], atol=1e-9
    )


def test_order_6_at_10000_times_oversampling_is_stationary_from_its_first_sample():
    model = MessageModel.butterworth(1, 6, 4.0, 10_000)
    rng = np.random.default_rng(0)
    messages = np.array([draw(model, 10_000, rng) for _ in range(600)])
    np.testing.assert_allclose(messages[:, [0, 3000, -1]].var(axis=0), 4.0, rtol=0.2)
    f = frequency_grid(10_000)
    expected = np.trapezoid(model.spectrum(f) * np.cos(2 * np.pi * f * 0.25), f) / 5000
    assert np.mean(messages[:, :-2500] * messages[:, 2500:]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("baseband", [False, True])
def test_the_noise_states_have_the_stated_spectrum(baseband):
    noise = NoiseModel(5000, MessageModel.butterworth(400, 2, 3.0, 48000))
    f = np.arange(4800) * 10.0
    transition, _, covariance = noise.system(baseband)
    lagged = np.linalg.matrix_power(transition, 7) @ covariance
    found = 2 * (lagged[0, 0] + 1j * lagged[1, 0]) if baseband else lagged[0, 0]
    expected = np.mean(noise.spectrum(f, baseband) * np.exp(2j * np.pi * f * 7 / 48000))
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((24000, 2, 1), "half the rate"),
        ((1e-9, 2, 1), "too narrow"),
        ((300, 9, 1), "order"),
        ((300, 2, 0), "variance"),
    ],
)
def test_an_impossible_model_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        MessageModel.butterworth(*arguments, 48000)
