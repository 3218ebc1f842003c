"""`averaging_kernels`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rgbeval.api.regridding import plan
from rgbeval.core.errors import InputError, look_up
from rgbeval.engine.algorithms import AlgorithmSource
from rgbeval.engine.beams.corrections import corrected
from rgbeval.engine.effective import kernels, only
from rgbeval.engine.sources import places_of, positions
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.footprints.looks import with_look_direction
from rgbeval.geo.ellipsoid import vertical
from rgbeval.io.granules import Source
from rgbeval.scoring.lobes import LOWEST_DB, lobes

if TYPE_CHECKING:
    import xarray as xr


def averaging_kernels(
    source: Source,
    grid: Any = None,
    algorithm: AlgorithmSource = "map",
    *,
    at: Sequence[tuple[float, float]],
    channel: str | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Show what some points of a target see of the ground, for an algorithm that has weights.

    source, grid, options: as in `plan`.
    algorithm: one of nn, dib, ids, bg and map.
    at: pairs of longitude and latitude, in degrees. The nearest point of the target is taken.
    channel: by default the first.

    Returns a data set with each point's `kernel` per square kilometre, its half-power width
    `footprint_km`, its highest `sidelobe_db`, and its integral `weight`.

    Raises `InputError` if the algorithm has no weights, or fills no point at those places.

    >>> seen = rgbeval.averaging_kernels("l1b.nc", "EASE2_G9km", "ids", at=[(25, 38)], band="L")
    >>> round(float(seen.weight[0]), 2)
    1.0
    """
    import xarray as xr

    whole = plan(source, grid, algorithm, **options)
    if len(whole.swaths) > 1 or options.get("split_looks") or options.get("via_band") is not None:
        raise InputError("averaging kernels are of one band, with both looks and in one step")
    [swath], names = whole.swaths, {name: name for name in whole.swaths[0].values}
    name = look_up("channel", channel or next(iter(names), ""), names)
    nedt = {name: swath.nedt[name]} if name in swath.nedt else {}
    swath = replace(swath, values={name: swath.values[name]}, nedt=nedt)
    swath = with_look_direction(corrected(swath, whole.beams_of(0).of(name)))
    points = _nearest(whole.target, at)
    distinct = points[np.unique(points.ids, return_index=True)[1]]
    chosen = make_plan(swath, only(whole.target, distinct), whole.algorithm)
    found = list(filter(None, kernels(chosen, swath, points, LOWEST_DB - 5)))
    if len(found) < len(points):
        raise InputError(
            f"{whole.algorithm.name} has no weights at {len(points) - len(found)} of these points:"
            " they must lie in the swath, and the algorithm be nn, dib, ids, bg or map"
        )
    axes_km, images = zip(*(kernel.shown() for kernel in found), strict=True)
    widths_km, sidelobes_db = zip(*(lobes(k.image, k.raster.pixel_km) for k in found), strict=True)
    variables = {
        "kernel": (("point", "north_km", "east_km"), np.array(images), {"units": "km-2"}),
        "footprint_km": ("point", np.array(widths_km)),
        "sidelobe_db": ("point", np.array(sidelobes_db)),
        "weight": ("point", np.array([kernel.image.sum() for kernel in found])),
    }
    places = {"lon": ("point", points.lon), "lat": ("point", points.lat)}
    return xr.Dataset(variables, places | dict.fromkeys(("north_km", "east_km"), axes_km[0]))


def _nearest(target: Target, at: Any) -> Points:
    at = np.atleast_2d(np.asarray(at, float))
    if at.shape[1:] != (2,) or not (np.abs(at) <= [360, 90]).all():
        raise InputError(f"at = {at.tolist()}: give pairs of longitude and latitude")
    if isinstance(target, GridTarget):
        if ((ids := target.grid.locate(*at.T)) < 0).any():
            raise InputError(f"at = {at[ids < 0].tolist()}: is outside {target.name}")
        return Points(ids, *target.grid.lon_lat(*np.divmod(ids, target.grid.columns)))
    assert isinstance(target, FootprintTarget)
    placed = np.flatnonzero(np.isfinite(target.swath.lon))
    ids = placed[places_of(target.swath, placed).closest(vertical(*at.T), 1)[1][:, 0]]
    return Points(ids, *positions(target.swath, ids))
