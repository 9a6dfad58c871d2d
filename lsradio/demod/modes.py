"""What each `--mode` stands for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

AUDIO_RATE = 48_000


@dataclass(frozen=True)
class Mode:
    """One way to listen.

    Attributes:
        receiver: a block type, or a service: a composite in a file of its name in `services`.
        unit: of its output.
        band: what the signal may occupy, in Hz from its carrier.
        options: the flags that it takes besides `carrier` and `output_rate`.
        channel_rate: a complex sample rate that holds the signal and shows its neighbours.
        output_rate: its default, where that does not follow from the input.
        fixed: parameters that the mode sets.
        live: more of them, where the listener waits.
        recorded: and where nobody does.
        level: parameters of the `level` block after it.
    """

    receiver: str
    unit: str
    band: tuple[float, float]
    options: tuple[str, ...]
    channel_rate: float = 48_000
    output_rate: float | None = None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    live: Mapping[str, Any] = field(default_factory=dict)
    recorded: Mapping[str, Any] = field(default_factory=dict)
    level: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_service(self) -> bool:
        return not self.receiver.endswith("_receiver")


_ANY = ("bandwidth", "method")
_BATCH = {"batch": 1}
# Each transmission gets its own gain, but a carrier with no voice on it stays quiet: speech at a
# tenth of the usual deviation still peaks at 100 Hz after de-emphasis.
_TALKERS = {"gap": 0.05, "max_gain": 0.009}


def _sideband(name: str, band: tuple[float, float]) -> Mode:
    return Mode(
        "ssb", "input units", band, ("bandwidth",), fixed={"sideband": name}, live={"lookahead": 5}
    )


MODES = {
    "am": Mode("am_receiver", "modulation depth", (-4000, 4000), (*_ANY, "index")),
    "dsb": Mode("dsb_receiver", "input units", (-4000, 4000), _ANY),
    "pm": Mode("pm_receiver", "rad", (-6250, 6250), (*_ANY, "index")),
    "fm": Mode(
        "fm_receiver",
        "Hz",
        (-1e5, 1e5),
        (*_ANY, "deviation", "deemphasis"),
        240_000,
        recorded=_BATCH,
    ),
    "nfm": Mode("nfm", "Hz", (-6250, 6250), (*_ANY, "deemphasis"), recorded=_BATCH, level=_TALKERS),
    "wfm": Mode(
        "wfm",
        "Hz",
        (-1e5, 1e5),
        ("method", "deemphasis", "mono", "multiplex"),
        300_000,
        AUDIO_RATE,
        recorded=_BATCH,
    ),
    "usb": _sideband("upper", (0, 3000)),
    "lsb": _sideband("lower", (-3000, 0)),
    "cw": Mode("cw", "input units", (-100, 100), ("bandwidth", "pitch"), live={"reach": 0}),
}
