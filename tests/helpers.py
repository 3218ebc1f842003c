"""Small swaths and scenarios for the tests."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pyproj

from rgbeval import Swath
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.geo.region import Region
from rgbeval.instruments.description import Instrument
from rgbeval.instruments.patterns import TabulatedPattern
from rgbeval.simulator.simulator import Simulator
from rgbeval.validation.bench import square_grid

EVERY_ALGORITHM = [name for name in ALGORITHMS if name != "auto"]  # That one only chooses.
IMAGE_ALGORITHMS = ["rsir", "landweber", "cg", "map", "tv"]
SMAP = {"name": "smap", "channels": ["h"]}
# Simulated in a fraction of the time, for studies that do not depend on how finely that is done.
COARSE_SMAP = SMAP | {"step_km": 4}
GEOD = pyproj.Geod(ellps="WGS84")
SPHERE = pyproj.Geod(a=6370997, b=6370997)


def coarse(algorithm):
    """Larger pixels for the two that take longest, where a test is not about their defaults."""
    return {"pixel_km": 10} if algorithm in ("map", "tv") else {}


def cheap(algorithm):
    """That, and just enough draws for there to be an NEDT."""
    return coarse(algorithm) | ({"draws": 2} if algorithm in IMAGE_ALGORITHMS else {})


def values_only(algorithm):
    return {"draws": 0} if algorithm in [*IMAGE_ALGORITHMS, "joint"] else {}


def points(lon, lat, nedt_k=None, **values):
    """A list of samples with round 30 km footprints."""
    arrays = {name: np.asanyarray(value) for name, value in values.items()}
    swath = Swath(np.asanyarray(lon), np.asanyarray(lat), arrays).with_footprint(30, 30)
    return swath if nedt_k is None else swath.with_nedt(nedt_k)


def local_grid(lon, lat, cell_km=10.0, cells=21):
    """A square grid whose middle cell is centred on a position."""
    return square_grid(cells, cell_km, (lon, lat))


def scattered(lon=20.0, lat=45.0, seed=0, count=700, half_km=150, nedt_k=0.5):
    """Samples strewn at random over a wavy field, with oval footprints."""
    random = np.random.default_rng(seed)
    x_km, y_km = random.uniform(-half_km, half_km, (2, count))
    lons, lats = pyproj.Proj(local_grid(lon, lat).crs)(x_km * 1e3, y_km * 1e3, inverse=True)
    values = {
        "bt_h": 200 + 30 * np.sin(x_km / 35) * np.cos(y_km / 50) + random.normal(0, nedt_k, count)
    }
    swath = Swath(lons, lats, values, azimuth_deg=random.uniform(0, 360, count))
    return swath.with_footprint(40, 30).with_nedt(nedt_k)


def simulator(instrument="cimr", centre=(25.0, 38.0), size_km=200, offset_km=0, **options):
    region = Region(centre=centre, size_km=size_km, track_offset_km=offset_km)
    return Simulator(Instrument.load(instrument), region, **options)


@cache
def conical(band="L", size_km=300, offset_km=0, instrument="cimr"):
    """The geometry of a conical scanner's samples in a square, with their noise level."""
    made = simulator(instrument, size_km=size_km, offset_km=offset_km)
    return made.samples(band, 0.0), made.sampling(band).nedt_k


def rsir_twin(h, z, iterations):
    image = h.T @ z / h.sum(axis=0)
    for _ in range(iterations):
        f = (h @ image)[:, None]
        d = np.sqrt(z[:, None] / f)
        proposals = np.where(
            d >= 1, 1 / ((1 - 1 / d) / (2 * f) + 1 / (image * d)), f * (1 - d) / 2 + image * d
        )
        image = (h * proposals).sum(axis=0) / h.sum(axis=0)
    return image


def holding(swath, nedt_k=None, **values):
    """A swath's geometry with other values."""
    arrays = {name: np.asarray(value, float) for name, value in values.items()}
    swath = replace(swath, values=arrays, nedt={})
    return swath if nedt_k is None else swath.with_nedt(nedt_k)


def cell(product, row, column, name="bt_h"):
    """A variable at a cell of the whole grid."""
    return (
        product[name]
        .isel(y=row - int(product.cell_row[0]), x=column - int(product.cell_col[0]))
        .values
    )


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def tabulated_gaussian(u_deg, v_deg=None, leakage=0.0):
    """A pattern with these half-power widths, and a cross-polar field in this ratio."""
    phi, theta = np.radians(np.linspace(0, 360, 181)), np.radians(np.linspace(0, 3 * u_deg, 241))
    u, v = (np.degrees(np.tan(theta)) * turn(phi)[:, None] for turn in (np.cos, np.sin))
    field = 0.5 ** (2 * ((u / u_deg) ** 2 + (v / (v_deg or u_deg)) ** 2))
    return TabulatedPattern(
        phi, theta, np.array([[1, leakage], [leakage, 1]], complex)[..., None, None] * field
    )


def scenario(**changes):
    """The keys of a study that runs in about a second."""
    return {
        "seed": 3,
        "realisations": 4,
        "instrument": COARSE_SMAP,
        "region": {"centre": [25.0, 38.0], "size_km": 250},
        "scenes": [{"kind": "sine"}],
        "targets": [{"grid": "EASE2_G9km"}],
        "algorithms": [{"name": "nn"}, {"name": "ids"}],
    } | changes


def without_costs(results):
    """The scores that do not depend on the machine."""
    return results.scores.drop(columns=["runtime_s", "values_runtime_s", "peak_mb", "runtime_note"])


def as_toml(keys):
    """A scenario's keys as the text of a file."""

    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {inline(own)}" for key, own in value.items()) + "}"
        return (
            f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)
        )

    return "".join(f"{key} = {inline(value)}\n" for key, value in keys.items())


def plugin(folder, statement):
    """The entry of a nearest-neighbour plug-in that also runs a statement on its `values`."""
    (folder / "own.py").write_text(f"""
import os
from os.path import exists
import numpy as np
from rgbeval import Plugin

class Own(Plugin):
    name = "own"

    def regrid(self, samples, points):
        km = np.hypot(points.x_km[:, None] - samples.x_km, points.y_km[:, None] - samples.y_km)
        values = samples.values[km.argmin(axis=1)]
        {statement}
        return values, np.ones(len(values))
""")
    return {"file": str(folder / "own.py")}
