"""`regrid` and `plan`."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import as_list
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.algorithms import AlgorithmSource, make_algorithm
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.footprint_aware import FootprintAware
from rgbeval.engine.beams.finder import BeamFinder
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget, Window
from rgbeval.geo.grid_files import find_grid
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import File, Granules, Source
from rgbeval.io.layouts.base import Selection
from rgbeval.io.pattern_files import check_serves
from rgbeval.io.product.geotiff_file import check_geotiff_target, is_geotiff, write_geotiff
from rgbeval.io.product.netcdf_file import write_product
from rgbeval.processing.bands import Bands, bands_to_read, usual_bands
from rgbeval.processing.granule_beams import GranuleBeams
from rgbeval.processing.piecewise import PiecewiseRegridder, is_too_large
from rgbeval.processing.regridder import Regridder, Via

if TYPE_CHECKING:
    import xarray as xr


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
    angles_deg = (
        s.max_angle_deg for s in steps if isinstance(s, FootprintAware) and s.max_angle_deg
    )
    granules = Granules(
        source,
        patterns,
        footprint_km,
        nedt_k,
        max(angles_deg, default=None),
        Selection.of(_with_needed_channels(channels, steps), quality),
        instrument,
        PassChoice.of(passes, local_time),
    )
    beams = GranuleBeams(granules, BeamFinder(chosen.beam_choice))
    as_target = partial(_footprints, granules, beams)
    footprints = None if to_band is None else as_target(to_band).within(window)
    via = None if first is None or via_band is None else Via(as_target(via_band), first)
    matched = via.target if via else footprints
    own = matched.swath.band if matched else None
    names = bands_to_read(granules, band) if band else usual_bands(granules, own, chosen)
    if patterns is not None:
        targets = [granules.match(name) for name in (to_band, via_band) if isinstance(name, str)]
        check_serves(user_path(str(patterns)), [*names, *targets])
    reads_others = any(step.wanted_bands or step.auxiliary for step in steps)
    is_large = not keep and is_too_large(granules, granules.bands if reads_others else names)
    read = granules.swath if is_large else cache(granules.swath)
    target = footprints or GridTarget(
        find_grid(grid, None, partial(_positions, read, names)), window
    )
    options: dict[str, Any] = {"split_looks": split_looks, "via": via, "passes": granules.passes}
    bands = Bands(granules, names, steps, target, beams, keep)
    if is_large:
        return PiecewiseRegridder(bands, target, chosen, **options)
    options["beams"] = [beams.of_subject(name, read(name)) for name in names]
    swaths = [bands.read(name, held=read(name)) for name in names]
    beams.announce()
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
