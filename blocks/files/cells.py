"""Numbers as spreadsheets write them in cells."""

import math
import re

_MISSING = re.compile(r"|-+|\.|\?|n/?a|[-+]?nan|null|none|#n/?[avd]|#(div/0|value|num)!", re.I)
_SPELLINGS = str.maketrans(
    {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        "\N{THIN SPACE}": " ",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{ZERO WIDTH SPACE}": "",
        "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    }
)


def _grammar(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+"
    digits = rf"(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{digits}|inf(?:inity)?)|(?:[-+]?{digits})?[-+]?{digits}[ij]", re.I)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}
_LONGEST = 100


def tidy(cell: str) -> str:
    """Without padding, and with typographic signs and spaces made plain."""
    return (cell if cell.isascii() else cell.translate(_SPELLINGS)).strip()


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def parse_number(cell: str, decimal: str) -> float | complex | None:
    """The value of a tidy cell: NaN if it is marked as missing, None if it is text."""
    if cell.startswith("(") and cell.endswith(")"):
        # NumPy brackets a complex number, and an accountant a negative one.
        cell = cell[1:-1] if cell.endswith("j)") else f"-{cell[1:-1]}"
    elif cell.endswith("-") and cell[0].isdigit():
        cell = f"-{cell[:-1]}"
    if len(cell) > _LONGEST or not _GRAMMARS[decimal].fullmatch(cell):
        return math.nan if is_missing(cell) else None
    plain = cell.translate(_TO_PYTHON[decimal])
    try:
        return complex(plain[:-1] + "j") if plain[-1] in "ijIJ" else float(plain)
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return not is_missing(cell) and any(parse_number(cell, mark) is not None for mark in ".,")
