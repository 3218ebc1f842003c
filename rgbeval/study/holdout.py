"""Scores without a truth: whole scans are withheld, and predicted from the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.text_files import user_path
from rgbeval.core.types import Array
from rgbeval.engine.footprint_target import FootprintTarget
from rgbeval.footprints.looks import with_look_direction
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.granules import Granules
from rgbeval.study.auxiliaries import Auxiliaries
from rgbeval.study.cases import Case
from rgbeval.study.jobs.executor import Job
from rgbeval.study.observations import Observations
from rgbeval.study.scenario_keys import HoldoutKeys
from rgbeval.study.scorer import Scorer
from rgbeval.study.stages import Stage
from rgbeval.study.sweeps import Setting
from rgbeval.study.trials import Extra, Trial, run_trial

TARGET = "withheld scans"
PREDICTING = "Predicting withheld scans"
_BLOCK_KM = 400.0
_MAP_KM = 1200.0


@dataclass(frozen=True, eq=False)
class Split:
    """The samples that are `kept`; and the withheld ones to score, with what they measured."""

    kept: Observations
    stage: Stage
    measured_k: dict[tuple[str, str], Array]

    def jobs(
        self, settings: Sequence[Setting], others: Auxiliaries, extras: Sequence[Extra] = ()
    ) -> list[Job]:
        """The predictions."""
        return [
            partial(run_trial, s, others.given_to(s, self.kept), self.stage, extras)
            for s in settings
        ]

    def cases(self, conditions: dict[str, str], trials: Sequence[Trial]) -> list[Case]:
        """With the measurements in the place of a truth."""
        points, target = self.stage.points, self.stage.target
        _, blocks = np.unique(Tiling(_BLOCK_KM).key(points.lon, points.lat), return_inverse=True)
        assert isinstance(target, FootprintTarget) and target.swath.sample is not None
        scorer = Scorer(conditions, self.stage, blocks, target.swath.sample)
        cases = [case for case, _ in scorer.cases(self.measured_k, trials)]
        for case in cases:
            case.scores["holdout_rmse_k"] = case.score("rmse_k")
            case.scores["resolution_note"] = "needs a truth"
        return cases


def split(
    keys: HoldoutKeys, observations: Observations, region: Region, *, scored: Region | None
) -> Split:
    """Maps are of the `region`. Without one that is `scored`, all withheld samples are."""
    geometry = observations.geometry
    if geometry.scan is None:
        raise InputError("holdout needs samples that are arranged in scans")
    is_withheld = geometry.scan % keys.every < keys.scans
    is_inside = scored is None or scored.contains(surface_point(geometry.lon, geometry.lat))
    is_scored = is_withheld & is_inside
    if scored is not None and not np.any(is_inside):
        middle = Region(
            centre=(
                round(geometry.lon[geometry.lon.size // 2]),
                round(geometry.lat[geometry.lon.size // 2]),
            )
        )
        raise InputError(
            f"no sample lies in the region at {scored.place}; some lie near {middle.place}"
        )
    if not is_scored.any() or is_withheld.all():
        raise InputError(
            f"holdout: the region has too few scans to withhold {keys.scans} of every {keys.every}"
        )
    first = {key: runs[:1] for key, runs in observations.noisy.items()}
    kept = replace(
        observations,
        noisy={key: np.where(is_withheld, np.nan, run) for key, run in first.items()},
        noise_free={},
    )
    stage = Stage.of_footprints(TARGET, geometry.select(np.flatnonzero(is_scored)), region)
    measured_k = {key: run[0, is_scored].astype(np.float64) for key, run in first.items()}
    return Split(kept, stage, measured_k)


def read_measured(keys: HoldoutKeys, folder: Path) -> Observations:
    """The valid samples of the file, as a list."""
    assert keys.file is not None
    if not (path := user_path(keys.file, folder)).exists():
        raise InputError(f"holdout.file: {path}: no such file; name yours with --l1b FILE")
    patterns = None if keys.patterns is None else user_path(keys.patterns, folder)
    swath = Granules(path, patterns, keys.footprint_km, keys.nedt_k).swath(keys.band)
    if not swath.is_valid.any():
        raise InputError(f"{path}: no valid samples: all are fill or flagged")
    # While it still has scan lines, from which a plain swath's look direction is found.
    swath = (with_look_direction(swath) if swath.beam else swath).select(
        np.flatnonzero(swath.is_valid)
    )
    names = _channel_names(keys, swath)
    nedt = {channel: swath.nedt[name] for channel, name in names.items() if name in swath.nedt}
    noisy = {(path.stem, channel): swath.values[name][None] for channel, name in names.items()}
    return Observations(replace(swath, values={}, nedt={}, ancillary={}), nedt, noisy)


def read_guide(keys: HoldoutKeys, folder: Path, guided: Observations, band: str) -> Observations:
    """Another band of the file. A channel that it lacks is guided by its first."""
    other = read_measured(HoldoutKeys(file=keys.file, band=band), folder)
    first = next(iter(other.noisy.values()))
    return replace(other, noisy={key: other.noisy.get(key, first) for key in guided.noisy})


def _channel_names(keys: HoldoutKeys, swath: Swath) -> dict[str, str]:
    own = {name.removeprefix("bt_") if name in STOKES else name: name for name in swath.values}
    asked = keys.channels or [channel for channel in own if channel not in ("3", "4")] or list(own)
    channels = [
        look_up("holdout channel", name, {channel: channel for channel in own}) for name in asked
    ]
    return {channel: own[channel] for channel in channels}


def busiest_region(observations: Observations) -> Region:
    """Where the first channel varies most, which is where maps show most."""
    geometry, [values] = observations.geometry, next(iter(observations.noisy.values()))
    known = np.isfinite(values)
    lon, lat, values = geometry.lon[known], geometry.lat[known], values[known].astype(np.float64)
    _, tile = np.unique(Tiling(_MAP_KM / 2).key(lon, lat), return_inverse=True)
    means = np.bincount(tile, values) / np.bincount(tile)
    members = np.flatnonzero(tile == np.bincount(tile, (values - means[tile]) ** 2).argmax())
    middle = members[len(members) // 2]
    return Region(
        centre=(round(float(lon[middle]), 1), round(float(lat[middle]), 1)), size_km=_MAP_KM
    )
