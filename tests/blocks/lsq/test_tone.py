import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blocks.lsq import EstimationError, fit_nonlinear, fit_tone
from tests.blocks.lsq.problems import assert_scatter, close, normal, seeds, tone_trials, wave


@given(seeds, st.integers(8, 3000), st.booleans(), st.booleans())
def test_a_clean_tone_is_recovered_exactly(seed, count, is_complex, offset):
    rng = np.random.default_rng(seed)
    edge = 0.3 / count
    frequency = rng.uniform(edge, 0.5 - edge) * (rng.choice([-1, 1]) if is_complex else 1)
    truth = [frequency, rng.uniform(0.1, 9), rng.uniform(-3, 3)]
    x = wave(truth, np.arange(count), is_complex) + 7 * offset
    close(fit_tone(x, offset=offset).estimate[: 3 + offset], truth + [7] * offset)


@pytest.mark.parametrize("frequency", [-0.4999, -1e-5, 0, 0.4999])
@pytest.mark.parametrize("count", [100, 3037])
def test_a_complex_tone_may_lie_anywhere(frequency, count):
    truth = [frequency, 1, 0.5]
    close(fit_tone(wave(truth, np.arange(count), True)).estimate, truth)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("snr_db", [-3, 30])
def test_the_errors_are_within_half_a_decibel_of_the_cramer_rao_bound(is_complex, snr_db):
    fits, truth, excess = tone_trials(is_complex, snr_db)
    assert np.abs(excess).max() < 0.5
    assert_scatter(fits, truth)


@pytest.mark.parametrize("is_complex", [False, True])
def test_uneven_weighted_and_missing_samples_equal_the_general_fit(is_complex):
    rng, truth = np.random.default_rng(0), [1.3, 2, -1]
    times, variances = rng.uniform(-3, 20, 150), rng.uniform(0.05, 0.5, 150)
    x = wave(truth, times, is_complex) + np.sqrt(variances) * normal(rng, is_complex, 150)
    x[::10] = np.nan
    tone = fit_tone(x, times=times, noise_variance=variances)
    general = fit_nonlinear(
        lambda p: wave(p, times, is_complex), x, truth, noise_variance=variances
    )
    close((tone.estimate - general.estimate) / general.standard_errors, 0, 1e-3)
    close(tone.covariance, general.covariance, 1e-7)
    assert tone.missing == 15


def test_a_band_or_a_frequency_picks_the_weaker_tone():
    times = np.arange(4000) / 8000
    x = wave([1000, 5, 0], times, False) + wave([2500, 1, 1], times, False)
    close(fit_tone(x, 8000).frequency, 1000, 1e-5)
    close(fit_tone(x, 8000, band=(2000, 3000)).estimate, [2500, 1, 1], 1e-5)
    close(fit_tone(x, 8000, frequency=2500).estimate, [2500, 1, 1])


@given(seeds, st.booleans())
def test_no_frequency_fits_noise_better(seed, is_complex):
    x = normal(np.random.default_rng(seed), is_complex, 24)
    waves = np.exp(2j * np.pi * np.outer(np.linspace(-0.499, 0.499, 800), np.arange(24)))
    columns = waves[..., None] if is_complex else np.stack([waves.real, waves.imag], axis=2)
    explained = np.sum(np.abs(x @ np.linalg.qr(columns)[0].conj()) ** 2, axis=1)
    assert fit_tone(x).cost <= np.vdot(x, x).real - explained.max() + 1e-3


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.zeros(9), {}, "constant"),
        ([1, 2], {}, "too few"),
        (np.arange(9), {"band": (3, 1)}, "low to high"),
        (np.arange(9), {"band": (1, 3)}, "half the rate"),
        (np.arange(9), {"frequency": 0}, "no tone"),
    ],
)
def test_mistakes_are_named(x, options, message):
    with pytest.raises(EstimationError, match=message):
        fit_tone(x, **options)
