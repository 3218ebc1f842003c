"""A scenario's simulation, as experiments."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from rgbeval.core.types import Array
from rgbeval.earth.scene import Earth
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.geo.plane import LocalPlane
from rgbeval.jobs.executor import Executor, needed
from rgbeval.physics.state import QUANTITIES
from rgbeval.scenario.probes import DIRECTIONS, probes_of
from rgbeval.scenario.replicates import Replicate, is_first, replicates_of
from rgbeval.scenario.scenario import Scenario
from rgbeval.scoring.intervals import square_quarters
from rgbeval.study.band_pass import BandPass, Trial
from rgbeval.study.diagnostics import add_costs, add_effective_footprint, add_stated_errors
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.holdout import withheld
from rgbeval.study.observations import Observations, with_needs
from rgbeval.study.points import in_look, points_in_region
from rgbeval.study.products import read_products
from rgbeval.study.responses import add_response
from rgbeval.study.retrieved import RetrievalTruth
from rgbeval.study.truth import SceneTruth

# By look: the truth on each target.
ByLook = dict[str, list[SceneTruth]]
# A replicate's labels, each band's pass, and its truths.
_Flight = tuple[Mapping[str, str], dict[str, BandPass], ByLook]


class SimulatedExperiments:
    """One for each region, variant, replicate, set of faults, look and target.

    Each pass is simulated when it is needed. Resolution is measured in these `directions`.
    """

    def __init__(
        self, scenario: Scenario, executor: Executor, directions: Sequence[str] = DIRECTIONS
    ) -> None:
        assert scenario.simulation is not None
        self._scenario, self._simulation = scenario, scenario.simulation
        self._executor, self._directions = executor, directions
        # Before any work, so that a region which misses a grid, or a bad product, is refused now.
        simulation, count = self._simulation, scenario.keys.replicates
        self._replicates = [
            ({"variant": variant, "replicate": replicate.label}, replicate)
            for variant, simulator in simulation.designs
            for replicate in replicates_of(simulator, simulation.scenes, simulation.bands, count)
        ]
        self._truths = [self._truths_in(replicate) for _, replicate in self._replicates]
        first = next(iter(self._truths[0].values()))
        self._products = read_products(scenario, [truth.where for truth in first])

    def __iter__(self) -> Iterator[Experiment]:
        realisations = (*range(self._scenario.keys.realisations), None)
        flights = (
            self._flight(number, [Trial("", faults, realisations)], is_plain=False)
            for number, faults in product(range(self.pass_count), self._simulation.faults)
        )
        for passes, seen, labels, truths in self._seen(flights):
            yield from self._experiments(passes, seen, labels, truths)

    @property
    def pass_count(self) -> int:
        """That of the regions, variants and replicates."""
        return len(self._replicates)

    def of_trials(
        self, number: int, trials: Sequence[Trial]
    ) -> Iterator[tuple[Experiment, SceneTruth]]:
        """For one pass, without probes: those of each look and target, and their truths."""
        flight = self._flight(number, trials, is_plain=True)
        for passes, seen, labels, truths in self._seen([flight]):
            for truth in truths:
                references = {band: self._reference(truth, own) for band, own in passes.items()}
                yield Experiment(_conditions(labels, passes), truth.where, seen, references), truth

    def _seen(
        self, flights: Iterable[_Flight]
    ) -> Iterator[
        tuple[dict[str, BandPass], dict[str, Observations], dict[str, str], list[SceneTruth]]
    ]:
        batches = (
            (
                own,
                f"Simulating {', '.join(own[1])}",
                [j for each in own[1].values() for j in each.jobs],
            )
            for own in flights
        )
        for (labels, passes, by_look), results in self._executor.batches(batches):
            found = map(needed, results)
            observed = {band: self._observed(own, found) for band, own in passes.items()}
            for look, truths in by_look.items():
                seen = {band: _in_look(own, look) for band, own in observed.items()}
                yield passes, seen, {**labels, "look": look}, truths

    def _truths_in(self, replicate: Replicate) -> ByLook:
        """A grid's cells and their truth are the same in all looks."""
        simulation, simulator, made = self._simulation, replicate.simulator, {}
        by_look: ByLook = {look: [] for look in simulation.looks}
        for look, (number, target) in product(by_look, enumerate(simulation.targets)):
            key = number, look if isinstance(target, str) else "both"
            if key not in made:
                where = points_in_region(simulator, target, key[1])
                made[key] = SceneTruth(simulator, replicate.scenes, where, self._executor)
                made[key].of(*next(iter(simulation.channels.items())))
            by_look[look].append(made[key])
        return by_look

    def _flight(self, number: int, trials: Sequence[Trial], *, is_plain: bool) -> _Flight:
        """A plain one has no probes of the resolution."""
        (labels, replicate), by_look = self._replicates[number], self._truths[number]
        reach_km = max(truth.where.target.reach_km for truth in by_look[self._simulation.looks[0]])
        perfect, scenes, passes = replicate.simulator, replicate.scenes, {}
        simulator = replace(perfect, faults=trials[0].faults)
        for band in self._simulation.channels:
            probes = {} if is_plain else probes_of(perfect, band, scenes, self._directions)
            passes[band] = BandPass.of(
                self._scenario, simulator, scenes, self._executor, probes, reach_km, band, trials
            )
        return labels, passes, by_look

    def _observed(self, flown: BandPass, seen_k: Iterator[Array]) -> Observations:
        scored = self._simulation.channels[flown.geometry.band]
        observations = replace(flown.observations(seen_k), scored=scored, simulator=flown.simulator)
        return with_needs(observations, self._scenario.algorithms, flown, self._scenario.folder)

    def _experiments(
        self,
        passes: Mapping[str, BandPass],
        seen: Mapping[str, Observations],
        labels: Mapping[str, str],
        truths: Sequence[SceneTruth],
    ) -> Iterator[Experiment]:
        simulator, conditions = next(iter(passes.values())).simulator, _conditions(labels, passes)
        region, ancillary = simulator.region, simulator.faults.ancillary
        if (keys := self._scenario.keys.holdout) is not None:
            for observations in seen.values():
                yield withheld(
                    keys, conditions, replace(observations, simulator=None), region, scored=region
                )
        for truth in truths:
            references = {band: self._reference(truth, own) for band, own in passes.items()}
            # Products are of the first conditions, which are also the first to come here.
            products = self._products.pop(truth.where.name, {})
            # These take several more regriddings, and hardly differ between replicates.
            costly = add_costs, add_effective_footprint
            diagnostics = costly if is_first(conditions) else (add_stated_errors,)
            retrievals = [
                RetrievalTruth(*own, truth, ancillary).cases for own in self._simulation.retrievals
            ]
            yield Experiment(
                conditions,
                truth.where,
                seen,
                references,
                diagnostics,
                products,
                retrievals,
                partial(_state_fields, truth),
            )

    def _reference(self, truth: SceneTruth, flown: BandPass) -> Reference:
        band, where = flown.geometry.band, truth.where
        widest_km = max(*truth.simulator.beam(band).footprint_km, where.target.size_km)
        size_km = truth.simulator.region.size_km
        quarters = square_quarters(where.x_km, where.y_km, size_km, widest_km)
        blocks = quarters // 4
        coast = partial(truth.coast, self._scenario.keys, band, blocks)
        return Reference(
            truth.of(band, self._simulation.channels[band]),
            blocks,
            _from_track_km(truth),
            partial(add_response, truth, flown.probes, coast),
            coast,
            partial(truth.of, band, self._simulation.channels[band]),
            quarters,
        )


