"""What algorithms are tried on, whether it was simulated or measured."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.jobs.executor import Executor, Failure, Job
from rgbeval.results.cases import Case
from rgbeval.scoring.coast import Coast
from rgbeval.study.estimates import Diagnostic, Estimates, estimate
from rgbeval.study.observations import Observations
from rgbeval.study.points import ScoredPoints
from rgbeval.study.runs import RunValues

ByBand = Mapping[str, Sequence[Estimates]]


@dataclass(frozen=True, eq=False)
class Reference:
    """What one band's estimates are scored against. No algorithm is given any of it.

    `truth_k` has a run without noise for each scene. Each point has a block, from 0, and a
    position across the scan. `add_response` gives a case what its scene shows of the resolution,
    and `coast` gives a scene's coast, if it has one. `truth_of` gives the truth of one surface.
    `quarters` are those of `square_quarters`, where the blocks are squares.
    """

    truth_k: RunValues
    blocks: Array
    scan_position: Array
    add_response: Callable[[Case, Estimates], None]
    coast: Callable[[str], Coast | None] = lambda _: None
    truth_of: Callable[[str], RunValues] | None = None
    quarters: Array | None = None


@dataclass(frozen=True, eq=False)
class Experiment:
    """Every run and band under one region, set of faults and look, on one target.

    The mappings are by band. `products` are estimates that other software has made already.
    Each of the `retrievals` gives its cases, and `state` the fields of a scene for the report.
    Samples that a hold-out `has_blurred` are not checked against the coasts: their truth is as
    wrongly pointed, and as much wider than stated, as they are.
    """

    conditions: Mapping[str, str]
    where: ScoredPoints
    observations: Mapping[str, Observations]
    references: Mapping[str, Reference]
    diagnostics: Sequence[Diagnostic] = ()
    products: Mapping[str, Sequence[Estimates]] = field(default_factory=dict)
    retrievals: "Sequence[Callable[[Experiment, ByBand, ByBand], Iterator[Case]]]" = ()
    state: Callable[[str], Mapping[str, Array]] | None = None
    has_blurred: bool = False

    def jobs(self, algorithms: Sequence[Algorithm], *, sharing: bool = False) -> list[Job]:
        """One for each band and algorithm."""
        if self.has_blurred:
            algorithms = [each.with_origin(keeps_beams=True) for each in algorithms]
        return [
            partial(estimate, each, own.for_algorithm(each), self.where, self.diagnostics, sharing)
            for own in self.observations.values()
            for each in algorithms
        ]

    def estimates(
        self, algorithms: Sequence[Algorithm], results: Sequence[Estimates | Failure]
    ) -> dict[str, list[Estimates]]:
        """By band: the results of those jobs, failures among them, and then the products."""
        pairs = product(self.observations.items(), algorithms)
        found: dict[str, list[Estimates]] = {band: [] for band in self.observations}
        for ((band, given), each), result in zip(pairs, results, strict=True):
            made = Estimates.of(each, result.reason) if isinstance(result, Failure) else result
            if known := _extra_information(each, given.for_algorithm(each)):
                for scene in given.measured.noisy_scenes:
                    made.scores.setdefault(scene, {})["extra_information"] = known
            found[band].append(made)
        return {band: [*own, *self.products.get(band, ())] for band, own in found.items()}


def regridded(
    experiments: Iterable[Experiment],
    algorithms: Sequence[Algorithm],
    executor: Executor,
    *,
    sharing: bool = False,
) -> Iterator[tuple[Experiment, dict[str, list[Estimates]]]]:
    """Each experiment with the estimates of all its bands. `sharing` is as in `estimate`."""
    batches = (
        (each, f"Regridding to {each.where.name.label}", each.jobs(algorithms, sharing=sharing))
        for each in experiments
    )
    for experiment, results in executor.batches(batches):
        yield experiment, experiment.estimates(algorithms, results)


def _extra_information(algorithm: Algorithm, given: Observations) -> str:
    """An algorithm that takes whatever bands there are knows nothing more where there are none."""
    has_more = given.other_bands or given.auxiliaries or algorithm.reads_land_mask
    return algorithm.extra_information if has_more or algorithm.wanted_bands != "all" else ""
