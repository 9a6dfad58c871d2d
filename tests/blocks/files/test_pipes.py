import io
import os
import subprocess
import sys
import wave
from concurrent.futures import ThreadPoolExecutor
from threading import Timer

import numpy as np
import pytest

from blocks.files import FileSink, FileSource
from flowgraph import InputError, RunError, Stream
from flowgraph.block import Context
from tests.blocks.files.drive import chunk, read, riff, tone, write

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.timeout(120)]


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


@pytest.fixture
def background():
    with ThreadPoolExecutor() as pool:
        yield pool.submit


def trickle(path, data, size):
    with path.open("wb", buffering=0) as pipe:
        for start in range(0, len(data), size):
            pipe.write(data[start : start + size])


@pytest.mark.parametrize("name", ["wav", "flac", "ogg", "npy", "csv", "sigmf", "cu8"])
def test_a_pipe_gives_the_samples_that_the_file_gives(tmp_path, fifo, background, name):
    path = tmp_path / f"x.{name}"
    write(path, tone(3000, is_complex=True))
    background(trickle, fifo, path.read_bytes(), 37)
    declared = name if name in ("csv", "sigmf", "cu8") else None
    np.testing.assert_array_equal(read(fifo, format=declared), read(path))


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_piped_wav_of_unknown_length_loses_nothing_to_the_stereo_test(fifo, background, size):
    codes = (tone(9000) * 30_000).astype("<i2")
    data = chunk(b"data", np.repeat(codes, 2).tobytes(), size)
    background(trickle, fifo, riff(data, channels=2), 1001)
    np.testing.assert_array_equal(read(fifo), codes / 32768)


@pytest.mark.parametrize("name", ["wav", "flac", "ogg", "csv", "f32"])
def test_a_sink_feeds_a_source_through_a_pipe(fifo, background, name):
    sent = background(write, fifo, tone(100_000), format=name)
    tolerance = 0.08 if name == "ogg" else 2e-5
    np.testing.assert_allclose(read(fifo, format=name), tone(100_000), atol=tolerance)
    assert sent.result()["samples"] == 100_000


def test_standard_input_and_output_carry_wav_that_a_player_takes():
    script = (
        "from blocks.files import *; from flowgraph import Graph;"
        "Graph(sample_rate=8000).add('a', FileSource(path='-', format='s16'))"
        ".add('b', FileSink(path='-')).connect('a -> b').run()"
    )
    codes = np.arange(-30_000, 30_000, dtype="<i2").tobytes()
    done = subprocess.run([sys.executable, "-c", script], input=codes, capture_output=True)
    assert done.stdout[44:] == codes, done.stderr
    with wave.open(io.BytesIO(done.stdout)) as file:
        assert (file.getframerate(), file.getsampwidth(), file.getnchannels()) == (8000, 2, 1)


def test_a_live_source_hands_over_what_has_arrived_and_never_half_a_sample(fifo):
    source = FileSource(path=fifo, format="cs16", sample_rate=1e6)
    assert source.live
    assert source.start().duration is None
    with fifo.open("wb", buffering=0) as pipe:
        assert len(source.generate(100_000)) == 0
        pipe.write(b"\0\x40\0\x20\0\x10")
        assert source.generate(100_000).tolist() == [0.5 + 0.25j]
        pipe.write(b"\0\0")
        assert source.generate(100_000).tolist() == [0.125]
    assert source.generate(100_000) is None
    source.close()


def cancelled_soon(block):
    context = Context()
    Timer(0.1, context.cancelled.set).start()
    return block._bound(context)


def test_waiting_for_a_header_ends_when_the_run_is_cancelled(fifo):
    source = cancelled_soon(FileSource(path=fifo))
    with pytest.raises(InputError):
        source.start()
    source.close()


@pytest.mark.parametrize("has_reader", [False, True])
def test_waiting_for_a_reader_ends_when_the_run_is_cancelled(fifo, has_reader):
    idle = os.open(fifo, os.O_RDONLY | os.O_NONBLOCK) if has_reader else None
    sink = cancelled_soon(FileSink(path=fifo))
    sink.start(Stream("float32", 8000))
    sink.process(tone(1_000_000))
    sink.close()
    assert sink.context.cancelled.is_set()
    if idle is not None:
        assert os.read(idle, 4) == b"RIFF"
        os.close(idle)


def test_a_closed_pipe_is_named(fifo, background):
    background(lambda: fifo.open("rb").close())
    with pytest.raises(RunError, match="broken pipe"):
        write(fifo, tone(1_000_000))
