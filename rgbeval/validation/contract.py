"""What any algorithm must do, as checks that its author can run."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening, track
from rgbeval.core.settings import as_list
from rgbeval.core.types import Array
from rgbeval.core.user_code import describe
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.results import companion
from rgbeval.engine.runs import regrid_runs
from rgbeval.engine.targets.base import Points
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.instruments.swath import Swath, channel_of, variable_of
from rgbeval.programs.calls import Caller
from rgbeval.programs.program import Program
from rgbeval.scoring.errors import root_mean_square
from rgbeval.validation.bench import CENTRE, square_grid, strewn_km, swath_at

_CELLS, _CELL_KM, _SAMPLES, _HALF_KM, _NEDT_K = 12, 20.0, 2500, 220.0, 0.5
_RUNS = 16


@dataclass(frozen=True)
class _Bench:
    """Samples with 40 x 30 km footprints, strewn evenly beyond a small grid."""

    algorithm: Algorithm
    centre: tuple[float, float] = CENTRE

    @property
    def places_km(self) -> Array:
        return strewn_km(round(np.sqrt(_SAMPLES)), _HALF_KM)

    @property
    def coast_k(self) -> Array:
        return 160 + 80 * np.tanh(self.places_km.sum(axis=0) / 40)

    @property
    def variables(self) -> list[str]:
        """Those that the algorithm needs. The first is the one that is checked."""
        names = _named(self.algorithm.needs_channels, ["h", "v"]) or ["h"]
        return [variable_of(channel_of(name)) for name in names]

    def swath(self, scene_k: Array | float, noise: np.random.Generator | None = None) -> Swath:
        """Every channel and band that the algorithm needs sees this scene, with its own noise."""

        def band(name: str, variables: Sequence[str]) -> Swath:
            values = {
                variable: scene_k
                + (noise.normal(0, _NEDT_K, _SAMPLES) if noise else np.zeros(_SAMPLES))
                for variable in variables
            }
            swath = swath_at(self.places_km, values, self.centre)
            return replace(swath, band=name).with_footprint(40, 30).with_nedt(_NEDT_K)

        own, both = band("", self.variables), list(dict.fromkeys([*self.variables, "bt_h", "bt_v"]))
        others = _named(self.algorithm.needs_bands, ["other"])
        return replace(own, other_bands={name: band(name, both) for name in others})

    def regrid(self, *runs: Swath, noise: bool = False) -> Array:
        """(runs, cells) of the values, or of their NEDT."""
        target = GridTarget(square_grid(_CELLS, _CELL_KM, self.centre))
        name = companion("nedt", self.variables[0]) if noise else self.variables[0]
        if isinstance(self.algorithm, Program):
            ids = np.arange(_CELLS**2)
            call = Caller(
                self.algorithm, target, Points(ids, *target.grid.lon_lat(*np.divmod(ids, _CELLS)))
            )
            return np.array([call(run)[0].get(name, np.full(len(ids), np.nan)) for run in runs])
        results = regrid_runs(runs, target, self.algorithm, with_noise=noise)
        return np.array([result.at(name, np.arange(_CELLS**2)) for result in results])


def _named(needs: Sequence[str], for_all: list[str]) -> list[str]:
    return for_all if needs == "all" else as_list(needs)


def _off_by_k(values: Array, level_k: float) -> float:
    return float(np.nanmax(np.abs(values - level_k)))


def _rms_change_k(first: Array, second: Array) -> float:
    return root_mean_square((first - second)[np.isfinite(first) | np.isfinite(second)])


def _unfilled(bench: _Bench) -> float:
    return float(np.isnan(bench.regrid(bench.swath(bench.coast_k))).mean())


def _flat(bench: _Bench) -> float:
    # In a file, H below 0 K is rightly taken for fill.
    levels_k = np.array([250.0] if isinstance(bench.algorithm, Program) else [250.0, -2.0, 0.0])
    return _off_by_k(bench.regrid(*map(bench.swath, levels_k)) - levels_k[:, None], 0.0)


def _shift(bench: _Bench) -> float:
    row, column = (np.indices((_CELLS, _CELLS)).reshape(2, -1) - (_CELLS - 1) / 2) * _CELL_KM
    ramps_km = (bench.regrid(*map(bench.swath, 200 + bench.places_km / 10)) - 200) * 10
    return float(np.hypot(*np.nanmean(ramps_km - [column, -row], axis=1)))


def _order(bench: _Bench) -> float:
    swath = bench.swath(bench.coast_k)
    return _rms_change_k(bench.regrid(swath), bench.regrid(swath.select(np.arange(_SAMPLES)[::-1])))


def _repeat(bench: _Bench) -> float:
    return _rms_change_k(*(bench.regrid(bench.swath(bench.coast_k)) for _ in range(2)))


def _missing(bench: _Bench) -> float:
    return _off_by_k(
        bench.regrid(bench.swath(np.where(np.arange(_SAMPLES) % 3, 250.0, np.nan))), 250.0
    )


def _anywhere(bench: _Bench) -> float:
    pairs = ([replace(bench, centre=(lon, lat)) for lon in (20.0, 180.0)] for lat in (0.0, 89.5))
    return max(
        _rms_change_k(*(each.regrid(each.swath(each.coast_k)) for each in pair)) for pair in pairs
    )


def _footprints(bench: _Bench) -> float:
    swath = bench.swath(250.0)
    target = FootprintTarget(swath.select(np.arange(1200, 1300)).with_footprint(60, 50))
    [result] = regrid_runs([swath], target, bench.algorithm)
    return _off_by_k(result.variables[bench.variables[0]], 250.0)


def _noise(bench: _Bench) -> float:
    noise = np.random.default_rng(1)
    runs = [bench.swath(bench.coast_k, noise) for _ in range(_RUNS)]
    observed_k = bench.regrid(*runs).std(axis=0, ddof=1)
    [stated_k] = bench.regrid(runs[0], noise=True)
    known = np.isfinite(observed_k)
    return abs(root_mean_square(stated_k[known]) / root_mean_square(observed_k[known]) - 1)


_CHECKS: Mapping[str, tuple[Callable[[_Bench], float], float]] = {
    "Share of cells left empty at a coast": (_unfilled, 0.01),
    "Error on flat scenes of 250, -2 and 0 K, K": (_flat, 0.01),
    "Error on a flat scene with missing samples, K": (_missing, 0.01),
    "Error on a flat scene, on footprints, K": (_footprints, 0.01),
    "Shift of a ramp, km": (_shift, 1.5),
    "Change on a second run, K rms": (_repeat, 0.0),
    "Change with the order of the samples, K rms": (_order, 0.01),
    "Change at the antimeridian and near a pole, K rms": (_anywhere, 1.0),
    "Relative error of the stated noise": (_noise, 0.15),
}


def checked(algorithm: Algorithm) -> pd.DataFrame:
    """As `check_algorithm`."""
    bench, rows = _Bench(algorithm), []
    # A program learns of a target's footprints from a simulated file, which the bench has not.
    skipped = _footprints if isinstance(bench.algorithm, Program) else None
    checks = {title: own for title, own in _CHECKS.items() if own[0] is not skipped}
    for title, (check, limit) in track(checks.items(), len(checks), "Checking"):
        value, error = np.nan, ""
        try:
            # A check on no values at all is NaN, and fails without numpy's remarks.
            with listening(None), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                value = check(bench)
        except (Exception, SystemExit) as fault:
            error = str(fault) if isinstance(fault, InputError) else describe(fault)
        rows.append(
            {
                "check": title,
                "value": value,
                "limit": limit,
                "passed": value <= limit,
                "error": error,
            }
        )
    return pd.DataFrame(rows)
