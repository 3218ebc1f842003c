"""`regrid` and `plan`."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rgbeval.api.cautions import warn_of_days_apart
from rgbeval.api.granule_beams import GranuleBeams
from rgbeval.api.piecewise import PiecewiseRegridder, StoredBands, is_too_large
from rgbeval.api.regridder import Regridder, Via
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.algorithms import AlgorithmSource, make_algorithm
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget, Window
from rgbeval.geo.grid_files import find_grid
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.swath import Swath
from rgbeval.instruments.timing import time_s_of
from rgbeval.io.granules import File, Granules, Source
from rgbeval.io.layouts.base import Selection
from rgbeval.io.pattern_files import check_serves
from rgbeval.io.product.geotiff_file import check_geotiff_target, is_geotiff, write_geotiff
from rgbeval.io.product.netcdf_file import write_product

if TYPE_CHECKING:
    import xarray as xr

Found = TypeVar("Found")


def regrid(
    source: Source,
    grid: Any = None,
    algorithm: AlgorithmSource = "bg",
    *,
    output: File | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Regrid L1b files or swaths to a grid, or to another band's footprints.

    source, grid, algorithm, options: as in `plan`.
    output: a file for the product, which is CF netCDF, or GeoTIFF if it ends in .tif or .tiff.

    Returns the product as an xarray data set: each channel and its `nedt_*` in kelvin, with NaN
    where a point is empty.

    Raises `InputError` as `plan` does, and if no valid sample is near the target.

    >>> swath = rgbeval.Swath([10.0, 10.1], [50.0, 50.0], {"bt_h": [100.0, 110.0]}, nedt=0.5)
    >>> product = rgbeval.regrid(swath, "EASE2_G25km", "dib")
    >>> float(product.bt_h.max()), round(float(product.nedt_h.max()), 2)
    (105.0, 0.35)
    """
    from rgbeval.io.product.dataset import as_dataset

    if output is not None:
        check_output(Path(output).expanduser(), Granules(source).paths)
        check_geotiff_target(Path(output), has_cells=options.get("to_band") is None)
    product = plan(source, grid, algorithm, keep=False, **options).product()
    if output is not None:
        write = write_geotiff if is_geotiff(Path(output)) else write_product
        write(Path(output).expanduser(), product)
    return as_dataset(product)


