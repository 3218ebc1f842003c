"""Runs beyond the end of a range, where the best setting within it lies at that end."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.tuning.goals import SCORES, Goal
from rgbeval.tuning.tables.axes import Axis
from rgbeval.tuning.tables.table import Table

# Shares of the range: how near to an end counts as at it, and how far each step goes.
_NEAR, _STEP = 0.03, 0.25
_MOST_STEPS = 3
# A step that gains less than this shows that the scores have levelled out.
LEAST_GAIN = 0.01


@dataclass(frozen=True, eq=False)
class Beyond:
    """Further `nodes` and their `values`. Along the `limiting` axes, more might still be gained."""

    nodes: Array
    values: Array
    limiting: list[str]


def widen(
    table: Table,
    best: int,
    names: Collection[str],
    evaluate: Callable[[Array], Array | None],
    goal: Goal,
) -> Beyond:
    """From the table's `best` node, outwards along each of the axes so named, while that gains.

    `evaluate` gives the scores at a point, or None if the algorithm does not allow it.
    """
    point, scores = table.nodes[best], table.values[best]
    nodes, values, limiting = [], [], []
    for number, axis in enumerate(table.axes):
        place = table.places[best, number]
        if _NEAR < place < 1 - _NEAR:
            continue
        for step in range(1, 1 + _MOST_STEPS * (axis.name in names)):
            further = point.copy()
            further[number] = _value_at(axis, 1 + step * _STEP if place > 0.5 else -step * _STEP)
            if further[number] == point[number] or (found := evaluate(further)) is None:
                break
            nodes.append(further)
            values.append(found)
            is_gain = _gains(found, scores, goal)
            if goal.ranking(np.array([scores, found]))[0]:
                point, scores = further, found
            if not is_gain:
                break
        else:
            is_least_count = axis.integer and point[number] == 1
            limiting += [axis.name] * (not is_least_count)
    shape = len(nodes), len(table.axes)
    return Beyond(np.reshape(nodes, shape), np.reshape(values, (-1, len(SCORES))), limiting)


def _value_at(axis: Axis, place: float) -> float:
    low, high = axis.low, axis.high
    value = low * (high / low) ** place if axis.log else low + (high - low) * place
    return round(value) if axis.integer else value


def _gains(new: Array, old: Array, goal: Goal) -> bool:
    handicapped = new.copy()
    handicapped[SCORES.index(goal.objective)] *= 1 + LEAST_GAIN
    return bool(goal.ranking(np.array([old, handicapped]))[0])
