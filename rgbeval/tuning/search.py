"""One algorithm's table of scores, and the setting that is picked from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.scales import rounded
from rgbeval.scenario.sweeps import Setting
from rgbeval.tuning.goals import SCORES, Goal, covers
from rgbeval.tuning.tables.axes import Axis, named, to_unit
from rgbeval.tuning.tables.galga import Generator, extended, new_points
from rgbeval.tuning.tables.table import Table

# From settings to their scores, by real runs.
Run = Callable[[Sequence[Setting]], Array]

_BUDGET_PER_CORNER = 8
_CONFIRMING_SHARE = 0.25
_LEAST_GAIN = 0.001
_FIRST_MARGIN = 0.002


@dataclass(frozen=True, eq=False)
class Search:
    """Both sets of `SCORES` are from real runs. With nothing to vary there is no table."""

    default: Setting
    default_scores: Array
    tuned: Setting
    tuned_scores: Array
    table: Table | None

    @property
    def default_covers(self) -> bool:
        """Whether the default fills enough points to be compared on a common mask."""
        return bool(covers(np.array([self.default_scores, self.tuned_scores]))[0])

    @property
    def runs(self) -> int:
        """The default's, and those of the nodes."""
        return 1 + (0 if self.table is None else len(self.table.nodes))


def budgets(given: int | None, axes: Sequence[Axis]) -> tuple[int, int]:
    """The runs that are left after the default's, and GALGA's share of them."""
    corners = 2 ** len(axes)
    budget = (given or _BUDGET_PER_CORNER * corners) - 1
    if (share := budget - round(_CONFIRMING_SHARE * budget)) <= corners:
        raise InputError(f"budget = {given}: {len(axes)} parameters need {2 * corners}")
    return budget, share


def search(
    default: Setting,
    axes: Sequence[Axis],
    run: Run,
    goal: Goal,
    budget: int | None,
    tolerance: float,
) -> Search:
    """GALGA spends three quarters of the budget, and real runs of the table's best the rest."""
    [default_scores] = run([default])
    if not axes:
        return Search(default, default_scores, default, default_scores, None)

    def setting_at(point: Array) -> Setting:
        typed = {
            k: v if isinstance(v, int) else rounded(v, 4) for k, v in named(axes, point).items()
        }
        return default.changed(typed)

    def evaluate(points: Array) -> Array:
        return run(list(map(setting_at, points)))

    # A timing is too unsteady to ask for nodes.
    judged = (goal.scores | {"rmse_k"}) - {"values_runtime_s"}
    tolerances = np.array([tolerance if name in judged else np.inf for name in SCORES])
    budget, share = budgets(budget, axes)
    table = Generator(axes, tolerances, share, log_values=True).build(evaluate, SCORES)
    margin = _FIRST_MARGIN
    while len(table.nodes) < budget and (point := _promising(table, goal, margin)) is not None:
        table = extended(table, point, evaluate(point))
        margin *= 2 if goal.excess(table.values[-1:])[0] else 1
    scores = np.vstack([default_scores, table.values])
    best = goal.ranking(scores)[0]
    tuned = setting_at(table.nodes[best - 1]) if best else default
    return Search(default, default_scores, tuned, scores[best], table)


def _promising(table: Table, goal: Goal, margin: float) -> Array | None:
    """The point that should beat every node, if any. It keeps a margin from the constraints.

    Linear interpolation has no minimum between nodes, so a spline through them predicts.
    """
    places = qmc.Sobol(len(table.axes), seed=0).random_base2(8 + 2 * min(len(table.axes), 3))
    # The best often lies on a face of the cube.
    points = new_points(table.axes, np.clip(1.1 * places - 0.05, 0, 1), table.nodes)
    if not len(points):
        return None
    places, predicted = to_unit(table.axes, points), table(points)
    for column, levels in enumerate(table.levels.T[:-1]):
        known = np.isfinite(levels)
        if np.linalg.matrix_rank(np.insert(table.places[known], 0, 1, axis=1)) > len(table.axes):
            spline = RBFInterpolator(
                table.places[known], levels[known], kernel="cubic", smoothing=1e-7
            )
            predicted[:, column] = np.exp(spline(places)) + 0 * predicted[:, column]
    predicted[:, SCORES.index(goal.objective)] *= 1 + _LEAST_GAIN
    scores = np.vstack([table.values, predicted])
    margins = np.repeat([0.0, margin], [len(table.values), len(predicted)])
    best = goal.ranking(scores, margins)[0] - len(table.values)
    return points[[best]] if best >= 0 else None
