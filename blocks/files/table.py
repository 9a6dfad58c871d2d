"""Tables of numbers in text files, as spreadsheets, instruments and people save them.

The layout is worked out from the head of the file, and the rest is streamed. What the file leaves
open, such as whether 1,234 is about one or about a thousand, is an error and not a guess.
"""

import codecs
import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from blocks.files.cells import is_missing, is_number, parse_number, tidy
from flowgraph import InputError, Samples
from flowgraph.errors import suggest

_HEAD_LINES = 500
_LONGEST_LINE = 1 << 20
_CHUNK_ROWS = 8192
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+\b)|%|//)")
_UNIT = re.compile(r"[(\[].*[)\]]|[kMGmuµn]?(s|V|A|W|Hz|m|g)|dBm?|°C?|%|rad|Second|Volt|")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.I)
_SET_DECIMAL = "Set `decimal` to . or ,"


class _Row(NamedTuple):
    line: int
    cells: list[str]
    comment: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table:
    """Columns of numbers, under any title and header. An empty cell or NA is NaN.

    Args:
        path: a text file, or `-` for standard input.
        decimal: the decimal mark, for a file that does not show which it uses.

    Attributes:
        names: each column's heading or, if it has none, its number from 1.
        numeric: the indices of the columns that hold numbers.
    """

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path = path
        self._piped: bytes | None = None
        self._encoding = self._find_encoding()
        head = list(islice(self._lines(), _HEAD_LINES))
        self._delimiter = self._find_delimiter(head, decimal)
        rows = list(self._rows(head, self._delimiter))
        self.numeric = _numeric_columns(rows)
        if not self.numeric:
            raise self._error("holds no column of numbers")
        header, data = _split_header(rows, self.numeric)
        self._first_line = data[0].line
        self._width = self._find_width(header, data)
        self.has_header = header is not None
        self.names = [(header and header.cell(k)) or str(k + 1) for k in range(self._width)]
        cells = [(row.line, row.cell(k)) for row in data for k in self.numeric]
        self._decimal = decimal or self._find_decimal(cells)
        self.is_complex = any(isinstance(parse_number(c, self._decimal), complex) for _, c in cells)

    def index(self, key: str | int) -> int:
        """The column with this heading or, failing that, this number from 1."""
        text = tidy(str(key))
        found = [k for k, name in enumerate(self.names) if name == text]
        found = found or [k for k, name in enumerate(self.names) if name.lower() == text.lower()]
        if not found and text.isdecimal() and 1 <= int(text) <= len(self.names):
            return int(text) - 1
        if not found:
            raise self._error(f"has no column {text!r}. {suggest(text, self.names)}")
        if len(found) > 1:
            numbers = " and ".join(str(k + 1) for k in found)
            raise self._error(f"has columns {numbers} both named {text!r}. Give the number.")
        return found[0]

    def chunks(self, columns: Sequence[int]) -> Iterator[Samples]:
        """The values of these columns, some rows at a time."""
        values = self._values(columns)
        while rows := list(islice(values, _CHUNK_ROWS)):
            yield np.array(rows, complex if self.is_complex else float)

    def read(self, columns: Sequence[int]) -> Samples:
        """The values of these columns, with a row for each row of the table."""
        return np.concatenate([np.empty((0, len(columns))), *self.chunks(columns)])

    def _values(self, columns: Sequence[int]) -> Iterator[list[float | complex]]:
        note: _Row | None = None  # text is a footnote if no more numbers follow it
        for row in self._rows(self._lines(), self._delimiter):
            if row.line < self._first_line or row.comment:
                continue
            values = [parse_number(row.cell(k), self._decimal) for k in columns]
            if None in values or len(row.cells) < self._width:
                cells = [row.cell(k) for k in self.numeric]
                if not any(map(is_number, cells)) and not all(map(is_missing, row.cells)):
                    note = note or row
                    continue
            if note is not None:
                text = next(cell for cell in note.cells if not is_missing(cell))
                raise self._error(f"has text among its numbers: {text[:40]!r}", note.line)
            yield self._checked(row, columns, values)

    def _checked(
        self, row: _Row, columns: Sequence[int], values: list[float | complex | None]
    ) -> list[float | complex]:
        if len(row.cells) > self._width:
            raise self._error(f"has {len(row.cells)} cells, not {self._width}", row.line)
        if _SUMMARY.fullmatch(row.cells[0]):
            raise self._error(f"is a summary ({row.cells[0]!r}), not data. Delete it.", row.line)
        checked = []
        for column, value in zip(columns, values, strict=True):
            if value is None or (isinstance(value, complex) and not self.is_complex):
                cell = row.cell(column)
                rule = f" with the decimal mark {self._decimal!r}" if is_number(cell) else ""
                where = f"{cell[:40]!r} in column {self.names[column]!r}"
                raise self._error(f"has {where}, which is not a real number{rule}", row.line)
            checked.append(value)
        return checked

    def _open(self) -> IO[bytes]:
        try:
            if self._piped is None and str(self.path) == "-":
                self._piped = sys.stdin.buffer.read()
            elif self._piped is None and not self.path.is_file():
                self._piped = self.path.read_bytes()  # a pipe can be read only once
            return self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)
        except OSError as error:
            raise self._error(f"cannot be read: {error.strerror}") from None

    def _find_encoding(self) -> str:
        with self._open() as file:
            head = file.read(1 << 16)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise self._error("is a workbook or an archive, not text. Save the sheet as CSV.")
        for mark, encoding in _MARKS:
            if head.startswith(mark):
                return encoding
        if b"\0" in head:
            even, odd = head[::2].count(0), head[1::2].count(0)
            if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 50:
                raise self._error("is not a text file")
            return "utf-16-be" if even > odd else "utf-16-le"
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return "cp1252"  # digits are the same in every code page; only headings can suffer
        return "utf-8"

    def _lines(self) -> Iterator[str]:
        with io.TextIOWrapper(self._open(), self._encoding, errors="replace") as file:
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise self._error(f"has a line of over {_LONGEST_LINE} characters")
                yield line.replace("\x1a", "")

    def _rows(self, lines: Iterable[str], delimiter: str) -> Iterator[_Row]:
        """The rows that are not empty, without their empty last cells."""
        if delimiter == " ":
            lines = (line.strip().replace("\t", " ") for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for raw in reader:
                cells = [tidy(cell) for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if reader.line_num > line and any(
                    map(is_number, re.split("[\n,;\t]", raw[-1])[1:])
                ):
                    raise csv.Error("a quotation mark is not closed")
                if cells:
                    yield _Row(line, cells, _COMMENT.match(cells[0]) is not None)
                line = reader.line_num + 1
        except csv.Error as error:
            raise self._error(f"cannot be split into cells: {error}", line) from None

    def _find_delimiter(self, head: list[str], decimal: str | None) -> str:
        if head and (declared := re.match(r'"?sep=(.)', head[0], re.I)):
            return declared[1]
        lines = [line for line in head if re.search(r"\d", line) and not _COMMENT.match(line)]
        lines = lines[len(lines) // 4 :]

        def split(delimiter: str) -> list[list[str]]:
            spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
            cells = (next(csv.reader([line[:10_000]], delimiter=delimiter)) for line in spaced)
            return [[tidy(cell) for cell in row] for row in cells]

        def score(delimiter: str) -> int:
            """Rows that are split and hold numbers, with more for those that hold nothing else."""
            rows = [row for row in split(delimiter) if len(row) > 1 and any(map(is_number, row))]
            clean = sum(all(is_missing(c) or is_number(c) for c in row) for row in rows)
            dangling = delimiter == " " and any(row[0].endswith(",") for row in rows)
            return 0 if dangling or 2 * len(rows) < len(lines) else len(rows) + clean

        for delimiter in ";\t|":
            if score(delimiter) and not (delimiter == "\t" and ",\t" in lines[-1]):
                return delimiter
        if score(" ") > score(","):
            return " "
        single = all(is_number(tidy(line)) for line in lines) and any("," in line for line in lines)
        return ";" if single and self._commas_are_decimal(head, decimal) else ","

    def _commas_are_decimal(self, head: list[str], decimal: str | None) -> bool:
        """Whether lines such as 3,14 are one number each and not two."""
        if decimal is not None:
            return decimal == ","
        rows = [row for row in self._rows(head, ",") if not row.comment]
        pairs = [row.cells for row in rows if all(map(is_number, row.cells))]
        headings = [row.cells for row in rows if not any(map(is_number, row.cells))]
        if any(len(cells) > 1 for cells in headings) or "." in "".join(map("".join, pairs)):
            return False
        if any(len(pair) > 2 for pair in pairs):
            return False
        if any(len(pair) == 1 or re.match(r"0\d", pair[1]) or pair[0] == "-0" for pair in pairs):
            return True
        firsts = [parse_number(pair[0], ".") or 0 for pair in pairs]
        steps = {after - before for before, after in pairwise(firsts)}
        counting = len(pairs) > 2 and len(steps) == 1 and steps != {0}
        if counting != bool(headings):
            return not counting
        raise self._error(
            f"is ambiguous: {','.join(pairs[0])!r} could be two numbers, or one with a decimal "
            f"comma. Add a header, or: {_SET_DECIMAL}"
        )

    def _find_width(self, header: _Row | None, data: list[_Row]) -> int:
        usual = max(
            Counter(len(row.cells) for row in data).most_common(1)[0][0], self.numeric[-1] + 1
        )
        if header is not None and len(header.cells) < usual and self._delimiter == ",":
            raise self._error(
                f"has {usual} cells under {len(header.cells)} headings. If some commas are decimal "
                "marks, save the table with semicolons between its columns.",
                data[0].line,
            )
        return max(usual, len(header.cells) if header else 0)

    def _find_decimal(self, cells: list[tuple[int, str]]) -> str:
        votes: Counter[str] = Counter()
        doubtful = []
        for line, cell in cells:
            readings = {mark: parse_number(cell, mark) for mark in ".,"}
            valid = [mark for mark, value in readings.items() if value is not None]
            if len(valid) == 1:
                votes[valid[0]] += 1
            elif valid and not is_missing(cell) and readings["."] != readings[","]:
                doubtful.append((line, cell, readings))
        if votes or not doubtful:
            return "," if votes[","] > votes["."] else "."
        # Semicolons part the columns where the comma is the decimal mark, and seldom elsewhere.
        custom = "," if self._delimiter == ";" else "."
        for line, cell, readings in doubtful:
            if custom not in cell:
                both = " or ".join(f"{value:g}" for value in readings.values())
                raise self._error(f"is ambiguous: {cell!r} could be {both}. {_SET_DECIMAL}", line)
        return custom

    def _error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', line {line},'} {message}")


def _numeric_columns(rows: list[_Row]) -> list[int]:
    """Those that mostly hold numbers, judged well below any title."""
    rows = [row for row in rows if not row.comment and any(map(is_number, row.cells))]
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 4 :]:
        for column, cell in enumerate(row.cells):
            if not is_missing(cell):
                balance[column] += 3 if is_number(cell) else -1
    return sorted(column for column, count in balance.items() if count > 0)


def _split_header(rows: list[_Row], numeric: list[int]) -> tuple[_Row | None, list[_Row]]:
    """The row of headings, if there is one, and the rows of data."""

    def numbers(row: _Row) -> int:
        return 0 if row.comment else sum(is_number(row.cell(k)) for k in numeric)

    def is_data(row: _Row) -> bool:
        cells = [row.cell(k) for k in numeric]
        return numbers(row) > 0 and all(is_number(cell) or is_missing(cell) for cell in cells)

    def headings(row: _Row) -> _Row | None:
        cells = [_COMMENT.sub("", row.cells[0], 1).strip(), *row.cells[1:]]
        if row.comment and not cells[0] and len(cells) > numeric[-1] + 1:
            del cells[0]  # a comment mark set off by the delimiter
        row = row._replace(cells=cells)
        named = sum(bool(row.cell(k)) for k in numeric)
        return row if 2 * named > len(numeric) or (named and not cells[0]) else None

    first = next((k for k, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        first = next(k for k, row in enumerate(rows) if numbers(row))
    above = [(k, found) for k, row in enumerate(rows[:first]) if (found := headings(row))]
    above = [(k, row) for k, row in above if not all(map(is_missing, row.cells))]
    # Rows between the headings and the first clean row are faulty data, to be reported.
    best = [each for each in above if not each[1].comment and not numbers(each[1])] or above
    if not best:
        return None, [row for row in rows[first:] if not row.comment]
    place, header = best[-1]
    if len(best) > 1 and best[-2][0] == place - 1 and all(map(_UNIT.fullmatch, header.cells)):
        header = best[-2][1]
    data = [row for row in rows[place + 1 :] if not row.comment]
    if header.comment and len(header.cells) != len(rows[first].cells):
        return None, data
    return header, data
