import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from blocks.lsq import EstimationError, RankDeficientError, fit_linear, project
from tests.blocks.lsq import nist
from tests.blocks.lsq.problems import (
    assert_scatter,
    close,
    normal,
    positive_definite,
    seeds,
    sizes,
    textbook,
)


@pytest.mark.parametrize("name", nist.LINEAR)
def test_certified_problems_have_seven_digits(shared_data, name):
    problem = nist.read(shared_data / "nist" / "linear" / f"{name}.dat")
    fit = fit_linear(nist.columns(name, problem.x), problem.y)
    assert nist.digits(fit.estimate, problem.certified) >= 7
    np.testing.assert_allclose(fit.standard_errors, problem.deviations, rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
def test_refinement_recovers_an_exact_answer_under_a_large_residual(unit):
    H = np.vander(np.arange(21.0), 6, increasing=True)
    sixth_difference = np.pad([1, -6, 15, -20, 15, -6, 1], 7)  # orthogonal to every column
    x = H.sum(axis=1) + 1e7 * sixth_difference
    close(fit_linear(H * unit, x * unit).estimate, np.ones(6), 1e-11)


@given(seeds, sizes, st.booleans(), st.booleans())
def test_generalised_fit_equals_the_normal_equations(seed, size, is_complex, has_prior):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 20, size), normal(rng, is_complex, 20)
    noise, variances = positive_definite(rng, is_complex, 20), rng.uniform(0.1, 9, 20)
    prior = normal(rng, is_complex, size), positive_definite(rng, is_complex, size)
    prior = prior if has_prior else None
    for weight, stated in [
        (np.eye(20), {}),
        (np.eye(20) / 4, {"noise_variance": 4}),
        (np.diag(1 / variances), {"noise_variance": variances}),
        (np.diag(variances), {"weights": variances}),
        (np.linalg.inv(noise), {"noise_variance": noise}),
        (noise, {"weights": noise}),
    ]:
        fit = fit_linear(H, x, prior=prior, **stated)
        estimate, inverse, cost = textbook(H, x, weight, prior)
        known = has_prior or "noise_variance" in stated
        close(fit.estimate, estimate)
        close(fit.cost, cost)
        close(fit.residuals, x - H @ estimate)
        close(fit.covariance, inverse * (1 if known else cost / (20 - size)))


@given(seeds, sizes, st.booleans())
def test_residuals_are_orthogonal_to_the_columns(seed, size, is_complex):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 15, size), normal(rng, is_complex, 15)
    weight = positive_definite(rng, is_complex, 15)
    close(H.conj().T @ fit_linear(H, x).residuals, 0, 1e-13)
    close(H.conj().T @ weight @ fit_linear(H, x, weights=weight).residuals, 0, 1e-11)
    inside, outside = project(np.column_stack([H, 3 * H[:, 0]]), x)
    close(inside, H @ np.linalg.pinv(H) @ x)
    close(inside + outside, x)


@given(seeds, sizes, st.integers(0, 3), st.booleans())
def test_constrained_fit_equals_a_null_space_solve(seed, count, free, is_complex):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 25, count + free), normal(rng, is_complex, 25)
    A, b = normal(rng, is_complex, count, count + free), normal(rng, is_complex, count)
    fit = fit_linear(H, x, constraints=(A, b), noise_variance=1)
    base, Z = np.linalg.pinv(A) @ b, null_space(A)
    shift, inverse, cost = textbook(H @ Z, x - H @ base)
    close(fit.estimate, base + Z @ shift)
    close(fit.covariance, Z @ inverse @ Z.conj().T)
    close(fit.cost, cost)
    unconstrained, gram, _ = textbook(H, x)
    multipliers = 2 * np.linalg.solve(A @ gram @ A.conj().T, A @ unconstrained - b)
    close(fit.multipliers, multipliers, 1e-6)


