import math

import numpy as np
import pytest

from blocks.lsq import ConvergenceError, EstimationError, fit_nonlinear
from tests.blocks.lsq import nist
from tests.blocks.lsq.problems import assert_scatter, close, normal, positive_definite, textbook

METHODS = ["safeguarded", "gauss_newton", "newton_raphson"]
T = np.linspace(0, 2, 30)
NOISE = np.random.default_rng(0).normal(size=30)


def decay(p):
    return p[0] * np.exp(-p[1] * T)


def decay_slopes(p):
    return np.exp(-p[1] * T)[:, None] * np.column_stack([np.ones(30), -p[0] * T])


def decay_bends(p):
    return (np.exp(-p[1] * T) * np.array([[0 * T, -T], [-T, p[0] * T**2]])).T


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", nist.NONLINEAR)
def test_certified_problems_have_six_digits_from_both_starts(shared_data, name, start):
    problem = nist.read(shared_data / "nist" / "nonlinear" / f"{name}.dat")
    model = nist.NONLINEAR[name]
    fit = fit_nonlinear(lambda b: model(b, problem.x), problem.y, problem.starts[start])
    assert nist.digits(fit.estimate, problem.certified) >= 6
    if name != "Lanczos1":  # its residual is below what double precision can hold
        assert nist.digits(fit.standard_errors, problem.deviations) >= 6


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("given", [{}, {"jacobian": decay_slopes, "hessian": decay_bends}])
def test_the_plain_methods_take_the_textbook_steps(method, given):
    x = decay([2, 1.5]) + 0.1 * NOISE
    fit = fit_nonlinear(decay, x, [1.8, 1.2], method=method, **given)
    close(fit.iterates[0], [1.8, 1.2])
    close(fit.iterates[-1], fit.estimate)
    assert len(fit.iterates) > 3
    for point, following in zip(fit.iterates, fit.iterates[1:], strict=False):
        H, errors = decay_slopes(point), x - decay(point)
        bend = np.tensordot(errors, decay_bends(point), 1) * (method == "newton_raphson")
        close(following, point + np.linalg.solve(H.T @ H - bend, H.T @ errors), 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("exact", [False, True])
def test_a_linear_model_gives_the_linear_answer(method, is_complex, exact):
    rng = np.random.default_rng(0)
    H, x = normal(rng, is_complex, 12, 3), normal(rng, is_complex, 12)
    noise = positive_definite(rng, is_complex, 12)
    prior = normal(rng, is_complex, 3), positive_definite(rng, is_complex, 3)
    given = {"jacobian": lambda _: H, "hessian": lambda _: np.zeros((12, 3, 3))} if exact else {}
    fit = fit_nonlinear(
        lambda p: H @ p, x, 0 * prior[0], method=method, noise_variance=noise, prior=prior, **given
    )
    estimate, covariance, cost = textbook(H, x, np.linalg.inv(noise), prior)
    close(fit.estimate, estimate)
    close(fit.covariance, covariance)
    close(fit.cost, cost)


def test_the_default_descends_from_where_gauss_newton_fails():
    x = decay([2, 1.5]) + 0.01 * NOISE
    with pytest.raises(ConvergenceError) as caught:
        fit_nonlinear(decay, x, [0.01, 20], method="gauss_newton")
    close(caught.value.iterates[0], [0.01, 20])
    fit = fit_nonlinear(decay, x, [0.01, 20])
    close(fit.estimate, [2, 1.5], 0.02)
    assert np.diff([np.sum((x - decay(p)) ** 2) for p in fit.iterates]).max() < 1e-12


@pytest.mark.parametrize(
    ("model", "truth", "start"),
    [
        (lambda p: [p[0] * math.exp(p[1] * t) for t in 100 * T], [2, 0.01], [1e-6, 0]),
        (lambda p: [math.sqrt(p[0]) * t + math.log(p[1]) for t in T], [0.01, 0.01], [50, 50]),
        (lambda p: np.sqrt(p[0]) * T + p[1], [4, 1], [0, 0]),
        (lambda p: p[0] * np.abs(T - p[1]), [2, 0.8], [1, 1.5]),
        (lambda p: np.clip(p[0] * T, None, p[1]), [2, 3], [3, 2]),
        (lambda p: p[0] / (1 + (T - (p[1] - 1e9)) ** 2), [3, 1e9 + 1], [1, 1e9 + 0.5]),
        (lambda p: decay(p) + p[2], [2, 1.5, 0], [1, 1, 1]),
        (lambda p: decay(p * [1, 1e12]), [2e-15, 1.5e-12], [0, 0]),
        (lambda p: np.conj(p[0]) * np.exp(1j * T) + abs(p[0]), [1 + 2j], [1j]),
        (lambda p: p[0] * np.exp(1j * p[1] * T), [2, 3], [1, 2.5]),
    ],
)
def test_awkward_models_need_no_derivatives(model, truth, start):
    fit = fit_nonlinear(model, model(np.array(truth)), start)
    assert (np.abs(fit.estimate - truth) <= 1e-9 * np.where(truth, np.abs(truth), 1)).all()


def test_a_model_in_single_precision_is_fitted_as_far_as_it_allows():
    x = decay([2, 1.5]) + 0.05 * NOISE
    fit = fit_nonlinear(lambda p: decay(p).astype(np.float32), x, [1, 1])
    close(fit.estimate, fit_nonlinear(decay, x, [1, 1]).estimate, 1e-4)


def test_a_minimum_at_a_kink_is_accepted():
    x = np.abs(T - T[15]) - 0.05 * (np.arange(30) == 15)
    close(fit_nonlinear(lambda p: np.abs(T - p[0]), x, [0.5]).estimate, [T[15]], 1e-5)


@pytest.mark.parametrize("is_complex", [False, True])
def test_reported_covariance_matches_the_scatter(is_complex):
    def model(p):
        return decay(p) * (np.exp(1j * p[1] * T) if is_complex else 1)

    noise = 0.02 * normal(np.random.default_rng(0), is_complex, 300, 30)
    assert_scatter([fit_nonlinear(model, model([2, 1]) + w, [2, 1]) for w in noise], [2, 1])


@pytest.mark.parametrize(
    ("model", "x", "start", "options", "message"),
    [
        (decay, decay([2, 1.5]), [1, 9], {"max_iterations": 2}, "still moving after 2"),
        (lambda p: p[0] * p[1] * T, T + NOISE, [1, 2], {}, "rank-deficient"),
        (lambda p: p[0] * T, T, [2, 1], {}, "parameter 1"),
        (lambda p: 1 + np.exp(p[0]) * T, -T, [0], {}, "no convergence"),
        (lambda p: np.sqrt(p[0]) * T, -T, [1], {}, "no convergence"),
        (decay, decay([2, 1.5]), [1, 1], {"jacobian": lambda p: -decay_slopes(p)}, "stalled"),
        (lambda p: [np.cos(p[0]), np.sin(p[0])], [2, 0], [3], {"method": METHODS[2]}, "maximum"),
    ],
)
def test_failure_is_reported_and_not_returned(model, x, start, options, message):
    with pytest.raises(ConvergenceError, match=message):
        fit_nonlinear(model, x, start, **options)


def test_mistakes_are_named():
    with pytest.raises(EstimationError, match="returns 30 samples, but x has 2"):
        fit_nonlinear(decay, [1, 2], [1, 1])
    with pytest.raises(EstimationError, match="at the start"):
        fit_nonlinear(lambda p: np.log(p[0]) * T, T, [-1])
    with pytest.raises(EstimationError, match="method"):
        fit_nonlinear(decay, T, [1, 1], method="lm")
