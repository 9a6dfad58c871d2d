import math

import pytest

from flowgraph import InputError
from flowgraph.config import Config
from flowgraph.experiment.points import Experiment
from flowgraph.experiment.store import Outcome, Store

# Never edit these: they stand for results that users have already stored.
FORMAT_1 = (
    '{"format": 1, "key": "abc", "results": {"score.snr_db": Infinity}, "bounds": {}, "timing": '
    '{"rx": [10, 0.5]}, "files": [], "warnings": ["w"], "version": "0.1.0", "added_later": 1}\n'
)
CONFIG = {
    "sample_rate": 8000,
    "seed": 3,
    "blocks": {"a": {"type": "tone", "frequency": 100, "samples": 8}, "b": {"type": "null_sink"}},
    "connections": ["a -> b"],
    "sweep": {"trials": 2},
}
KEYS = ["29f7cc9b8fe76d8031186831", "167e08bbc10e6340265b71f9"]


def test_format_1_opens(tmp_path):
    (tmp_path / "trials.jsonl").write_text(FORMAT_1)
    outcome = Store(tmp_path).outcomes["abc"]
    assert outcome.results == {"score.snr_db": math.inf}
    assert (outcome.timing, outcome.version) == ({"rx": [10, 0.5]}, "0.1.0")


def test_a_trial_keeps_its_key_from_release_to_release():
    experiment = Experiment(Config.from_data(CONFIG), "tone")
    assert [trial.key for trial in experiment.trials(experiment.points[0])] == KEYS


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    text = FORMAT_1.replace('"format": 1', '"format": 2')
    (tmp_path / "trials.jsonl").write_text(text)
    with pytest.raises(InputError, match="format 2"):
        Store(tmp_path)
    assert (tmp_path / "trials.jsonl").read_text() == text


def test_a_file_cut_at_any_byte_loses_only_the_torn_line(tmp_path):
    whole = (FORMAT_1 + FORMAT_1.replace("abc", "def")).encode()
    for cut in range(len(FORMAT_1), len(whole) - 1):
        (tmp_path / "trials.jsonl").write_bytes(whole[:cut])
        Store(tmp_path).add("new", Outcome({"x": 0.1 + 0.2}))
        outcomes = Store(tmp_path).outcomes
        assert list(outcomes) == ["abc", "new"]
        assert outcomes["new"].results == {"x": 0.1 + 0.2}
