import numpy as np
import pytest

from blocks.estimators import SequentialLs
from flowgraph import GraphWarning, InputError
from tests.blocks.estimators.running import assert_chunking_is_immaterial, outputs
from tests.blocks.lsq.problems import close, normal, textbook

T = np.arange(60) / 1000


def test_a_level_is_the_running_mean():
    x, count = 10 + np.random.default_rng(0).normal(size=50), np.arange(1, 51)
    out = outputs(SequentialLs(noise_variance=2), x)
    close(out.estimate, np.cumsum(x) / count)
    close(out.gain, 1 / count)
    close(out.variance, 2 / count)
    close(out.error, [n * np.var(x[:n]) / 2 for n in count])
    close(out.innovation[1:], x[1:] - out.estimate[:-1])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("model", ["polynomial", "fourier", "regressors"])
def test_each_model_equals_batch_weighted_least_squares_at_every_step(model, is_complex):
    rng = np.random.default_rng(0)
    x, variances = normal(rng, is_complex, 60), rng.uniform(0.5, 2, 60)
    inputs, pack = {"noise_variance": variances}, np.eye(3)
    if model == "polynomial":
        settings, H = {"order": 2}, np.vander(T, 3, increasing=True)
    elif model == "regressors":
        settings, H = {}, normal(rng, is_complex, 60, 3)
        inputs["regressors"] = H
    else:
        settings = {"frequency": 110, "harmonics": 3}
        H = np.exp(2j * np.pi * np.outer(T, [110, 220, 330]))
        if not is_complex:
            H, pack = np.hstack([H.real, -H.imag]), np.hstack([pack, 1j * pack])
    out = outputs(SequentialLs(model=model, forgetting=0.98, **settings), x, **inputs)
    for n in range(8, 60):
        weights = 0.98 ** np.arange(n + 1)[::-1] / variances[: n + 1]
        estimate, covariance, cost = textbook(H[: n + 1], x[: n + 1], np.diag(weights))
        close(out.estimate[n], pack @ estimate)
        close(out.variance[n], np.abs(pack) @ np.diagonal(covariance).real)
        close(out.error[n], cost)
        close(out.gain[n] * out.innovation[n], out.estimate[n] - out.estimate[n - 1])


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_a_pilot_gives_the_channel_as_plain_complex_samples(dtype):
    received = 0.3 * np.exp(2j) * 0.5 * np.exp(1j * (2 * np.pi * 123 * T + 0.7))
    block = SequentialLs(model="fourier", frequency=123, amplitude=0.5, phase=0.7)
    out = outputs(block, (received.real if dtype is np.float32 else received).astype(dtype))
    close(out.estimate[1:], np.full(59, 0.3 * np.exp(2j)), 1e-6)
    close([out.amplitude[-1], out.phase[-1]], [0.3, 2], 1e-6)
    close([block.results()["amplitude"], block.results()["phase"]], [0.3, 2], 1e-6)
    assert out.prediction.dtype == dtype


def test_taps_reach_ahead_with_no_delay_and_are_held_after_training():
    probe = np.random.default_rng(0).normal(size=200)
    x = np.convolve(probe, [0.2, -0.5, 1, 0.3])[2:202]
    told = np.where(np.arange(200) < 50, x, 99)
    block = SequentialLs(model="regressors", taps=4, lookahead=2, training=0.05)
    out = outputs(block, told, probe)
    close(out.estimate[-1], [0.2, -0.5, 1, 0.3])
    close(out.prediction[4:], x[4:])
    assert_chunking_is_immaterial(block, signal=told, regressors=np.column_stack([probe, x**2]))


def test_a_prior_draws_the_first_estimates_towards_zero():
    close(outputs(SequentialLs(prior_variance=1), [6.0, 6.0]).estimate, [3, 4])


def test_missing_samples_are_counted_and_the_rest_is_sound():
    probe = np.random.default_rng(0).normal(size=60)
    x = np.convolve(probe, [1, 0.5])[:60]
    x[10], probe[20] = np.nan, np.inf
    block = SequentialLs(model="regressors", taps=2)
    out = outputs(block, x, probe)
    assert all(np.isfinite(values).all() for values in vars(out).values())
    close(out.estimate[2:], np.tile([1, 0.5], (58, 1)))
    assert block.results()["missing"] == 2


def test_data_that_determine_too_little_are_reported():
    block = SequentialLs(model="regressors")
    with pytest.warns(GraphWarning, match="only 1 of its 8"):
        block(np.ones(8), np.ones((8, 8)), rate=1)
    assert block.results()["determined"] is False


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "fourier"}, "needs a `frequency`"),
        ({"model": "fourier", "frequency": 200, "harmonics": 3}, "half the sample rate"),
        ({"model": "regressors"}, "needs an input"),
        ({"frequency": 50}, "needs `model: fourier`"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        SequentialLs(**settings)(T, rate=1000)
