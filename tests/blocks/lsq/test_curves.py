import numpy as np
import pytest

from blocks.lsq import (
    ConvergenceError,
    RankDeficientError,
    fit_exponentials,
    fit_nonlinear,
    fit_polynomial,
    fit_separable,
)
from tests.blocks.lsq import nist
from tests.blocks.lsq.problems import close, normal

N = np.arange(60)


def three_powers(r):
    return r ** np.outer(N, [1, 2, 3])


@pytest.mark.parametrize("name", ["Filip", "Pontius", "Wampler1", "Wampler2", "Wampler5"])
def test_polynomials_match_certified_values(shared_data, name):
    problem = nist.read(shared_data / "nist" / "linear" / f"{name}.dat")
    fit = fit_polynomial(problem.y, len(problem.certified) - 1, times=problem.x)
    assert nist.digits(fit.estimate, problem.certified) >= 9
    np.testing.assert_allclose(fit.standard_errors, problem.deviations, rtol=1e-8, atol=1e-12)


def test_the_degree_is_found_far_from_the_origin():
    years = np.arange(1900, 2020)
    trials = ((years - 1950) / 30) ** 3 + 0.1 * np.random.default_rng(0).normal(size=(100, 120))
    degrees = [len(fit_polynomial(x, times=years).estimate) - 1 for x in trials]
    assert min(degrees) == 3
    assert degrees.count(3) >= 90
    cubic = fit_polynomial(trials[0], 3, times=years)
    close(cubic.estimate[::-1] / np.polyfit(years, trials[0], 3), np.ones(4), 1e-6)
    with pytest.raises(RankDeficientError, match="3 different places"):
        fit_polynomial([1, 2, 3, 4], 2, times=[0, 0, 1, 1])


@pytest.mark.parametrize("r", [0.5, 0.73, 0.9, 0.97])
@pytest.mark.parametrize("amplitudes", [[1, 2, 3], [1 + 1j, -2, 3j]])
def test_three_exponentials_are_separated(r, amplitudes):
    x = three_powers(r) @ amplitudes
    fit = fit_separable(three_powers, x, np.linspace(0.01, 0.99, 99))
    close(fit.estimate, [r, *amplitudes], 1e-7)
    close(fit_exponentials(x, 3, tied=True).estimate, [-np.log(r), *amplitudes], 1e-7)


def test_a_separable_fit_equals_the_joint_one():
    rng = np.random.default_rng(0)
    weights = rng.uniform(1, 4, 60)
    x = three_powers(0.9) @ [3, -4, 2] + 0.002 * normal(rng, False, 60)
    joint = fit_nonlinear(lambda p: three_powers(p[0]) @ p[1:], x, [0.9, 3, -4, 2], weights=weights)
    fit = fit_separable(three_powers, x, np.linspace(0, 1, 51), weights=weights)
    close(fit.estimate, joint.estimate)
    close(fit.covariance, joint.covariance)


def test_exponentials_need_no_start(shared_data):
    problem = nist.read(shared_data / "nist" / "nonlinear" / "Lanczos3.dat")
    fit, order = fit_exponentials(problem.y, 3, times=problem.x), [1, 3, 5, 0, 2, 4]
    assert nist.digits(fit.estimate, problem.certified[order]) >= 6
    assert nist.digits(fit.standard_errors, problem.deviations[order]) >= 5


def test_the_number_of_terms_is_found_and_amplitudes_refer_to_time_zero():
    t = np.linspace(0.5, 6, 200)

    def model(p):
        return np.exp(-np.outer(t, p[:2])) @ p[2:4] + p[4]

    truth = np.array([-0.3, 2, 1, 8, 5])
    x = model(truth) + 0.01 * np.random.default_rng(0).normal(size=200)
    fit, joint = fit_exponentials(x, times=t, offset=True), fit_nonlinear(model, x, truth)
    close(fit.estimate, joint.estimate)
    close(fit.covariance, joint.covariance)


def test_terms_that_the_data_do_not_hold_are_refused():
    with pytest.raises(ConvergenceError, match="do not determine 2"):
        fit_exponentials(0.9**N, 2)
