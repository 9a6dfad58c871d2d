import numpy as np
import pytest

from blocks.estimators import StateTracker
from blocks.lsq import Tracker
from flowgraph import InputError
from tests.blocks.estimators.running import assert_chunking_is_immaterial, outputs
from tests.blocks.lsq.problems import close, normal

M = np.array([[1, 0.1], [0, 0.9]])
H = np.array([[1, 0.5], [0.3, -1]])
STATIONS = np.array([[0, 0], [9, 1], [-2, 7]])
SENSORS = [
    ({}, H),
    ({}, H + 0j),
    ({"sensor": "phase", "amplitude": 2}, lambda x: 2 * np.cos(H @ x)),
    ({"sensor": "phase", "amplitude": 2}, lambda x: 2 * np.exp(1j * H @ x)),
    ({"sensor": "range", "stations": STATIONS.tolist()}, lambda x: np.hypot(*(H @ x - STATIONS).T)),
]


@pytest.mark.parametrize("method", ["battin", "swerling"])
@pytest.mark.parametrize(("settings", "model"), SENSORS)
def test_the_block_equals_the_library_step_by_step(method, settings, model):
    clean = model([1, 2]) if callable(model) else model @ [1, 2]
    observed = clean + 0.1 * normal(
        np.random.default_rng(0), np.iscomplexobj(clean), 30, len(clean)
    )
    observed[5, 0], observed[9] = np.nan, np.inf
    noise = 0.5 * np.eye(len(clean)) + 0.2 * (method == "swerling")
    block = StateTracker(
        method=method,
        transition=M.tolist(),
        drive=[0.01, 0.02],
        observation=H.tolist(),
        noise_variance=noise.tolist(),
        prior=[1, 2],
        prior_variance=0.1,
        **settings,
    )
    out, tracker = outputs(block, observed[:, 0], observed[:, 1:]), Tracker([1, 2], 0.1)
    for n, each in enumerate(observed):
        getattr(tracker, method)(each, model, noise)
        close(out.estimate[n], tracker.estimate)
        close(out.variance[n], np.diagonal(tracker.covariance).real)
        close(out.innovation[n], np.where(np.isfinite(each), tracker.innovation, 0))
        tracker.predict(M, [0.01, 0.02])
    assert block.results()["missing"] == 1 + len(clean)
    close(block.results()["error"], tracker.cost)
    assert_chunking_is_immaterial(block, sensor=observed)


def test_the_reported_variance_matches_the_errors():
    rng = np.random.default_rng(0)
    walk = np.cumsum(0.3 * rng.normal(size=20_000))
    block = StateTracker(drive=0.09, noise_variance=[1, 4])
    out = outputs(block, walk + rng.normal(size=20_000), walk + 2 * rng.normal(size=20_000))
    assert np.mean((out.estimate - walk) ** 2) == pytest.approx(out.variance[-1], rel=0.08)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"transition": [[1, 0]]}, "1 rows of 1"),
        ({"noise_variance": [[2, 1], [1, 2]]}, "method: swerling"),
        ({"sensor": "range"}, "go together"),
        ({"prior": [1, 2]}, "one for each state"),
        ({"drive": -1}, "semidefinite"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        StateTracker(**settings)(np.ones((3, 2)), rate=1)
