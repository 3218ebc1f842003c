"""The length that a netCDF-3 file must have. The library reads a lost end as zeros, silently."""

from typing import Any

import numpy as np


def least_bytes(dataset: Any) -> int:
    """Of the header, as the classic format lays it out, and of the data."""
    variables = dataset.variables.values()
    offset = 4 if dataset.data_model == "NETCDF3_CLASSIC" else 8
    header = 24 + _attributes(dataset) + sum(_name(name) + 4 for name in dataset.dimensions)
    header += sum(_name(v.name) + 12 + 4 * v.ndim + _attributes(v) + offset for v in variables)
    return header + sum(int(variable.size) * variable.dtype.itemsize for variable in variables)


def _padded(count: int) -> int:
    return count + -count % 4


def _name(text: str) -> int:
    return 4 + _padded(len(text.encode()))


def _attributes(holder: Any) -> int:
    values = {name: holder.getncattr(name) for name in holder.ncattrs()}
    sizes = (len(v) if isinstance(v, str) else np.asarray(v).nbytes for v in values.values())
    return 8 + sum(_name(name) + 8 for name in values) + sum(map(_padded, sizes))
