"""A plan with steps before it, on the scan grid, and after it, on the target."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.backus_gilbert.bg import BackusGilbert
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.local.gaussian import GaussianAnalysis
from rgbeval.engine.noise import Noise
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.steps import recursive, regression, rings
from rgbeval.engine.steps.fields import ORIGINS, NodeValues
from rgbeval.engine.steps.incidence import NormalisingPlan
from rgbeval.engine.steps.keys import names_in
from rgbeval.engine.steps.land import SurfacePlan
from rgbeval.engine.steps.lattice import Lattice
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.instruments.swath import Swath

Noises = Mapping[str, Noise]
# For the steps that have no reach of their own.
_FAR_CELLS = 16


def make_plan(swath: Swath, target: Target, algorithm: Algorithm, **options: Any) -> Plan:
    """A `Plan`, with the algorithm's steps if it has any."""
    algorithm = algorithm.chosen_for(swath, target)
    # In the order in which they get the samples.
    kinds = {
        NormalisingPlan: algorithm.normalises,
        SurfacePlan: algorithm.product_surface != "all",
        SteppedPlan: algorithm.has_steps,
    }
    return _joined(*filter(kinds.get, kinds))(swath, target, algorithm, **options)


@cache
def _joined(*kinds: type[Plan]) -> type[Plan]:
    return type("Plan", kinds, {}) if len(kinds) > 1 else next(iter(kinds), Plan)


@dataclass(frozen=True, eq=False)
class _Nodes:
    points: Points
    lattice: Lattice

    def holding(self, values: Array, noise: Noise | None) -> NodeValues:
        origins = np.zeros(len(values), np.int8)
        return NodeValues(self.points.ids, values.astype(np.float64), noise, origins)

    def of(self, result: Regridded, name: str) -> NodeValues:
        return self.holding(result.at(name, self.points.ids), result.noise.get(name))


