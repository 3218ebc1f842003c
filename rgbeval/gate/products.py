"""Two products, or two folders of them, variable by variable."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from rgbeval.core.display import Summarised
from rgbeval.core.errors import InputError, look_up, unknown_name
from rgbeval.core.types import Array
from rgbeval.core.units import DEGREES, unit_key
from rgbeval.io.netcdf import reading

# In each variable's unit, and times in seconds. `coverage` is a share of the filled points.
LIMITS = {"bias": 0.01, "rms": 0.02, "max": 0.5, "coverage": 0.001}
_ENDINGS = {".nc", ".nc4", ".h5"}
# Of a cell: coordinates that agree so well are the same.
_SAME = 0.01
_MOST_AT_ONCE = 20_000_000


@dataclass(frozen=True)
class Difference:
    """New minus base, at the `points` that both fill. `lost` and `gained` are filled by one."""

    file: str
    variable: str
    unit: str
    points: int
    lost: int
    gained: int
    bias: float
    rms: float
    max: float

    def beyond(self, limits: Mapping[str, float]) -> list[str]:
        """The names of the limits that it breaks."""
        changed = self.lost + self.gained
        sizes = vars(self) | {"coverage": changed / max(self.points + changed, 1)}
        return [name for name, limit in limits.items() if abs(sizes[name]) > limit]


@dataclass(frozen=True, eq=False, repr=False)
class ProductComparison(Summarised):
    """`pairs` are the files by name. `faults` fail the gate, and `remarks` do not."""

    pairs: Mapping[str, tuple[Path, Path]]
    found: Sequence[Difference]
    limits: Mapping[str, float]
    faults: Sequence[str]
    remarks: Sequence[str]

    @property
    def passed(self) -> bool:
        """Whether nothing has vanished, and every difference is within the limits."""
        return not (self.faults or any(own.beyond(self.limits) for own in self.found))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """A row for each file and variable. `beyond` names the limits that it breaks."""
        rows = [vars(own) | {"beyond": ", ".join(own.beyond(self.limits))} for own in self.found]
        return pd.DataFrame(rows, columns=[*Difference.__annotations__, "beyond"])

    @property
    def changes(self) -> pd.DataFrame:
        """Those rows that break a limit."""
        return self.differences[self.differences.beyond != ""]

    @property
    def headline(self) -> str:
        """The outcome in a sentence."""
        count = len(self.found)
        if self.passed:
            return f"Passed: none of {count} variables differs by more than the limits."
        lacking = f", and {len(self.faults)} could not be compared" * bool(self.faults)
        return f"Failed: {len(self.changes)} of {count} variables differ too much{lacking}."

    def _summary(self) -> tuple[str, pd.DataFrame]:
        return " ".join([self.headline, *self.faults]), self.changes


def are_products(base: Path, new: Path) -> bool:
    """Whether either is a file, or neither is the folder of a run while one holds products."""
    is_run = any(
        (own / name).exists() for own in (base, new) for name in ("scores.csv", "run.json")
    )
    return base.is_file() or new.is_file() or (not is_run and bool(_held(base) or _held(new)))


def _held(folder: Path) -> dict[str, Path]:
    paths = (path for path in sorted(folder.rglob("*")) if path.suffix.lower() in _ENDINGS)
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    return {name: path for name, path in named.items() if "/." not in f"/{name}"}


def limits_with(given: Mapping[str, str | float]) -> dict[str, float]:
    """With the user's. `accuracy` sets `bias` and `rms`, and lifts `max`."""
    limits = dict(LIMITS)
    for name, text in sorted(given.items()):
        kind = look_up("tolerance of a product", name, {key: key for key in (*LIMITS, "accuracy")})
        try:
            is_share = kind == "coverage" and str(text).strip().endswith("%")
            amount = float(str(text).strip()[:-1]) / 100 if is_share else float(text)
        except ValueError:
            amount = math.nan
        if not amount >= 0:
            raise InputError(f"tolerance {kind} = {text!r}: give a number, at least 0")
        is_all = kind == "accuracy"
        limits |= {"bias": amount, "rms": amount, "max": math.inf} if is_all else {kind: amount}
    return limits


def compare_products(
    base: Path, new: Path, limits: Mapping[str, float], variables: Sequence[str] = ()
) -> ProductComparison:
    """Files of folders are paired by name. Without `variables`, all the numeric ones are judged."""
    for path in base, new:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if base.is_dir() != new.is_dir():
        raise InputError(f"{base} and {new}: give two products, or two folders")
    before, after = (_held(own) if own.is_dir() else {new.name: own} for own in (base, new))
    if not before:
        raise InputError(f"{base}: holds no product")
    faults = [f"{name} has vanished." for name in before if name not in after]
    remarks = [f"{name} is new." for name in after if name not in before]
    pairs, found = {n: (path, after[n]) for n, path in before.items() if n in after}, []
    for name, (one, other) in pairs.items():
        with opened(one) as old:
            held = _numeric(old)
            if not held or (unknown := [own for own in variables if own not in held]):
                why = unknown_name("variable", unknown[0], held) if held else "holds no map"
                raise InputError(f"{one}: {why}")
            try:
                fresh = opened(other)
            except InputError as error:
                if not new.is_dir():
                    raise
                faults.append(f"{error}.")
                continue
            with fresh:
                for variable in variables or held:
                    try:
                        found.append(_difference(name, old, fresh, variable))
                    except InputError as error:
                        faults.append(f"{name}: {variable} {error}.")
                remarks += [f"{name}: {own} is new." for own in _numeric(fresh) if own not in held]
    return ProductComparison(pairs, found, limits, faults, remarks)


