"""Channels that can share a plan, and one tile's plan applied to them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.ancillary import POSITION_ATTRIBUTES
from rgbeval.engine.noise import DrawnNoise, Noise, WeightedNoise
from rgbeval.engine.results import companion
from rgbeval.engine.scales import typical
from rgbeval.engine.statistics import ChannelStatistics
from rgbeval.engine.tile_plans import ImagePlan, LinearPlan, TilePlan
from rgbeval.instruments.swath import Swath


@dataclass(frozen=True, eq=False)
class Group:
    """Channels with the same valid samples and, where that matters, the same relative noise."""

    index: Array
    variance: Array
    names: list[str] = field(default_factory=list)


def group_channels(swath: Swath, usable: Array, weighs_noise: bool) -> dict[bytes, Group]:
    """The channels that have a valid sample, keyed by a digest of what their plan depends on."""
    groups: dict[bytes, Group] = {}
    for name, values in swath.values.items():
        valid = usable & np.isfinite(values)
        if not valid.any():
            continue
        variance = _relative_variance(swath.nedt.get(name) if weighs_noise else None, valid)
        key = hashlib.blake2b(np.packbits(valid).tobytes() + variance.tobytes()).digest()
        if key not in groups:
            index = np.flatnonzero(valid)
            groups[key] = Group(index, np.broadcast_to(variance, index.shape))
        groups[key].names.append(name)
    return groups


def _relative_variance(nedt_k: Array | None, valid: Array) -> Array:
    if nedt_k is None or not any(nedt_k.strides) or not (level_k := typical(nedt_k[valid])) > 0:
        return np.ones(1)
    # The floor keeps a sample that claims no noise from making the equations singular.
    variance = np.maximum(np.nan_to_num(nedt_k[valid] / level_k, nan=1.0) ** 2, 1e-4)
    return np.ones(1) if (variance == 1).all() else variance.astype(np.float64)


@dataclass(frozen=True, eq=False)
class TileResult:
    """A tile's variables at `ids`; for a chain, also its weights and its draws per channel."""

    ids: Array
    variables: dict[str, Array]
    samples: Array
    weights: dict[str, LinearPlan]
    departures_k: dict[str, Array]


class Channels:
    """The data of a group, ready to be put through each tile's plan."""

    def __init__(
        self,
        swath: Swath,
        group: Group,
        algorithm: Algorithm,
        noise: Mapping[str, Noise],
        statistics: Sequence[ChannelStatistics],
        *,
        ancillary: Callable[[LinearPlan], dict[str, Array]] | None,
        carry_noise: bool,
        with_std: bool = False,
    ) -> None:
        self._swath, self._names, self._algorithm = swath, group.names, algorithm
        self._noises = [noise.get(name) for name in group.names]
        self._ancillary, self._carry_noise = ancillary, carry_noise
        self._statistics, self._with_std = statistics, with_std
        self._offsets = np.zeros(len(group.names))
        if algorithm.lowest_value is not None:
            # From the whole swath, because an offset per tile would leave seams.
            lowest = [swath.take(swath.values[name], group.index).min() for name in group.names]
            self._offsets = np.maximum(algorithm.lowest_value - np.array(lowest, np.float64), 0.0)

    def through(self, plan: TilePlan) -> TileResult:
        """Values, noise, counts and flags of every channel at the plan's points."""
        swath = self._swath
        columns = [swath.take(swath.values[name], plan.samples) for name in self._names]
        values = np.column_stack(columns) + self._offsets
        if isinstance(plan, ImagePlan) and not any(self._noises):
            plan = replace(plan, draws=0)  # For a solver that finds its noise with its values.
        estimate = plan.estimate(values, self._statistics)
        if self._carry_noise:  # A solver's own NEDT says nothing of the correlations.
            estimate = replace(estimate, nedt_k=None)
            if isinstance(plan, ImagePlan):  # Nor do probes, which differ from tile to tile.
                plan = replace(plan, sketch=None)
        spreads = plan.spreads(values, self._statistics, estimate, self._noises)
        count = np.diff(plan.linear.weights.indptr).astype(np.int32)
        variables, departures_k = {}, {}
        for channel, (name, spread) in enumerate(zip(self._names, spreads, strict=True)):
            variables[name] = (estimate.values[:, channel] - self._offsets[channel]).astype(
                np.float32
            )
            if spread is not None:
                variance = spread.variance + self._algorithm.pattern_uncertainty_k**2
                variance = np.where(np.isnan(variables[name]), np.nan, variance)
                variables[companion("nedt", name)] = np.sqrt(variance).astype(np.float32)
                if spread.blur_variance is not None:
                    error = np.sqrt(variance + spread.blur_variance)
                    kind = self._algorithm.total_error_kind
                    variables[companion(kind, name)] = error.astype(np.float32)
                if self._carry_noise and spread.departures_k is not None:
                    departures_k[name] = spread.departures_k.astype(np.float32)
            variables[companion("count", name)] = count * np.isfinite(variables[name])
            if self._with_std:
                variables[companion("std", name)] = _std(
                    plan.linear.weights, values[:, channel], estimate.values[:, channel]
                )
            for kind, marks in estimate.flags.items():
                variables[companion(kind, name)] = marks[:, channel].astype(np.int8)
            if estimate.converged is not None:
                flags = np.full(len(count), estimate.converged[channel], np.int8)
                variables[companion("converged", name)] = flags
        if self._ancillary:
            variables |= self._ancillary(plan.linear)
        named = zip(self._names, self._statistics, strict=True)
        weights = {name: plan.noise_weights(own) for name, own in named if self._carry_noise}
        return TileResult(plan.ids, variables, plan.samples, weights, departures_k)

    def carried_noise(self, results: Sequence[TileResult]) -> dict[str, Noise]:
        """The noise of the points, with their correlations, for a further step."""
        if not (self._carry_noise and results):
            return {}
        ids = np.concatenate([result.ids for result in results])
        order = np.argsort(ids)

        @lru_cache(maxsize=1)
        def stacked(*plans: LinearPlan) -> sparse.csr_array:
            blocks = [_over_whole_swath(plan, self._swath.lon.size) for plan in plans]
            return sparse.vstack(blocks, format="csr")[order]

        carried: dict[str, Noise] = {}
        for name, noise in zip(self._names, self._noises, strict=True):
            if name in results[0].departures_k:
                departures_k = np.vstack([result.departures_k[name] for result in results])
                carried[name] = DrawnNoise(ids[order], departures_k[order])
            elif noise is not None and companion("nedt", name) in results[0].variables:
                weights = stacked(*(result.weights[name] for result in results))
                carried[name] = WeightedNoise(ids[order], weights, noise)
        return carried


