"""Trials scored against the truth, on the points that all of them filled."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.steps.lattice import Lattice
from rgbeval.scoring.errors import error_scores, root_mean_square, spread_k
from rgbeval.scoring.intervals import block_squares
from rgbeval.scoring.profiles import profile
from rgbeval.study.cases import LEAST_COMMON_SHARE, Case
from rgbeval.study.stages import Stage
from rgbeval.study.trials import Trial

_SCAN_BINS = 16


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores trials on a stage. Each point has a block, from 0, and a position across the scan."""

    conditions: Mapping[str, str]
    stage: Stage
    blocks: Array
    scan_position: Array

    def cases(
        self, truths_k: Mapping[tuple[str, str], Array], trials: Sequence[Trial]
    ) -> Iterator[tuple[Case, Trial]]:
        """One per trial, for each scene and channel that it has."""
        shares = []
        for key, truth_k in truths_k.items():
            filled = {
                trial.label: trial.filled[key] & np.isfinite(truth_k)
                for trial in trials
                if key in trial.noisy
            }
            mask = np.logical_and.reduce([np.isfinite(truth_k), *filled.values()])
            counts = {label: own.sum() for label, own in filled.items()}
            shares += (
                [(mask.sum() / max(*counts.values(), 1), min(counts, key=counts.__getitem__))]
                if counts
                else []
            )
            for trial in trials:
                if trial.fault or key in trial.noisy:
                    yield self._case(key, truth_k, trial, mask), trial
        if shares and min(shares)[0] < LEAST_COMMON_SHARE:
            message = "band %s on %s: all filled only %.0f %% of the points; %s filled the fewest"
            logging.getLogger(__name__).warning(
                message,
                self.conditions["band"],
                self.stage.name,
                100 * min(shares)[0],
                min(shares)[1],
            )

    def _gap_scores(
        self, error_k: Array, filled: Array, restored: Array | None
    ) -> dict[str, float]:
        """On all the points that a trial filled, because the common mask may hold no gap."""
        scores, is_clear = {}, filled if restored is None else filled & ~restored
        if restored is not None:
            scores["restored_share"] = float(np.mean(filled & restored))
            for name, which in ("restored", filled & restored), ("unrestored", is_clear):
                scores[f"{name}_rmse_k"] = (
                    root_mean_square(error_k[:, which]) if which.any() else np.nan
                )
        if not is_clear.all():
            lattice = Lattice.of(self.stage.target, self.stage.points)
            scores["d_m"] = lattice.mean_gap_distance(is_clear)
            scores["d_r"] = lattice.random_gap_distance(is_clear)
        return scores

    def _case(self, key: tuple[str, str], truth_k: Array, trial: Trial, mask: Array) -> Case:
        own = {
            "scene": key[0],
            "channel": key[1],
            "target": self.stage.name,
            "algorithm": trial.algorithm,
            "parameters": trial.parameters,
        }
        labels = {**self.conditions, **own}
        if trial.fault or not mask.any():
            return Case(
                labels, f"failed: {trial.fault or 'no point was filled by every algorithm'}"
            )
        unknown, stage = np.full((1, len(mask)), np.nan), self.stage
        noisy_k, [noise_free_k] = trial.noisy[key], trial.noise_free.get(key, unknown)
        predicted_k, error_k = trial.predicted_noise_k.get(key, unknown[0]), noisy_k - truth_k
        filled = trial.filled[key] & np.isfinite(truth_k)
        scores = error_scores(noisy_k[:, mask], noise_free_k[mask], truth_k[mask]) | {
            "predicted_noise_k": root_mean_square(predicted_k[mask]),
            "coverage": float(filled.sum() / np.isfinite(truth_k).sum()),
            "points": int(mask.sum()),
            "filled_rmse_k": root_mean_square(error_k[:, filled]),
            **self._gap_scores(error_k, filled, trial.restored.get(key)),
            **trial.scores.get(key[0], {}),
        }
        if scores["noise_k"] > 0:
            scores["noise_ratio"] = scores["predicted_noise_k"] / scores["noise_k"]
        position, position_rmse_k, _ = profile(
            self.scan_position[mask],
            error_k[:, mask],
            np.ptp(self.scan_position) / _SCAN_BINS or 1.0,
        )
        fields = {
            "lon": stage.points.lon,
            "lat": stage.points.lat,
            "x_km": stage.x_km,
            "y_km": stage.y_km,
            "truth_k": truth_k,
            "estimate_k": noisy_k[0].copy(),
            "noise_free_k": noise_free_k,
            "noise_k": spread_k(noisy_k, noise_free_k),
            "predicted_noise_k": predicted_k,
            "is_scored": mask,
            "block_squares": block_squares(
                error_k[:, mask], self.blocks[mask], self.blocks.max() + 1
            ),
            "scan_position": position,
            "scan_rmse_k": position_rmse_k,
        }
        return Case(labels, "ok", scores, fields | trial.fields)
