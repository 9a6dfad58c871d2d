"""Finding the overrides and axes that make no difference to a sweep."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from flowgraph.config.overrides import Edit
from flowgraph.errors import ConfigError, Problem
from flowgraph.experiment.points import Experiment, Point, Trial


def idle_settings(experiment: Experiment) -> Iterator[Problem]:
    """Judged by the graphs that result, since one parameter can be set in many ways."""
    points = [point for point in experiment.points if not point.problems]
    for edit in experiment.config._edits:
        if _is_overruled(edit, points):
            message = f"changes nothing in {experiment.config.path}, where an axis sets it again"
            yield Problem(message, where=edit.where)
    tuned = (axis for axes in experiment.tunings.values() for axis in axes)
    for axis in {axis.key: axis for axis in (*experiment.axes, *tuned)}.values():
        if _is_idle(axis.key, points):
            message = (
                f"every value of the axis '{axis.key}' gives the same graph. Nothing uses it, "
                "or --set or another axis replaces what it sets."
            )
            yield Problem(message, where=axis.where)


def _is_overruled(edit: Edit, points: list[Point]) -> bool:
    """No point needs it, yet one would differ if it came after the axes."""

    def differs(point: Point, *last: Edit) -> bool:
        others = (each for each in point.config._edits if each is not edit)
        try:
            return replace(point.config, _edits=(*others, *last)).plain() != point.flat
        except ConfigError:
            return True

    return not any(map(differs, points)) and any(differs(point, edit) for point in points)


def _is_idle(key: str, points: list[Point]) -> bool:
    """Points that differ only on this axis have the same trials."""
    lines = defaultdict(list)
    for point in points:
        others = point.labels | point.tuning
        if others.pop(key, None) is not None:
            lines[tuple(others.items())].append(Trial(point, 1).key)
    compared = [keys for keys in lines.values() if len(keys) > 1]
    return bool(compared) and all(len(set(keys)) == 1 for keys in compared)
