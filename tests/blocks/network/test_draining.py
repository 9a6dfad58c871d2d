"""What blocks hold of a live stream reaches the sinks when the run is cut short."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

from tests.flowgraph.toys import PLACEMENTS
from tests.waiting import eventually

TOYS = Path(__file__).parents[2] / "flowgraph" / "toys.py"
PACED = {"ramp": {"type": f"{TOYS}:Ramp"}, "pace": {"type": "throttle"}}
HOLD = {"type": f"{TOYS}:Hold", "samples": 20_000}
RECORDING = {"type": "file_sink", "path": "out.npy"}


def wait_for_samples(programs):
    path = programs.folder / "out.npy"
    eventually(lambda: path.exists() and path.stat().st_size > 10_000)


def assert_recorded(programs, count):
    np.testing.assert_array_equal(np.load(programs.folder / "out.npy"), np.arange(count))


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_ctrl_c_keeps_all_that_a_pipe_delivered(programs, placement):
    os.mkfifo(programs.folder / "in.f32")
    source = {"type": "file_source", "path": "in.f32"}
    program = programs.chain("--placement", placement, source=source, a=HOLD, b=HOLD, f=RECORDING)
    with (programs.folder / "in.f32").open("wb", buffering=0) as pipe:
        pipe.write(np.arange(50_000, dtype="f4").tobytes())
        wait_for_samples(programs)
        program.send_signal(signal.SIGINT)
        assert "warning" not in program.finish(130).err
    assert_recorded(programs, program.results["source"]["samples"])


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_a_stopped_sender_and_its_receiver_both_drain_and_both_fail(programs, placement):
    link, flags = {"address": f"ipc://{programs.temporary}/link"}, ("--placement", placement)
    sender = programs.chain(*flags, **PACED, hold=HOLD, out={"type": "zmq_sink", **link})
    receiver = programs.chain(*flags, link={"type": "zmq_source", **link}, hold=HOLD, f=RECORDING)
    wait_for_samples(programs)
    sender.terminate()
    sender.finish(143)
    assert "SIGTERM" in receiver.finish(1).err
    sent = int(receiver.err.split("failed after ")[1].split()[0].replace(",", ""))
    assert sent > 2 * HOLD["samples"]
    assert_recorded(programs, sent)


@pytest.mark.parametrize("placement", ["fused", "threads"])
def test_a_block_that_cannot_drain_is_named_and_an_unwritten_file_is_not(programs, placement):
    (programs.folder / "stuck.py").write_text(
        "import time, flowgraph\n"
        "class Stuck(flowgraph.Block):\n"
        "    def process(self, signal):\n"
        "        open('stuck', 'w').close()\n"
        "        time.sleep(1e6)\n"
    )
    stuck = {"type": "stuck.py:Stuck"}
    program = programs.chain("--placement", placement, **PACED, stuck=stuck, f=RECORDING)
    eventually((programs.folder / "stuck").exists)
    program.send_signal(signal.SIGINT)
    assert "'stuck', 'f' had not finished" in program.finish(130).err
    assert program.results["f"] == {"samples": 0}