def plan(
    source: Source,
    grid: Any = None,
    algorithm: AlgorithmSource = "bg",
    *,
    window: Window | None = None,
    to_band: str | Swath | None = None,
    band: str | Sequence[str] | None = None,
    channels: str | Sequence[str] | None = None,
    quality: str = "usable",
    split_looks: bool = False,
    passes: str | PassChoice | None = None,
    local_time: tuple[float, float] | None = None,
    patterns: File | None = None,
    footprint_km: tuple[float, float] | None = None,
    nedt_k: float | None = None,
    instrument: File | None = None,
    via_band: str | Swath | None = None,
    via_algorithm: AlgorithmSource | None = None,
    via_parameters: Mapping[str, Any] | None = None,
    keep: bool = True,
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Regridder:
    """Prepare a regridding once, for any number of data sets on the same samples.

    source: L1b files or swaths; several granules go into one product.
    grid: a name, a grid file, a `Grid` or a pyresample area (L1c).
    algorithm: a name, `FILE.py[:NAME]`, a subclass of `Plugin`, or an instance of one. The default
        is `bg`; give `auto` for the default of the command.
    window: the first row, last row, first column and last column of the target, inclusive. On
        footprints these are scans, and samples counted feed after feed.
    to_band: in place of a grid, the band or swath whose footprints are the target (L1r).
    band: the band or bands to regrid; by default all but the target's.
    split_looks: regrid the fore and aft looks apart.
    passes, local_time: use only `ascending` or `descending` passes, or the samples between two
        hours of local solar time, such as (22, 2).
    channels, quality, patterns, footprint_km, nedt_k, instrument: as in `open_l1b`.
    via_band, via_algorithm, via_parameters: match this band's footprints first, by this algorithm
        (by default bg) with these parameters.
    keep: hold the weights and footprints in memory, so that each further `apply` is quick.
    parameters, more_parameters: those of the algorithm, as a mapping or as keywords. Among them,
        `beams` is `stated`, `fit`, `check` or a file that `fit_beams` wrote.

    Returns a `Regridder`, whose `apply` gives the same as `regrid`.

    Raises `InputError` for a file, target or parameter that cannot be used, and names it.

    >>> swath = rgbeval.Swath([10.0, 10.1], [50.0, 50.0], {"bt_h": [100.0, 110.0]})
    >>> regridder = rgbeval.plan(swath, "EASE2_G25km", "dib")
    >>> float(regridder.apply({"bt_h": np.array([200.0, 220.0])}).bt_h.max())
    210.0
    """
    chosen = make_algorithm(algorithm, {**(parameters or {}), **more_parameters})
    _check_choices(grid, to_band, via_band)
    first = _first_step(via_band, via_algorithm, via_parameters)
    steps = [step for step in (chosen, first) if step is not None]
    granules = Granules(
        source,
        patterns,
        footprint_km,
        nedt_k,
        max(getattr(step, "max_angle_deg", None) or 0.0 for step in steps) or None,
        Selection.of(_with_needed_channels(channels, steps), quality),
        instrument,
        PassChoice.of(passes, local_time),
    )
    beams = GranuleBeams(granules, BeamFinder(chosen.beam_choice))
    as_target = partial(_footprints, granules, beams)
    footprints = None if to_band is None else as_target(to_band).within(window)
    via = None if first is None or via_band is None else Via(as_target(via_band), first)
    names = _source_bands(granules, band, via.target if via else footprints, chosen)
    if patterns is not None:
        matched = [granules.match(name) for name in (to_band, via_band) if isinstance(name, str)]
        check_serves(user_path(str(patterns)), [*names, *matched])
    reads_others = any(step.wanted_bands or step.auxiliary for step in steps)
    is_large = not keep and is_too_large(granules, granules.bands if reads_others else names)
    read = granules.swath if is_large else cache(granules.swath)
    target = footprints or GridTarget(
        find_grid(grid, None, partial(_positions, read, names)), window
    )
    options: dict[str, Any] = {"split_looks": split_looks, "via": via, "passes": granules.passes}

    def with_needs(swath: Swath, plain: Granules) -> Swath:
        # What `auto` chooses may need no other band. In a chain it chooses for the band between.
        resolved = steps if via else [chosen.chosen_for(swath, target)]
        return _with_needs(swath, plain, resolved, beams, keep)

    if is_large:
        stored = StoredBands(granules, names, with_needs, partial(_bands_read, steps=steps), beams)
        return PiecewiseRegridder(stored, target, chosen, **options)
    options["beams"] = [beams.of_subject(name, read(name)) for name in names]
    swaths = [with_needs(read(name), granules.as_stated) for name in names]
    beams.announce()
    if not granules.passes.span:
        warn_of_days_apart(time_s_of(swaths[0]), lambda: swaths[0].is_valid)
    return Regridder(swaths, target, chosen, keep=keep, helper_beams=beams.of_helpers, **options)


def _positions(read: Callable[[str], Swath], bands: Sequence[str]) -> tuple[Array, Array]:
    """Of the valid samples."""
    valid = [(own.lon[own.is_valid], own.lat[own.is_valid]) for own in map(read, bands)]
    lon, lat = np.hstack(valid)
    return lon, lat


def _with_needed_channels(
    channels: str | Sequence[str] | None, steps: Sequence[Algorithm]
) -> list[str] | None:
    """None stands for all."""
    if not channels or any(step.needs_channels == "all" for step in steps):
        return None
    return [*as_list(channels), *(name for step in steps for name in as_list(step.needs_channels))]


def _helping_bands(granules: Granules, algorithm: Algorithm) -> list[str]:
    """Those that an algorithm names as its guide or its needs, and so are not its subject."""
    bands = (
        [] if algorithm.wanted_bands == "all" else algorithm.bands_among(granules.as_stated.bands)
    )
    if (wanted := algorithm.auxiliary) and wanted.kind == "band":
        with blame(wanted):
            bands.append(granules.match(wanted.name))
    return bands


def _with_needs(
    swath: Swath, plain: Granules, steps: Sequence[Algorithm], beams: GranuleBeams, keep: bool
) -> Swath:
    """With the other bands and the auxiliary that the algorithms ask for, under their true beams.

    A plan that is kept holds those bands whole, to know their samples again in later data.
    """
    for step in steps:
        step.channels_among(swath.values)
    if any(step.wanted_bands for step in steps):
        swath = replace(swath, other_bands=dict(_other_bands(swath, steps, plain, beams, keep)))
    if not (asked := [step.auxiliary for step in steps if step.auxiliary]):
        return swath
    from rgbeval.io.truth_files import read_field, read_images

    if (wanted := asked[0]) != asked[-1]:
        raise InputError(f"{wanted} and {asked[-1]}: the steps of a chain share one or the other")
    with blame(wanted):
        if wanted.kind == "file":
            other = read_field(user_path(wanted.name), swath.band, list(swath.values), swath)
        elif wanted.kind == "image":
            other = read_images(user_path(wanted.name), swath)
        else:
            other = beams.helper(plain.swath(plain.match(wanted.name)), plain)
    return replace(swath, auxiliary=other)


def _other_bands(
    swath: Swath, steps: Sequence[Algorithm], plain: Granules, beams: GranuleBeams, keep: bool
) -> Iterator[tuple[str, Swath]]:
    """One at a time, so that only what is kept of them is in memory together."""
    for band, asking in _askers(swath.beam, plain, steps).items():
        if band == swath.band or not (other := _guarded(partial(plain.swath, band), band, asking)):
            continue
        if readers := [step for step in asking if step.reads_band(swath.beam, other.beam)]:
            other = beams.helper(other, plain)
            other = other if keep or len(readers) > 1 else readers[0].kept_of_band(swath, other)
            yield band, other
        del other


def _askers(
    beam: Beam | None, plain: Granules, steps: Sequence[Algorithm]
) -> dict[str, list[Algorithm]]:
    """By band, the steps that may read it. Large files give a beam without their samples."""

    def readers(band: str, asking: list[Algorithm]) -> list[Algorithm]:
        if not plain.shapes(band):
            return asking
        return [step for step in asking if step.reads_band(beam, plain.beam(band))]

    found = {}
    for band in plain.bands:
        asking = [step for step in steps if band in step.bands_among(plain.bands)]
        if asking and (own := _guarded(partial(readers, band, asking), band, asking)):
            found[band] = own
    return found


def _guarded(read: Callable[[], Found], band: str, asking: Sequence[Algorithm]) -> Found | None:
    """A guide that nobody named may be unreadable: the band is then regridded without it."""
    try:
        return read()
    except InputError as error:
        if any(step.needs_bands or step.wanted_bands != "all" for step in asking):
            raise
        logging.getLogger(__name__).warning("%s; band %s is not used as a guide", error, band)
        return None


def _bands_read(beam: Beam | None, plain: Granules, steps: Sequence[Algorithm]) -> list[str]:
    """Those that `_with_needs` reads for a band with this beam."""
    bands = list(_askers(beam, plain, steps))
    for step in steps:
        if (wanted := step.auxiliary) and wanted.kind == "band":
            with blame(wanted):
                bands.append(plain.match(wanted.name))
    return bands


def _check_choices(grid: Any, to_band: object, via_band: object) -> None:
    if (grid is None) == (to_band is None):
        raise InputError(
            "give one target: a grid (--grid) or a band's footprints (--to-band);"
            " for one after the other, use --via-band with --grid"
        )
    if to_band is not None and via_band is not None:
        raise InputError("--via-band goes with --grid, not with --to-band")


def _first_step(
    band: object, name: AlgorithmSource | None, parameters: Mapping[str, Any] | None
) -> Algorithm | None:
    if band is None:
        if name or parameters:
            raise InputError("--via-algorithm and --via-set need --via-band")
        return None
    algorithm = make_algorithm(name or "bg", parameters)
    if algorithm.pattern_uncertainty_k:
        raise InputError("pattern_uncertainty_k is added last: give it with --set, not --via-set")
    if algorithm.beams and algorithm.beam_choice != algorithm.default_beams:
        raise InputError("beams hold for both steps: give them with --beams, not --via-set")
    return algorithm


def _footprints(granules: Granules, beams: GranuleBeams, band: str | Swath) -> FootprintTarget:
    if isinstance(band, Swath):
        return FootprintTarget(band)
    swath = granules.swath(name := granules.match(band), as_target=True)
    return FootprintTarget(beams.of_helper(name).applied(swath))


def _source_bands(
    granules: Granules,
    band: str | Sequence[str] | None,
    target: FootprintTarget | None,
    algorithm: Algorithm,
) -> list[str]:
    """Those that are named, or else all but the target's and those that only help."""
    if not band:
        names = list(granules.bands)
        for others in [target.swath.band] if target else [], _helping_bands(granules, algorithm):
            names = [name for name in names if name not in others] or names
        return _checked(granules, names)
    return bands_to_read(granules, band)


def bands_to_read(granules: Granules, band: str | Sequence[str] | None) -> list[str]:
    """Those that are named, or else all."""
    names = [granules.match(name) for name in as_list(band)] if band else granules.bands
    return _checked(granules, list(dict.fromkeys(names)))


def _checked(granules: Granules, names: list[str]) -> list[str]:
    is_stated = granules.footprint_km is not None or granules.nedt_k is not None
    if len(names) > 1 and is_stated and not granules.share_positions:
        raise InputError(
            f"a footprint size or NEDT fits one band, not {', '.join(names)}: name one"
        )
    return names
