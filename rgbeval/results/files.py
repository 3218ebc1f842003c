"""The machine-readable files of a run folder, written and read."""

import csv
import json
import re
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.core.text_files import read_text
from rgbeval.core.types import Array
from rgbeval.io.netcdf import floats, put, reading, writing
from rgbeval.io.product.frames import LAT, LON
from rgbeval.results.cases import Case, Results
from rgbeval.results.columns import COLUMNS, LABELS, NOTES, OPTIONAL
from rgbeval.results.provenance import RUN_FORMAT
from rgbeval.results.remarks import add_remarks
from rgbeval.scenario.requirements import Requirement
from rgbeval.scenario.sweeps import words
from rgbeval.scenario.targets import WITHHELD_SCANS, TargetName
from rgbeval.scoring.names import NUMBERS

MOST_RECORD_BYTES = 200_000_000
_TEXTS = (*LABELS, "status", *NOTES)
# A spreadsheet would run a cell that starts with one of these; an apostrophe in front stops it.
_FORMULA = re.compile(r"^(?=[=+\-@\t\r'])")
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
}


def write_record(path: Path, results: Results) -> None:
    """run.json."""
    path.write_text(json.dumps(results.record, indent=2, default=str) + "\n", encoding="utf-8")


def write_scores(path: Path, results: Results) -> None:
    """scores.csv."""
    path.write_bytes(csv_text(results.scores).encode())


def csv_text(table: pd.DataFrame) -> str:
    """With six digits, and no text that a spreadsheet would run."""
    texts = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(**{n: table[n].str.replace(_FORMULA, "'", regex=True) for n in texts})
    return str(safe.to_csv(index=False, float_format="%.6g", lineterminator="\n"))


def write_fields(path: Path, results: Results) -> None:
    """fields.nc, with cases in the order of the scores and NaN as padding."""
    sizes: dict[str, int] = {}
    for name, values in (item for case in results.cases for item in case.fields.items()):
        for dimension, size in zip(_FIELDS[name][0].split(), values.shape, strict=True):
            sizes[dimension] = max(sizes.get(dimension, 1), size)
    with writing(path) as dataset:
        dataset.setncatts(
            {
                "title": results.record["scenario"]["title"],
                "rgbeval_run_format": np.int32(RUN_FORMAT),
            }
        )
        for name in LABELS:
            put(dataset, name, ["case"], np.array([case.labels[name] for case in results.cases]))
        for dimension, size in sizes.items():
            dataset.createDimension(dimension, size)
        for name, (dimensions, units, meaning) in _FIELDS.items():
            held = {
                row: case.fields[name]
                for row, case in enumerate(results.cases)
                if np.size(case.fields.get(name, []))
            }
            if not held:
                continue
            chunk = [1, *(sizes[dimension] for dimension in dimensions.split())]
            variable = dataset.createVariable(
                name,
                "f4",
                ("case", *dimensions.split()),
                zlib=True,
                complevel=1,
                chunksizes=chunk,
                fill_value=np.nan,
            )
            variable.setncatts(
                {"long_name": meaning, "units": units, "coordinates": " ".join(LABELS)}
            )
            for row, values in held.items():
                variable[(row, *map(slice, values.shape))] = values.astype(np.float32)


def read_results(record_path: Path, scores_path: Path, fields_path: Path) -> Results:
    """What the three writers wrote."""
    record, cases = read_record(record_path), read_cases(scores_path)
    with reading(fields_path) as dataset:
        held = list(dataset["algorithm"][:] if "algorithm" in dataset.variables else [])
        if held != [case.labels["algorithm"] for case in cases]:
            raise InputError(f"does not hold the cases of {scores_path.name}")
        stored = {name: floats(dataset, name) for name in _FIELDS if name in dataset.variables}
    for number, case in enumerate(cases):
        case.fields = _unpadded({name: values[number] for name, values in stored.items()})
    with blame(record_path):
        _complete(cases, record.get("scenario", {}))
    return Results(record, cases)


def _complete(cases: list[Case], keys: dict[str, Any]) -> None:
    """With what the scores hold only in words, from the scenario that the record holds."""
    # Targets first appear in the scores in the scenario's order. Measured data names none.
    labels = dict.fromkeys(case.labels["target"] for case in cases)
    targets = {
        label: TargetName("footprints" if "band" in own else "grid", label, own.get("band", ""))
        for label, own in zip(labels, keys.get("targets", []), strict=False)
    }
    settings = ({k: v for k, v in own.items() if k != "name"} for own in keys.get("algorithms", []))
    given = {words(parameters): parameters for parameters in settings}
    for case in cases:
        case.target = targets.get(case.labels["target"], WITHHELD_SCANS)
        case.given = given.get(case.labels["parameters"], {})
    add_remarks(cases, list(map(Requirement.parse, keys.get("requirements", []))))


def read_record(path: Path) -> dict[str, Any]:
    """run.json."""
    with blame(path):
        try:
            record = json.loads(read_text(path, MOST_RECORD_BYTES))
        except json.JSONDecodeError as error:
            raise InputError(f"not JSON: {error}") from None
        if (found := record.get("format") if isinstance(record, dict) else None) != RUN_FORMAT:
            raise InputError(f"format = {found!r}: this release reads format {RUN_FORMAT}")
    return record


def read_cases(path: Path) -> list[Case]:
    """scores.csv, as cases without their fields."""
    with blame(path):
        try:
            rows = _rows(read_text(path, MOST_RECORD_BYTES))
        except csv.Error as error:
            raise InputError(f"is not as rgbeval wrote it: {error}") from None
        names = [name.strip().lower() for name in next(iter(rows), [])]
        for name in COLUMNS:
            if names.count(name) != 1 and (name in names or name not in OPTIONAL):
                raise InputError(f"is not as rgbeval wrote it: it needs one column {name}")
        cases = []
        for line, cells in enumerate(rows[1:], start=2):
            with blame(f"row {line}"):
                cases += [_case(names, cells)] if any(map(str.strip, cells)) else []
        if not cases:
            raise InputError("has no cases")
    return cases


def _rows(text: str) -> list[list[str]]:
    """A spreadsheet may have saved it with semicolons or tabs, and then with decimal commas."""
    text = re.sub(r"\A\"?sep=.\"?\n", "", text)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = list(csv.reader(StringIO(text), delimiter=delimiter, strict=True))
    numeric = [
        at for at, name in enumerate(next(iter(rows), [])) if name.strip().lower() in NUMBERS
    ]
    cells = [(row, at) for row in rows[1:] for at in numeric if at < len(row)]
    # Beside decimal points, a comma would part thousands.
    if not any("." in row[at] for row, at in cells):
        for row, at in cells:
            row[at] = row[at].replace(",", ".")
    return rows


def _case(names: list[str], cells: list[str]) -> Case:
    if len(cells) != len(names):
        raise InputError(f"has {len(cells)} cells for {len(names)} columns")
    row = dict(zip(names, map(str.strip, cells), strict=True))
    texts = {name: row.get(name, "").removeprefix("'") for name in _TEXTS}
    scores: dict[str, Any] = {name: texts[name] for name in NOTES}
    for name in (name for name in NUMBERS if name in row):
        try:
            scores[name] = float(row.get(name) or "nan")
        except ValueError:
            raise InputError(f"{name} = {row[name]!r}: must be a number, or empty") from None
    return Case({name: texts[name] for name in LABELS}, texts["status"], scores)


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
    return {name: values for name, values in cut.items() if values.size}
