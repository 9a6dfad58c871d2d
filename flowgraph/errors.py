"""What can go wrong: a mistake in the input (exit status 2) or a failure while running (1)."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


class InputError(ValueError):
    """The user's input is wrong. The message names the cause and, if it can, the fix.

    A block passes `parameter` so that the report can point at that line of the config.
    """

    def __init__(self, message: str, *, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


class RunError(RuntimeError):
    """A running graph failed. `block` names the block at fault, where there is one."""

    def __init__(self, message: str, *, block: str | None = None) -> None:
        super().__init__(message)
        self.block = block


class GraphWarning(UserWarning):
    """Something the user should know, which did not stop the run."""


@dataclass(frozen=True)
class Location:
    """Where something was written: a file and line, or a name such as `--set`."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


@dataclass(frozen=True)
class Problem:
    """One mistake or warning, with its place."""

    message: str
    block: str | None = None
    where: Location | None = None

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        block = f"block '{self.block}': " if self.block else ""
        return f"{place}{block}{self.message}"


class ConfigError(InputError):
    """Every mistake found in a config or a graph."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__("\n".join(map(str, self.problems)))

    def __reduce__(self) -> tuple[type, tuple[list[Problem]]]:
        return ConfigError, (self.problems,)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The likely fix for a name that is not among `choices`, as a sentence."""
    names = list(choices)
    if close := get_close_matches(word.lower(), names, n=1):
        return f"Did you mean '{close[0]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else '.'}"
