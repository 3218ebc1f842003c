"""Nodes in rows and columns: the cells of a grid, or samples by scan and place in the scan."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget

# Rows between the lattices of two feeds, and more columns than any lattice has.
_APART = 2**24


@dataclass(frozen=True, eq=False)
class Lattice:
    """Only the nodes that exist. Columns repeat after `period`, as on a grid round the Earth."""

    rows: Array
    columns: Array
    period: int = _APART

    @classmethod
    def of(cls, target: Target, points: Points) -> Self:
        """Each feed has a lattice of its own."""
        if isinstance(target, GridTarget):
            grid = target.grid
            period = grid.columns if grid.circles_the_earth else _APART
            return cls(*np.divmod(points.ids, grid.columns), period)
        assert isinstance(target, FootprintTarget)
        swath = target.swath
        if swath.scan is None or swath.sample is None:
            raise InputError("steps on footprints need samples that are arranged in scans")
        scan, sample, feed = (
            0 if axis is None else swath.take(axis, points.ids).astype(np.int64)
            for axis in (swath.scan, swath.sample, swath.feed)
        )
        return cls(np.asarray(feed * _APART + scan), np.asarray(sample))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _sorted(self) -> tuple[Array, Array]:
        keys = self.rows * _APART + self.columns % self.period
        order = np.argsort(keys, kind="stable")
        return keys[order], order

    def neighbour(self, down: int, right: int) -> Array:
        """The number of the node at this offset from each, or -1."""
        keys, order = self._sorted
        wanted = (self.rows + down) * _APART + (self.columns + right) % self.period
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[place] == wanted, order[place], -1)
