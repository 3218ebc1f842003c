"""`run`, `compare`, `open_run` and `simulate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.outputs import check_output
from rgbeval.core.settings import as_list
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

if TYPE_CHECKING:
    from rgbeval.gate.products import ProductComparison


def run(
    scenario: ScenarioSource | Scenario,
    output: File | None = None,
    *,
    l1b: File | Sequence[File] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
) -> Results:
    """Simulate a scenario, regrid it with each of its settings, and score them.

    scenario: a file, the name of a shipped one, or a mapping with a file's keys. A mapping may hold
        scenes and algorithms as objects.
    output: the folder for the report and the other files of a run, and for its cache.
    l1b: replaces a hold-out study's files.
    workers, scheduler: start so many local Dask workers, or join the cluster at this address.
    fresh: do all the work again, and take nothing from the cache in `output`.

    Returns `Results`, whose `scores` is a pandas table with one row per case, and with columns that
    end in their units. A case that fails has the reason as its `status`.

    Raises `InputError` for a bad scenario, and names the key and what is allowed.

    >>> scene = rgbeval.make_scene("sine", wavelength_km=200)
    >>> results = rgbeval.run(scenario | {"scenes": [scene], "algorithms": ["nn", "ids"]})
    >>> list(results.scores.algorithm), bool((results.scores.rmse_k < 15).all())
    (['nn', 'ids'], True)
    """
    where = ExecutorChoice(workers, scheduler)
    if not isinstance(scenario, Scenario):
        scenario = Scenario.load(scenario, l1b)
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
    variables: str | Sequence[str] | None = None,
    maps: File | None = None,
) -> "Comparison | ProductComparison":
    """Judge a run or a product against an earlier one. This is the regression gate.

    base, new: two run folders, two products, or two folders of products.
    tolerances: by `accuracy`, `bias`, `resolution`, `response`, `noise`, `coverage` or `runtime`;
        "5%" of the base's score, or a number in the score's unit. For products, by `bias`, `rms`,
        `max` or `coverage`, in each variable's unit.
    runtime: whether to judge that too.
    variables: those of the products to judge; by default all.
    maps: a picture to write, of where the products differ.

    Returns an object with `passed` and a table of `changes`. For products, its `differences` has
    every variable.

    Raises `InputError` if either cannot be read or they cannot be compared, but not if the gate
    fails.

    >>> before, after = (rgbeval.run(scenario, folder) for folder in ("before", "after"))
    >>> rgbeval.compare("before", "after", tolerances={"accuracy": "1%"}).passed
    True
    """
    from rgbeval.gate.products import are_products, compare_products, limits_with

    before, after = (Path(own).expanduser() for own in (base, new))
    if not are_products(before, after):
        if variables or maps:
            raise InputError("variables and maps go with products, and not with run folders")
        rules = rules_with(tolerances or {}, runtime=runtime)
        return compare_runs(StoredRun.read(before), StoredRun.read(after), rules)
    if runtime:
        raise InputError("runtime goes with run folders, and not with products")
    found = compare_products(before, after, limits_with(tolerances or {}), as_list(variables or []))
    if maps is not None:
        from rgbeval.report.differences import write_difference_maps

        write_difference_maps(found, Path(maps).expanduser())
    return found


def open_run(folder: File) -> Results:
    """Read the results of an earlier study.

    folder: the `output` of `run`, from this release or an earlier one.

    Returns the same as `run`, with the same columns and units.

    Raises `InputError` if a file of the folder is missing or damaged.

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
    """Simulate the L1b of a scenario's first scene.

    scenario: as in `run`.
    output: a file for all the bands, in the instrument's own layout. A second pass is written to
        `NAME_pass2.nc`, and so on.
    band: the one to return, which may be left out if there is no other or a file is written.
    extent: `scans` gives every sample a value, and `region` those in and around the region; `auto`
        takes whole scans for bands of up to 200,000 samples.

    Returns the first pass, as a `Swath` whose values are in kelvin, with noise.

    Raises `InputError` for a bad scenario, or one of measured data.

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
