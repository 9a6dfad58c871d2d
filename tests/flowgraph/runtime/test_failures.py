import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from flowgraph import ConfigError, RunError
from tests.flowgraph import toys
from tests.flowgraph.toys import PLACEMENTS, graph_of
from tests.waiting import eventually, is_gone

ROOT = Path(__file__).parents[3]


def faulty(journal, homes=None, **fault):
    return graph_of(
        "ramp -> bad -> log",
        homes=homes,
        ramp=toys.Ramp(),
        bad=toys.Faulty(**fault),
        log=toys.Journal(path=journal),
    )


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_block_that_raises_is_named_and_sinks_are_closed(placement, tmp_path):
    before = psutil.Process().children()
    with pytest.raises(RunError, match="'bad' failed: ZeroDivisionError: on purpose") as caught:
        faulty(tmp_path / "log", after=10_000).run(placement, chunk=10)
    assert caught.value.block == "bad"
    assert (tmp_path / "log").read_text().split() == ["open", "samples", "close"]
    assert psutil.Process().children() == before


def test_a_worker_that_dies_is_named_and_sinks_are_closed(tmp_path):
    graph = faulty(tmp_path / "log", {"bad": "worker"}, how="die", after=10_000)
    with pytest.raises(
        RunError, match="'worker', which ran the block 'bad', was killed by SIGKILL"
    ):
        graph.run(chunk=10)
    assert (tmp_path / "log").read_text().split()[-1] == "close"


def test_bad_input_found_in_a_worker_is_still_the_users_mistake(tmp_path):
    with pytest.raises(ConfigError, match="'bad': this input will not do"):
        faulty(tmp_path / "log", {"bad": "worker"}, how="refuse").run()


@pytest.mark.parametrize("placement", ["fused", "threads"])
@pytest.mark.parametrize(
    ("how", "message"), [("overwrite", "read-only"), ("complex", "a chunk is complex")]
)
def test_a_block_that_breaks_its_contract_fails(placement, how, message, tmp_path):
    with pytest.raises(RunError, match=message):
        faulty(tmp_path / "log", how=how).run(placement)


def test_a_block_that_never_returns_does_not_hold_up_a_failure(tmp_path):
    script = """
from tests.flowgraph.toys import *
graph_of("ramp -> stuck; other -> bad", ramp=Ramp(), other=Ramp(), stuck=Slow(seconds=1e6),
         bad=Faulty(after=10_000)).run(chunk=10)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "'bad' failed" in done.stderr


ENDLESS = """
import sys
from tests.flowgraph.toys import *
graph = graph_of("ramp -> slow -> log", homes={"slow": "worker", "log": "worker"},
                 ramp=Ramp(), slow=Slow(), log=Journal(path=sys.argv[1]))
try:
    graph.run(sys.argv[2], chunk=10)
except KeyboardInterrupt as stop:
    print(stop.run.results["ramp"]["made"] > 0)
    sys.exit(130)
"""


@pytest.mark.parametrize(
    ("placement", "victim", "number", "status"),
    [
        ("fused", "parent", signal.SIGINT, 130),
        ("threads", "parent", signal.SIGINT, 130),
        ("processes", "parent", signal.SIGINT, 130),
        ("fused", "parent", signal.SIGTERM, 143),
        ("threads", "parent", signal.SIGTERM, 143),
        ("threads", "parent", signal.SIGKILL, -signal.SIGKILL),
        ("threads", "worker", signal.SIGTERM, 1),
    ],
)
def test_a_signal_ends_everything_and_closes_the_sinks(placement, victim, number, status, tmp_path):
    log, temporary = tmp_path / "log", tmp_path / "t"
    temporary.mkdir()
    parent = subprocess.Popen(
        [sys.executable, "-c", ENDLESS, log, placement],
        cwd=ROOT,
        env={**os.environ, "TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        text=True,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        eventually(lambda: log.exists() and "samples" in log.read_text(), 120)
        workers = psutil.Process(parent.pid).children()
        assert len(workers) == {"fused": 0, "threads": 1, "processes": 3}[placement]
        folders = [Path(worker.cmdline()[-1]) for worker in workers]
        assert all(folder.stat().st_mode & 0o077 == 0 for folder in folders)
        (parent if victim == "parent" else workers[0]).send_signal(number)
        printed, _ = parent.communicate(timeout=60)
    finally:
        parent.kill()
    assert parent.returncode == status
    assert printed.split() == (["True"] if status == 130 else [])
    eventually(lambda: all(map(is_gone, workers)))
    assert log.read_text().split()[-1] == "close"
    assert not any(folder.exists() for folder in folders)
