"""An experiment without a truth: what was measured is predicted from less.

Either whole scans are withheld, or the band is blurred and has to be restored.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.sources import Places
from rgbeval.geo.ellipsoid import surface_point, vertical
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath
from rgbeval.results.cases import Case
from rgbeval.scenario.keys import HoldoutKeys
from rgbeval.scenario.targets import UNBLURRED_SAMPLES, WITHHELD_SCANS
from rgbeval.scoring.errors import root_mean_square
from rgbeval.scoring.names import EDGE_SCORES
from rgbeval.study.blurring import blurred
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run, RunValues

_BLOCK_KM = 400.0
_MOST_PREDICTED = 100_000
# Of the blurred width: a sample this near to a blurred one lies among them.
_AMONG = 0.2
# At an edge, the nearest blurred samples within one footprint differ by more than this.
_EDGE_K, _AROUND = 20.0, 24


def withheld(
    keys: HoldoutKeys,
    conditions: Mapping[str, str],
    observations: Observations,
    mapped: Region,
    *,
    scored: Region | None,
) -> Experiment:
    """Of each scene's first realisation. Without a region that is `scored`, all the samples are."""
    geometry, measured = observations.geometry, observations.measured
    first = measured.select(runs=list(map(observations.first_run, measured.noisy_scenes)))
    whole, is_scored = replace(observations, measured=first), _inside(geometry, scored)
    given, index = (_blurred if keys.blur else _without_scans)(keys, whole, is_scored)
    truth_k = first.select(channels=observations.scored).at(index).values.astype(np.float64)
    samples = geometry.select(index)
    reference = Reference(
        RunValues(list(map(Run, measured.noisy_scenes)), observations.scored, truth_k),
        np.unique(Tiling(_BLOCK_KM).key(samples.lon, samples.lat), return_inverse=True)[1],
        np.zeros(len(index)) if samples.sample is None else samples.sample,
        partial(_add_edge_scores, given, samples) if keys.blur else _no_response,
    )
    name = UNBLURRED_SAMPLES if keys.blur else WITHHELD_SCANS
    where = ScoredPoints.of_footprints(name, samples, mapped, is_withheld=True)
    band, has_blurred = geometry.band, bool(keys.blur)
    return Experiment(conditions, where, {band: given}, {band: reference}, has_blurred=has_blurred)


def _without_scans(
    keys: HoldoutKeys, whole: Observations, is_scored: Array
) -> tuple[Observations, Array]:
    """What the algorithms are given, and the samples that they have to predict."""
    if whole.geometry.scan is None:
        raise InputError("holdout needs samples that are arranged in scans")
    is_withheld = keys.withholds(whole.geometry.scan)
    index = np.flatnonzero(is_withheld & is_scored)
    if not index.size or is_withheld.all():
        raise InputError(
            f"holdout: the region has too few scans to withhold {keys.scans} of every {keys.every}"
        )
    kept = replace(whole.measured, values=np.where(is_withheld, np.nan, whole.measured.values))
    return replace(whole, measured=kept), index


def _blurred(
    keys: HoldoutKeys, whole: Observations, is_scored: Array
) -> tuple[Observations, Array]:
    """As `_without_scans`. Only samples that lie among the blurred ones are predicted."""
    assert keys.blur
    given, index = blurred(whole, keys.blur), np.flatnonzero(is_scored)
    index = index[:: 1 + len(index) // _MOST_PREDICTED]
    verticals = vertical(whole.geometry.lon[index], whole.geometry.lat[index])
    places, width_km = _places_and_width_km(given)
    index = index[places.are_near(verticals, _AMONG * width_km)]
    if not index.size:
        raise InputError("holdout.blur: the region lies too near the edge of the swath")
    return given, index


def _places_and_width_km(given: Observations) -> tuple[Places, float]:
    assert given.geometry.beam is not None
    return Places(vertical(given.geometry.lon, given.geometry.lat)), max(
        given.geometry.beam.footprint_km
    )


def _add_edge_scores(given: Observations, samples: Swath, case: Case, estimates: Estimates) -> None:
    """Edges are found in the blurred values, so they are the same for every algorithm."""
    _no_response(case, estimates)
    places, width_km = _places_and_width_km(given)
    blurred_k = given.measured.of(given.first_run(case.labels["scene"]), case.labels["channel"])
    distances_km, nearest = places.closest(vertical(samples.lon, samples.lat), _AROUND)
    around_k = np.where(distances_km < width_km / 2, blurred_k[nearest], np.nan)
    is_edge = np.fmax.reduce(around_k, axis=1) - np.fmin.reduce(around_k, axis=1) > _EDGE_K
    error_k = case.fields["estimate_k"] - case.fields["truth_k"]
    for name, is_own in zip(EDGE_SCORES, (is_edge, ~is_edge), strict=True):
        if (own_k := error_k[is_own & np.isfinite(error_k)]).size:
            case.scores[name] = root_mean_square(own_k)


def _inside(geometry: Swath, region: Region | None) -> Array:
    if region is None:
        return np.ones(geometry.shape, bool)
    if not (is_inside := region.contains(surface_point(geometry.lon, geometry.lat))).any():
        middle = geometry.lon.size // 2
        near = Region(centre=(round(geometry.lon[middle]), round(geometry.lat[middle])))
        raise InputError(
            f"no sample lies in the region at {region.place}; some lie near {near.place}"
        )
    return is_inside


def _no_response(case: Case, estimates: Estimates) -> None:
    case.scores["resolution_note"] = "needs a truth"
