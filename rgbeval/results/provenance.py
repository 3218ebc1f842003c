"""The record of a run: what was assessed, with which software and on what."""

import platform
import shlex
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rgbeval.core.settings import as_list
from rgbeval.core.threads import thread_count
from rgbeval.core.version import __version__
from rgbeval.earth.file_truth import FileTruth
from rgbeval.geo.region import Region
from rgbeval.instruments.swath import Swath
from rgbeval.jobs.code import versions
from rgbeval.physics.state import QUANTITIES
from rgbeval.results.cases import Case
from rgbeval.scenario.fault_sets import fault_words
from rgbeval.scenario.keys import HoldoutKeys
from rgbeval.scenario.retrieving import lacking
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenario.simulation import Simulation
from rgbeval.simulator.faults import Faults

RUN_FORMAT = 1


def run_record(
    scenario: Scenario, description: dict[str, Any], resolved: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """The contents of run.json."""
    keys = scenario.keys
    words = ["rgbeval", "run", scenario.source or "run.json"]
    files = as_list(keys.holdout.file or []) if keys.holdout else []
    if all(Path(file).is_absolute() for file in files):
        words += [word for file in files for word in ("--l1b", file)]
    return {
        "format": RUN_FORMAT,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": shlex.join(words),
        "scenario": scenario.resolved(),
        "scenario_folder": str(scenario.folder.absolute()),
        "baseline": scenario.baseline,
        "requirements": list(map(str, keys.requirements)),
        **description,
        "seeds": {
            "seed": keys.seed,
            "realisations": list(range(keys.realisations)),
            "derived_from": ["seed", "scene", "band", "channel", "realisation"],
        },
        "resolved_parameters": list(resolved),
        "versions": {"rgbeval": __version__, **versions()},
        "machine": {
            "system": platform.system(),
            "processor": platform.machine(),
            "threads": thread_count(),
        },
    }


def runtime_threads(cases: Iterable[Case], on_workers: Iterable[int]) -> list[int]:
    """The numbers of threads with which runtimes were measured. Reused cases state their own."""
    notes = {case.note("runtime_note").partition("threads=")[2] for case in cases}
    return sorted({*map(int, filter(None, notes)), *on_workers})


def _withheld(keys: HoldoutKeys) -> str:
    if keys.blur:
        return f"footprints blurred to {keys.blur:g} times their width, and restored"
    return f"{keys.scans} of every {keys.every} scans withheld, and predicted from the others"


def _mapped(region: Region) -> dict[str, Any]:
    return {"place": region.place, "centre": list(region.centre), "size_km": region.size_km}


def band_headings(simulation: Simulation) -> list[str]:
    """Those under which `setup` describes the bands."""
    return [f"Band {band}" for band in simulation.channels]


def region_headings(simulation: Simulation) -> list[str]:
    """Those under which `setup` describes the regions."""
    count = len(simulation.simulators)
    return [f"Region {number}" for number in range(1, count + 1)] if count > 1 else ["Region"]


def describe_simulation(scenario: Scenario) -> dict[str, Any]:
    """`setup` is in words, for the report."""
    simulation, keys = scenario.simulation, scenario.keys
    assert simulation is not None
    first, regions = simulation.first, {}
    setup = {
        "Instrument": first.instrument.name
        + (", through the full Mueller matrix" if first.mueller else "")
    }
    for name, band in zip(band_headings(simulation), simulation.channels, strict=True):
        sampling = first.sampling(band)
        setup[name] = (
            f"{sampling.band.frequency_ghz:g} GHz; beam {first.beam(band).description};"
            f" samples {sampling.spacing.along_scan_km:.2g} km apart on scan lines"
            f" {sampling.spacing.across_scan_km:.2g} km apart,"
            f" each with {sampling.nedt_k:.2f} K of noise"
        )
    for name, simulator in zip(region_headings(simulation), simulation.simulators, strict=True):
        region, distance_km = simulator.region, simulator.track_distance_km
        regions[region.label] = _mapped(region) | {"track_distance_km": round(distance_km, 1)}
        is_drawn = keys.replicates > 1 and "track_offset_km" not in region.model_fields_set
        track = "anywhere in the swath" if is_drawn else f"{distance_km:.0f} km from the track"
        passes = f", and {region.passes} passes in all" * (region.passes > 1)
        setup[name] = f"{region.size_km:g} km square at {region.place}, {track}{passes}"
    for name, labels in (
        ("Scenes", [s.name for s in simulation.scenes]),
        ("Targets", [target.label for target in simulation.target_names]),
        ("Looks", simulation.looks),
        ("Faults", list(map(_described, simulation.faults))),
    ):
        setup[name] = "; ".join(labels)
    if simulation.budget is not None:
        setup["Budget"] = f"Each alone, and all together: {fault_words(simulation.budget.all)}"
    plural = "s" * (keys.realisations > 1)
    setup["Noise"] = f"{keys.realisations} realisation{plural} from seed {keys.seed}"
    if labels := [variant.label for variant in simulation.variants]:
        setup["Variants"] = f"{'; '.join(labels)}. The bands above are those of the first"
    if keys.replicates > 1:
        setup["Replicates"] = f"{keys.replicates}, each another pass over other draws of the scenes"
    setup |= _incidences(simulation) | _retrievals(simulation)
    setup |= {"Hold-out": _withheld(keys.holdout)} if keys.holdout else {}
    return {
        "has_truth": True,
        "setup": setup,
        "regions": regions,
        "categories": scenario.categories,
        "faults": {str(faults.label): fault_words(faults) for faults in simulation.faults},
        "variants": {variant.label: dict(variant.changes) for variant in simulation.variants},
        "instrument": first.instrument.model_dump(mode="json"),
    }


def _described(faults: Faults) -> str:
    """With the sizes that its label does not give."""
    label, sizes = str(faults.label), fault_words(faults)
    assumed = ", assumed sizes" if label.startswith("typical") else ""
    return label if sizes in (label, "") else f"{label}{assumed} ({sizes})"


def _incidences(simulation: Simulation) -> dict[str, str]:
    scenes = [scene for scene in simulation.scenes if scene.varies_with_incidence]
    if not scenes:
        return {}
    means = (f"{band} {simulation.first.incidence_deg(band):.1f}°" for band in simulation.channels)
    stated = {scene.name: getattr(scene, "incidence_deg", None) for scene in scenes}
    others = (f"; of {name}, at {deg:g}°" for name, deg in stated.items() if deg is not None)
    return {"Incidence": f"The truth is at each band's mean ({', '.join(means)}){''.join(others)}"}


def _retrievals(simulation: Simulation) -> dict[str, str]:
    described, is_misled = {}, any(faults.ancillary for faults in simulation.faults)
    for retrieval, channels in simulation.retrievals:
        read = ", ".join(
            f"band {band} ({', '.join(own).upper()})" for band, own in channels.items()
        )
        given = ", ".join(
            QUANTITIES[name].title.lower() if name in QUANTITIES else name
            for name in retrieval.given
        )
        files = [
            f". The file of {scene.name} is its own truth of the state, at"
            f" {scene.truth_incidence_deg(simulation.first.view(scene, next(iter(channels)))):g}°"
            for scene in simulation.scenes
            if isinstance(scene, FileTruth) and not lacking(scene, retrieval)
        ]
        described[f"Retrieval {retrieval.name}"] = (
            f"From {read}; {retrieval.description}. It is given the true {given}"
            + (", but for the errors among the faults" if is_misled else "")
            + "".join(files)
        )
    return described


def describe_measured(
    keys: HoldoutKeys, bands: Sequence[Swath], label: str, shown: Region
) -> dict[str, Any]:
    """As `describe_simulation`."""
    names, count = bands[0].sources, sum(own.lon.size for own in bands)
    files = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
    setup = {
        "Data": f"{files}: {count:,} valid samples",
        "Beam": "; ".join(own.beam.description if own.beam else "not known" for own in bands),
        "Hold-out": _withheld(keys),
        "Region": label,
    }
    kind, other = ("blurring", "withheld scans") if keys.blur else ("withheld scans", "blur = 2.5")
    trust = (
        f"There is no truth here: this ranking is from {kind}. In simulation, such a ranking has a"
        " rank correlation of 0.6 to 0.9 with the true one. It tells the methods that model"
        " footprints from those that do not, and is only a rough guide among them. It hardly sees"
        f" amplified noise, so do not tune smoothing on it. Run it with {other} too. If the two"
        " disagree, follow blurring for cells finer than the footprint and withheld scans for wider"
        " ones, and settle it on a simulated truth."
    )
    return {"has_truth": False, "setup": setup, "trust": trust, "regions": {label: _mapped(shown)}}
