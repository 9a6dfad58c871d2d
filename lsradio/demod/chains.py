"""From a mode to the blocks that turn a signal into its audio, as parts of a config."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from flowgraph.config import literal
from flowgraph.config.document import plain
from flowgraph.config.limits import Budget
from flowgraph.config.syntax import parse
from flowgraph.errors import InputError
from lsradio.demod.modes import MODES

_SERVICES = Path(__file__).with_name("services")
_LOOKAHEAD = 30, 0.01  # seconds that `level` holds back of a file, and of a live stream
MULTIPLEX_RATE = 192_000


@dataclass(frozen=True)
class AudioChain:
    """A receiver and what follows it.

    Attributes:
        first: the block that takes the signal.
        message: the port that gives the message in its own units.
        last: the port that gives the audio.
        columns: 2 for stereo, left first.
    """

    composites: dict[str, Any]
    blocks: dict[str, dict[str, Any]]
    connections: list[str]
    first: str
    message: str
    last: str
    columns: int

    def findings(self, results: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
        """What the receiver measured, with what the parts of a service add to it."""
        found = dict(results.get(self.first) or results.get(f"{self.first}/rx", {}))
        for part in "ctcss", "stereo":
            found = {**results.get(f"{self.first}/{part}", {}), **found}
        return found


def chain(
    mode: str,
    options: Mapping[str, Any],
    *,
    conventional: bool = False,
    live: bool = False,
    levelled: bool = False,
    name: str = "receiver",
) -> AudioChain:
    """The chain of a mode. `options` are `demod`'s flags by name, and None where left out.

    Args:
        live: somebody waits for the output.
        levelled: it is scaled for listening.
    """
    kind = MODES[mode]
    given = {key: value for key, value in options.items() if value is not None}
    _check(mode, given)
    message = name
    if given.pop("multiplex", False):
        given |= {"multiplex_rate": given.pop("output_rate", MULTIPLEX_RATE)}
        message = f"{name}.multiplex"
    receiver, composites = kind.receiver, {}
    if conventional:
        receiver = f"conventional_{receiver.removesuffix('_receiver')}"
        composites = {receiver: _composites("conventional")[receiver]}
        given = {k: v for k, v in given.items() if k in composites[receiver]["parameters"]}
    else:
        composites = dict(_composites(receiver)) if kind.is_service else {}
        given = {**(kind.live if live else kind.recorded), **given}
    blocks = {name: declare(receiver, **kind.fixed, **given)}
    last, connections = message, []
    if levelled:
        last = "level" if name == "receiver" else f"{name}_level"
        blocks[last] = declare("level", lookahead=_LOOKAHEAD[live], **kind.level)
        connections = [f"{message} -> {last}"]
    stereo = "mono" in kind.options and not given.get("mono") and message == name
    return AudioChain(composites, blocks, connections, name, message, last, 1 + stereo)


def declare(kind: str, **parameters: Any) -> dict[str, Any]:
    """A block as a config spells it, without the parameters that are None."""
    block: dict[str, Any] = {"type": kind}
    for name, value in parameters.items():
        if isinstance(value, Path | str):
            block[name] = literal(str(value))
        elif value is not None:
            block[name] = int(value) if isinstance(value, float) and value.is_integer() else value
    return block


def service_text(name: str) -> str:
    """A `composites` section as it was written, with its comments."""
    return (_SERVICES / f"{name}.yaml").read_text(encoding="utf-8")


@cache
def _composites(name: str) -> dict[str, Any]:
    composites: dict[str, Any] = plain(parse(service_text(name), name, Budget()))["composites"]
    return composites


def _check(mode: str, given: Mapping[str, Any]) -> None:
    for name in given:
        if name not in ("carrier", "output_rate", *MODES[mode].options):
            *others, final = (key for key, each in MODES.items() if name in each.options)
            modes = f"{', '.join(others)} or {final}" if others else final
            raise InputError(f"--{name} is for --mode {modes}, not {mode}")
    if (time := given.get("deemphasis", 0)) > 1:
        raise InputError(f"--deemphasis is in seconds. Did you mean {time:g}us?")
    for name in "mono", "deemphasis":
        if name in given and given.get("multiplex"):
            raise InputError(f"--multiplex is the signal before decoding, so it takes no --{name}")
