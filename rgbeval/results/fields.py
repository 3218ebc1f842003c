"""The maps and curves of the cases, as a netCDF file."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.io.netcdf import floats, put, reading, writing
from rgbeval.io.product.frames import LAT, LON
from rgbeval.physics.state import QUANTITIES
from rgbeval.results.cases import Case
from rgbeval.results.columns import Layout
from rgbeval.results.provenance import RUN_FORMAT

# Dimensions after `case`, units and meaning.
_FIELDS = {
    "lon": ("point", LON["units"], "longitude"),
    "lat": ("point", LAT["units"], "latitude"),
    "x_km": ("point", "km", "east of the centre of the maps"),
    "y_km": ("point", "km", "north of the centre of the maps"),
    "truth_k": ("point", "K", "the scene's mean over the cell or footprint, or what was withheld"),
    "estimate_k": ("point", "K", "result for the first noise realisation"),
    "noise_free_k": ("point", "K", "result without noise"),
    "noise_k": ("point", "K", "standard deviation over the realisations"),
    "predicted_noise_k": ("point", "K", "NEDT that the algorithm reports"),
    "is_scored": ("point", "1", "1 where every algorithm filled the point"),
    "block_squares": ("realisation block", "K2", "sum of squared errors"),
    "quarter_squares": ("realisation quarter", "K2", "the same in each quarter of a block"),
    "scan_position": ("scan_bin", "1", "km right of the track or, of measured data, sample number"),
    "scan_rmse_k": ("scan_bin", "K", "RMSE by position in the scan"),
    "coast_km": ("coast_bin", "km", "distance from the coast, negative on the scene's low side"),
    "coast_rmse_k": ("coast_bin", "K", "RMSE by distance from the coast"),
    "coast_coverage": ("coast_bin", "1", "share of the points filled"),
    "edge_km": ("edge_node", "km", "distance from the edge"),
    "edge": ("edge_node", "1", "edge-spread function"),
    "line_spread": ("edge_node", "km-1", "line-spread function"),
    "wavelength_km": ("wave", "km", "wavelength"),
    "transfer": ("wave", "1", "share of the amplitude that is left"),
    "footprint_axis_km": ("east", "km", "distance from the point, east and likewise north"),
    "footprint": ("north east", "1", "effective footprint of the middle point, over its peak"),
    "floor_k": ("point", "K", "the retrieval from the true brightness"),
    **{
        f"state_{name}": ("point", own.unit or "1", f"{own.title}, in a scene's first case")
        for name, own in QUANTITIES.items()
    },
}


def _stored_name(name: str, layout: Layout) -> str:
    """Where the cases each have a unit, no name ends in kelvin."""
    if "unit" not in layout.notes:
        return name
    squares = {"block_squares": "squares", "quarter_squares": "squares_by_quarter"}
    return squares.get(name, name.removesuffix("_k"))


def write_fields(path: Path, title: str, cases: Sequence[Case], layout: Layout) -> None:
    """With cases in the order of their table and NaN as padding."""
    sizes: dict[str, int] = {}
    for name, values in (item for case in cases for item in case.fields.items()):
        for dimension, size in zip(_FIELDS[name][0].split(), values.shape, strict=True):
            sizes[dimension] = max(sizes.get(dimension, 1), size)
    with writing(path) as dataset:
        dataset.setncatts({"title": title, "rgbeval_run_format": np.int32(RUN_FORMAT)})
        for column, name in layout.labels.items():
            put(dataset, column, ["case"], np.array([case.labels[name] for case in cases]))
        if "unit" in layout.notes:
            put(dataset, "unit", ["case"], np.array([case.unit for case in cases]))
        for dimension, size in sizes.items():
            dataset.createDimension(dimension, size)
        for name, (dimensions, units, meaning) in _FIELDS.items():
            held = {
                row: case.fields[name]
                for row, case in enumerate(cases)
                if np.size(case.fields.get(name, []))
            }
            if not held:
                continue
            chunk = [1, *(sizes[dimension] for dimension in dimensions.split())]
            variable = dataset.createVariable(
                _stored_name(name, layout),
                "f4",
                ("case", *dimensions.split()),
                zlib=True,
                complevel=1,
                chunksizes=chunk,
                fill_value=np.nan,
            )
            variable.setncatts({"long_name": meaning, "coordinates": " ".join(layout.labels)})
            if _stored_name(name, layout) == name:
                variable.units = units
            for row, values in held.items():
                variable[(row, *map(slice, values.shape))] = values.astype(np.float32)


def read_fields(path: Path, cases: Sequence[Case], layout: Layout) -> None:
    """Give the cases of a table their fields."""
    with reading(path) as dataset:
        held = list(dataset["algorithm"][:] if "algorithm" in dataset.variables else [])
        if held != [case.labels["algorithm"] for case in cases]:
            raise InputError("does not hold the cases of the table beside it")
        names = {name: _stored_name(name, layout) for name in _FIELDS}
        stored = {n: floats(dataset, own) for n, own in names.items() if own in dataset.variables}
    for number, case in enumerate(cases):
        case.fields = _unpadded({name: values[number] for name, values in stored.items()})


def _unpadded(fields: dict[str, Array]) -> dict[str, Array]:
    lengths: dict[str, int] = {}
    for name, values in fields.items():
        for dimension, known in zip(
            _FIELDS[name][0].split(), np.nonzero(np.isfinite(values)), strict=True
        ):
            lengths[dimension] = max(lengths.get(dimension, 0), known.max(initial=-1) + 1)
    cut = {
        name: values[tuple(slice(lengths[d]) for d in _FIELDS[name][0].split())]
        for name, values in fields.items()
    }
    return {
        name: values
        for name, values in cut.items()
        if values.size and not (name.startswith("state_") and np.isnan(values).all())
    }
