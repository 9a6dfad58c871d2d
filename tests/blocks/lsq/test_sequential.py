import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks.lsq import EstimationError, SequentialLS, fit_linear
from tests.blocks.lsq.problems import close, normal, positive_definite, seeds, sizes, textbook

forgettings = st.sampled_from([1.0, 0.99, 0.8])


@settings(max_examples=40)
@given(seeds, sizes, st.booleans(), forgettings)
def test_every_step_equals_the_batch_fit(seed, size, is_complex, forgetting):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 25, size), normal(rng, is_complex, 25)
    variances = rng.uniform(0.1, 5, 25)
    recursion = SequentialLS(size, forgetting)
    steps = recursion.trace(H, x, variances)
    for count in range(size, 26):
        weights = forgetting ** np.arange(count)[::-1] / variances[:count]
        batch = fit_linear(H[:count], x[:count], noise_variance=1 / weights)
        close(steps.estimate[count - 1], batch.estimate)
        close(steps.variance[count - 1], batch.standard_errors**2)
        close(steps.cost[count - 1], batch.cost)
    estimate, covariance, _ = textbook(H, x, np.diag(weights))
    close(recursion.estimate, estimate)
    close(recursion.covariance, covariance)


@given(seeds, sizes, st.booleans(), forgettings)
def test_from_a_prior_it_equals_the_textbook_recursion(seed, size, is_complex, forgetting):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 15, size), normal(rng, is_complex, 15)
    estimate, covariance = normal(rng, is_complex, size), positive_definite(rng, is_complex, size)
    steps, cost = SequentialLS(size, forgetting, (estimate, covariance)).trace(H, x, 2.0), 0
    for n, h in enumerate(H):
        covariance = covariance / forgetting
        spread, innovation = (2 + h @ covariance @ h.conj()).real, x[n] - h @ estimate
        gain = covariance @ h.conj() / spread
        close(steps.prediction[n], h @ estimate)
        estimate, covariance = (
            estimate + gain * innovation,
            covariance - np.outer(gain, h @ covariance),
        )
        cost = forgetting * cost + abs(innovation) ** 2 / spread
        close(steps.gain[n], gain)
        close(steps.estimate[n], estimate)
        close(steps.variance[n], np.diagonal(covariance).real)
        close(steps.cost[n], cost)


def test_both_starts_agree_once_there_are_enough_samples():
    rng = np.random.default_rng(0)
    H, x = normal(rng, False, 30, 4), normal(rng, False, 30)
    large = SequentialLS(4, prior=(0, 1e10)).trace(H, x)
    close(large.estimate[3:], SequentialLS(4).trace(H, x).estimate[3:], 1e-7)


def test_rows_may_come_singly_and_turn_complex():
    rng = np.random.default_rng(0)
    rows = [*normal(rng, False, 5, 3), *normal(rng, True, 5, 3)]
    recursion = SequentialLS(3)
    for n, row in enumerate(rows):
        recursion.update(row, n)
    recursion.update(np.zeros((0, 3)), [])
    close(recursion.estimate, textbook(np.array(rows), np.arange(10))[0])


@pytest.mark.parametrize("prior", [None, (0, 1e10)])
@pytest.mark.parametrize("before", [0, 100])
def test_a_long_silence_with_forgetting_stays_finite_and_then_converges(prior, before):
    rng = np.random.default_rng(0)
    H = np.vstack(
        [normal(rng, False, before, 8), np.zeros((100_000, 8)), normal(rng, False, 500, 8)]
    )
    truth = np.arange(8.0)
    x = H @ truth + 0.01 * normal(rng, False, len(H))
    x[:before] *= -1
    steps = SequentialLS(8, 0.99, prior).trace(H, x)
    assert all(np.isfinite(values).all() for values in steps)
    close(steps.estimate[-1], truth, 1e-3)


def test_an_unexcited_direction_does_not_wind_up():
    rng = np.random.default_rng(0)
    truth, recursion = np.arange(4.0), SequentialLS(4, 0.99)
    rich, narrow = (
        normal(rng, False, 50, 4),
        normal(rng, False, 50_000, 2) @ normal(rng, False, 2, 4),
    )
    recursion.update(rich, rich @ truth)
    steps = recursion.trace(narrow, narrow @ truth + 0.01 * normal(rng, False, 50_000))
    assert np.abs(steps.estimate).max() < 100
    close(steps.prediction[-100:], narrow[-100:] @ truth, 1e-2)


def test_a_million_nearly_collinear_rows_agree_with_the_batch_fit():
    rng = np.random.default_rng(0)
    H = normal(rng, False, 1_000_000, 1) + 1e-7 * normal(rng, False, 1_000_000, 3)
    x = H @ [1, 2, 3] + 1e-6 * normal(rng, False, len(H))
    recursion = SequentialLS(3)
    steps = recursion.trace(H, x, fields=["variance"])
    batch = fit_linear(H, x, noise_variance=1)
    assert (steps.variance > 0).all()
    close(recursion.estimate, batch.estimate, 1e-5)
    close(recursion.covariance, batch.covariance, 1e-6)
    recursion.update([1, 1, 1], 6)
    assert recursion.determined


@given(seeds, st.booleans())
def test_identical_first_rows_are_undetermined_and_then_agree_with_batch(seed, is_complex):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 40, 8), normal(rng, is_complex, 40)
    H[:8] = H[0]
    recursion = SequentialLS(8)
    recursion.update(H[:8], x[:8])
    assert (recursion.determined, recursion.rank) == (False, 1)
    assert np.diagonal(recursion.covariance).real.min() > 1e20
    close(H[0] @ recursion.estimate, x[:8].mean())
    recursion.update(H[8:], x[8:])
    assert recursion.determined
    close(recursion.estimate, textbook(H, x)[0])
    close(recursion.cost, textbook(H, x)[2])


def test_nan_and_infinity_are_missing_samples():
    rng = np.random.default_rng(0)
    H, x = normal(rng, False, 20, 3), normal(rng, False, 20)
    x[0], x[7], H[9, 1], H[11, 2] = np.nan, np.inf, np.nan, -np.inf
    recursion = SequentialLS(3)
    steps = recursion.trace(H, x)
    kept = np.setdiff1d(range(20), [0, 7, 9, 11])
    assert recursion.missing == 4
    assert all(np.isfinite(values).all() for values in steps)
    close(recursion.estimate, textbook(H[kept], x[kept])[0])


@pytest.mark.parametrize("scale", [1e-60, 1e-6, 1e6, 1e60])
def test_scale_does_not_matter(scale):
    rng = np.random.default_rng(0)
    H, x = normal(rng, False, 20, 3), normal(rng, False, 20)
    plain = SequentialLS(3, 0.9).trace(H, x)
    close(SequentialLS(3, 0.9).trace(H * scale, x * scale).estimate, plain.estimate)


def test_mistakes_are_named():
    with pytest.raises(EstimationError, match="forgetting"):
        SequentialLS(2, forgetting=1.5)
    with pytest.raises(EstimationError, match="a row of 2 for each of the 3"):
        SequentialLS(2).update(np.ones((2, 3)), np.ones(3))
    with pytest.raises(EstimationError, match="positive"):
        SequentialLS(1).update(1, 1, noise_variance=-1)