def opened(path: Path) -> xr.Dataset:
    """Its values are read as they are used."""
    with reading(path):
        return xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)


def _numeric(dataset: xr.Dataset) -> list[str]:
    """Not the grid mapping, which has no dimension."""
    return [str(n) for n, own in dataset.data_vars.items() if own.ndim and own.dtype.kind in "fiuM"]


def aligned(old: xr.Dataset, new: xr.Dataset, name: str) -> Iterator[tuple[xr.DataArray, ...]]:
    """A variable of both, part by part, on all the cells and labels that either has.

    Products are cropped to their data, so two of one grid need not have one shape.
    """
    if name not in new:
        raise InputError("has vanished")
    before, after = old[name], new[name]
    if set(before.dims) != set(after.dims):
        raise InputError(f"lies on {', '.join(map(str, after.dims))}, and did not")
    if _unit(before) != _unit(after):
        raise InputError(f"is in {_unit(after) or 'no unit'}, and was in {_unit(before) or 'none'}")
    if not _have_one_projection(old, new, name):
        raise InputError("lies on another projection")
    for axis in before.dims:
        if axis in before.indexes and axis in after.indexes:
            after = after.assign_coords({axis: _snapped(after[axis].values, before[axis].values)})
        elif before.sizes[axis] != after.sizes[axis]:
            raise InputError(f"has {after.sizes[axis]} along {axis}, and had {before.sizes[axis]}")
    lead = before.dims[0]
    parts: list[tuple[xr.DataArray, xr.DataArray]] = [(before, after.transpose(*before.dims))]
    if before.size > _MOST_AT_ONCE and before[lead].equals(after[lead]):
        count = max(_MOST_AT_ONCE * before.sizes[lead] // before.size, 1)
        runs = (slice(at, at + count) for at in range(0, before.sizes[lead], count))
        parts = [(before[run], parts[0][1][run]) for run in runs]
    # Counts and flags are 0 at an empty point, so they are that beyond a product's crop too.
    fill: dict[str, int] = {"fill_value": 0} if before.dtype.kind in "iu" else {}
    for part in parts:
        yield xr.align(*part, join="outer", **fill)  # type: ignore[call-overload]


def _have_one_projection(old: xr.Dataset, new: xr.Dataset, name: str) -> bool:
    """By where each puts a point, because one projection has many spellings."""
    mappings = [own.get(own[name].attrs.get("grid_mapping", "")) for own in (old, new)]
    if mappings[0] is None or mappings[1] is None or mappings[0].identical(mappings[1]):
        return True
    try:
        before, after = (pyproj.CRS.from_cf(own.attrs) for own in mappings if own is not None)
    except pyproj.exceptions.CRSError:
        return False
    point, close = ((10.0, 20.0), 1e-4) if before.is_geographic else ((1e6, 2e6), 10.0)
    moved = pyproj.Transformer.from_crs(before, after, always_xy=True).transform(*point)
    return math.dist(point, moved) < close


def _snapped(axis: Array, base: Array) -> Array:
    """Other software rounds its coordinates in another way."""
    if base.dtype.kind != "f" or axis.dtype.kind not in "fiu" or len(base) < 2:
        return axis
    step = np.abs(np.diff(base)).min()
    nearest = base[pd.Index(base).get_indexer(axis, method="nearest")]
    is_near = np.abs(axis - nearest) < _SAME * step
    if (~is_near & (axis > base.min()) & (axis < base.max())).any():
        raise InputError("lies on another grid")
    return np.where(is_near, nearest, axis)


def _unit(variable: xr.DataArray) -> str:
    unit = unit_key(variable.attrs.get("units"))
    return (
        "s" if variable.dtype.kind == "M" else "K" if unit == "k" else "" if unit == "1" else unit
    )


def change_of(before: xr.DataArray, after: xr.DataArray) -> Array:
    """Times differ in seconds, and angles by the shorter way round."""
    if before.dtype.kind == "M":
        return (after.values - before.values) / np.timedelta64(1, "s")
    with np.errstate(invalid="ignore"):
        change = after.values.astype(np.float64) - before.values
    return (change + 180) % 360 - 180 if _unit(before) in DEGREES else change


def _difference(file: str, old: xr.Dataset, new: xr.Dataset, name: str) -> Difference:
    counts, sums, most = np.zeros(3, int), np.zeros(2), 0.0
    for before, after in aligned(old, new, name):
        had, has = np.isfinite(before.values), np.isfinite(after.values)
        change = change_of(before, after)
        if before.dtype.kind in "iu":
            had = has = (before.values != 0) | (after.values != 0)
        change = change[had & has]
        counts += [len(change), np.sum(had & ~has), np.sum(has & ~had)]
        sums += [change.sum(), change @ change]
        most = max(most, np.abs(change).max(initial=0))
    bias, square = sums / counts[0] if counts[0] else (np.nan, np.nan)
    sizes = float(bias), float(np.sqrt(square)), float(most if counts[0] else np.nan)
    points, lost, gained = counts.tolist()
    return Difference(file, name, _unit(old[name]), points, lost, gained, *sizes)
