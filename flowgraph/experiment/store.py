"""Finished trials, kept in `trials.jsonl` so that none is run twice. See docs/sweeps.md."""

import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from flowgraph.errors import InputError

FORMAT = 1

Scalar = float | int | str | bool


@dataclass
class Outcome:
    """What one trial measured, or why it did not.

    Attributes:
        results: by `block.result`.
        bounds: by `block.result`, the limits that theory sets on it, by name.
        timing: by block, its samples and its processor seconds.
        files: what the sinks wrote, relative to the output folder.
        version: of the lsradio that ran it.
    """

    results: dict[str, Scalar] = field(default_factory=dict)
    bounds: dict[str, dict[str, float]] = field(default_factory=dict)
    timing: dict[str, list[float]] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    version: str = ""
    error: str = ""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Outcome":
        return cls(**{each.name: data[each.name] for each in fields(cls) if each.name in data})


class Store:
    """One line for each finished trial, appended in a single write.

    A process killed in that write leaves a torn line, which is passed over.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / "trials.jsonl"
        self.outcomes: dict[str, Outcome] = {}
        self._torn = False
        if self.path.exists():
            text = self.path.read_bytes()
            self._torn = bool(text) and not text.endswith(b"\n")
            for line in text.splitlines():
                self._read(line)

    def add(self, key: str, outcome: Outcome) -> None:
        """A failed trial is not written, so the next sweep tries it again."""
        self.outcomes[key] = outcome
        if outcome.error:
            return
        record = {"format": FORMAT, "key": key, **asdict(outcome)}
        del record["error"]
        with self.path.open("ab", buffering=0) as file:
            file.write(b"\n" * self._torn + json.dumps(record).encode() + b"\n")
        self._torn = False

    def _read(self, line: bytes) -> None:
        try:
            record = json.loads(line)
            written_as, key = int(record["format"]), str(record["key"])
        except (ValueError, KeyError, TypeError):
            return
        if written_as > FORMAT:
            raise InputError(
                f"{self.path} is in format {written_as}, from a later lsradio; this one reads up "
                f"to format {FORMAT}. Upgrade lsradio, or choose another --out."
            )
        self.outcomes[key] = Outcome.from_data(record)
