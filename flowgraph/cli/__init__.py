"""The `lsradio` command. Each name in `COMMANDS` is a module here with a function of that name."""

from flowgraph.cli.frame import dispatch

COMMANDS = [
    "run",
    "check",
    "blocks",
    "draw",
    "init",
    "demod",
    "fit",
    "sweep",
    "keys",
]


def main(arguments: list[str] | None = None) -> int:
    """Run a command line, by default this process's, and return its exit status."""
    return dispatch(COMMANDS, arguments)


__all__ = ["main"]
