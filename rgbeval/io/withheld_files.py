"""Copies of L1b files, in their own layout, from which some scans have been taken out."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import netCDF4
import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.units import KELVINS, unit_key
from rgbeval.instruments.scan_axes import axis_order
from rgbeval.instruments.swath import Swath
from rgbeval.io.cf.variables import groups_in
from rgbeval.io.granules import Granules, read_before
from rgbeval.io.netcdf import attribute, editing

# AMSR2 repeats up to so many scans of its neighbours at each end, and they are not read.
_MOST_OVERLAP = 30


def without_samples(granules: Granules, band: str | None, places: Array) -> list[tuple[str, bytes]]:
    """The name and the contents of each file, with fill in the scans that hold any of the `places`.

    Those are longitude + i latitude. Each copy is read back, to prove that they are gone.
    """
    copies = []
    with TemporaryDirectory(prefix="rgbeval-") as folder, read_before():
        for path in granules.paths:
            swath, copy = replace(granules, source=path).swath(band), Path(folder, path.name)
            order = axis_order(swath)
            is_withheld = np.isin(swath.lon + 1j * swath.lat, places).any(order[1:], keepdims=True)
            shutil.copyfile(path, copy)
            with editing(copy) as dataset:
                for variable, axis in _brightness(dataset, swath, swath.shape[order[0]]):
                    _blank(variable, axis, is_withheld.ravel())
            left = replace(granules, source=copy).swath(band).is_valid
            if not np.array_equal(left, swath.is_valid & ~is_withheld):
                raise InputError(f"{path}: its scans cannot be told apart in the file")
            copies.append((path.name, copy.read_bytes()))
    return copies


def _brightness(dataset: Any, swath: Swath, scans: int) -> Iterator[tuple[Any, int]]:
    """The variables of the channels if they have their names, and else all those in kelvin."""
    every = [own for group in groups_in(dataset) for own in group.variables.values()]
    names = {name.rpartition("/")[2] for name in swath.values}
    units = ((own, attribute(own, "units") or attribute(own, "UNIT")) for own in every)
    in_kelvin = [own for own, unit in units if unit_key(unit) in KELVINS]
    for variable in [own for own in every if own.name in names] or in_kelvin:
        spare = np.subtract(variable.shape, scans)
        fits = np.flatnonzero((spare >= 0) & (spare <= 2 * _MOST_OVERLAP) & (spare % 2 == 0))
        if variable.ndim > 1 and fits.size:
            yield variable, int(fits[spare[fits].argmin()])


def _blank(variable: Any, axis: int, is_withheld: Array) -> None:
    variable.set_auto_maskandscale(False)
    stored = variable[:]
    usual = np.nan if stored.dtype.kind == "f" else netCDF4.default_fillvals[stored.dtype.str[1:]]
    fill = attribute(variable, "_FillValue", attribute(variable, "missing_value", usual))
    scans = np.flatnonzero(is_withheld) + (stored.shape[axis] - len(is_withheld)) // 2
    np.moveaxis(stored, axis, 0)[scans] = np.ravel(fill)[0]
    variable[:] = stored
