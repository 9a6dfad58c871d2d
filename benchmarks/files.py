"""How fast files are read and written, in samples per second of processor time.

With --large, also writes and reads back a 4.4 GB WAV file, and reports the peak memory.
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from blocks.files import FileSink, FileSource
from flowgraph import Samples, Stream

CHUNK = 1 << 17
CHUNKS = {"cu8": 400, "cs16": 200, "cf32": 100, "wav": 200, "npy": 200, "flac": 20, "csv": 2}


def write(path: Path, chunk: Samples, repeats: int) -> int:
    sink = FileSink(path=path)
    sink.start(Stream(chunk.dtype, 48_000))
    for _ in range(repeats):
        sink.process(chunk)
    sink.close()
    return repeats * len(chunk)


def read(path: Path) -> tuple[int, Samples]:
    """The number of samples, and the last chunk."""
    source = FileSource(path=path, sample_rate=48_000)
    count, last = 0, source.start().empty()
    source.open()
    while (chunk := source.generate(CHUNK)) is not None:
        count, last = count + len(chunk), chunk
    source.close()
    return count, last


def peak_memory() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def main(folder: Path) -> None:
    noise = np.random.default_rng(0).uniform(-0.9, 0.9, 2 * CHUNK).astype(np.float32)
    print("format  write MS/s  read MS/s")
    for name, repeats in CHUNKS.items():
        chunk = noise.view(np.complex64) if name in ("cu8", "cs16", "cf32") else noise[:CHUNK]
        path = folder / f"noise.{name}"
        began = time.thread_time()
        count = write(path, chunk, repeats)
        middle = time.thread_time()
        assert read(path)[0] == count
        speeds = count / (middle - began) / 1e6, count / (time.thread_time() - middle) / 1e6
        print(f"{name:6}  {speeds[0]:10.1f}  {speeds[1]:9.1f}")
        path.unlink()
    if "--large" in sys.argv:
        path, before = folder / "large.wav", peak_memory()
        count = write(path, noise[:CHUNK], 8400)
        found, last = read(path)
        exact = found == count and np.array_equal(last, noise[:CHUNK])
        print(f"{path.stat().st_size / 1e9:.1f} GB WAV: {found:,} samples, exact end: {exact}")
        print(f"peak memory {before} before and {peak_memory()} after")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
