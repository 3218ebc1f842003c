"""A scenario's simulation, as experiments."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

from rgbeval.core.types import Array
from rgbeval.geo.ellipsoid import geodetic
from rgbeval.geo.plane import LocalPlane
from rgbeval.jobs.executor import Executor, Job, needed
from rgbeval.scenario.probes import DIRECTIONS, probes_of
from rgbeval.scenario.scenario import Scenario
from rgbeval.scoring.intervals import square_blocks
from rgbeval.simulator.simulator import Simulator
from rgbeval.study.band_pass import BandPass
from rgbeval.study.diagnostics import add_costs, add_effective_footprint
from rgbeval.study.experiment import Experiment, Reference
from rgbeval.study.holdout import withheld
from rgbeval.study.observations import Observations, with_needs
from rgbeval.study.points import in_look, points_in_region
from rgbeval.study.products import read_products
from rgbeval.study.responses import add_response
from rgbeval.study.truth import SceneTruth

# By look: the truth on each target.
ByLook = dict[str, list[SceneTruth]]


class SimulatedExperiments:
    """One for each region, set of faults, look and target. Each pass is simulated when needed.

    Resolution is measured in these `directions`.
    """

    def __init__(
        self, scenario: Scenario, executor: Executor, directions: Sequence[str] = DIRECTIONS
    ) -> None:
        assert scenario.simulation is not None
        self._scenario, self._simulation = scenario, scenario.simulation
        self._executor, self._directions = executor, directions
        # Before any work, so that a region which misses a grid, or a bad product, is refused now.
        self._truths = list(map(self._truths_in, self._simulation.simulators))
        first = next(iter(self._truths[0].values()))
        self._products = read_products(scenario, [truth.where for truth in first])

    def __iter__(self) -> Iterator[Experiment]:
        for (passes, by_look), results in self._executor.batches(self._batches()):
            observed = {
                band: self._observed(own, needed(result))
                for (band, own), result in zip(passes.items(), results, strict=True)
            }
            for look, truths in by_look.items():
                seen = {band: _in_look(own, look) for band, own in observed.items()}
                yield from self._experiments(passes, seen, look, truths)

    def _truths_in(self, simulator: Simulator) -> ByLook:
        """A grid's cells and their truth are the same in all looks."""
        simulation, made = self._simulation, {}
        by_look: ByLook = {look: [] for look in simulation.looks}
        for look, (number, target) in product(by_look, enumerate(simulation.targets)):
            key = number, look if isinstance(target, str) else "both"
            if key not in made:
                where = points_in_region(simulator, target, key[1])
                made[key] = SceneTruth(simulator, where, self._executor)
                made[key].of(simulation.scenes, *next(iter(simulation.channels.items())))
            by_look[look].append(made[key])
        return by_look

    def _batches(self) -> Iterator[tuple[tuple[dict[str, BandPass], ByLook], str, list[Job]]]:
        simulation = self._simulation
        regions = zip(simulation.simulators, self._truths, strict=True)
        for (perfect, by_look), faults in product(regions, simulation.faults):
            reach_km = max(truth.where.target.reach_km for truth in by_look[simulation.looks[0]])
            simulator, passes = replace(perfect, faults=faults), {}
            for band in simulation.channels:
                probes = probes_of(perfect, band, simulation.scenes, self._directions)
                passes[band] = BandPass.of(
                    self._scenario, simulator, self._executor, probes, reach_km, band
                )
            label = f"Simulating {', '.join(passes)}"
            yield (passes, by_look), label, [own.job for own in passes.values()]

    def _observed(self, flown: BandPass, noise_free_k: Array) -> Observations:
        scored = self._simulation.channels[flown.geometry.band]
        observations = replace(flown.observations(noise_free_k), scored=scored)
        return with_needs(observations, self._scenario.algorithms, flown, self._scenario.folder)

    def _experiments(
        self,
        passes: Mapping[str, BandPass],
        seen: Mapping[str, Observations],
        look: str,
        truths: Sequence[SceneTruth],
    ) -> Iterator[Experiment]:
        simulator = next(iter(passes.values())).simulator
        region, faults = simulator.region, simulator.faults
        conditions = {"look": look, "region": str(region.label), "faults": str(faults.label)}
        if (keys := self._scenario.keys.holdout) is not None:
            for observations in seen.values():
                yield withheld(keys, conditions, observations, region, scored=region)
        for truth in truths:
            references = {band: self._reference(truth, own) for band, own in passes.items()}
            # Products are of the first conditions, which are also the first to come here.
            products = self._products.pop(truth.where.name, {})
            diagnostics = add_costs, add_effective_footprint
            yield Experiment(conditions, truth.where, seen, references, diagnostics, products)

    def _reference(self, truth: SceneTruth, flown: BandPass) -> Reference:
        scenes, band, where = self._simulation.scenes, flown.geometry.band, truth.where
        widest_km = max(*truth.simulator.beam(band).footprint_km, where.target.size_km)
        return Reference(
            truth.of(scenes, band, self._simulation.channels[band]),
            square_blocks(where.x_km, where.y_km, truth.simulator.region.size_km, widest_km),
            _from_track_km(truth),
            partial(add_response, truth, {scene.name: scene for scene in scenes}, flown.probes),
        )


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
