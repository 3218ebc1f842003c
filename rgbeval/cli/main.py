"""The commands. Each imports what it needs when it runs, which keeps `--help` quick."""

import sys
from io import TextIOWrapper
from math import degrees
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from rgbeval.cli.terminal import working
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output
from rgbeval.core.version import __version__

FAILED = 1

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a shipped scenario.")
]
OutputFile = Annotated[Path, Option("--output", "-o", metavar="FILE", help="The file to write.")]
OutputFolder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="By default reports/SCENARIO.")
]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="A parameter of the algorithm.")
]
Workers = Annotated[int | None, Option(metavar="N", help="Work on so many local Dask workers.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask cluster.")]
Fresh = Annotated[bool, Option("--fresh", help="Do again what was finished before.")]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"rgbeval {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate, regrid and score microwave radiometer data.

    Exit status: 0 done, 1 a case, requirement, check or gate failed, 2 bad input.
    """


@app.command()
def run(
    scenario: ScenarioName,
    output: OutputFolder = None,
    l1b: Annotated[
        Path | None, Option(metavar="FILE", help="The measured data of a hold-out study.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
) -> None:
    """Score the algorithms of a scenario, and write its report. A stopped run resumes."""
    with working():
        from rgbeval.api import studies
        from rgbeval.cli.tables import print_scores
        from rgbeval.study.scenario import Scenario
        from rgbeval.study.verdict import verdicts

        loaded = Scenario.load(scenario, l1b)
        folder = output or Path("reports", loaded.name)
        results = studies.run(loaded, folder, workers=workers, scheduler=scheduler, fresh=fresh)
    print_scores(results)
    if (trials := results.record["trials"])["reused"]:
        typer.echo(f"{trials['reused']} of {trials['all']} trials came from the cache.")
    typer.echo(f"Report: {folder / 'report.html'}")
    is_met = all(verdict.meets_requirements for verdict in verdicts(results.cases))
    if not (is_met and all(case.is_ok for case in results.cases)):
        raise typer.Exit(FAILED)


@app.command()
def tune(
    scenario: ScenarioName,
    output: OutputFolder = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
) -> None:
    """Find each algorithm's best setting, and score it on scenes that it was not tuned on."""
    folder = output or Path("reports", Path(scenario).stem)
    with working():
        from rgbeval.api import tuning
        from rgbeval.cli.tables import print_tuning

        outcome = tuning.tune(scenario, folder, workers=workers, scheduler=scheduler, fresh=fresh)
    print_tuning(outcome)
    typer.echo(f"Report: {folder / 'report.html'}")
    if not outcome.passed:
        raise typer.Exit(FAILED)


@app.command()
def compare(
    base: Annotated[Path, Argument(metavar="BASE_DIR", help="The run to keep up with.")],
    new: Annotated[Path, Argument(metavar="NEW_DIR", help="The run to judge.")],
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=AMOUNT",
            help="For accuracy, resolution, noise, coverage or runtime: 5%, or 0.1 in its unit.",
        ),
    ] = None,
    runtime: Annotated[bool, Option("--runtime", help="Judge the runtime too.")] = False,
    markdown: Annotated[Path | None, Option(metavar="FILE", help="For a pull request.")] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="JUnit XML, for CI.")] = None,
) -> None:
    """The regression gate: exit with 1 if a case is worse, has vanished or fails."""
    with working():
        from rgbeval.api import studies
        from rgbeval.cli.tables import print_comparison
        from rgbeval.report.gate import write_gate

        given = _assignments(tolerance, "--tolerance")
        comparison = studies.compare(base, new, tolerances=given, runtime=runtime)
        write_gate(comparison, markdown, junit, runs=(base, new))
    print_comparison(comparison)
    if not comparison.passed:
        raise typer.Exit(FAILED)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]) -> None:
    """Rebuild a run's report and summary from its stored results."""
    with working():
        from rgbeval.report.run_folder import read_run_folder, write_documents

        write_documents(folder, read_run_folder(folder))
    typer.echo(f"Report: {folder / 'report.html'}")