def _std(weights: sparse.csr_array, samples: Array, points: Array) -> Array:
    """Of each point's samples about its value, by the weights that are positive."""
    shares = np.maximum(weights.data, 0.0)
    squares = (samples[weights.indices] - np.repeat(points, np.diff(weights.indptr))) ** 2
    sums, totals = (np.add.reduceat(own, weights.indptr[:-1]) for own in (shares * squares, shares))
    return np.sqrt(sums / np.where(totals > 0, totals, np.nan)).astype(np.float32)


def _over_whole_swath(plan: LinearPlan, sample_count: int) -> sparse.csr_array:
    arrays = plan.weights.data, plan.samples[plan.weights.indices], plan.weights.indptr
    return sparse.csr_array(arrays, shape=(len(plan.ids), sample_count))


def describe_variables(
    swath: Swath, algorithm: Algorithm, *, with_std: bool = False
) -> dict[str, Mapping[str, Any]]:
    """netCDF attributes of every variable that regridding this swath can give."""
    described: dict[str, Mapping[str, Any]] = {}
    for name in swath.values:
        described[name] = {"long_name": name, **swath.attributes_of(name)}
        described[companion("nedt", name)] = {
            "long_name": f"standard deviation of the noise in {name}",
            "units": described[name].get("units", "K"),
            "method": algorithm.noise_method,
        }
        if algorithm.gives_total_error:
            described[companion(algorithm.total_error_kind, name)] = {
                "long_name": f"standard deviation of the total error in {name}, noise and blur",
                "units": described[name].get("units", "K"),
                "method": f"{algorithm.noise_method}; {algorithm.total_error_scope}",
            }
        described[companion("count", name)] = {"long_name": f"samples in {name}", "units": "1"}
        if with_std:
            described[companion("std", name)] = {
                "long_name": f"standard deviation of the samples about {name}",
                "units": described[name].get("units", "K"),
            }
        if algorithm.needs.surface == "sea":
            described[companion("ice", name)] = {
                "long_name": f"whether {name} is of more than open water",
                "flag_values": np.array([0, 1], np.int8),
                "flag_meanings": "open_water ice_or_rain",
            }
        described[companion("interference", name)] = {
            "long_name": f"whether a sample near {name} was left out as interference",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "none_found sample_left_out",
        }
        described[companion("converged", name)] = {
            "long_name": f"whether the solver of {name} converged",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "not_converged_or_empty converged",
        }
    ancillary = {
        name: {"long_name": name, **item.attributes} for name, item in swath.ancillary.items()
    }
    return described | POSITION_ATTRIBUTES | ancillary
