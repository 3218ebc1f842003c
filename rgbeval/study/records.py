"""The machine-readable files of a run folder."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from rgbeval.core.threads import thread_count
from rgbeval.core.version import __version__
from rgbeval.io.netcdf import put, writing
from rgbeval.io.product.frames import LAT, LON
from rgbeval.study.results import Results

RUN_FORMAT = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pyproj", "roaring-landmask")
_FIELDS: dict[str, dict[str, str]] = {
    "lon": LON,
    "lat": LAT,
    "truth_k": {"long_name": "the scene's mean over the cell or footprint", "units": "K"},
    "estimate_k": {"long_name": "result for the first noise realisation", "units": "K"},
    "noise_free_k": {"long_name": "result without noise", "units": "K"},
    "noise_k": {"long_name": "standard deviation over the realisations", "units": "K"},
    "predicted_noise_k": {"long_name": "NEDT that the algorithm reports", "units": "K"},
    "is_scored": {"long_name": "1 where every algorithm filled the point", "units": "1"},
}


def run_record(results: Results) -> dict[str, Any]:
    """What was run, with which software and on what."""
    scenario = results.scenario
    settings = {
        (case.band, case.stage.target.name, case.setting.label): case.parameters
        for case in results.cases
    }
    return {
        "format": RUN_FORMAT,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "scenario": scenario.resolved(),
        "instrument": scenario.simulator.instrument.model_dump(mode="json"),
        "track_distance_km": round(scenario.simulator.track_distance_km, 1),
        "seeds": {
            "seed": scenario.keys.seed,
            "realisations": list(range(scenario.keys.realisations)),
            "derived_from": ["seed", "scene", "band", "channel", "realisation"],
        },
        "resolved_parameters": [
            {"band": band, "target": target, "setting": label, "parameters": parameters}
            for (band, target, label), parameters in settings.items()
        ],
        "versions": {
            "rgbeval": __version__,
            "python": platform.python_version(),
            **{name: version(name) for name in _LIBRARIES},
        },
        "machine": {
            "system": platform.system(),
            "processor": platform.machine(),
            "threads": thread_count(),
        },
    }


def write_record(path: Path, results: Results) -> None:
    """run.json."""
    path.write_text(json.dumps(run_record(results), indent=2) + "\n", encoding="utf-8")


def write_scores(path: Path, results: Results) -> None:
    """scores.csv."""
    results.scores.to_csv(path, index=False, float_format="%.6g", lineterminator="\n")


def write_fields(path: Path, results: Results) -> None:
    """fields.nc: (case, point), with cases in the order of the scores and NaN as padding."""
    width = max(len(case.stage.points) for case in results.cases)
    with writing(path) as dataset:
        dataset.setncatts(
            {"title": results.scenario.title, "rgbeval_run_format": np.int32(RUN_FORMAT)}
        )
        labels = list(results.cases[0].labels)
        for name in labels:
            put(dataset, name, ["case"], np.array([case.labels[name] for case in results.cases]))
        dataset.createDimension("point", width)
        for name, attributes in _FIELDS.items():
            variable = dataset.createVariable(
                name,
                "f4",
                ("case", "point"),
                zlib=True,
                complevel=1,
                chunksizes=(1, width),
                fill_value=np.nan,
            )
            is_position = name in ("lon", "lat")
            variable.setncatts(
                attributes
                | ({} if is_position else {"coordinates": " ".join(["lon lat", *labels])})
            )
            for row, case in enumerate(results.cases):
                values = getattr(case.stage.points, name) if is_position else case.fields.get(name)
                if values is not None:
                    variable[row, : len(values)] = values.astype(np.float32)
