"""The commands that simulate, score and check. Each imports what it needs as it runs."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from rgbeval.cli.options import (
    FAILED,
    Assignments,
    Fresh,
    OutputFile,
    OutputFolder,
    ScenarioName,
    Scheduler,
    Workers,
    assignments,
)
from rgbeval.cli.terminal import working


def run(
    scenario: ScenarioName,
    output: OutputFolder = None,
    l1b: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A hold-out's measured file or folder; repeat it."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
) -> None:
    """Score the algorithms of a scenario, and write its report. A stopped run resumes."""
    with working():
        from rgbeval.api import studies
        from rgbeval.cli.tables import print_scores
        from rgbeval.results.verdict import requirements_are_met
        from rgbeval.scenario.scenario import Scenario

        loaded = Scenario.load(scenario, l1b or None)
        folder = output or Path("reports", loaded.name)
        results = studies.run(loaded, folder, workers=workers, scheduler=scheduler, fresh=fresh)
    print_scores(results)
    if trust := results.record.get("trust"):
        typer.echo(trust)
    if (trials := results.record["trials"])["reused"]:
        typer.echo(f"{trials['reused']} of {trials['all']} regriddings came from the cache.")
    typer.echo(f"Report: {folder / 'report.html'}")
    is_met = requirements_are_met(results.every_case)
    if not (is_met and all(case.is_ok for case in results.every_case)):
        raise typer.Exit(FAILED)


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


def compare(
    base: Annotated[
        Path,
        Argument(metavar="BASE", help="The run, product or folder of products to keep up with."),
    ],
    new: Annotated[Path, Argument(metavar="NEW", help="The one to judge.")],
    tolerance: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=AMOUNT",
            help="For accuracy, bias, resolution, response, noise, coverage or runtime: 5%, or 0.1."
            " For products: bias, rms, max or coverage.",
        ),
    ] = None,
    runtime: Annotated[bool, Option("--runtime", help="Judge the runtime too.")] = False,
    markdown: Annotated[Path | None, Option(metavar="FILE", help="For a pull request.")] = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="JUnit XML, for CI.")] = None,
    variable: Annotated[
        list[str] | None, Option(metavar="NAME", help="Judge only this variable of the products.")
    ] = None,
    maps: Annotated[
        Path | None, Option("--map", metavar="PICTURE", help="Draw where the products differ.")
    ] = None,
) -> None:
    """The regression gate: exit with 1 if a case is worse, or if two products differ."""
    with working():
        from rgbeval.api import studies
        from rgbeval.cli.tables import print_comparison
        from rgbeval.report.gate import write_gate

        given = assignments(tolerance, "--tolerance")
        names = [name for listed in variable or [] for name in listed.split(",")]
        comparison = studies.compare(
            base, new, tolerances=given, runtime=runtime, variables=names, maps=maps
        )
        write_gate(comparison, markdown, junit, runs=(base, new))
    print_comparison(comparison)
    if not comparison.passed:
        raise typer.Exit(FAILED)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run.")]) -> None:
    """Rebuild a run's report and summary from its stored results."""
    with working():
        from rgbeval.report.run_folder import read_run_folder, write_documents

        write_documents(folder, read_run_folder(folder))
    typer.echo(f"Report: {folder / 'report.html'}")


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


def check_algorithm(
    name: Annotated[
        str, Argument(metavar="ALGORITHM", help="A name, FILE.py[:NAME], or SCENARIO.toml[:LABEL].")
    ],
    settings: Assignments = None,
) -> None:
    """Test an algorithm against what every algorithm must do."""
    with working():
        from rgbeval.api import contract
        from rgbeval.cli.tables import print_checks

        checks = contract.check_algorithm(name, assignments(settings))
    print_checks(checks)
    if not checks.passed.all():
        raise typer.Exit(FAILED)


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
