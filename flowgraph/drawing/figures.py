"""Panels of curves as a picture, for the `plot` block and the commands that plot."""

import io
import threading
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from flowgraph.saving import save
from flowgraph.stream import Samples

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".svg", ".pdf")

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#555555")
_X_LABELS = {"s": "time", "Hz": "frequency", "samples": "sample"}
_PREFIXES = {"s": {"µ": 1e-6, "m": 1e-3, "": 1}, "Hz": {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}}
_MAX_LEGEND = 12
_SPECTRUM_RANGE = 120  # dB; below that lies rounding error
_HEATMAP_RANGE = 80  # dB

_lock = threading.Lock()  # matplotlib's fonts and tick parser are shared by all threads


@dataclass(frozen=True)
class Curves:
    """One row of `y` for each label. With `top`, each curve is the band from `y` to `top`.

    With `dots`, the points are marked and not joined.
    """

    labels: list[str]
    x: Samples
    y: Samples
    top: Samples | None = None
    dots: bool = False


@dataclass(frozen=True)
class Heatmap:
    """A row of values in dB for each time in `y`, which runs down the page. Both axes are even."""

    x: Samples
    y: Samples
    values: Samples


@dataclass(frozen=True)
class Outlined:
    """A labelled rectangle on a heatmap."""

    label: str
    x: tuple[float, float]
    y: tuple[float, float]


@dataclass(frozen=True)
class Panel:
    """One pair of axes.

    Attributes:
        unit: of x: `s`, `Hz` or `samples`. Anything else is the axis's label.
        marks: vertical lines, by label.
        heatmap: drawn in place of curves, with `y_label` on its scale and `outlines` over it.
    """

    curves: list[Curves]
    unit: str
    y_label: str
    log: bool = False
    marks: dict[str, float] = field(default_factory=dict)
    heatmap: Heatmap | None = None
    outlines: tuple[Outlined, ...] = ()


def draw_panels(rows: list[list[Panel]], title: str, path: Path) -> None:
    """Save a grid of panels. All text is drawn as typed."""
    picture = io.BytesIO()
    with _lock, warnings.catch_warnings():
        from matplotlib.figure import Figure

        warnings.filterwarnings("ignore", "Glyph .* missing")
        height = (3.0 if len(rows) < 3 else 2.3) * len(rows) + 0.7
        size = 9 + 3 * (len(rows[0]) - 1), height
        if len(rows) == 1 and rows[0][0].heatmap:
            size = 14, 8
        figure = Figure(size, layout="constrained")
        grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
        for (i, j), axes in np.ndenumerate(grid):
            panel = rows[i][j]
            _paint(axes, panel, panel.heatmap) if panel.heatmap else _draw(axes, panel)
        figure.align_ylabels()
        if title:
            figure.suptitle(title, parse_math=False)
        kind = path.suffix[1:].lower()
        # The noise in a heatmap hardly compresses, and trying takes half of the time.
        noisy = kind == "png" and any(panel.heatmap for row in rows for panel in row)
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if noisy else {}
        if noisy and (layout := figure.get_layout_engine()):  # which would draw it twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(picture, format=kind, dpi=120, **options)
    save(path, picture.getvalue())


def _paint(axes: "Axes", panel: Panel, heatmap: Heatmap) -> None:
    from matplotlib.patches import Rectangle

    x_label, scale = _x_axis(panel)
    axes.set_xlabel(x_label)
    axes.set_ylabel("time (s)")
    axes.ticklabel_format(axis="x", useOffset=False)
    known = heatmap.values[np.isfinite(heatmap.values)]
    if not known.size:
        return
    top = known.max()
    bottom = min(max(np.quantile(known, 0.2), top - _HEATMAP_RANGE), top - 10)
    (left, right), (first, last) = _edges(heatmap.x / scale), _edges(heatmap.y)
    values, extent = np.nan_to_num(heatmap.values, nan=bottom), (left, right, last, first)
    image = axes.imshow(values, "viridis", vmin=bottom, vmax=top, aspect="auto", extent=extent)
    axes.figure.colorbar(image, pad=0.01).set_label(panel.y_label, parse_math=False)
    margin = (right - left) / 400  # so that a narrow signal shows inside its outline
    for each in panel.outlines:
        low, high = each.x[0] / scale - margin, each.x[1] / scale + margin
        size = high - low, each.y[1] - each.y[0]
        axes.add_patch(Rectangle((low, each.y[0]), *size, fill=False, color="white", lw=0.7))
        axes.annotate(
            each.label,
            (high, max(each.y[0], first)),
            (2, 0),
            textcoords="offset points",
            color="white",
            fontsize="x-small",
            rotation=-90,
            va="top",
            parse_math=False,
        )
    axes.set(xlim=(left, right), ylim=(last, first))


def _edges(middles: Samples) -> tuple[float, float]:
    half = (middles[1] - middles[0]) / 2 if len(middles) > 1 else abs(middles[0]) or 1
    return middles[0] - half, middles[-1] + half


def _draw(axes: "Axes", panel: Panel) -> None:
    x_label, scale = _x_axis(panel)
    labels = [label for curves in panel.curves for label in curves.labels]
    alpha = 1 if len(labels) == 1 else 0.75
    handles: list[Artist] = []
    for curves in panel.curves:
        x = curves.x / scale
        for row, y in enumerate(curves.y):
            colour = COLOURS[len(handles) % len(COLOURS)]
            if curves.dots:
                axes.plot(x, y, ".", color=colour, alpha=alpha, ms=7 if len(x) < 200 else 3)
            elif curves.top is None:
                axes.plot(x, y, color=colour, alpha=alpha, lw=1.1, marker="." * (len(x) < 64))
            else:
                band = axes.fill_between(x, y, curves.top[row], color=colour, alpha=alpha, lw=0.9)
                band.set_snap(False)
            handles += axes.plot([], "." if curves.dots else "-", color=colour, lw=2)
    if len(labels) > _MAX_LEGEND or (len(labels) == 1 and labels[0] in panel.y_label):
        handles, labels = [], []
    for label, place in panel.marks.items():
        handles.append(axes.axvline(place / scale, color=COLOURS[1], lw=1, ls="--", zorder=1))
        labels.append(label)
    if labels:
        legend = axes.legend(
            handles,
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderaxespad=0,
            ncols=min(len(labels), 4),
            frameon=False,
            fontsize="small",
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    if panel.log and any((curves.y > 0).any() for curves in panel.curves):
        axes.set_yscale("log")
    if "dB" in panel.y_label and panel.unit == "Hz":
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, top - _SPECTRUM_RANGE), top)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(panel.y_label, parse_math=False)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.margins(x=0.02 if any(curves.dots for curves in panel.curves) else 0.005)
    axes.grid(color="0.9")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def _x_axis(panel: Panel) -> tuple[str, float]:
    """The label and the size of its unit, chosen to keep the tick labels short."""
    label = _X_LABELS.get(panel.unit, panel.unit)
    if panel.unit not in _PREFIXES:
        return label, 1
    drawn = [panel.heatmap] if panel.heatmap else panel.curves
    reach = max(abs(each.x).max(initial=0) for each in drawn) or 2
    prefixes = list(_PREFIXES[panel.unit].items())
    least = 0.5 if panel.unit == "s" else 2
    prefix, scale = next((p for p in prefixes[::-1] if reach >= least * p[1]), prefixes[0])
    return f"{label} ({prefix}{panel.unit})", scale
