import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blocks.lsq import EstimationError, Tracker, fit_linear, fit_nonlinear
from tests.blocks.lsq.problems import close, normal, positive_definite, seeds, sizes, textbook


@settings(max_examples=50)
@given(seeds, sizes, st.booleans())
def test_battin_equals_swerling_equals_batch_with_a_priori_data(seed, size, is_complex):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 9, size), normal(rng, is_complex, 9)
    variances = rng.uniform(0.1, 5, 9)
    prior = normal(rng, is_complex, size), positive_definite(rng, is_complex, size)
    singly, together, swerling = (Tracker(*prior) for _ in range(3))
    for row, sample, variance in zip(H, x, variances, strict=True):
        singly.battin(sample, row, variance)
    together.battin(x, H, variances)
    for part in (slice(4), slice(4, 9)):
        swerling.swerling(x[part], H[part], variances[part])
    estimate, covariance, cost = textbook(H, x, np.diag(1 / variances), prior)
    batch = fit_linear(H, x, noise_variance=variances, prior=prior)
    for found in (singly, together, swerling, batch):
        close(found.estimate, estimate)
        close(found.covariance, covariance)
        close(found.cost, cost)


@settings(max_examples=50)
@given(seeds, sizes, st.booleans())
def test_a_moving_state_equals_the_batch_fit_of_where_it_began(seed, size, is_complex):
    rng = np.random.default_rng(seed)
    M = np.eye(size) + 0.2 * normal(rng, is_complex, size, size)
    D, noise = normal(rng, is_complex, 2, size), positive_definite(rng, is_complex, 2)
    prior = normal(rng, is_complex, size), positive_definite(rng, is_complex, size)
    observed, tracker = normal(rng, is_complex, 5, 2), Tracker(*prior)
    for each in observed:
        tracker.predict(M)
        tracker.swerling(each, D, noise)
    powers = [np.linalg.matrix_power(M, k) for k in range(1, 6)]
    weight = np.kron(np.eye(5), np.linalg.inv(noise))
    first, covariance, _ = textbook(np.vstack(D @ powers), observed.ravel(), weight, prior)
    close(tracker.estimate, powers[-1] @ first)
    close(tracker.covariance, powers[-1] @ covariance @ powers[-1].conj().T)


@pytest.mark.parametrize("method", ["battin", "swerling"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_nonlinear_observation_is_one_gauss_newton_step(method, is_complex):
    def model(state):
        return np.exp((1j if is_complex else 1) * state[0] * np.arange(3)) * state[1]

    prior = [0.3, 2.0], np.array([[0.1, 0.02], [0.02, 0.2]])
    observed, tracker = model([0.35, 1.9]), Tracker(*prior)
    getattr(tracker, method)(observed, model, 0.5)
    fit = fit_nonlinear(
        model, observed, prior[0], prior=prior, noise_variance=0.5, method="gauss_newton"
    )
    close(tracker.estimate, fit.iterates[1])
    close(tracker.innovation, observed - model(prior[0]))


def test_a_nonlinear_transition_moves_the_covariance_by_its_slope():
    tracker = Tracker([2, 3], [1, 4])
    tracker.predict(lambda x: [x[0] * x[1], x[1]], drive=0.5)
    close(tracker.estimate, [6, 3])
    close(tracker.covariance, [[9 + 16 + 0.5, 8], [8, 4.5]])


def test_a_missing_element_leaves_the_others_with_their_own_covariance():
    rng = np.random.default_rng(0)
    D, noise = normal(rng, False, 3, 2), positive_definite(rng, False, 3)
    gappy, short = Tracker([0, 0], 1), Tracker([0, 0], 1)
    gappy.swerling([1, np.inf, 2], D, noise)
    short.swerling([1, 2], D[::2], noise[::2, ::2])
    close(gappy.estimate, short.estimate)
    assert gappy.missing == 1


def test_mistakes_are_named():
    with pytest.raises(EstimationError, match="Use Swerling's"):
        Tracker([0], 1).battin([1, 2], [[1], [1]], [[2, 1], [1, 2]])
    with pytest.raises(EstimationError, match="2 states to 1 values"):
        Tracker([0, 0], 1).battin(1, [1, 2, 3], 1)
    with pytest.raises(EstimationError, match="semidefinite"):
        Tracker([0, 0], [[1, 2], [2, 1]])
