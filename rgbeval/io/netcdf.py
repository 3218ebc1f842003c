"""netCDF and HDF5 files, opened under one lock and with errors in the user's terms."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock
from typing import Any, Literal

import netCDF4
import numpy as np

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.memory import check_count
from rgbeval.core.outputs import replacing
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.io.netcdf3 import least_bytes
from rgbeval.io.packing import unpacked

Group = netCDF4.Dataset
MOST_VALUES = 500_000_000
# As it is stored, unpacked and masked.
_VALUE_BYTES = 24
_CHUNK_BYTES = 2**20
_AWKWARD = re.compile(r"[\\#?\x00-\x1f\udc80-\udcff]|\s$")

# netCDF-C is not thread safe, even on different files.
_LOCK = RLock()


@contextmanager
def reading(path: Path) -> Iterator[Group]:
    """The open file. Errors inside name it."""
    with blame(path), _LOCK:
        if not path.is_file():
            raise InputError("is a folder, not a file" if path.is_dir() else "no such file")
        try:
            dataset = _opened(path, "r")
        except PermissionError:
            raise InputError("may not be read: permission denied") from None
        except OSError as error:
            raise InputError(
                f"not a netCDF or HDF5 file, or cut short ({error.strerror})"
            ) from None
        try:
            _check_whole(dataset, path)
            yield dataset
        except RuntimeError as error:
            raise InputError(f"is damaged ({error})") from None
        finally:
            dataset.close()


def _opened(path: Path, mode: Literal["r", "w", "a"]) -> Group:
    """netCDF-C takes a backslash for a slash and wants UTF-8, so such a name is given a link."""
    if os.name == "nt" or not _AWKWARD.search(str(path.absolute())):
        return netCDF4.Dataset(path.absolute(), mode)
    with TemporaryDirectory() as folder:
        (link := Path(folder) / "file.nc").symlink_to(path.absolute())
        return netCDF4.Dataset(link, mode)


def _check_whole(dataset: Group, path: Path) -> None:
    if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < (
        least := least_bytes(dataset)
    ):
        raise InputError(f"is cut short: it needs {least:,} bytes")


def check_readable(variable: Any) -> None:
    """A small file can declare a huge variable, so its size is checked before it is read."""
    count, advice = math.prod(variable.shape), "cut the file into granules"
    check_count(f"values of {variable.name}", count, MOST_VALUES, _VALUE_BYTES, advice)


@contextmanager
def editing(path: Path) -> Iterator[Group]:
    """A file of our own making, to be changed in place."""
    with _LOCK:
        try:
            with _opened(path, "a") as dataset:
                yield dataset
        except (OSError, RuntimeError) as error:
            raise InputError(f"{path.name}: netCDF cannot change a copy of it ({error})") from None


@contextmanager
def writing(path: Path) -> Iterator[Group]:
    """A new file, which takes the place of `path` only if the block succeeds."""
    with replacing(path) as temporary, _LOCK:
        try:
            with _opened(temporary, "w") as dataset:
                yield dataset
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be written; is the disk full? ({error})") from None


def find(group: Group, name: str) -> Any:
    """The variable or group at a relative path, or None."""
    try:
        return group[name]
    except (IndexError, KeyError):
        return None


def need(group: Group, name: str) -> Any:
    """The variable or group at a relative path."""
    if (found := find(group, name)) is None:
        raise InputError(f"{group.path.rstrip('/')}/{name} is missing")
    return found


def floats(
    group: Group,
    name: str,
    shape: tuple[int, ...] | None = None,
    *,
    ranged: bool = True,
    rows: slice | None = None,
) -> Array:
    """A variable, or some `rows` of it, unpacked, with NaN for fill. It must have a given shape.

    A satellite's state is read without `ranged`: files state ranges that leave out half an orbit.
    """
    variable = need(group, name)
    if shape is not None and variable.shape != shape:
        raise InputError(f"{group.path.rstrip('/')}/{name} has shape {variable.shape}, not {shape}")
    if rows is not None and variable.ndim:
        return as_floats(unpacked(variable, rows, ranged=ranged))
    check_readable(variable)
    return as_floats(unpacked(variable, ranged=ranged))


def optional_floats(
    group: Group, name: str, shape: tuple[int, ...] | None = None, **options: Any
) -> Array | None:
    """As `floats`, or None if the file lacks it."""
    return None if find(group, name) is None else floats(group, name, shape, **options)


def attribute(holder: Any, name: str, default: Any = None) -> Any:
    """An attribute; one stored as an array of one element is that element."""
    if name not in holder.ncattrs():
        return default
    value = holder.getncattr(name)
    return np.ravel(value)[0].item() if np.size(value) == 1 else value


def put(
    group: Group,
    name: str,
    dimensions: Sequence[str],
    values: Array,
    attributes: Mapping[str, Any] | None = None,
    fill: float | None = None,
) -> None:
    """Write a variable, and any dimension it needs. NaN is stored as `fill`."""
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if not _has_dimension(group, dimension):
            group.createDimension(dimension, size)
    if values.dtype.kind in "UO":
        variable: Any = group.createVariable(name, str, tuple(dimensions))
        variable[...] = values.astype(object)
    else:
        variable = group.createVariable(
            name,
            values.dtype,
            tuple(dimensions),
            zlib=values.size > 1000,
            complevel=1,
            chunksizes=_whole_rows(values),
            fill_value=fill,
        )
        variable[...] = values if fill is None else np.ma.masked_invalid(values)
    variable.setncatts(dict(attributes or {}))


def _whole_rows(values: Array) -> tuple[int, ...] | None:
    """Chunks from which a few scans can be read without unpacking the rest."""
    if values.nbytes <= _CHUNK_BYTES:
        return None
    return max(1, _CHUNK_BYTES * len(values) // values.nbytes), *values.shape[1:]


def _has_dimension(group: Group, name: str) -> bool:
    return name in group.dimensions or (
        group.parent is not None and _has_dimension(group.parent, name)
    )
