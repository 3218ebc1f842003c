"""asv: accuracy as tracked values, so that speed which was bought with error shows."""

from typing import Any

import numpy as np

import rgbeval
from rgbeval.core.toml_files import read_toml, shipped
from rgbeval.engine.algorithms import ALGORITHMS


class Step:
    """The step of the `regression` scenario."""

    params = list(ALGORITHMS)
    param_names = ["algorithm"]
    timeout = 600

    def setup_cache(self) -> Any:
        keys = read_toml(shipped("scenarios")["regression"])
        keys["scenes"] = [{"kind": "step"}]
        for entry in keys["algorithms"]:
            # The draws for the NEDT take most of the time, and change neither score.
            if "draws" in ALGORITHMS[np.ravel(entry["name"])[0]].model_fields:
                entry["draws"] = 0
        return rgbeval.run(keys).scores.set_index("algorithm").to_dict()

    def track_rmse(self, scores: Any, algorithm: str) -> float:
        return scores["rmse_k"][algorithm]

    def track_resolution(self, scores: Any, algorithm: str) -> float:
        return scores["resolution_km"][algorithm]

    track_rmse.unit = "K"
    track_resolution.unit = "km"
