import numpy as np
import pytest

from blocks.estimators import FrameFit, OrderSelector, ToneEstimator
from flowgraph import GraphWarning, InputError
from tests.blocks.estimators.running import assert_chunking_is_immaterial, outputs
from tests.blocks.lsq.problems import close, normal

T = np.arange(250) / 1000


@pytest.mark.parametrize("is_complex", [False, True])
def test_each_frame_gets_its_own_fit(is_complex):
    x = normal(np.random.default_rng(0), is_complex, 250)
    block = FrameFit(model="polynomial", order=2, frame=100)
    out = outputs(block, x)
    for k, frame in enumerate(np.split(x, [100, 200])):
        wanted, (cost,), *_ = np.polyfit(T[: len(frame)], frame, 2, full=True)
        close(out.estimate[k], wanted[::-1])
        close(out.error[k], cost)
        close(out.fitted[100 * k :][:100], np.polyval(wanted, T[: len(frame)]))
    close(out.fitted + out.residual, x)
    assert_chunking_is_immaterial(block, signal=x)


def test_a_constraint_holds_in_every_frame():
    x = np.random.default_rng(0).normal(size=250)
    through_one = [{"coefficients": [1, 0], "value": 1}]
    block = FrameFit(model="polynomial", frame=50, constraints=through_one, noise_variance=2)
    out, t = outputs(block, x), T[:50]
    close(out.estimate, np.column_stack([np.ones(5), (x.reshape(5, 50) - 1) @ t / (t @ t)]))
    close(out.variance[0], [0, 2 / (t @ t)])


@pytest.mark.parametrize(
    "settings", [{}, {"rule": "noise"}, {"rule": "threshold", "threshold": 20}]
)
def test_the_order_follows_the_signal(settings):
    t = np.arange(3000) / 1000
    x = sum((t >= k) * np.cos(2 * np.pi * 40 * (k + 1) * t) for k in range(3))
    x += 0.1 * np.random.default_rng(0).normal(size=3000)
    block = OrderSelector(
        model="fourier", frequency=40, harmonics=6, frame=1000, noise_variance=0.01, **settings
    )
    out = outputs(block, x)
    close(out.order, [1, 2, 3])
    close(out.estimate, np.tri(3, 6), 0.02)
    assert block.results()["by_order"] == {"1": 1, "2": 1, "3": 1}


def test_a_polynomial_order_is_its_degree():
    x = np.concatenate([np.full(50, 3.0), T[:50], T[:50] ** 3, [1.0]])
    close(outputs(OrderSelector(model="polynomial", order=6, frame=50), x).order, [0, 1, 3, 0])


@pytest.mark.parametrize("is_complex", [False, True])
def test_each_frame_gives_its_tone(is_complex):
    truth = np.array([[123.4, 2, 0.5], [321, 0.1, -2]])
    x = np.concatenate([a * np.exp(1j * (2 * np.pi * f * T + phase)) for f, a, phase in truth])
    x, block = x if is_complex else x.real, ToneEstimator(frame=250)
    clean, x[7] = x.copy(), np.nan
    out = outputs(block, x)
    close(np.column_stack([out.frequency, out.amplitude, out.phase]), truth)
    close(out.fitted, clean)
    assert block.results()["missing"] == 1
    assert_chunking_is_immaterial(block, signal=x)


def test_a_frame_with_no_fit_is_reported_and_the_next_is_sound():
    block = ToneEstimator(frame=250)
    with pytest.warns(GraphWarning, match="frame 1 has no fit"):
        out = outputs(block, np.concatenate([np.zeros(250), np.cos(2 * np.pi * 99 * T)]))
    close(out.frequency, [0, 99])
    close(block.results()["frequency"], 99)
    assert block.results()["failed"] == 1


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (FrameFit(model="polynomial", order=3, frame=3), "at least 4"),
        (FrameFit(constraints=[{"coefficients": [1, 1]}]), "needs 1 coefficients"),
        (OrderSelector(rule="noise"), "needs `noise_variance`"),
        (OrderSelector(rule="threshold"), "go together"),
        (ToneEstimator(band=(100, 900)), "within 0 to 500 Hz"),
    ],
)
def test_mistakes_are_named(block, message):
    with pytest.raises(InputError, match=message):
        block(T, rate=1000)
