"""asv: accuracy as tracked values, so that speed which was bought with error shows."""

from typing import Any

import rgbeval
from rgbeval.engine.algorithms import ALGORITHMS


class Step:
    """The step of the `regression` scenario."""

    params = list(ALGORITHMS)
    param_names = ["algorithm"]
    timeout = 600

    def setup_cache(self) -> Any:
        scores = rgbeval.run("regression").scores
        return scores[scores.scene == "step"].set_index("algorithm").to_dict()

    def track_rmse(self, scores: Any, algorithm: str) -> float:
        return scores["rmse_k"][algorithm]

    def track_resolution(self, scores: Any, algorithm: str) -> float:
        return scores["resolution_km"][algorithm]

    track_rmse.unit = "K"
    track_resolution.unit = "km"
