"""One variable of a CF grid, of which any part can be read."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any, Self

import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.memory import check_count
from rgbeval.core.types import Array
from rgbeval.io.cf.variables import groups_in, path_of, sizes_of
from rgbeval.io.grids.levels import is_version, preferred
from rgbeval.io.grids.missing import Codes
from rgbeval.io.grids.placement import ABSENT, Placement
from rgbeval.io.netcdf import MOST_VALUES, Group, attribute
from rgbeval.io.packing import unpacked
from rgbeval.scenes.mesh import Mesh

# Up to this many nodes, as a global grid of an eighth of a degree has, a variable is read whole.
SMALL_NODES = 4_200_000
_VALUE_BYTES = 24
# Reading this many unwanted rows or columns costs less than a second call.
_MOST_SKIPPED = 64
EVERY = slice(None)


def variable_named(dataset: Group, name: str) -> Any:
    """From any group of the file."""
    known = {n: own for group in groups_in(dataset) for n, own in group.variables.items()}
    return look_up("variable", name, known)


@dataclass(frozen=True, eq=False)
class GridVariable:
    """It outlives its open file. `picks` are the indices of its further dimensions.

    Where there are several, a node takes the first that has a value there.
    """

    file: str
    path: str
    units: str
    placement: Placement
    picks: Mapping[str, tuple[int, ...]]
    codes: Codes

    @property
    def name(self) -> str:
        """Without its groups."""
        return self.path.rpartition("/")[2]

    @property
    def label(self) -> str:
        """As warnings name it."""
        return f"{self.file}: {self.name}"

    @property
    def is_small(self) -> bool:
        """Whether to read it whole costs next to nothing."""
        return bool(np.prod(self.placement.shape) <= SMALL_NODES)

    @classmethod
    def of(
        cls,
        variable: Any,
        placement: Placement | None = None,
        picks: Mapping[str, int] | None = None,
    ) -> Self:
        """At its earliest time and at the surface, but for the indices that `picks` gives."""
        placement, sizes = placement or Placement.of(variable), sizes_of(variable)
        if not set(placement.dimensions) <= set(sizes):
            named = ", ".join(placement.dimensions)
            raise InputError(f"{variable.name} is not on the grid's dimensions, {named}")
        if np.dtype(variable.dtype).kind not in "iuf" or not all(sizes.values()):
            raise InputError(f"{variable.name} holds no numbers")
        orders = {name: (np.array([index]), "") for name, index in (picks or {}).items()}
        further = [name for name in sizes if name not in (*placement.dimensions, *orders)]
        orders |= {name: preferred(name, variable) for name in further}
        found = cls(
            Path(variable.group().filepath()).name,
            path_of(variable),
            str(attribute(variable, "units", "")).strip(),
            placement,
            {
                n: tuple(own[: None if is_version(n) else 1].tolist())
                for n, (own, _) in orders.items()
            },
            Codes.of(variable),
        )
        for name, (order, doubt) in orders.items():
            if doubt:
                found = found._first_filled(variable, name, order) if found.is_small else found
                message = "%s: %s has %d entries, of which number %d is used, though %s"
                used = found.picks[name][0] + 1
                logging.getLogger(__name__).warning(
                    message, found.label, name, len(order), used, doubt
                )
        return found

    def _first_filled(self, variable: Any, dimension: str, order: Array) -> Self:
        each = (
            replace(self, picks={**self.picks, dimension: (index,)}) for index in order.tolist()
        )
        return next((own for own in each if np.isfinite(own._read(variable)).any()), self)

    def read(
        self, dataset: Group, rows: Array | slice = EVERY, columns: Array | slice = EVERY
    ) -> Array:
        """The values at these rows and columns of the grid, with NaN wherever there is none."""
        return self.codes.cleared(self.unpacked(dataset, rows, columns), self.label)

    def unpacked(self, dataset: Group, rows: Array | slice, columns: Array | slice) -> Array:
        """The same with flags and undeclared fill still in, so that parts are judged together."""
        return self._read(dataset[self.path], rows, columns)

    def _read(
        self, variable: Any, rows: Array | slice = EVERY, columns: Array | slice = EVERY
    ) -> Array:
        indices = self.placement.rows[rows], self.placement.columns[columns]
        count, advice = len(indices[0]) * len(indices[1]), "cut out the region"
        check_count(f"values of {self.name}", count, MOST_VALUES, _VALUE_BYTES, advice)
        first, *others = (
            _plane(
                variable, self.placement.dimensions, indices, dict(zip(self.picks, at, strict=True))
            )
            for at in product(*self.picks.values())
        )
        for other in others:
            first = np.where(np.isnan(first), other, first)
        if isinstance(grid := self.placement.grid, Mesh):
            first[np.isnan(grid.nodes[0][rows][:, columns])] = np.nan
        return first


def _plane(
    variable: Any,
    dimensions: tuple[str, str],
    indices: tuple[Array, Array],
    picks: Mapping[str, int],
) -> Array:
    """At the file's own indices, which are read as a few slices."""
    names = list(sizes_of(variable))
    is_turned = names.index(dimensions[0]) > names.index(dimensions[1])

    def part(rows: slice, columns: slice) -> Array:
        index = {**picks, dimensions[0]: rows, dimensions[1]: columns}
        values = as_floats(unpacked(variable, tuple(index[name] for name in names)))
        return values.T if is_turned else values

    (row_runs, row_places), (column_runs, column_places) = map(_runs, indices)
    values = np.block([[part(rows, columns) for columns in column_runs] for rows in row_runs])
    values = values[row_places][:, column_places]
    values[indices[0] == ABSENT] = values[:, indices[1] == ABSENT] = np.nan
    return values


def _runs(index: Array) -> tuple[list[slice], Array]:
    """Slices that hold the indices, and the place of each index among what they hold."""
    distinct = np.unique(np.maximum(index, 0))
    parts = np.split(distinct, np.flatnonzero(np.diff(distinct) > _MOST_SKIPPED) + 1)
    runs = [slice(int(part[0]), int(part[-1]) + 1) for part in parts]
    return runs, np.searchsorted(np.r_[tuple(runs)], index)
