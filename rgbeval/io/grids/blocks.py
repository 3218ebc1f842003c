"""A large grid, read block by block as its values are asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.io.grids.variables import GridVariable
from rgbeval.io.netcdf import Group, reading
from rgbeval.scenes.gridded import BLOCK_RIM, BLOCK_SIDE

# From the values of some variables on a part of their grid, to images of that part.
Preparation = Callable[[Sequence[Array]], Sequence[Array]]
# A worker need not share our files, so it is sent the whole of a grid up to this size.
_MOST_SENT_NODES = 60_000_000


@dataclass(frozen=True)
class _Version:
    """A file as it was when it was opened."""

    path: Path
    size: int
    changed_ns: int

    @classmethod
    def of(cls, path: Path) -> "_Version":
        status = path.stat()
        return cls(path.absolute(), status.st_size, status.st_mtime_ns)


@dataclass(frozen=True, eq=False)
class FileBlocks:
    """Image `number` of those that `prepare` makes of the variables."""

    version: _Version
    variables: Sequence[GridVariable]
    prepare: Preparation
    number: int

    def __post_init__(self) -> None:
        vars(self).update(_blocks={}, _lock=Lock())

    def __reduce__(self) -> tuple[Any, ...]:
        if np.prod(self.shape) > _MOST_SENT_NODES:
            return type(self), (self.version, self.variables, self.prepare, self.number)
        return np.asarray, (self._whole(),)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the whole grid."""
        return self.variables[0].placement.shape

    def block(self, row: int, column: int) -> tuple[Array, int, int]:
        """As in `Blocks`."""
        (top, bottom), (left, right) = (
            (BLOCK_SIDE * own - BLOCK_RIM, BLOCK_SIDE * (own + 1) + BLOCK_RIM)
            for own in (row, column)
        )
        top, bottom = max(top, 0), min(bottom, self.shape[0])
        if not self.variables[0].placement.grid.circles_the_earth:
            left, right = max(left, 0), min(right, self.shape[1])
        with vars(self)["_lock"]:
            if (row, column) not in (blocks := vars(self)["_blocks"]):
                index = np.arange(top, bottom), np.arange(left, right) % self.shape[1]
                with reading(self.version.path) as dataset:
                    if _Version.of(self.version.path) != self.version:
                        raise InputError("has changed since the scene was made")
                    values = [own.read(dataset, *index) for own in self.variables]
                    blocks[row, column] = self.prepare(values)
        return blocks[row, column][self.number], top, left

    def _whole(self) -> Array:
        """From the blocks, so that a worker has the very values that this process has."""
        whole = np.empty(self.shape, self.block(0, 0)[0].dtype)
        for row, column in np.ndindex(*(-(-size // BLOCK_SIDE) for size in self.shape)):
            values, top, left = self.block(row, column)
            own = whole[BLOCK_SIDE * row :, BLOCK_SIDE * column :][:BLOCK_SIDE, :BLOCK_SIDE]
            values = values[BLOCK_SIDE * row - top :, BLOCK_SIDE * column - left :]
            own[:] = values[: own.shape[0], : own.shape[1]]
        return whole


def images_of(
    dataset: Group, variables: Sequence[GridVariable], prepare: Preparation, count: int = 1
) -> Sequence[Array | FileBlocks]:
    """The `count` images that `prepare` makes: of a small grid at once, and else on demand."""
    if variables[0].is_small:
        return prepare([own.read(dataset) for own in variables])
    first = FileBlocks(_Version.of(Path(dataset.filepath())), variables, prepare, 0)
    others = [replace(first, number=number) for number in range(1, count)]
    for other in others:
        vars(other).update(_blocks=vars(first)["_blocks"], _lock=vars(first)["_lock"])
    return [first, *others]
