"""`run`, `compare`, `open_run` and `simulate`."""

from collections.abc import Mapping
from pathlib import Path

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.outputs import check_output
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import File
from rgbeval.io.l1b import write_l1b
from rgbeval.study.cases import Results
from rgbeval.study.gate.comparison import Comparison, Run, compare_runs
from rgbeval.study.gate.rules import rules_with
from rgbeval.study.granule import EXTENTS, simulate_granule
from rgbeval.study.jobs.cache import Cache
from rgbeval.study.jobs.choice import Where
from rgbeval.study.running import run_study
from rgbeval.study.scenario import Scenario, ScenarioSource


def run(
    scenario: ScenarioSource | Scenario,
    output: File | None = None,
    *,
    l1b: File | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Results:
    """Score a scenario: a file, the name of a shipped one, or a mapping with a file's keys.

    The result's `scores` is a pandas table with one row per case.

    output: the folder for the report and the other files of a run. Work that was finished there
        before is taken from its cache, unless `fresh`.
    l1b: replaces a hold-out study's file.
    workers, scheduler: start so many local Dask workers, or join the cluster at this address.
    """
    where = Where(workers, scheduler)
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario, None if l1b is None else Path(l1b))
    if output is None:
        return run_study(scenario, where)
    from rgbeval.report.run_folder import check_run_folder, write_run_folder

    folder = Path(output).expanduser()
    check_run_folder(folder)
    cache = Cache(folder, fresh=fresh)
    results = run_study(scenario, where, cache)
    write_run_folder(folder, results)
    cache.prune()
    return results


def compare(
    base: File,
    new: File,
    *,
    tolerances: Mapping[str, str | float] | None = None,
    runtime: bool = False,
) -> Comparison:
    """The regression gate on two run folders. The result has `passed`, and a table of `changes`.

    tolerances: by `accuracy`, `resolution`, `noise`, `coverage` or `runtime`; "5%" of the base's
        score, or a number in the score's unit.
    runtime: whether to judge that too.
    """
    rules = rules_with(tolerances or {}, runtime=runtime)
    before, after = (Run.read(Path(folder).expanduser()) for folder in (base, new))
    return compare_runs(before, after, rules)


def open_run(folder: File) -> Results:
    """The results that a run left in a folder."""
    from rgbeval.report.run_folder import read_run_folder

    return read_run_folder(Path(folder).expanduser())


def simulate(
    scenario: ScenarioSource,
    output: File | None = None,
    *,
    band: str | None = None,
    extent: str = "auto",
) -> Swath:
    """The L1b of a scenario's first scene. With `output`, all its bands are written to that file.

    band: the one to return, which may be left out if there is no other or a file is written.
    extent: `scans` gives every sample a value, and `region` those in and around the region;
        `auto` takes whole scans for bands of up to 200,000 samples.
    """
    loaded, extent = (
        Scenario.load(scenario),
        look_up("extent", extent, {name: name for name in EXTENTS}),
    )
    if (simulation := loaded.simulation) is None:
        raise InputError(f"{loaded.name}: names measured data, so there is nothing to simulate")
    bands = simulation.bands
    if band is None and output is None and len(simulation.channels) > 1:
        raise InputError(f"the scenario has the bands {', '.join(bands)}: name one")
    returned = bands[0] if band is None else match_band(band, bands, "scenario")
    if output is None:
        return simulate_granule(loaded, returned, extent)
    path = Path(output).expanduser()
    check_output(path, [loaded.path] if loaded.path else [])
    swaths = [simulate_granule(loaded, name, extent) for name in bands]
    write_l1b(path, simulation.first, swaths, f"{loaded.title}: scene {simulation.scenes[0].name}")
    return swaths[bands.index(returned)]
