"""A product as an xarray dataset."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from rgbeval.core.threads import map_threads
from rgbeval.core.types import Array
from rgbeval.engine.results import Regridded, empty_value
from rgbeval.io.product.contents import GRID_MAPPING, Product

# Beyond this many elements a mostly empty variable is filled only where it is read.
_MOST_EAGER_ELEMENTS = 4_000_000


def as_dataset(product: Product) -> xr.Dataset:
    """What xarray would read from the product's file."""
    elements = np.prod(list(product.sizes.values()), dtype=float)
    filled = sum(len(layer.ids) for layer in product.layers.values())
    is_lazy = elements > max(_MOST_EAGER_ELEMENTS, 10 * filled)
    variables: dict[str, Any] = {}
    lay_out: Any = indexing.LazilyIndexedArray if is_lazy else _SparseVariable.whole
    positions = cache(lambda layer: product.frame.flat_positions(layer.ids))
    sparse = [_SparseVariable(product, name, positions) for name in product.variables]
    arrays = map_threads(lay_out, sparse, "Laying out")
    for (name, (_, attributes)), data in zip(product.variables.items(), arrays, strict=True):
        variables[name] = xr.Variable(tuple(product.sizes_of(name)), data, attributes)
    if product.frame.grid_mapping:
        variables[GRID_MAPPING] = (), np.int32(0), product.frame.grid_mapping
    dataset = xr.decode_cf(xr.Dataset(variables, product.coordinates, product.attributes))
    for name in {"x", "y"} & set(dataset.coords):
        dataset[name].encoding["_FillValue"] = None  # CF allows an axis none.
    return dataset if is_lazy else dataset.load()


class _SparseVariable(xr.backends.BackendArray):
    def __init__(
        self, product: Product, name: str, positions: Callable[[Regridded], Array]
    ) -> None:
        self.shape, self.dtype = tuple(product.sizes_of(name).values()), product.variables[name][0]
        self._name, self._frame, self._positions = name, product.frame, positions
        self._layers = [
            (product.index_of(name, index), layer)
            for index, layer in product.placed_layers()
            if name in layer.variables
        ]

    def whole(self) -> Array:
        values = np.full(self.shape, empty_value(self.dtype), self.dtype)
        for index, layer in self._layers:
            values[index].reshape(-1)[self._positions(layer)] = layer.variables[self._name]
        return values

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._part)

    def _part(self, key: tuple[Any, ...]) -> Array:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        axes = [np.atleast_1d(axis) for axis in chosen]
        values = np.full([len(axis) for axis in axes], empty_value(self.dtype), self.dtype)
        for index, layer in self._layers:
            leading = [np.flatnonzero(axis == at) for axis, at in zip(axes, index, strict=False)]
            values[np.ix_(*leading)] = layer.at(self._name, self._frame.ids(axes[len(index) :]))
        return values.reshape([axis.size for axis in chosen if axis.ndim])
