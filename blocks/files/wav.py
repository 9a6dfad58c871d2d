"""WAV and RF64, as recorders really write them."""

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from blocks.files.compressed import CompressedReader
from blocks.files.device import Input, Output
from blocks.files.encoding import ENCODINGS, Encoding
from blocks.files.pcm import PcmReader, PcmWriter
from blocks.files.recording import Contents, Reader, Warn, Writer
from flowgraph import InputError, Samples

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_STORED = {
    (_PCM, 1): "uint8",
    (_PCM, 2): "int16",
    (_PCM, 3): "int24",
    (_PCM, 4): "int32",
    (_FLOAT, 4): "float32",
    (_FLOAT, 8): "float64",
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_PLACEHOLDER = 0x7FFF0000  # sox, arecord and ffmpeg put this or more in the header of a pipe
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_MAX_DESCRIPTION = 1 << 16  # bytes of a chunk that we look into
_MAX_LITTER = 1024  # bytes after the last chunk that are not taken for samples
_AUXI = struct.Struct("<32xII124x")  # start and stop times, centre frequency, rate, the rest


def read_wav(source: Input, warn: Warn) -> Reader:
    chunks, size = _read_header(source)
    if len(chunks.get(b"fmt ", b"")) < 16:
        raise InputError(f"{source.name} is a damaged WAV file: no `fmt` chunk", parameter="path")
    form = chunks[b"fmt "]
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", form)
    if tag == _EXTENSIBLE and len(form) >= 26:
        valid, _, tag = struct.unpack_from("<HIH", form, 18)
        bits = valid or bits
    width = max(frame_bytes // max(channels, 1), -(-bits // 8))
    if (tag, width) not in _STORED:
        if source.size is None:
            raise InputError(
                f"{source.name} holds compressed WAV (codec {tag}), which is read only from a file",
                parameter="path",
            )
        return CompressedReader(source, warn)
    encoding = ENCODINGS[_STORED[tag, width]]
    is_iq = channels == 2 and (b"auxi" in chunks or b"kiwi" in chunks)
    contents = Contents(
        encoding.dtype,
        channels,
        rate or None,
        centre_frequency=_centre_frequency(chunks.get(b"auxi", b"")),
        iq=is_iq or None,
    )
    kind = _PaddedReader if (tag, width, bits) == (_PCM, 4, 24) else PcmReader
    return kind(source, encoding, contents, warn, partial(_runs, source, size, warn))


def _read_header(source: Input) -> tuple[dict[bytes, bytes], int]:
    """The chunks that describe the samples, and the size of the first `data` chunk."""
    if source.take(12)[8:] != b"WAVE":
        raise InputError(f"{source.name} is not a WAV file", parameter="path")
    chunks: dict[bytes, bytes] = {}
    while len(head := source.take(8)) == 8 and any(head):
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            if size == _UNKNOWN_SIZE and len(chunks.get(b"ds64", b"")) >= 16:
                size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            return chunks, size
        if name in (b"fmt ", b"ds64", b"auxi", b"kiwi"):
            chunks[name] = source.peek(min(size, _MAX_DESCRIPTION))
        source.skip(size)
        if size % 2 and source.peek(1) == b"\0":  # some writers leave the pad byte out
            source.skip(1)
    raise InputError(f"{source.name} is a damaged WAV file: no `data` chunk", parameter="path")


def _runs(source: Input, size: int, warn: Warn) -> Iterator[float]:
    """Every `data` chunk, and samples beyond a size that was never updated or overflowed."""
    if source.size is None and _PLACEHOLDER <= size <= _UNKNOWN_SIZE:
        yield math.inf
        return
    if size == _UNKNOWN_SIZE and (source.size or 0) > size:
        size = 0
    name = b"data"
    while True:
        if name == b"data":
            yield size
        else:
            source.skip(size)
        pad = int(size % 2 and source.peek(1) == b"\0")
        head = source.peek(pad + 8)[pad:]
        if not _is_chunk(head, source):
            break
        source.skip(pad + 8)
        name, size = struct.unpack("<4sI", head)
    litter = _MAX_LITTER if size else 0
    if name == b"data" and head[:3] != b"ID3" and len(source.peek(litter + 1)) > litter:
        if source.size is not None or size:
            warn(f"{source.name} is longer than its header says; reading on to the end")
        yield math.inf


def _is_chunk(head: bytes, source: Input) -> bool:
    if len(head) < 8 or not _CHUNK_NAME.match(head):
        return False
    if head[:4] in (b"data", b"LIST", b"kiwi"):
        return True
    size = int.from_bytes(head[4:], "little")
    if source.size is None:
        return size < 1 << 24
    return size <= source.size - source.position <= _UNKNOWN_SIZE


def _centre_frequency(auxi: bytes) -> float | None:
    """From the chunk that SDR programs add: a C structure, or SDR Console's XML."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:8]:
        found = re.search(rb'RadioCenterFreq="(\d{1,13})"', text)
        return float(found[1]) if found else None
    return float(int.from_bytes(auxi[32:36], "little")) or None


class _PaddedReader(PcmReader):
    """24 bits in 4 bytes. The standard puts them at the top, and ALSA at the bottom."""

    _at_bottom: bool | None = None

    def decode(self, data: NDArray[np.uint8]) -> Samples:
        if self._at_bottom is None:
            if not np.isin(data[3::4], (0, 255)).all():  # more than a sign in the top byte
                self._at_bottom = False
            elif data[::4].any():
                self._at_bottom = True
        if self._at_bottom:
            data = (data.view("<u4") << 8).view(np.uint8)
        return super().decode(data)


def write_wav(output: Output, encoding: Encoding, contents: Contents) -> Writer:
    if contents.dtype.kind == "c":
        contents = replace(contents, channels=2 * contents.channels, iq=contents.channels == 1)
    return PcmWriter(output, encoding, partial(header, encoding, contents), lambda n: n + n % 2)


def header(encoding: Encoding, contents: Contents, size: int | None) -> bytes:
    """Room is kept for a `ds64` chunk, so that a file turns into RF64 as it passes 4 GB."""
    tag = _PCM if encoding.clips else _FLOAT
    rate, channels, bits = round(contents.rate or 0), contents.channels, 8 * encoding.width
    frame_bytes = channels * encoding.width
    byte_rate = min(rate * frame_bytes, _UNKNOWN_SIZE)
    form = struct.pack("<HIIHH", channels, rate, byte_rate, frame_bytes, bits)
    if channels > 2:
        form = struct.pack("<H14sHHIH14s", _EXTENSIBLE, form, 22, bits, 0, tag, _GUID_TAIL)
    else:
        form = struct.pack("<H14s", tag, form) + bytes(2 * (tag == _FLOAT))
    chunks = _chunk(b"fmt ", form)
    if contents.iq:
        centre = round(contents.centre_frequency or 0)
        chunks += _chunk(b"auxi", _AUXI.pack(centre if 0 < centre < 1 << 32 else 0, rate))
    if size is None:
        return _riff(b"RIFF", _UNKNOWN_SIZE, chunks, _UNKNOWN_SIZE)
    frames = size // frame_bytes
    if tag == _FLOAT:
        chunks += _chunk(b"fact", struct.pack("<I", min(frames, _UNKNOWN_SIZE)))
    total = 48 + len(chunks) + size + size % 2
    if total < _UNKNOWN_SIZE:
        return _riff(b"RIFF", total, _chunk(b"JUNK", bytes(28)) + chunks, size)
    sizes = _chunk(b"ds64", struct.pack("<QQQI", total, size, frames, 0))
    return _riff(b"RF64", _UNKNOWN_SIZE, sizes + chunks, _UNKNOWN_SIZE)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _riff(magic: bytes, total: int, chunks: bytes, size: int) -> bytes:
    return (
        struct.pack("<4sI4s", magic, total, b"WAVE") + chunks + struct.pack("<4sI", b"data", size)
    )
