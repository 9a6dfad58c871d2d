import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blocks.lsq import RankDeficientError, choose_order, fit_orders
from tests.blocks.lsq import nist
from tests.blocks.lsq.problems import close, normal, seeds, sizes, textbook


@given(seeds, sizes, st.booleans())
def test_every_order_equals_the_batch_fit(seed, size, is_complex):
    rng = np.random.default_rng(seed)
    H, x = normal(rng, is_complex, 20, size), normal(rng, is_complex, 20)
    weights = rng.uniform(0.1, 5, 20)
    fits = fit_orders(H, x, weights=weights)
    assert len(fits) == size
    for order, fit in enumerate(fits, 1):
        estimate, inverse, cost = textbook(H[:, :order], x, np.diag(weights))
        close(fit.estimate, estimate)
        close(fit.inverse_gram, inverse)
        close(fit.cost, cost)
        close(fit.residuals, x - H[:, :order] @ estimate)


def test_the_line_follows_from_the_mean():
    x, n = np.array([3.0, 1, 4, 1, 5, 9]), np.arange(6)
    level, line = fit_orders(np.vander(n, 2, increasing=True), x)
    slope = (n @ x - x.mean() * n.sum()) / (n @ n - n.sum() ** 2 / 6)
    close(level.estimate, [x.mean()])
    close(line.estimate, [x.mean() - slope * n.mean(), slope])


def test_the_recursion_survives_nearly_dependent_columns(shared_data):
    problem = nist.read(shared_data / "nist" / "linear" / "Filip.dat")
    fits = fit_orders(nist.columns("Filip", problem.x), problem.y)
    assert nist.digits(fits[-1].estimate, problem.certified) > 6
    assert choose_order(fits) is fits[-1]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("rule", "settings", "share"),
    [
        ("mdl", {}, 0.9),
        ("threshold", {"threshold": 0.1}, 0.97),
        ("noise", {"noise_variance": 0.01}, 0.97),
    ],
)
def test_each_rule_finds_the_true_order(rule, settings, share, is_complex):
    rng = np.random.default_rng(0)
    H = normal(rng, is_complex, 200, 7)
    trials = H[:, :3] @ [1, -0.7, 0.3] + 0.1 * normal(rng, is_complex, 100, 200)
    orders = [len(choose_order(fit_orders(H, x), rule, **settings).estimate) for x in trials]
    assert min(orders) == 3
    assert orders.count(3) >= share * len(trials)


@given(seeds, st.integers(1, 5))
def test_rounding_error_is_not_taken_for_signal(seed, order):
    H = np.vander(np.linspace(-1, 1, 50), 9, increasing=True)
    x = H[:, :order] @ np.random.default_rng(seed).uniform(1, 2, order)
    assert len(choose_order(fit_orders(H, x)).estimate) == order


def test_a_dependent_column_is_named():
    t = np.linspace(0, 1, 9)
    with pytest.raises(RankDeficientError, match="beyond order 2"):
        fit_orders(np.column_stack([t, t**2, t / 3 + t**2 / 7]), t)