def _conditions(labels: Mapping[str, str], passes: Mapping[str, BandPass]) -> dict[str, str]:
    simulator = next(iter(passes.values())).simulator
    return {**labels, "region": str(simulator.region.label), "faults": str(simulator.faults.label)}


def _state_fields(truth: SceneTruth, name: str) -> dict[str, Array]:
    """Of the scene of that name, if it is an earth: those that vary, where their surface is."""
    scene = next(scene for scene in truth.scenes if scene.name == name)
    if not isinstance(scene, Earth):
        return {}
    state, fields = truth.state(scene), {}
    for key in (key for key in QUANTITIES if key in state):
        is_there = sum(state[surface] for surface in QUANTITIES[key].surfaces) > 0.01
        if (shown := state[key][is_there & np.isfinite(state[key])]).size and np.ptp(shown) > 1e-4:
            fields[f"state_{key}"] = np.where(is_there, state[key], np.nan)
    return fields


def _in_look(observations: Observations, look: str) -> Observations:
    if look == "both":
        return observations
    return replace(observations.select(in_look(observations.geometry, look)), one_look=True)


def _from_track_km(truth: SceneTruth) -> Array:
    """To the right of the ground track, which is taken as straight across the region."""
    overpass, points = truth.simulator.overpass, truth.where.points
    lon, lat = map(float, geodetic(overpass.state(0.0)[0])[:2])
    plane = LocalPlane(lon, lat, overpass.heading_deg(lon, lat))
    return plane.from_lon_lat(points.lon, points.lat)[0]