@app.command()
def validate(
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="For the page and the table.")
    ] = Path("reports", "validation"),
) -> None:
    """Recompute closed forms and published results, and exit with 1 if one is missed."""
    with working():
        from rgbeval.api import validating
        from rgbeval.cli.tables import print_validation
        from rgbeval.report.validation import PAGE

        validation = validating.validate(output)
    print_validation(validation)
    typer.echo(f"Page: {output / PAGE}")
    if not validation.passed:
        raise typer.Exit(FAILED)


@app.command("check-algorithm")
def check_algorithm(
    name: Annotated[str, Argument(metavar="ALGORITHM", help="A name, or FILE.py[:NAME].")],
    settings: Assignments = None,
) -> None:
    """Test an algorithm against what every algorithm must do."""
    with working():
        from rgbeval.api import contract
        from rgbeval.cli.tables import print_checks

        checks = contract.check_algorithm(name, _assignments(settings))
    print_checks(checks)
    if not checks.passed.all():
        raise typer.Exit(FAILED)


@app.command()
def simulate(
    scenario: ScenarioName,
    output: OutputFile,
    extent: Annotated[
        str,
        Option(
            metavar="WHICH",
            help="Samples that get values: scans (all), region, or auto (by their number).",
        ),
    ] = "auto",
) -> None:
    """Write the L1b of a scenario's first scene, in the instrument's own layout."""
    with working():
        from rgbeval.api import studies

        studies.simulate(scenario, output, extent=extent)
    typer.echo(f"Wrote {output}")


