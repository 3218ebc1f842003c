"""Estimates as cases: scored against the reference, on the points that all of them filled."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.steps.lattice import Lattice
from rgbeval.results.cases import LEAST_COMMON_SHARE, Case
from rgbeval.scoring.coverage import (
    charged_error_k,
    common_mask,
    coverage_scores,
    empty_charge_k,
    filled_points,
)
from rgbeval.scoring.errors import (
    error_scores,
    root_mean_square,
    spread_k,
    stated_error_scores,
    stated_noise_scores,
)
from rgbeval.scoring.gaps import mean_gap_distance, random_gap_distance, restoration_scores
from rgbeval.scoring.intervals import block_squares
from rgbeval.scoring.profiles import profile
from rgbeval.study.estimates import Estimates
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import Run, RunValues

_SCAN_BINS = 16


def score(
    experiment: Experiment,
    estimates: Mapping[str, Sequence[Estimates]],
    rivals: Sequence[Estimates] = (),
) -> Iterator[Case]:
    """A case for each band, scene, channel and setting.

    `rivals` get none, but the points that they fill must not be left empty.
    """
    for surface in dict.fromkeys(own.surface for each in estimates.values() for own in each):
        alike = {
            b: [own for own in each if own.surface == surface] for b, each in estimates.items()
        }
        yield from _of_one_surface(
            experiment, surface, alike, [own for own in rivals if own.surface == surface]
        )


def _of_one_surface(
    experiment: Experiment,
    surface: str,
    estimates: Mapping[str, Sequence[Estimates]],
    rivals: Sequence[Estimates],
) -> Iterator[Case]:
    where = replace(experiment.where, name=experiment.where.name.of_surface(surface))
    for band, reference in experiment.references.items():
        truth_k = reference.truth_k
        if surface != "all":
            if reference.truth_of is None:
                raise InputError(f"a hold-out has no truth of the {surface} alone: use check-sea")
            truth_k = reference.truth_of(surface)
        shares: list[tuple[float, str]] = []
        for run, channel in product(reference.truth_k.runs, reference.truth_k.channels):
            labels = {**experiment.conditions, "band": band, "scene": run.scene, "channel": channel}
            scorer = _Scorer(labels, where, reference, truth_k.of(run, channel))
            if surface != "all" and np.isnan(scorer.truth_k).all():
                continue  # The scene has none of it.
            filled = {own.label: scorer.filled(own) for own in estimates[band] if scorer.has(own)}
            mask = common_mask(filled.values(), scorer.truth_k)
            every = (scorer.noisy_k(own) for own in (*estimates[band], *rivals) if scorer.has(own))
            charge_k = empty_charge_k(every, scorer.truth_k)
            if counts := {label: own.sum() for label, own in filled.items()}:
                fewest = min(counts, key=counts.__getitem__)
                shares.append((mask.sum() / max(*counts.values(), 1), fewest))
            yield from (
                scorer.case(own, mask, charge_k)
                for own in estimates[band]
                if own.fault or scorer.has(own)
            )
        if shares and (least := min(shares))[0] < LEAST_COMMON_SHARE:
            message = "band %s on %s: all filled only %.0f %% of the points; %s filled the fewest"
            target = where.name.label
            logging.getLogger(__name__).warning(message, band, target, 100 * least[0], least[1])


@dataclass(frozen=True, eq=False)
class _Scorer:
    """Of one scene and channel."""

    labels: Mapping[str, str]
    where: ScoredPoints
    reference: Reference
    truth_k: Array

    def has(self, estimates: Estimates) -> bool:
        return estimates.values_k.has(Run(self.labels["scene"], 0), self.labels["channel"])

    def filled(self, estimates: Estimates) -> Array:
        return filled_points(self.noisy_k(estimates), self.truth_k)

    def noisy_k(self, estimates: Estimates) -> Array:
        return estimates.values_k.realisations(self.labels["scene"], self.labels["channel"])

    def _run(self, values: RunValues, realisation: int | None) -> Array:
        """NaN if there is none. A copy, so that a case does not hold on to all the runs."""
        key = Run(self.labels["scene"], realisation), self.labels["channel"]
        return values.of(*key).copy() if values.has(*key) else np.full(len(self.truth_k), np.nan)

    def case(self, estimates: Estimates, mask: Array, charge_k: Array) -> Case:
        names = {"algorithm": estimates.algorithm, "parameters": estimates.parameters}
        case = Case(
            {**self.labels, "target": self.where.name.label, **names}, target=self.where.name
        )
        if estimates.fault or not mask.any():
            case.status = f"failed: {estimates.fault or 'no point was filled by every algorithm'}"
            return case
        noisy_k, truth_k = self.noisy_k(estimates), self.truth_k
        case.fields = fields = self._fields(estimates, noisy_k, mask) | estimates.fields
        case.scores = error_scores(noisy_k[:, mask], fields["noise_free_k"][mask], truth_k[mask])
        case.scores |= stated_noise_scores(fields["predicted_noise_k"][mask], case.score("noise_k"))
        error_k = (noisy_k[0] - truth_k)[mask]
        case.scores |= stated_error_scores(self._run(estimates.stated_error_k, 0)[mask], error_k)
        case.scores |= coverage_scores(noisy_k, truth_k, mask)
        charged_k, is_ranked = charged_error_k(noisy_k, truth_k, charge_k), np.isfinite(charge_k)
        case.scores["ranked_rmse_k"] = root_mean_square(charged_k)
        case.scores["no_skill_rmse_k"] = float(np.std(truth_k[is_ranked], dtype=np.float64))
        for name, own in ("block", self.reference.blocks), ("quarter", self.reference.quarters):
            if own is not None:
                fields[f"{name}_squares"] = block_squares(charged_k, own[is_ranked], own.max() + 1)
        case.scores |= self._gap_scores(estimates, noisy_k)
        case.scores |= estimates.scores.get(self.labels["scene"], {})
        self.reference.add_response(case, estimates)
        return case

    def _gap_scores(self, estimates: Estimates, noisy_k: Array) -> dict[str, float]:
        """On all the points that a setting filled, because the common mask may hold no gap."""
        filled, restored = self.filled(estimates), self._run(estimates.restored, 0) > 0
        scores, is_clear = {}, filled & ~restored
        if estimates.surface != "all":  # The other surface is no gap.
            is_clear |= np.isnan(self.truth_k)
        if estimates.restored.runs:
            scores = restoration_scores(noisy_k - self.truth_k, filled, restored)
        if not is_clear.all():
            lattice = Lattice.of(self.where.target, self.where.points)
            nodes = lattice.rows, lattice.columns, lattice.period, is_clear
            scores |= {"d_m": mean_gap_distance(*nodes), "d_r": random_gap_distance(*nodes)}
        return scores

    def _fields(self, estimates: Estimates, noisy_k: Array, mask: Array) -> dict[str, Array]:
        position = self.reference.scan_position
        error_k, noise_free_k = (
            (noisy_k - self.truth_k)[:, mask],
            self._run(estimates.values_k, None),
        )
        by_position = profile(position[mask], error_k, np.ptp(position) / _SCAN_BINS or 1.0)
        return {
            "lon": self.where.points.lon,
            "lat": self.where.points.lat,
            "x_km": self.where.x_km,
            "y_km": self.where.y_km,
            "truth_k": self.truth_k,
            "estimate_k": noisy_k[0].copy(),
            "noise_free_k": noise_free_k,
            "noise_k": spread_k(noisy_k, noise_free_k),
            "predicted_noise_k": self._run(estimates.stated_noise_k, 0),
            "is_scored": mask,
            "scan_position": by_position[0],
            "scan_rmse_k": by_position[1],
        }
