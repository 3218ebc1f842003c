"""The gradient-based automatic look-up table generator (Vicent et al. 2018), and Sobol's nodes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.stats import qmc

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.tuning.tables.axes import Axis, check_axes, from_unit
from rgbeval.tuning.tables.simplices import simplices_of, volumes_of
from rgbeval.tuning.tables.table import Table

# From points (count, axes) to values (count, outputs), with NaN for what could not be found.
Evaluate = Callable[[Array], Array]

PERCENTILE = 95
_NODES_PER_CORNER = 5
_DENSITY_EVERY = 3
# Sobol's table is tested whenever it has grown by this share.
_SOBOL_GROWTH = 0.15


@dataclass(frozen=True, eq=False)
class Generator:
    """`tolerance` is one for all outputs, or one for each; an infinite one leaves an output out."""

    axes: Sequence[Axis]
    tolerance: Array
    budget: int
    relative: bool = True
    method: Literal["galga", "sobol"] = "galga"
    seed: int = 0
    log_values: bool = False

    def __post_init__(self) -> None:
        check_axes(self.axes)
        if not np.all(self.tolerance > 0):
            raise InputError(f"tolerance = {self.tolerance}: must be above 0")
        if self.budget <= (corners := 2 ** len(self.axes)):
            raise InputError(f"budget = {self.budget}: must be more than the {corners} corners")

    def build(self, evaluate: Evaluate, outputs: Sequence[str] | None = None) -> Table:
        """The last of the rounds."""
        *_, table = self.rounds(evaluate, outputs)
        return table

    def rounds(self, evaluate: Evaluate, outputs: Sequence[str] | None = None) -> Iterator[Table]:
        """The table as it grows, until the tolerance is met, or the budget or the nodes run out."""
        table = self._first(evaluate, outputs)
        while True:
            errors = np.nan_to_num(table.errors(relative=self.relative) / self.tolerance, nan=-1.0)
            worst = errors.max(axis=1)
            error = np.percentile(worst[worst >= 0], PERCENTILE) if worst.max() >= 0 else np.inf
            yield (table := replace(table, history=np.vstack([table.history, [len(worst), error]])))
            if table.converged or len(worst) >= self.budget:
                return
            if not len(points := self._next(table, errors)[: self.budget - len(worst)]):
                return
            table = extended(table, points, evaluate(points))

    def _first(self, evaluate: Evaluate, outputs: Sequence[str] | None) -> Table:
        dimensions, corners = len(self.axes), 2 ** len(self.axes)
        # A small budget keeps a third for the nodes that the errors ask for.
        count = min(_NODES_PER_CORNER * corners, max(2 * (self.budget - corners) // 3, 1))
        if self.method == "sobol":
            inside = self._sobol(count)
        else:
            inside = qmc.LatinHypercube(dimensions, optimization=None, seed=self.seed).random(count)
        places = np.vstack([np.indices((2,) * dimensions).reshape(dimensions, -1).T, inside])
        values = evaluate(points := new_points(self.axes, places, np.zeros((0, dimensions))))
        names = outputs or [f"output{number}" for number in range(values.shape[1])]
        if values.shape[1] != len(names) or self.tolerance.size not in (1, len(names)):
            raise InputError(
                f"the function gives {values.shape[1]} values: name as many outputs, and give one"
                " tolerance or as many"
            )
        return Table(self.axes, names, points, values, np.zeros((0, 2)), self.log_values)

    def _sobol(self, count: int) -> Array:
        sequence = qmc.Sobol(len(self.axes), seed=self.seed)
        return np.asarray(sequence.random_base2(int(np.ceil(np.log2(count + 1))))[:count])

    def _next(self, table: Table, errors: Array) -> Array:
        """The most useful first, in case the budget ends among them."""
        batch = _NODES_PER_CORNER * 2 ** len(self.axes)
        if self.method == "sobol":
            count = max(batch, round(_SOBOL_GROWTH * len(errors)))
            return new_points(self.axes, self._sobol(4 * (len(errors) + count)), table.nodes)[
                :count
            ]
        simplices = simplices_of(table.places)
        volumes = volumes_of(table.places, simplices)
        # The corners lie on one sphere, which leaves flat simplices in the cube's faces.
        simplices, volumes = simplices[volumes > 1e-14], volumes[volumes > 1e-14]
        if len(table.history) % _DENSITY_EVERY:
            centres = table.places[simplices[_steepest(table, simplices, errors)]].mean(axis=1)
            if len(points := new_points(self.axes, centres, table.nodes)):
                return points
        largest = simplices[np.argsort(-volumes, kind="stable")[: 20 * batch]]
        return new_points(self.axes, table.places[largest].mean(axis=1), table.nodes)[:batch]


def _steepest(table: Table, simplices: Array, errors: Array) -> Array:
    """For each node that is missed, worst first: its simplex that differs most from it."""
    is_missed, channel = errors.max(axis=1) > 1, errors.argmax(axis=1)
    simplex, corner = np.nonzero(is_missed[simplices])
    node = simplices[simplex, corner]
    steps = (
        table.levels[simplices[simplex], channel[node, None]]
        - table.levels[node, channel[node], None]
    )
    order = np.lexsort([-np.nansum(steps**2, axis=1), node])
    nodes, first = np.unique(node[order], return_index=True)
    return simplex[order[first]][np.argsort(-errors.max(axis=1)[nodes], kind="stable")]


def new_points(axes: Sequence[Axis], places: Array, nodes: Array) -> Array:
    """The points at places, in order, but for repeats and those that are nodes already."""
    every = np.vstack([nodes, from_unit(axes, places)])
    first = np.sort(np.unique(every, axis=0, return_index=True)[1])
    return every[first[first >= len(nodes)]]


def extended(table: Table, points: Array, values: Array) -> Table:
    """With further nodes."""
    nodes, values = np.vstack([table.nodes, points]), np.vstack([table.values, values])
    return replace(table, nodes=nodes, values=values)
