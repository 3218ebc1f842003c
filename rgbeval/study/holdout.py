"""An experiment without a truth: whole scans are withheld, and predicted from the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import Swath
from rgbeval.results.cases import Case
from rgbeval.scenario.keys import HoldoutKeys
from rgbeval.scenario.targets import WITHHELD_SCANS
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run, RunValues

_BLOCK_KM = 400.0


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
    if geometry.scan is None:
        raise InputError("holdout needs samples that are arranged in scans")
    is_withheld = geometry.scan % keys.every < keys.scans
    index = np.flatnonzero(is_withheld & _inside(geometry, scored))
    if not index.size or is_withheld.all():
        raise InputError(
            f"holdout: the region has too few scans to withhold {keys.scans} of every {keys.every}"
        )
    first = measured.select(runs=list(map(observations.first_run, measured.noisy_scenes)))
    kept = replace(first, values=np.where(is_withheld, np.nan, first.values))
    truth_k = first.select(channels=observations.scored).at(index).values.astype(np.float64)
    samples = geometry.select(index)
    assert samples.sample is not None
    reference = Reference(
        RunValues(list(map(Run, measured.noisy_scenes)), observations.scored, truth_k),
        np.unique(Tiling(_BLOCK_KM).key(samples.lon, samples.lat), return_inverse=True)[1],
        samples.sample,
        _no_response,
    )
    return Experiment(
        conditions,
        ScoredPoints.of_footprints(WITHHELD_SCANS, samples, mapped),
        {geometry.band: replace(observations, measured=kept)},
        {geometry.band: reference},
    )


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
