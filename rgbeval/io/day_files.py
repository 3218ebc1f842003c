"""The L1b files in some folders, and when the samples of each were taken."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.instruments.days import MORNINGS_H, crossing_of
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.timing import time_s_of
from rgbeval.io.granules import File, Granules
from rgbeval.io.netcdf import attribute, reading
from rgbeval.jobs.cache import plain_data

_ENDINGS = {".nc", ".nc4", ".netcdf", ".h5", ".hdf5", ".he5", ".hdf"}
_DAILY_NAME = re.compile(r"\d{4}-\d\d-\d\d\.nc")
# A morning begins at a whole number of these.
STEPS_PER_HOUR = 4
_MOST_FOR_CROSSING = 20_000


def l1b_files(sources: Sequence[File], output: Path | None = None) -> list[Path]:
    """The files that are named, and the netCDF and HDF5 files under the folders, each once.

    They are in the order of their names, so that the order of the arguments changes no product.
    """

    def within(folder: Path) -> Iterator[Path]:
        for path in folder.rglob("*"):
            is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
            is_in_output = output and path.parent.resolve() == output.resolve()
            is_ours = is_in_output and _DAILY_NAME.fullmatch(path.name)
            if path.suffix.lower() in _ENDINGS and not (is_hidden or is_ours or path.is_dir()):
                yield path

    found: dict[Path, Path] = {}
    for source in map(user_path, map(str, sources)):
        if not (own := list(within(source)) if source.is_dir() else [source]):
            raise InputError(f"{source}: holds no netCDF or HDF5 file")
        found |= {path.resolve(): path for path in own}
    if not found:
        raise InputError("give one or more L1b files or folders")
    return sorted(found.values(), key=lambda path: (path.name, path))


@plain_data
@dataclass(frozen=True, eq=False)
class FileTimes:
    """The quarters of an hour since 2000 that hold valid samples, in UTC and in local time.

    `contents` says what is measured, and `crossing` is that of `crossing_of`, as two numbers.
    """

    contents: str
    utc_h: Array
    local_h: Array
    crossing: tuple[float, float]
    known_morning_h: float | None


def file_times(granule: Granules, bands: Sequence[str], *, needs_direction: bool) -> FileTimes:
    """It reads all that will be regridded, so a damaged file is found before it spoils a day."""
    utc_h, local_h, held, crossing, instrument = [], [], [], 0j, ""
    for band in bands:
        swath = replace(granule, passes=PassChoice()).swath(band)
        held += [band] if band else sorted(swath.values)
        if not (is_valid := swath.is_valid).any():
            continue
        if needs_direction:
            PassChoice("ascending").applied(swath)
        is_valid &= np.isfinite(time_s := time_s_of(swath))
        if not is_valid.any():
            raise InputError("cannot tell the day: the samples have no time")
        hours = time_s[is_valid].astype(np.float64) / 3600
        local = hours + swath.lon[is_valid] / 15
        some = slice(None, None, 1 + len(local) // _MOST_FOR_CROSSING)
        crossing += crossing_of(local[some], swath.lat[is_valid][some])
        utc_h.append(_quarters(hours))
        local_h.append(_quarters(local))
        instrument = swath.instrument
    if not utc_h:
        raise InputError("no valid samples: all are fill or flagged")
    [path] = granule.paths
    with reading(path) as dataset:
        words = re.split(r"[^A-Z0-9]+", f"{instrument} {attribute(dataset, 'platform')}".upper())
    return FileTimes(
        f"{instrument or 'a swath'} with {', '.join(held)}",
        np.unique(np.concatenate(utc_h)),
        np.unique(np.concatenate(local_h)),
        (crossing.real, crossing.imag),
        next((MORNINGS_H[word] for word in words if word in MORNINGS_H), None),
    )


def _quarters(hours: Array) -> Array:
    steps = np.floor(STEPS_PER_HOUR * hours).astype(np.int64)
    return (steps.min() + np.flatnonzero(np.bincount(steps - steps.min()))) / STEPS_PER_HOUR
