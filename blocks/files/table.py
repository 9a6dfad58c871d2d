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
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import filterfalse, islice, pairwise
from pathlib import Path
from typing import IO

import numpy as np

from blocks.files.cells import is_missing, is_number, parse_number, tidy
from blocks.files.device import is_standard
from blocks.files.layout import COMMENT, Row, aligned, numeric_columns, split_header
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
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.I)
_WITH_UNIT = re.compile(r"[-+]?([$€£¥] ?-?[\d.,]+|[\d.,]+ ?[^\d\s.,]{1,4})")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE = re.compile(
    rf"\b\d{{1,4}}([-/:]\d|\.\d\d?\.\d|[- ]?([qw]\d|{_MONTH}))|\b({_MONTH})[a-z]*[-. ]+\d", re.I
)
_SET_DECIMAL = "Set `decimal` to . or ,"
_FALLBACK = "lsradio-cp1252"


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Digits are the same in every code page, so a wrong one can only garble a heading."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows_text)


class Table:
    """Columns of numbers, under any title and header. An empty cell or NA is NaN.

    Args:
        path: a text file, or `-` for standard input.
        decimal: the decimal mark, for a file that does not show which it uses.

    Attributes:
        names: each column's heading or, if it has none, its number from 1.
        numeric: the indices of the columns that hold numbers.
        blank: those of the columns that have a heading but, near the top, nothing under it.
        with_units: by index, a cell of each column whose numbers carry a unit, as 5% and 3 V do.
        dates: likewise, of each column of dates or clock times.
    """

    def __init__(self, path: Path, decimal: str | None = None) -> None:
        self.path = path
        self._piped: bytes | None = None
        self._encoding = self._find_encoding()
        head = list(islice(self._lines(), _HEAD_LINES))
        self._delimiter = self._find_delimiter(head, decimal)
        rows = list(self._rows(head, self._delimiter))
        self.numeric = numeric_columns(rows)
        if not self.numeric:
            raise self._error("holds no column of numbers" if rows else "is empty")
        header, data = split_header(rows, self.numeric)
        if header is not None and self._delimiter == " ":
            header = aligned(header, len(data[0].cells))
        self._first_line = data[0].line
        self._width = self._find_width(header, data)
        self.numeric = [k for k in self.numeric if k < self._width] or [0]
        self.has_header = header is not None
        self.names = [(header and header.cell(k)) or str(k + 1) for k in range(self._width)]
        headed = [k for k in range(self._width) if header and header.cell(k)]
        self.blank = [k for k in headed if all(is_missing(row.cell(k)) for row in data)]
        self.with_units = self._text_columns(data, _WITH_UNIT.fullmatch)
        self.dates = self._text_columns(data, _DATE.search)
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
        line, lines = self._first_line, islice(self._lines(), self._first_line - 1, None)
        notes: list[Row] = []  # text is a footnote if no more numbers follow it
        while batch := list(islice(lines, _CHUNK_ROWS)):
            quotes = "".join(batch).count('"')
            while quotes % 2 and len(batch) < 2 * _CHUNK_ROWS and (more := next(lines, "")):
                batch.append(more)  # a quoted cell may span lines
                quotes += more.count('"')
            plain = None if notes else self._plain(batch)
            if plain is not None:
                yield plain[:, list(columns)]
            elif rows := list(
                self._values(self._rows(batch, self._delimiter, line), columns, notes)
            ):
                yield np.array(rows, complex if self.is_complex else float)
            line += len(batch)

    def read(self, columns: Sequence[int]) -> Samples:
        """The values of these columns, with a row for each row of the table."""
        return np.concatenate([np.empty((0, len(columns))), *self.chunks(columns)])

    def _plain(self, lines: list[str]) -> Samples | None:
        """Full rows of ordinary numbers, which NumPy reads much faster. None for anything else."""
        text = "".join(lines)
        if self.is_complex or text.isspace() or self._decimal == self._delimiter:
            return None
        if self._decimal == ",":
            text = text.replace(".", "?").replace(",", ".")
        delimiter = None if self._delimiter == " " else self._delimiter
        try:
            values = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape[1] == self._width else None

    def _values(
        self, rows: Iterable[Row], columns: Sequence[int], notes: list[Row]
    ) -> Iterator[list[float | complex]]:
        for row in rows:
            if row.comment:
                continue
            values = [parse_number(row.cell(k), self._decimal) for k in columns]
            if None in values or len(row.cells) < self._width:
                cells = [row.cell(k) for k in self.numeric]
                if not any(map(is_number, cells)) and not all(map(is_missing, row.cells)):
                    self._check_note(row)
                    notes[:] = notes or [row]
                    continue
            for note in notes:
                text = next(cell for cell in note.cells if not is_missing(cell))
                raise self._error(f"has text among its numbers: {text[:40]!r}", note.line)
            yield self._checked(row, columns, values)

    def _check_note(self, row: Row) -> None:
        """Numbers alone are no footnote, but data that were parted in the wrong way."""
        text = self._delimiter.join(row.cells)
        words = list(filterfalse(is_missing, re.split(r"[\s,;|]+", text)))
        if words and all(map(is_number, words)):
            raise self._error(
                f"has {text[:40]!r}, whose numbers are not in the table's columns", row.line
            )

    def _checked(
        self, row: Row, columns: Sequence[int], values: list[float | complex | None]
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
            if self._piped is None and is_standard(self.path):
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
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
            return "utf-16-be" if even > odd else "utf-16-le"
        if len(re.findall(rb"[\0-\x08\x0e-\x19]", head.rstrip(b"\0"))) > 1 + len(head) / 100:
            raise self._error("is not a text file")
        return "utf-8"

    def _lines(self) -> Iterator[str]:
        with io.TextIOWrapper(self._open(), self._encoding, errors=_FALLBACK) as file:
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    raise self._error(f"has a line of over {_LONGEST_LINE} characters")
                yield line.rstrip("\0\x1a") or "\n"

    def _rows(self, lines: Iterable[str], delimiter: str, first: int = 1) -> Iterator[Row]:
        """The rows that are not empty, without their empty last cells."""
        if delimiter == " ":
            lines = (line.strip().replace("\t", " ") for line in lines)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = first
        try:
            for raw in reader:
                cells = [tidy(cell) for cell in raw]
                while cells and not cells[-1]:
                    cells.pop()
                if reader.line_num + first - 1 > line and any(
                    map(is_number, re.split("[\n,;\t]", raw[-1])[1:])
                ):
                    raise csv.Error("a quotation mark is not closed")
                if cells:
                    yield Row(line, cells, COMMENT.match(cells[0]) is not None)
                line = reader.line_num + first
        except csv.Error as error:
            raise self._error(f"cannot be split into cells: {error}", line) from None

    def _find_delimiter(self, head: list[str], decimal: str | None) -> str:
        if head and (declared := re.match(r'"?sep=([^"\w\n])', head[0], re.I)):
            return declared[1]
        lines = [line for line in head if re.search(r"\d", line) and not COMMENT.match(line)]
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
        if not pairs or any(len(pair) > 2 for pair in pairs):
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
            f"comma. {'' if headings else 'Add a header, or: '}{_SET_DECIMAL}"
        )

    def _find_width(self, header: Row | None, data: list[Row]) -> int:
        usual = Counter(len(row.cells) for row in data).most_common(1)[0][0]
        if header is None or self._delimiter != ",":
            return max(usual, self.numeric[-1] + 1, len(header.cells) if header else 0)
        if len(header.cells) < usual:
            raise self._error(
                f"has {usual} cells under {len(header.cells)} headings. If some commas are decimal "
                "marks, save the table with semicolons between its columns.",
                data[0].line,
            )
        return len(header.cells)

    def _text_columns(self, data: list[Row], matches: Callable[[str], object]) -> dict[int, str]:
        """By index, the first cell of each column of text whose first few cells all match."""
        found = {}
        for k in range(self._width):
            cells = list(islice(filterfalse(is_missing, (row.cell(k) for row in data)), 3))
            if k not in self.numeric and cells and all(map(matches, cells)):
                found[k] = cells[0]
        return found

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
