"""A stream as a table with one row for each sample. A column of times gives the rate."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from blocks.files.device import Input, Output
from blocks.files.encoding import Encoding
from blocks.files.recording import Contents, Reader, Warn, Writer
from blocks.files.table import Table
from flowgraph import InputError, Samples

_TIME = re.compile(r"(?:t|time|seconds)(?:[ _/]*[(\[]?(?:([muµμn]?)s|sec|seconds)[)\]]?)?", re.I)
_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_COUNTERS = ("n", "index", "1")  # pandas leaves the heading of its index empty
_ROWS = 8192  # formatted at a time


class CsvReader(Reader):
    def __init__(self, source: Input, warn: Warn, decimal: str | None = None) -> None:
        source.spool()
        self._source = source
        with self._naming_the_source():
            table = Table(Path(source.file.name), decimal)
            self._chunks = table.chunks(table.numeric)
            self._rows = next(self._chunks)
        names = [table.names[k] if table.has_header else "" for k in table.numeric]
        self._columns, rate = list(range(len(names))), None
        for column, name in enumerate(names):
            values, time = self._rows[:, column].real, _TIME.fullmatch(name)
            counts = not column and name.lower() in _COUNTERS and (np.diff(values) == 1).all()
            if (time or counts) and len(self._columns) > 1:
                self._columns.remove(column)
                if time and rate is None:
                    rate = _rate(values * _SECONDS[(time[1] or "").lower()], source.name, warn)
        kept = tuple(names[column] for column in self._columns if table.has_header)
        self.contents = Contents(self._rows.dtype, len(self._columns), rate, names=kept)

    def read(self, count: int) -> Samples | None:
        if not len(self._rows):
            with self._naming_the_source():
                self._rows = next(self._chunks, self._rows)
        rows, self._rows = self._rows[:count], self._rows[count:]
        return rows[:, self._columns] if len(rows) else None

    @contextmanager
    def _naming_the_source(self) -> Iterator[None]:
        """The table may be a temporary copy of a pipe."""
        try:
            yield
        except InputError as error:
            message = str(error).replace(str(self._source.file.name), self._source.name, 1)
            raise InputError(message, parameter="path") from None


def _rate(times: Samples, name: str, warn: Warn) -> float | None:
    """From the first rows' times, which may have been rounded."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2 or times[rows[-1]] <= times[rows[0]]:
        return None
    rows, times = rows - rows[0], times[rows] - times[rows[0]]
    step, start = np.polyfit(rows, times, 1)
    slack = abs(times - start - step * rows).max()
    if slack > 0.4 * step:
        warn(f"the times in {name} are not evenly spaced; its rows are read as if they were")
        return float(rows[-1] / times[-1])
    # The roundest rate that the times allow.
    roundings = (float(f"{1 / step:.{digits}g}") for digits in range(1, 13))
    return next(r for r in roundings if abs(r * step - 1) <= 1e-10 + 2 * slack / times[-1])


class CsvWriter(Writer):
    def __init__(self, output: Output, encoding: Encoding, contents: Contents) -> None:
        names = ["real", "imag"] if contents.dtype.kind == "c" else ["value"]
        if contents.channels > 1:
            names = [f"{name}{k}" for k in range(contents.channels) for name in names]
        number = "%.9g" if encoding.width == 4 else "%r"
        self._row = ",".join(["%.14g", *[number] * len(names)]) + "\n"
        self._output, self._rate, self._count = output, contents.rate or 1, 0
        output.write(",".join(["time", *names]).encode() + b"\n")

    def write(self, frames: Samples) -> None:
        for start in range(0, len(frames), _ROWS):
            rows = frames[start : start + _ROWS]
            times = (self._count + np.arange(len(rows))) / self._rate
            numbers = np.column_stack([times, rows]).ravel().tolist()
            self._append((self._row * len(rows) % tuple(numbers)).encode())
            self._count += len(rows)

    def _append(self, text: bytes) -> None:
        start = self._output.position
        try:
            self._output.write(text)
        except OSError:
            if self._output.seekable:  # half a number would read as another number
                self._output.resize(start + text.rfind(b"\n", 0, self._output.position - start) + 1)
            raise
