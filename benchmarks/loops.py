"""A receiver wired from parts against the built-in `method: loop`, on the reference link.

Prints the speed of each by processor time, and exits 1 if a wired one is under a third as fast.
"""

import sys
from pathlib import Path

from flowgraph.config import Config

FIGURES = Path(__file__).resolve().parents[1] / "configs" / "chapter4" / "parts"
LINK = {"carrier": 10_000, "amplitude": 1, "phase": 0}
WEIGHTS = {"noise_variance": 0.05, "message": {"bandwidth": 300, "order": 2, "variance": 1}}
SECONDS, REPEATS = 30, 5


def speed(modulation: str, receiver: dict[str, object]) -> float:
    """In MS/s: the best of several runs, counting every part of the receiver."""
    link = LINK | ({"index": 1} if modulation == "pm" else {})
    config = {
        "include": [str(FIGURES / f"{modulation}.yaml")],
        "sample_rate": 48_000,
        "blocks": {
            "message": {"type": "gauss_markov", "bandwidth": 300, "duration": SECONDS},
            "tx": {"type": f"{modulation}_modulator", **link},
            "air": {"type": "awgn", "noise_variance": WEIGHTS["noise_variance"]},
            "rx": receiver | link | WEIGHTS,
            "out": {"type": "null_sink"},
        },
        "connections": ["message -> tx -> air -> rx -> out"],
    }
    graph = Config.from_data(config).graph()
    others = ("message", "tx", "air", "out")
    runs = (graph.run("fused").blocks for _ in range(REPEATS))
    least = min(sum(s.seconds for name, s in run.items() if name not in others) for run in runs)
    return SECONDS * 48_000 / least / 1e6


def main() -> int:
    ratios = []
    for modulation, figure in (("dsb", "figure6"), ("pm", "figure11")):
        wired = speed(modulation, {"type": figure})
        built_in = speed(modulation, {"type": f"{modulation}_receiver", "method": "loop"})
        ratios.append(wired / built_in)
        print(
            f"{figure:9} {wired:6.1f} MS/s   {modulation + '_receiver':13} {built_in:6.1f} MS/s"
            f"   ratio {ratios[-1]:.2f}"
        )
    return int(min(ratios) < 1 / 3)


if __name__ == "__main__":
    sys.exit(main())
