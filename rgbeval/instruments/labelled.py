"""xarray's arrays among a swath's inputs: matched by their dimensions, and read in their units."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError


def is_labelled(array: Any) -> bool:
    """Whether it has named dimensions."""
    return hasattr(array, "dims") and hasattr(array, "attrs")


def stated_units(array: Any) -> object:
    """None if it states none."""
    return array.attrs.get("units") if is_labelled(array) else None


@dataclass(frozen=True)
class Layout:
    """The dimensions of the samples, and the order of any labels along them."""

    dimensions: tuple[str, ...]
    indexes: dict[str, Any]

    @classmethod
    def of(cls, known: tuple[str, ...], lon: Any, lat: Any, others: Iterable[Any]) -> Self:
        """That of the positions or, if they are plain arrays, of the first full named one."""
        givers = [array for array in (lon, lat) if is_labelled(array)]
        if not givers and not known:
            givers = [a for a in others if is_labelled(a) and a.ndim == np.ndim(lon)][:1]
        if len(givers) == 2 and not set(lon.dims) & set(lat.dims):
            givers.reverse()  # The axes of a grid: rows first.
        dimensions = tuple(dict.fromkeys(name for array in givers for name in array.dims))
        indexes = {k: v for array in givers[::-1] for k, v in getattr(array, "indexes", {}).items()}
        return cls(dimensions or known, indexes)

    def fitted(self, name: str, array: Any) -> Any:
        """With an axis for each dimension, and then any of its own. Plain arrays pass unchanged."""
        if not is_labelled(array) or not set(array.dims) & set(self.dimensions):
            return array
        for axis, own in getattr(array, "indexes", {}).items():
            if axis in self.indexes and axis in array.dims and not own.equals(self.indexes[axis]):
                if not own.is_unique or ((order := own.get_indexer(self.indexes[axis])) < 0).any():
                    raise InputError(f"{name} has other labels along {axis} than the positions")
                array = array.isel({axis: order})
        extra = [axis for axis in array.dims if axis not in self.dimensions]
        values = array.transpose(*(a for a in self.dimensions if a in array.dims), *extra).values
        if extra and array.ndim == len(self.dimensions):  # One dimension under another name.
            places = [axis for axis in self.dimensions if axis not in array.dims]
            renamed = dict(zip(places, extra, strict=True))
            return array.transpose(*(renamed.get(a, a) for a in self.dimensions)).values
        return values[tuple(slice(None) if a in array.dims else None for a in self.dimensions)]
