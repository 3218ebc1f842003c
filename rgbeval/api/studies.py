"""`run`, `compare`, `open_run` and `simulate`."""

from collections.abc import Mapping
from pathlib import Path

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.outputs import check_output
from rgbeval.gate.comparison import Comparison, StoredRun, compare_runs
from rgbeval.gate.rules import rules_with
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import File
from rgbeval.io.l1b import write_l1b
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.results.cases import Results
from rgbeval.scenario.scenario import Scenario, ScenarioSource
from rgbeval.study.granule import EXTENTS, simulate_granule
from rgbeval.study.pipeline import run_study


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

    A mapping may hold scenes and algorithms as objects. It returns results whose `scores` is a
    pandas table with one row per case, and with columns that end in their units.

    output: the folder for the report and the other files of a run. Work that was finished there
        before is taken from its cache, unless `fresh`.
    l1b: replaces a hold-out study's file.
    workers, scheduler: start so many local Dask workers, or join the cluster at this address.

    >>> scene = rgbeval.make_scene("sine", wavelength_km=200)
    >>> results = rgbeval.run(scenario | {"scenes": [scene], "algorithms": ["nn", "ids"]})
    >>> list(results.scores.algorithm), bool((results.scores.rmse_k < 15).all())
    (['nn', 'ids'], True)
    """
    where = ExecutorChoice(workers, scheduler)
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
    """The regression gate on two run folders. It returns `passed`, and a table of `changes`.

    tolerances: by `accuracy`, `resolution`, `response`, `noise`, `coverage` or `runtime`; "5%" of
        the base's score, or a number in the score's unit.
    runtime: whether to judge that too.

    >>> before, after = (rgbeval.run(scenario, folder) for folder in ("before", "after"))
    >>> rgbeval.compare("before", "after", tolerances={"accuracy": "1%"}).passed
    True
    """
    rules = rules_with(tolerances or {}, runtime=runtime)
    before, after = (StoredRun.read(Path(folder).expanduser()) for folder in (base, new))
    return compare_runs(before, after, rules)


def open_run(folder: File) -> Results:
    """Returns the results that a run left in a folder, with the same columns and units.

    >>> results = rgbeval.run(scenario, "study")
    >>> list(rgbeval.open_run("study").scores.algorithm)
    ['ids']
    """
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

    Of several passes it returns the first. The second is written to `NAME_pass2.nc`, and so on.

    band: the one to return, which may be left out if there is no other or a file is written.
    extent: `scans` gives every sample a value, and `region` those in and around the region;
        `auto` takes whole scans for bands of up to 200,000 samples.

    Returns a `Swath` whose values are in kelvin, with noise. The scenario is given as in `run`.

    >>> flat = rgbeval.make_scene("uniform", value=200)
    >>> swath = rgbeval.simulate(scenario | {"scenes": [flat]}, extent="region")
    >>> round(np.nanmean(swath.values["bt_h"]))
    200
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
    passes, title = simulation.first.passes, f"{loaded.title}: scene {simulation.scenes[0].name}"
    paths = [path, *(path.with_stem(f"{path.stem}_pass{n + 1}") for n in range(1, len(passes)))]
    for own in paths:
        check_output(own, [loaded.path] if loaded.path else [])
    for number in reversed(range(len(passes))):
        swaths = [simulate_granule(loaded, name, extent, number) for name in bands]
        write_l1b(paths[number], passes[number], swaths, title)
    return swaths[bands.index(returned)]
