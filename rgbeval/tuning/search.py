"""One algorithm's table of scores, and the setting that is picked from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.stats import qmc

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.scales import rounded
from rgbeval.scenario.sweeps import Setting
from rgbeval.tuning.entries import Entry
from rgbeval.tuning.goals import SCORES, Goal, covers
from rgbeval.tuning.tables.axes import Axis, named, to_unit
from rgbeval.tuning.tables.galga import Generator, extended, new_points
from rgbeval.tuning.tables.table import Table
from rgbeval.tuning.widening import Beyond, widen

# From settings to their scores, by real runs.
Run = Callable[[Sequence[Setting]], Array]

_BUDGET_PER_CORNER = 8
_CONFIRMING_SHARE = 0.25
_LEAST_GAIN = 0.001
_FIRST_MARGIN = 0.002


@dataclass(frozen=True, eq=False)
class Search:
    """Both sets of `SCORES` are from real runs, or NaN if there were no `runs`.

    With nothing to vary there is no table. `beyond` has the runs outside the table's ranges.
    """

    default: Setting
    default_scores: Array
    tuned: Setting
    tuned_scores: Array
    runs: int
    table: Table | None = None
    beyond: Beyond | None = None

    @property
    def default_covers(self) -> bool:
        """Whether the default fills enough points to be compared on a common mask."""
        return not self.runs or bool(covers(np.array([self.default_scores, self.tuned_scores]))[0])

    @property
    def limiting(self) -> list[str]:
        """The parameters whose choice is at the end of what was tried, and might gain beyond it."""
        return self.beyond.limiting if self.beyond and self.tuned is not self.default else []


def budgets(given: int | None, axes: Sequence[Axis]) -> tuple[int, int]:
    """The runs that are left after the default's, and GALGA's share of them."""
    corners = 2 ** len(axes)
    budget = (given or _BUDGET_PER_CORNER * corners) - 1
    if (share := budget - round(_CONFIRMING_SHARE * budget)) <= corners:
        raise InputError(f"budget = {given}: {len(axes)} parameters need {2 * corners}")
    return budget, share


def search(entry: Entry, run: Run, goal: Goal, tolerance: float) -> Search:
    """The best of the default, of the runs within the ranges, and of any beyond them."""
    default = entry.setting
    if entry.budget == 0:
        unknown = np.full(len(SCORES), np.nan)
        return Search(default, unknown, default, unknown, runs=0)
    settings = [default, entry.start] if entry.held and not entry.axes else [default]
    scores, table, beyond = run(settings), None, None
    if entry.axes:
        table = _table(entry, run, goal, tolerance)
        best = goal.ranking(table.values)[0]
        beyond = widen(table, best, entry.widened, partial(_if_allowed, entry, run), goal)
        settings += [_setting_at(entry, node) for node in (*table.nodes, *beyond.nodes)]
        scores = np.vstack([scores, table.values, beyond.values])
    best = goal.ranking(scores)[0]
    return Search(default, scores[0], settings[best], scores[best], len(settings), table, beyond)


def _setting_at(entry: Entry, point: Array) -> Setting:
    values = named(entry.axes, point).items()
    return entry.start.changed({k: v if isinstance(v, int) else rounded(v, 4) for k, v in values})


def _if_allowed(entry: Entry, run: Run, point: Array) -> Array | None:
    try:
        setting = _setting_at(entry, point)
    except InputError:
        return None
    return np.asarray(run([setting])[0])


def _table(entry: Entry, run: Run, goal: Goal, tolerance: float) -> Table:
    """GALGA spends three quarters of the budget, and real runs of the table's best the rest."""

    def evaluate(points: Array) -> Array:
        return run([_setting_at(entry, point) for point in points])

    # A timing is too unsteady to ask for nodes.
    judged = (goal.scores | {"rmse_k"}) - {"values_runtime_s"}
    tolerances = np.array([tolerance if name in judged else np.inf for name in SCORES])
    budget, share = budgets(entry.budget, entry.axes)
    table = Generator(entry.axes, tolerances, share, log_values=True).build(evaluate, SCORES)
    margin = _FIRST_MARGIN
    while len(table.nodes) < budget and (point := _promising(table, goal, margin)) is not None:
        table = extended(table, point, evaluate(point))
        margin *= 2 if goal.excess(table.values[-1:])[0] else 1
    return table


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
