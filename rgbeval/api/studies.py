"""`run`, `open_run` and `simulate`."""

from pathlib import Path

from rgbeval.api.granules import File
from rgbeval.core.errors import InputError, look_up
from rgbeval.core.outputs import check_output
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath
from rgbeval.io.l1b import write_l1b
from rgbeval.study.cases import Results
from rgbeval.study.granule import EXTENTS, simulate_granule
from rgbeval.study.running import run_study
from rgbeval.study.scenario import Scenario, ScenarioSource


def run(
    scenario: ScenarioSource | Scenario, output: File | None = None, *, l1b: File | None = None
) -> Results:
    """Score a scenario: a file, the name of a shipped one, or a mapping with a file's keys.

    The result's `scores` is a pandas table with one row per case. With `output`, the report and
    the other files of a run are written to that folder. `l1b` replaces a hold-out study's file.
    """
    loaded = (
        scenario
        if isinstance(scenario, Scenario)
        else Scenario.load(scenario, None if l1b is None else Path(l1b))
    )
    if output is None:
        return run_study(loaded)
    from rgbeval.report.run_folder import check_run_folder, write_run_folder

    folder = Path(output).expanduser()
    check_run_folder(folder)
    results = run_study(loaded)
    write_run_folder(folder, results)
    return results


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
