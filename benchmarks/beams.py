"""How well `fit_beams` finds a misstated beam: `python -m benchmarks.beams [FIRST LAST]`.

Each trial is a pass of CIMR over a coast that its number draws. The true coast is OpenStreetMap's,
and the fit gets GSHHG's. The samples are then stated in the wrong place and with the wrong widths.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from pyproj import Geod
from roaring_landmask import LandmaskProvider, RoaringMask
from scipy.spatial import cKDTree

import rgbeval
from rgbeval.footprints.looks import look_azimuth_deg
from rgbeval.geo.coastlines import sea_shores
from rgbeval.geo.ellipsoid import surface_point
from rgbeval.geo.region import Region
from rgbeval.geo.tiling import Tiling
from rgbeval.instruments.description import Instrument
from rgbeval.io.l1b import write_l1b
from rgbeval.simulator.simulator import Simulator

# By band: one in how many patches of the ground is simulated, which saves time and still leaves
# more coast than is fitted; and the aim for an offset.
BANDS = {"L": (1, 0.3), "C": (1, 0.15), "KA": (5, 0.15)}
_GRANULE_KM, _PATCH_KM = 2000.0, 120.0
_OFFSETS_KM, _WIDTHS = (0.0, 1.0, 4.0), (1.0, 1.03, 1.3)
_GROUND = {
    "land": "coastline",
    "sea_temperature_k": {"mean": 288, "spread": 2, "length_km": 150},
    "wind_m_s": {"mean": 7, "spread": 2, "length_km": 200},
    "soil_moisture": {"mean": 0.2, "spread": 0.07, "length_km": 80, "slope": -1.6},
    "vegetation_kg_m2": {"mean": 1.5, "spread": 0.8, "length_km": 60, "slope": -1.5},
    "ground_temperature_k": {"mean": 290, "spread": 4, "length_km": 100, "slope": -2},
    "vapour_mm": {"mean": 20, "spread": 4, "length_km": 400},
    "cloud_mm": {"mean": 0.03, "spread": 0.08, "length_km": 70, "slope": -1.7},
}


@cache
def _other_mask(is_other: bool = False) -> Any:
    return RoaringMask.new(LandmaskProvider.Osm)


@contextmanager
def other_coast() -> Iterator[None]:
    """Scenes have OpenStreetMap's coast in this block."""
    with patch("rgbeval.geo.landmask._mask", _other_mask):
        yield


def observed(band: str, centre: tuple[float, float], one_in: int, seed: int) -> rgbeval.Swath:
    """The samples within eight footprints of a shore, as the instrument truly is."""
    region = Region(centre=centre, size_km=_GRANULE_KM, descending=bool(seed % 2))
    simulator = Simulator(Instrument.load("cimr"), region, seed)
    samples = simulator.samples(band, 0.0)
    patches = Tiling(_PATCH_KM).key(samples.lon, samples.lat)
    return _near_shores(simulator, samples.select(np.flatnonzero(patches % one_in == 0)), seed)


def _near_shores(simulator: Simulator, samples: rgbeval.Swath, seed: int) -> rgbeval.Swath:
    reach_km = 8 * simulator.beam(samples.band).mean_footprint_km
    shores = cKDTree(surface_point(*sea_shores(least_km2=10)))
    ground = surface_point(samples.lon, samples.lat)
    is_near = np.isfinite(shores.query(ground, distance_upper_bound=reach_km)[0])
    with other_coast():
        return simulator.observe(
            samples, rgbeval.make_scene("earth", seed=seed, **_GROUND), is_near
        )


def write_granule(path: Path, scans: int = 74) -> None:
    """Five bands over the Mediterranean. Far from any shore, the samples are all alike."""
    simulator = Simulator(Instrument.load("cimr"), Region(centre=(15, 42), size_km=_GRANULE_KM), 0)
    swaths = []
    for band in "L", "C", "X", "K", "KA":
        swath = _near_shores(simulator, simulator.numbered_scans(band, range(-37, scans - 37)), 0)
        values = {
            name: np.nan_to_num(own, nan=np.nanmedian(own)) for name, own in swath.values.items()
        }
        swaths.append(replace(swath, values=values))
    write_l1b(path, simulator, swaths, "The Mediterranean")