def test_a_constraint_can_settle_what_the_data_cannot():
    H = np.array([[1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1]])  # a mean and two group effects
    close(fit_linear(H, [1, 3, 5, 7], constraints=([0, 1, 1], 0)).estimate, [4, -2, 2])
    t = np.linspace(0.1, 1, 9)
    with pytest.raises(RankDeficientError, match="constraints together"):
        fit_linear(np.column_stack([t / 7, t / 3]), t, constraints=([3, 7], 1))
    with pytest.raises(RankDeficientError, match="repeats or contradicts"):
        fit_linear(H, [1, 3, 5, 7], constraints=([[0, 1, 1], [0, 2, 2]], [0, 1]))


@pytest.mark.parametrize("is_complex", [False, True])
def test_reported_covariance_matches_the_scatter(is_complex):
    rng = np.random.default_rng(0)
    H, truth = normal(rng, is_complex, 12, 3), np.array([1, 2, 3])
    noise = positive_definite(rng, is_complex, 12)
    white = normal(rng, is_complex, 800, 12)
    assert_scatter([fit_linear(H, H @ truth + 5 * w) for w in white], truth)
    coloured = white @ np.linalg.cholesky(noise).T
    assert_scatter([fit_linear(H, H @ truth + w, noise_variance=noise) for w in coloured], truth)


def test_dependent_columns_are_named():
    t = np.linspace(0, 1, 1000)
    with pytest.raises(RankDeficientError, match="rank 2 for 3") as caught:
        fit_linear(np.column_stack([t, np.cos(t), 0.1 * t + np.cos(t) / 3]), t)
    assert len(caught.value.columns) == 1
    with pytest.raises(RankDeficientError, match="only 2 usable samples"):
        fit_linear(np.eye(2, 3), [1, 2])


def test_units_do_not_matter():
    rng = np.random.default_rng(0)
    H, x, units = normal(rng, False, 10, 3), normal(rng, False, 10), np.array([1e-100, 1, 1e100])
    close(fit_linear(H * units, x * 1e-6).estimate * units * 1e6, fit_linear(H, x).estimate)


def test_missing_samples_are_left_out_and_counted():
    rng = np.random.default_rng(0)
    H, x, noise = normal(rng, False, 9, 2), normal(rng, False, 9), positive_definite(rng, False, 9)
    x[[2, 5]] = np.nan, np.inf
    kept = np.isfinite(x)
    wanted = textbook(H[kept], x[kept], np.linalg.inv(noise[kept][:, kept]))[0]
    for stated in ({"noise_variance": noise}, {"weights": np.linalg.inv(noise)}):
        fit = fit_linear(H, x, **stated)
        close(fit.estimate, wanted)
        assert (fit.samples, fit.missing) == (7, 2)


def test_transformed_parameters_carry_their_covariance():
    angles = 2 * np.pi * np.arange(100) / 10
    H = np.column_stack([np.cos(angles), -np.sin(angles)])
    real = fit_linear(H, 2 * np.cos(angles + 0.5), noise_variance=1)
    polar = real.transform(lambda p: [np.hypot(*p), np.arctan2(p[1], p[0])])
    close(polar.estimate, [2, 0.5])
    close(polar.covariance, np.diag([2 / 100, 2 / 100 / 4]))
    phasor = fit_linear(np.exp(1j * angles), 2 * np.exp(1j * (angles + 0.5)), noise_variance=1)
    polar = phasor.transform(lambda p: [abs(p[0]), np.angle(p[0])])
    close(polar.covariance, np.diag([0.5 / 100, 0.5 / 100 / 4]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [1, 2]}, "a row for each of the 2 samples"),
        ({"x": ["a", "b", "c"]}, "array of numbers"),
        ({"x": [np.nan] * 3}, "no usable samples"),
        ({"H": [1, np.inf, 1]}, "H holds a NaN"),
        ({"weights": [1, -1, 1]}, "negative"),
        ({"weights": np.triu(np.ones((3, 3)))}, "symmetric"),
        ({"noise_variance": 0}, "positive"),
        ({"noise_variance": np.ones((3, 3))}, "positive definite"),
        ({"noise_variance": 1, "weights": 1}, "not both"),
        ({"prior": 1}, "pair"),
        ({"constraints": ([1, 1], 0)}, "needs 1 coefficients"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(EstimationError, match=message):
        fit_linear(**{"H": [1, 2, 3], "x": [1, 2, 3], **changes})