@app.command()
def regrid(
    files: Annotated[
        list[Path], Argument(metavar="L1B...", help="Granules; by default into one product.")
    ],
    output: OutputFile,
    algorithm: Annotated[
        str, Option(metavar="NAME", help="See `rgbeval list`; or FILE.py[:NAME].")
    ],
    grid: Annotated[
        str | None,
        Option(
            metavar="NAME", help="L1c: a named grid, FILE.toml, or pyresample's FILE.yaml[:AREA]."
        ),
    ] = None,
    window: Annotated[
        tuple[int, int, int, int] | None,
        Option(metavar="ROW0 ROW1 COL0 COL1", help="Part of the grid, inclusive."),
    ] = None,
    to_band: Annotated[
        str | None, Option(metavar="BAND", help="L1r: this band's footprints.")
    ] = None,
    band: Annotated[
        list[str] | None,
        Option("--band", metavar="BAND", help="Repeat it, or list with commas; by default all."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="As h or bt_h; repeat it, or list with commas."),
    ] = None,
    quality: Annotated[
        str, Option(metavar="WHICH", help="SMAP's samples to keep: usable, strict or off.")
    ] = "usable",
    split_looks: Annotated[bool, Option("--split-looks", help="Keep fore and aft apart.")] = False,
    patterns: Annotated[
        Path | None, Option(metavar="DIR", help="Tabulated antenna patterns.")
    ] = None,
    footprint_km: Annotated[
        tuple[float, float] | None,
        Option(metavar="MAJOR MINOR", help="A Gaussian footprint's half-power widths."),
    ] = None,
    nedt: Annotated[float | None, Option(metavar="K", help="The noise of one sample.")] = None,
    settings: Assignments = None,
    via_band: Annotated[
        str | None, Option(metavar="BAND", help="Match these footprints before the grid.")
    ] = None,
    via_algorithm: Annotated[
        str | None, Option(metavar="NAME", help="For that step; by default bg.")
    ] = None,
    via_set: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="A parameter of that step.")
    ] = None,
    each: Annotated[
        bool, Option("--each", help="One product per granule, in the folder given by -o.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
) -> None:
    """Regrid L1b files to a grid or to another band's footprints."""
    with working():
        options = {
            "grid": grid,
            "algorithm": algorithm,
            "window": window,
            "to_band": to_band,
            "band": [name for listed in band or [] for name in listed.split(",")],
            "channels": [name for listed in channel or [] for name in listed.split(",")],
            "quality": quality,
            "split_looks": split_looks,
            "patterns": patterns,
            "footprint_km": footprint_km,
            "nedt_k": nedt,
            "via_band": via_band,
            "via_algorithm": via_algorithm,
            "via_parameters": _assignments(via_set, "--via-set"),
            "parameters": _assignments(settings),
        }
        if each:
            options |= {"workers": workers, "scheduler": scheduler, "fresh": fresh}
        elif workers is not None or scheduler is not None or fresh:
            raise InputError("--workers, --scheduler and --fresh go with --each")
        regrid_files = _regrid_each if each else _regrid_together
        message, is_complete = regrid_files(files, output.expanduser(), options)
    typer.echo(message)
    if not is_complete:
        raise typer.Exit(FAILED)


def _regrid_together(files: list[Path], output: Path, options: dict[str, Any]) -> tuple[str, bool]:
    from rgbeval.api.regridding import plan
    from rgbeval.io.product.netcdf_file import write_product

    check_output(output, [path.expanduser() for path in files])
    product = plan(files, keep=False, **options).product()
    write_product(output, product)
    filled = max(len(layer.ids) for layer in product.layers.values())
    return f"Wrote {output}: {filled:,} points filled on {product.target.name}", True


def _regrid_each(files: list[Path], output: Path, options: dict[str, Any]) -> tuple[str, bool]:
    from rgbeval.api.batches import regrid_each

    statuses = list(regrid_each(files, output, **options).status)
    written, kept = statuses.count("ok"), statuses.count("kept")
    failed = len(statuses) - written - kept
    return f"{output}: {written} written, {kept} up to date, {failed} failed", not failed


def _assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    given = {}
    for text in texts or []:
        key, sign, value = (part.strip() for part in text.partition("="))
        if not (key and sign and value):
            raise InputError(f"{flag} {text!r}: write KEY=VALUE")
        if key in given:
            raise InputError(f"{flag} {key} is given twice")
        given[key] = value
    return given


@app.command(
    add_help_option=False,
    context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
)
def toolbox(context: typer.Context) -> None:
    """Run a configuration of ESA's CIMR RGB toolbox, with its flags, and write its product."""
    with working():
        from rgbeval.cli.toolbox_flags import parse_flags

        configuration, only_shown, tags = parse_flags(context.args)
        from rgbeval.api.toolbox import run_toolbox, toolbox_commands

        if only_shown:
            lines = toolbox_commands(configuration, **tags)
        else:
            output = run_toolbox(configuration, **tags)
            lines = [f"Wrote {output}" if output else "Done; save_to_disk is off"]
    typer.echo("\n".join(lines))


@app.command("convert-pattern")
def convert_pattern(
    h_file: Annotated[Path, Argument(metavar="H.grd", help="The H port's far field on a uv grid.")],
    output: OutputFile,
    v_file: Annotated[
        Path | None, Argument(metavar="[V.grd]", help="The V port's; by default the same.")
    ] = None,
    max_angle_deg: Annotated[
        float | None, Option(metavar="DEG", help="Keep this far from the peak.")
    ] = None,
    beam: Annotated[
        int | None, Option(metavar="N", help="Which of a file's beams, from 1.")
    ] = None,
) -> None:
    """Convert one feed's GRASP grid files to a pattern file for --patterns."""
    with working():
        from rgbeval.io.grasp.conversion import convert_grasp
        from rgbeval.io.pattern_files import write_pattern

        check_output(output, [h_file, v_file or h_file])
        pattern = convert_grasp(h_file, v_file, max_angle_deg, beam)
        write_pattern(output, pattern)
    typer.echo(
        "Wrote {}: a beam {:.3g} x {:.3g} degrees wide".format(
            output, *map(degrees, pattern.widths_rad)
        )
    )


@app.command("list")
def list_names(
    topic: Annotated[
        str | None,
        Argument(metavar="[TOPIC]", help="algorithms, grids, instruments, scenes or scenarios."),
    ] = None,
) -> None:
    """Show the algorithms and their parameters, grids, instruments, scenes and scenarios."""
    with working():
        from rgbeval.cli.tables import print_catalogue

        print_catalogue(topic)


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A label must not end a run on an ASCII terminal.
    app(prog_name="rgbeval")
