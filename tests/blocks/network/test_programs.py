"""The real command, stopped in every way: the status, the message, the file and what is left."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.flowgraph.transport.programs import CONFIGS, LSRADIO, can
from tests.flowgraph.transport.rig import free_address
from tests.waiting import eventually, is_gone

RAMP = {"type": f"{Path(__file__).parents[2]}/flowgraph/toys.py:Ramp"}
PACED = {"ramp": RAMP, "pace": {"type": "throttle"}}
RECORDING = {"type": "file_sink", "path": "out.npy"}


def wait_for_samples(programs):
    path = programs.folder / "out.npy"
    eventually(lambda: path.exists() and path.stat().st_size > 10_000)


def assert_a_whole_ramp(programs):
    samples = np.load(programs.folder / "out.npy")
    assert len(samples) > 1000
    np.testing.assert_array_equal(samples, np.arange(len(samples)))


def linked(programs, **terms):
    link = {"address": f"ipc://{programs.temporary}/link", **terms}
    sender = programs.chain(**PACED, out={"type": "zmq_sink", **link})
    receiver = programs.chain(link={"type": "zmq_source", **link}, file=RECORDING)
    wait_for_samples(programs)
    return sender, receiver, link["address"]


def test_the_shipped_programs_meet_whichever_starts_first(programs):
    address = "--set", f"address={free_address()}"
    receiver = programs.start(*LSRADIO, "run", CONFIGS / "receive.yaml", *address)
    programs.start(*LSRADIO, "run", CONFIGS / "send.yaml", *address).finish()
    receiver.finish()
    samples, rate = soundfile.read(programs.folder / "out" / "received.wav")
    expected = 0.5 * np.cos(2 * np.pi * 440 * np.arange(5 * rate) / 48_000)
    np.testing.assert_allclose(samples, expected, atol=1e-6)


def test_the_example_reads_the_wire_with_only_pyzmq_and_numpy(programs):
    address = free_address()
    overrides = "--set", f"address={address}", "--set", "tone.duration=100"
    sender = programs.start(*LSRADIO, "run", CONFIGS / "send.yaml", *overrides)
    reader = programs.start(sys.executable, CONFIGS / "read_stream.py", address)
    assert reader.finish().out == "4800000 samples, mean power 0.1250\n"
    sender.finish()


def test_a_killed_sender_is_noticed_and_the_samples_so_far_are_kept(programs):
    sender, receiver, address = linked(programs, timeout=2)
    sender.kill()
    assert f"lost the sender at {address}" in receiver.finish(1).err
    assert_a_whole_ramp(programs)
    assert not list(programs.temporary.iterdir())


def test_a_killed_receiver_is_noticed_and_the_loss_is_reported(programs):
    sender, receiver, address = linked(programs, timeout=2)
    receiver.kill()
    assert f"lost the receiver at {address}" in sender.finish(1).err
    assert "samples confirmed" in sender.err
    assert not list(programs.temporary.iterdir())


def test_a_dead_sender_ends_a_receiver_that_is_held_up_downstream(programs):
    link = {"address": free_address(), "timeout": 1}
    sender = programs.chain(ramp=RAMP, out={"type": "zmq_sink", **link})
    slow = {"link": {"type": "zmq_source", **link}, "pace": {"type": "throttle"}}
    receiver = programs.chain(**slow, file=RECORDING)
    wait_for_samples(programs)
    sender.kill()
    assert "lost the sender" in receiver.finish(1).err
    assert_a_whole_ramp(programs)


def test_a_frozen_sender_is_noticed(programs):
    sender, receiver, address = linked(programs, address=free_address(), timeout=2)
    sender.send_signal(signal.SIGSTOP)
    assert f"lost the sender at {address}" in receiver.finish(1).err


def test_a_sender_that_is_stopped_after_its_receiver_was_killed_reports_the_loss(programs):
    sender, receiver, _ = linked(programs, timeout=3600)
    receiver.kill()
    receiver.wait()
    sender.send_signal(signal.SIGINT)
    assert "never confirmed" in sender.finish(130).err


@pytest.mark.parametrize(
    ("victim", "number", "status", "reason"),
    [(0, signal.SIGINT, 130, "Ctrl-C"), (1, signal.SIGTERM, 143, "SIGTERM")],
    ids=["Ctrl-C at the sender", "SIGTERM at the receiver"],
)
def test_a_signal_at_one_end_is_explained_at_the_other(programs, victim, number, status, reason):
    *both, address = linked(programs, timeout=3600)
    os.killpg(both[victim].pid, number)
    both[victim].finish(status)
    assert reason in both[1 - victim].finish(1).err
    assert address in both[1 - victim].err
    assert_a_whole_ramp(programs)
    assert not list(programs.temporary.iterdir())


def test_a_peer_that_holds_pythons_lock_for_longer_than_the_timeout_is_not_dead(programs):
    (programs.folder / "hog.py").write_text(
        "import ctypes, flowgraph\n"
        "class Hog(flowgraph.Sink):\n"
        "    def open(self):\n"
        "        ctypes.PyDLL(None).sleep(4)\n"
        "    def process(self, signal):\n"
        "        pass\n"
    )
    link = {"address": free_address(), "timeout": 2}
    sender = programs.chain(ramp=RAMP | {"samples": 10**7}, out={"type": "zmq_sink", **link})
    programs.chain(link={"type": "zmq_source", **link}, hog={"type": "hog.py:Hog"}).finish()
    assert sender.finish().results["out"]["samples"] == 10**7


@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [
        ("worker", signal.SIGKILL, 1),
        ("parent", signal.SIGKILL, -signal.SIGKILL),
        ("parent", signal.SIGTERM, 143),
        ("parent", signal.SIGINT, 130),
    ],
)
def test_a_graph_of_processes_leaves_a_readable_file_and_nothing_else(
    programs, victim, number, status
):
    home = {"process": "recorder"} if victim == "parent" else {}
    parent = programs.chain(
        ramp=RAMP | {"process": "maker"}, pace={"type": "throttle"}, file=RECORDING | home
    )
    wait_for_samples(programs)
    workers = parent.workers()
    (parent if victim == "parent" else workers[0]).send_signal(number)
    parent.finish(status)
    assert victim == "parent" or "'ramp', was killed by SIGKILL" in parent.err
    eventually(lambda: all(map(is_gone, workers)))
    assert_a_whole_ramp(programs)
    assert not list(programs.temporary.iterdir())


def test_a_full_disk_fails_both_programs_and_leaves_a_readable_file(programs):
    if not can("unshare", "-rm", "mount", "-t", "tmpfs", "none", str(programs.temporary)):
        pytest.skip("needs a mount namespace, for a small disk")
    (programs.folder / "disk").mkdir()
    script = 'mount -t tmpfs -o size=3m none disk; "$@"; status=$?; cp disk/out.npy .; exit $status'
    address = free_address()
    sender = programs.chain(ramp=RAMP, out={"type": "zmq_sink", "address": address})
    receiver = programs.chain(
        launcher=["unshare", "-rm", "sh", "-c", script, "sh"],
        link={"type": "zmq_source", "address": address},
        file=RECORDING | {"path": "disk/out.npy"},
    )
    assert "No space left" in receiver.finish(1).err
    assert "No space left" in sender.finish(1).err
    assert_a_whole_ramp(programs)


def test_a_closed_output_pipe_ends_both_programs(programs):
    address = f"ipc://{programs.temporary}/link"
    sender = programs.chain(ramp=RAMP, out={"type": "zmq_sink", "address": address})
    receiver = programs.chain(
        link={"type": "zmq_source", "address": address},
        pipe={"type": "file_sink", "path": "-", "format": "f32"},
    )
    first = np.frombuffer(receiver.stdout.read(4000), "float32")
    receiver.stdout.close()
    np.testing.assert_array_equal(first, np.arange(1000))
    receiver.finish(1)
    assert address in sender.finish(1).err
    assert not list(programs.temporary.iterdir())
