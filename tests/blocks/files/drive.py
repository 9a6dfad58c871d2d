"""Reading and writing through the blocks, and building files by hand."""

import struct

import numpy as np

from blocks.files import FileSink, FileSource


def read(path, **parameters):
    return FileSource(path=path, **parameters)(rate=1000)


def describe(path, **parameters):
    return FileSource(path=path, **parameters).start()


def write(path, samples, rate=8000, **parameters):
    sink = FileSink(path=path, **parameters)
    sink(samples, rate=rate)
    return sink.results()


def joined(source, count):
    """All of a source's samples, asking for `count` at a time."""
    chunks = [source.start().empty()]
    source.open()
    while (samples := source.generate(count)) is not None:
        assert len(samples) <= count
        chunks.append(samples)
    source.close()
    return np.concatenate(chunks)


def tone(count=5000, is_complex=False):
    z = 0.7 * np.exp(0.31j * np.arange(count))
    return z.astype(np.complex64) if is_complex else z.real.astype(np.float32)


def chunk(name, body, size=None):
    return struct.pack("<4sI", name, len(body) if size is None else size) + body


def riff(*chunks, channels=1, bits=16, tag=1, extra=b""):
    frame = channels * bits // 8
    form = struct.pack("<HHIIHH", tag, channels, 8000, 8000 * frame, frame, bits) + extra
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + b"".join(chunks))
