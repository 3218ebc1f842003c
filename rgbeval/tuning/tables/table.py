"""A look-up table, and its file."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.priors.mesh import Mesh
from rgbeval.io.netcdf import attribute, floats, need, put, reading, writing
from rgbeval.tuning.tables.axes import Axis, to_unit
from rgbeval.tuning.tables.simplices import interpolated, left_out

TABLE_FORMAT = 1
_FORMAT_NAME = "rgbeval_table_format"
# A triangulation pays for itself over many points, and in few dimensions.
_MOST_TRIANGULATED_AXES = 4


@dataclass(frozen=True, eq=False)
class Table:
    """`values` (nodes, outputs) at `nodes` (nodes, axes). NaN is a value that could not be found.

    With `log_values` their logarithms are interpolated. `history` has a row for each round: the
    number of nodes, and the 95th percentile of their leave-one-out errors over the tolerance.
    """

    axes: Sequence[Axis]
    outputs: Sequence[str]
    nodes: Array
    values: Array
    history: Array
    log_values: bool = False

    def __repr__(self) -> str:
        axes, outputs = ", ".join(axis.name for axis in self.axes), ", ".join(self.outputs)
        state = "within" if self.converged else "not within"
        return f"<Table of {outputs} against {axes}: {len(self.nodes)} nodes, {state} tolerance>"

    @property
    def converged(self) -> bool:
        """Whether the tolerance was met."""
        return bool(len(self.history) and self.history[-1, 1] <= 1)

    @cached_property
    def places(self) -> Array:
        """The nodes in the unit cube."""
        return to_unit(self.axes, self.nodes)

    @cached_property
    def levels(self) -> Array:
        """The values as they are interpolated."""
        if not self.log_values:
            return self.values
        return np.log(np.where(self.values > 0, self.values, np.nan))

    def _from_levels(self, levels: Array) -> Array:
        return np.exp(levels) if self.log_values else levels

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(self.places)

    def __call__(self, points: ArrayLike) -> Array:
        """The outputs at points, whose variables lie along the last axis."""
        points = np.atleast_1d(np.asarray(points, np.float64))
        places = to_unit(self.axes, self._checked(points))
        levels, is_left = np.empty((len(places), len(self.outputs))), np.ones(len(places), bool)
        if 1 < len(self.axes) <= _MOST_TRIANGULATED_AXES:
            weights = self._mesh.interpolation(places)
            levels, is_left = weights @ self.levels, np.diff(weights.indptr) == 0
        for row in np.flatnonzero(is_left):
            levels[row] = interpolated(self.places, self.levels, places[row])
        return self._from_levels(levels).reshape(*points.shape[:-1], -1)

    def _checked(self, points: Array) -> Array:
        if points.shape[-1] != len(self.axes):
            names = ", ".join(axis.name for axis in self.axes)
            raise InputError(f"points of shape {points.shape}: the last axis must hold {names}")
        rows = points.reshape(-1, len(self.axes))
        for axis, values in zip(self.axes, rows.T, strict=True):
            if (outside := values[~((values >= axis.low) & (values <= axis.high))]).size:
                raise InputError(
                    f"{axis.name} = {outside[0]:g}: the table spans {axis.low:g} to {axis.high:g}"
                )
        return rows

    def errors(self, *, relative: bool) -> Array:
        """(nodes, outputs): how far each node is missed when it is left out."""
        misses = np.abs(self._from_levels(left_out(self.places, self.levels)) - self.values)
        return misses / np.maximum(np.abs(self.values), 1e-300) if relative else misses

    def save(self, path: str | PathLike[str]) -> None:
        """As netCDF."""
        with writing(Path(path).expanduser()) as dataset:
            dataset.setncatts(
                {_FORMAT_NAME: np.int32(TABLE_FORMAT), "log_values": np.int8(self.log_values)}
            )
            put(dataset, "axis", ["axis"], np.array([axis.name for axis in self.axes]))
            for name, kind in ("low", "f8"), ("high", "f8"), ("log", "i1"), ("integer", "i1"):
                put(dataset, name, ["axis"], np.array([asdict(a)[name] for a in self.axes], kind))
            put(dataset, "output", ["output"], np.array(self.outputs))
            put(dataset, "nodes", ["node", "axis"], self.nodes)
            put(dataset, "values", ["node", "output"], self.values, fill=np.nan)
            meaning = {"long_name": "number of nodes, and estimated error over the tolerance"}
            put(dataset, "history", ["round", "count_and_error"], self.history, meaning)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """What `save` wrote."""
        with reading(Path(path).expanduser()) as dataset:
            if (found := attribute(dataset, _FORMAT_NAME)) != TABLE_FORMAT:
                raise InputError(
                    f"{_FORMAT_NAME} = {found}: this release reads tables of format {TABLE_FORMAT}"
                )
            columns = (
                need(dataset, name)[:].tolist()
                for name in ("axis", "low", "high", "log", "integer")
            )
            axes = [
                Axis(n, low, high, bool(log), bool(whole))
                for n, low, high, log, whole in zip(*columns, strict=True)
            ]
            nodes, values, history = (floats(dataset, n) for n in ("nodes", "values", "history"))
            outputs = need(dataset, "output")[:].tolist()
            return cls(
                axes, outputs, nodes, values, history, bool(attribute(dataset, "log_values"))
            )