class SteppedPlan(Plan):
    """Noise goes through every step with its correlations."""

    def __init__(self, swath: Swath, target: Target, algorithm: Algorithm, **options: Any) -> None:
        self._asked = target
        if isinstance(target, GridTarget) and (steps := names_in(algorithm.steps_after)):
            # So that the cells at a window's border have their neighbours.
            ring = rings.reach(algorithm.ring_sigma or rings.DEFAULT_SIGMA)
            cells = sum(ring if step in ("filter", "restore") else _FAR_CELLS for step in steps)
            target = target.padded(cells)
        super().__init__(swath, target, algorithm, **options)

    def weights(self) -> None:
        return None

    def apply(
        self,
        data: Swath | None = None,
        *,
        noise: Noises | None = None,
        ancillary: bool = True,
        carry_noise: bool = False,
    ) -> Regridded:
        swath, keys = data or self.swath, self.algorithm
        if keys.recursive_noise_k is None and noise == {} and "recursive" in self._all_steps:
            noise = None  # Its gains depend on the noise, so even the values need that.
        noise = self.stated_noise(swath) if noise is None else noise
        lent = self._lent(swath, with_noise=bool(noise)) if keys.fill_band else None
        origins: dict[str, Array] = {}
        if keys.steps_before:
            swath, noise, origins = self._before(swath, noise, lent)
        carry_noise = carry_noise or bool(noise and keys.steps_after)
        result = super().apply(swath, noise=noise, ancillary=ancillary, carry_noise=carry_noise)
        result = self._flagged(result, origins)
        return self._after(swath, result, lent) if keys.steps_after else result

    @property
    def _all_steps(self) -> list[str]:
        return names_in(self.algorithm.steps_before) + names_in(self.algorithm.steps_after)

    @cached_property
    def _samples(self) -> _Nodes:
        target = FootprintTarget(self.swath, self.usable)
        points = target.points_near(self.places, 0.0)
        return _Nodes(points, Lattice.of(target, points))

    def _lent(self, swath: Swath, *, with_noise: bool) -> Regridded:
        """The other band as this one's footprints would see it, under this one's channel names."""
        with blame(f"fill_band = {self.algorithm.fill_band!r}"):
            if (other := swath.auxiliary) is None or not other.values:
                raise InputError("has no values")
            own = {n: n if n in other.values else next(iter(other.values)) for n in swath.values}
            other = replace(
                other,
                values={name: other.values[lent] for name, lent in own.items()},
                nedt={name: other.nedt[lent] for name, lent in own.items() if lent in other.nedt},
            )
            matching = BackusGilbert() if other.beam and self.swath.beam else GaussianAnalysis()
            return Plan(other, FootprintTarget(self.swath, self.usable), matching).apply(
                noise=None if with_noise else {}, ancillary=False, carry_noise=with_noise
            )

    def _before(
        self, swath: Swath, noise: Noises, lent: Regridded | None
    ) -> tuple[Swath, Noises, dict[str, Array]]:
        nodes = self._samples
        fields = {
            name: self._run(
                self.algorithm.steps_before,
                nodes,
                nodes.holding(swath.take(values, nodes.points.ids), noise.get(name)),
                nodes.of(lent, name) if lent else None,
            )
            for name, values in swath.values.items()
        }
        noise = {name: field.noise for name, field in fields.items() if field.noise}
        origins = {name: field.origins for name, field in fields.items()}
        return self._with_values(swath, lambda name: fields[name].values), noise, origins

    def _with_values(self, swath: Swath, at_samples: Callable[[str], Array]) -> Swath:
        values = {name: np.full(swath.shape, np.nan) for name in swath.values}
        for name, array in values.items():
            array.flat[self._samples.points.ids] = at_samples(name)
        return replace(swath, values=values)

    def _flagged(self, result: Regridded, origins: Mapping[str, Array]) -> Regridded:
        """A point has the origin of the sample that is nearest to it."""
        variables, attributes = dict(result.variables), dict(result.attributes)
        points = self.points[np.isin(self.points.ids, result.ids)]
        nearest = self.places.closest(points[np.argsort(points.ids)].verticals, 1)[1][:, 0]
        for name in result.channels:
            own = origins[name][nearest] if origins else np.zeros(len(nearest), np.int8)
            variables[companion("filled", name)] = own * np.isfinite(variables[name])
            attributes[companion("filled", name)] = {
                "long_name": f"how a gap in {name} was filled",
                "flag_values": np.arange(len(ORIGINS), dtype=np.int8),
                "flag_meanings": " ".join(ORIGINS),
            }
            # It is that of the algorithm alone.
            variables.pop(companion(self.algorithm.total_error_kind, name), None)
        return replace(result, variables=variables, attributes=attributes)

    def _cells(self, result: Regridded) -> _Nodes:
        """The points that were filled, and the gaps: those that the swath passed over."""
        reach_km = self.algorithm.gap_reach_km or self.scales.reach_km
        points = self.target.points_near(self.places, max(reach_km, self.algorithm.max_gap_km or 0))
        is_near = self.places.are_near(points.verticals, reach_km)
        points = points[is_near | np.isin(points.ids, result.ids)]
        points = points[np.argsort(points.ids)]
        return _Nodes(points, Lattice.of(self.target, points))

    def _after(self, swath: Swath, result: Regridded, lent: Regridded | None) -> Regridded:
        nodes, others = self._cells(result), {}
        if lent and "fill" in names_in(self.algorithm.steps_after):
            others = self._lent_on(nodes, swath, lent)
        variables = {name: result.at(name, nodes.points.ids) for name in result.variables}
        noise: dict[str, Noise] = {}
        is_filled = np.zeros(len(nodes.points), bool)
        for name in result.channels:
            field = replace(nodes.of(result, name), origins=variables[companion("filled", name)])
            field = self._run(self.algorithm.steps_after, nodes, field, others.get(name))
            variables |= self._variables(name, field)
            noise |= {name: field.noise} if field.noise else {}
            is_filled |= field.is_known
        if isinstance(self._asked, GridTarget):
            is_filled &= self._asked.holds(nodes.points.ids)
        if not is_filled.any():
            raise NothingToRegridError(f"no overlap: no point of {self.target.name} was filled")
        variables = {name: values[is_filled] for name, values in variables.items()}
        return replace(result, ids=nodes.points.ids[is_filled], variables=variables, noise=noise)

    def _lent_on(self, nodes: _Nodes, swath: Swath, lent: Regridded) -> dict[str, NodeValues]:
        """The other band through the same algorithm, so that both have the same resolution.

        Beside a gap an algorithm errs for want of samples. There the other band is given the same
        gaps, or that error would pass for the regression's bias.
        """
        matched = self._with_values(swath, lambda name: lent.at(name, self._samples.points.ids))
        whole = super().apply(matched, noise=lent.noise, ancillary=False, carry_noise=True)
        gappy = {name: own + 0 * swath.values[name] for name, own in matched.values.items()}
        alike = super().apply(replace(swath, values=gappy), noise={}, ancillary=False)
        others = {name: nodes.of(whole, name) for name in swath.values}
        for name, other in others.items():
            values = alike.at(name, other.ids)
            np.copyto(other.values, values, where=np.isfinite(values + other.values))
        return others

    def _variables(self, name: str, field: NodeValues) -> dict[str, Array]:
        variables = {
            name: field.values.astype(np.float32),
            companion("filled", name): field.origins,
        }
        if field.noise:
            variance = field.variance_k2() + self.algorithm.pattern_uncertainty_k**2
            variables[companion("nedt", name)] = np.sqrt(variance).astype(np.float32)
        return variables

    def _run(
        self, steps: str | None, nodes: _Nodes, field: NodeValues, other: NodeValues | None
    ) -> NodeValues:
        keys, lattice = self.algorithm, nodes.lattice
        sigma = keys.ring_sigma or rings.DEFAULT_SIGMA
        for step in names_in(steps) if field.is_known.any() else ():
            if step == "filter":
                field = rings.filtered(field, lattice, sigma)
            elif step == "recursive":
                field = recursive.recursively_filtered(
                    field, lattice, self._noise_k2(field), keys.recursive_correlation
                )
            elif step == "restore":
                field = rings.restored(field, lattice, sigma)
            else:
                assert other is not None
                debias = keys.fill_debias is not False
                field = regression.filled(field, other, nodes.points.verticals, debias=debias)
        return field

    def _noise_k2(self, field: NodeValues) -> Array:
        if given_k := self.algorithm.recursive_noise_k:
            return np.full(len(field.values), given_k**2)
        if np.isnan(variance := field.variance_k2()).all():
            raise InputError(
                "the step recursive needs the noise: give recursive_noise_k, or --nedt and draws"
            )
        return variance