def place(number: int) -> tuple[float, float]:
    """On the shore of some large land, within 65° of the equator."""
    lon, lat = sea_shores(least_km2=20_000)
    cells = np.unique(np.round(np.column_stack([lon, lat])[np.abs(lat) < 65]), axis=0)
    return tuple(np.random.default_rng(number).choice(cells).tolist())


def misstated(
    true: rgbeval.Swath, along_km: float, across_km: float, width: float
) -> rgbeval.Swath:
    """So that these are the offsets to find, and this the true width over the stated one."""
    back_deg = look_azimuth_deg(true) + np.degrees(np.arctan2(across_km, along_km)) + 180
    metres = np.full(true.shape, 1e3 * np.hypot(along_km, across_km))
    lon, lat, _ = Geod(ellps="WGS84").fwd(true.lon, true.lat, back_deg, metres)
    patterns = tuple(pattern.scaled(1 / width) for pattern in true.beam.patterns)
    return replace(true, lon=lon, lat=lat, beam=replace(true.beam, patterns=patterns))


def trial(true: rgbeval.Swath, number: int) -> pd.DataFrame:
    """The fit's table for one of the nine faults, with the `*_miss_km` of each quantity."""
    offset_km, width = list(product(_OFFSETS_KM, _WIDTHS))[number % 9]
    turn = np.random.default_rng(number).uniform(0, 2 * np.pi)
    offsets_km = offset_km * np.cos(turn), offset_km * np.sin(turn)
    table = rgbeval.fit_beams(misstated(true, *offsets_km, width))
    truths_km = *offsets_km, *true.beam.footprint_km
    for name, truth_km in zip(("along", "across", "major", "minor"), truths_km, strict=True):
        table[f"{name}_miss_km"] = table[f"{name}_km"] - truth_km
    return table.assign(trial=number, offset_km=offset_km, width=width)


def summary(trials: pd.DataFrame) -> str:
    """A row for each band, in Markdown."""
    lines = [
        "| Band | Fitted | Offsets, km: rms, worst | Widths, %: rms, worst | Within the aims"
        " | Intervals that hold | Right beams changed |",
        "|---|---|---|---|---|---|---|",
    ]
    for band, every in trials.groupby("band", sort=False):
        own = every.dropna(subset="along_km")
        misses = own.filter(like="_miss_").abs().to_numpy()
        errors = own[[f"{n}_error_km" for n in ("along", "across", "major", "minor")]].to_numpy()
        widths_km = own[["stated_major_km", "stated_minor_km"]].to_numpy() * own[["width"]].values
        offsets_km, percent = misses[:, :2], 100 * misses[:, 2:] / widths_km
        is_met = (offsets_km.max(axis=1) <= BANDS[band][1]) & (percent.max(axis=1) <= 2)
        right = every[(every.offset_km == 0) & (every.width == 1)]
        cells = [
            f"{len(own)} of {len(every)}",
            *(f"{np.sqrt(np.mean(m**2)):.2f}, {m.max():.2f}" for m in (offsets_km, percent)),
            f"{is_met.sum()} of {len(own)}",
            f"{np.mean(misses <= 2 * errors):.0%}".replace("%", " %"),
            f"{right.is_better.sum()} of {len(right)}",
        ]
        lines.append(f"| {band} | {' | '.join(cells)} |")
    return "\n".join(lines)


def main(first: int = 200, last: int = 217) -> None:
    """The fit was developed on trials below 200."""
    trials = [
        trial(observed(band, place(number), one_in, number), number)
        for band, (one_in, _) in BANDS.items()
        for number in range(first, last + 1)
    ]
    print(summary(pd.concat(trials)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
