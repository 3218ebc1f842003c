"""The commands that work on L1b and pattern files. Each imports what it needs as it runs."""

from collections import Counter
from collections.abc import Mapping
from math import degrees
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from rgbeval.cli.options import (
    FAILED,
    Assignments,
    Fresh,
    OutputFile,
    Scheduler,
    Workers,
    assignments,
)
from rgbeval.cli.terminal import plain_console, plain_table, working
from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output

# How files are read.
Bands = Annotated[
    list[str] | None,
    Option("--band", metavar="BAND", help="Repeat it, or list with commas; by default all."),
]
Channels = Annotated[
    list[str] | None,
    Option("--channel", metavar="NAME", help="As h or bt_h; repeat it, or list with commas."),
]
Quality = Annotated[
    str, Option(metavar="WHICH", help="Flagged samples to keep: usable, strict or off.")
]
Passes = Annotated[
    str | None, Option(metavar="WHICH", help="Use only ascending or descending passes.")
]
LocalTime = Annotated[
    tuple[float, float] | None,
    Option(metavar="FROM TO", help="Use only these hours of local solar time, as 22 2."),
]
Patterns = Annotated[Path | None, Option(metavar="DIR", help="Tabulated antenna patterns.")]
Footprint = Annotated[
    tuple[float, float] | None,
    Option(metavar="MAJOR MINOR", help="A Gaussian footprint's half-power widths."),
]
Nedt = Annotated[float | None, Option(metavar="K", help="The noise of one sample.")]
InstrumentFile = Annotated[
    Path | None, Option(metavar="FILE", help="Says which variables of a CF swath form a band.")
]
# How they are regridded.
AlgorithmName = Annotated[
    str, Option(metavar="NAME", help="See `rgbeval list`; or FILE.py[:NAME].")
]
Window = Annotated[
    tuple[int, int, int, int] | None,
    Option(metavar="ROW0 ROW1 COL0 COL1", help="Rows and columns, or scans and samples."),
]
SplitLooks = Annotated[bool, Option("--split-looks", help="Keep fore and aft apart.")]
ViaBand = Annotated[
    str | None, Option(metavar="BAND", help="Match these footprints before the grid.")
]
ViaAlgorithm = Annotated[str | None, Option(metavar="NAME", help="For that step; by default bg.")]
ViaSet = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="A parameter of that step.")]
Beams = Annotated[
    str | None,
    Option(
        metavar="WHICH",
        help="stated, fit or a beams.toml. By default auto checks them against the coasts.",
    ),
]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]


def regrid(
    files: Annotated[
        list[Path], Argument(metavar="L1B...", help="Granules; by default into one product.")
    ],
    output: OutputFile,
    algorithm: AlgorithmName = "auto",
    grid: Annotated[
        str | None,
        Option(
            metavar="NAME", help="L1c: a named grid, FILE.toml, or pyresample's FILE.yaml[:AREA]."
        ),
    ] = None,
    window: Window = None,
    to_band: Annotated[
        str | None, Option(metavar="BAND", help="L1r: this band's footprints.")
    ] = None,
    band: Bands = None,
    channel: Channels = None,
    quality: Quality = "usable",
    split_looks: SplitLooks = False,
    passes: Passes = None,
    local_time: LocalTime = None,
    patterns: Patterns = None,
    footprint_km: Footprint = None,
    nedt: Nedt = None,
    settings: Assignments = None,
    via_band: ViaBand = None,
    via_algorithm: ViaAlgorithm = None,
    via_set: ViaSet = None,
    each: Annotated[
        bool, Option("--each", help="One product per granule, in the folder given by -o.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    instrument: InstrumentFile = None,
    beams: Beams = None,
) -> None:
    """Regrid L1b files to a grid or to another band's footprints. -o NAME.tif gives a GeoTIFF."""
    given = dict(locals())
    with working():
        options = _plan_options(given) | {"to_band": to_band}
        if each:
            options |= {"workers": workers, "scheduler": scheduler, "fresh": fresh}
        elif workers is not None or scheduler is not None or fresh:
            raise InputError("--workers, --scheduler and --fresh go with --each")
        regrid_files = _regrid_each if each else _regrid_together
        message, is_complete = regrid_files(files, output.expanduser(), options)
    typer.echo(message)
    if not is_complete:
        raise typer.Exit(FAILED)


def _plan_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `plan`, from the options that `regrid` and `daily` share."""
    same = "grid algorithm window quality split_looks passes local_time patterns footprint_km"
    beams = [] if given["beams"] is None else [f"beams={given['beams']}"]
    return {name: given[name] for name in f"{same} instrument via_band via_algorithm".split()} | {
        "band": _listed(given["band"]),
        "channels": _listed(given["channel"]),
        "nedt_k": given["nedt"],
        "via_parameters": assignments(given["via_set"], "--via-set"),
        "parameters": assignments([*(given["settings"] or []), *beams]),
    }


def _listed(texts: list[str] | None) -> list[str]:
    return [name for listed in texts or [] for name in listed.split(",")]


def _regrid_together(files: list[Path], output: Path, options: dict[str, Any]) -> tuple[str, bool]:
    from rgbeval.api.regridding import plan
    from rgbeval.io.product.geotiff_file import check_geotiff_target, is_geotiff, write_geotiff
    from rgbeval.io.product.netcdf_file import write_product

    check_output(output, [path.expanduser() for path in files])
    check_geotiff_target(output, has_cells=options["to_band"] is None)
    product = plan(files, keep=False, **options).product()
    (write_geotiff if is_geotiff(output) else write_product)(output, product)
    filled = max(len(layer.ids) for layer in product.layers.values())
    return f"Wrote {output}: {filled:,} points filled on {product.target.name}", True


def _regrid_each(files: list[Path], output: Path, options: dict[str, Any]) -> tuple[str, bool]:
    from rgbeval.api.batches import regrid_each

    statuses = list(regrid_each(files, output, **options).status)
    written, kept = statuses.count("ok"), statuses.count("kept")
    skipped = sum(status.startswith("skipped") for status in statuses)
    failed = len(statuses) - written - kept - skipped
    missed = f"{skipped} skipped (outside the target or the passes), " if skipped else ""
    return f"{output}: {written} written, {kept} up to date, {missed}{failed} failed", not failed


def daily(
    sources: Annotated[
        list[Path], Argument(metavar="L1B|FOLDER...", help="The orbits of any number of days.")
    ],
    output: Folder,
    grid: Annotated[str, Option(metavar="NAME", help="A named grid, or a grid file.")],
    algorithm: AlgorithmName = "auto",
    split: Annotated[
        str | None,
        Option(
            metavar="HOW",
            help="local-time, which polar grids get; direction, which others get; or none.",
        ),
    ] = None,
    morning: Annotated[
        float | None,
        Option(metavar="HOUR", help="The local time at which a day and its morning begin."),
    ] = None,
    window: Window = None,
    band: Bands = None,
    channel: Channels = None,
    quality: Quality = "usable",
    split_looks: SplitLooks = False,
    passes: Passes = None,
    local_time: LocalTime = None,
    patterns: Patterns = None,
    footprint_km: Footprint = None,
    nedt: Nedt = None,
    settings: Assignments = None,
    via_band: ViaBand = None,
    via_algorithm: ViaAlgorithm = None,
    via_set: ViaSet = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fresh: Fresh = False,
    instrument: InstrumentFile = None,
    beams: Beams = None,
) -> None:
    """Write a map for each day, with its two passes apart. A new orbit redoes only its days."""
    given = dict(locals())
    with working():
        from rgbeval.api.days import daily
        from rgbeval.processing.days import FAILURES

        jobs: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "fresh": fresh}
        rows = daily(sources, output, split=split, morning=morning, **jobs, **_plan_options(given))
    counts = Counter(status.partition(":")[0] for status in rows.status[rows.date.notna()])
    left_out = int(rows.date.isna().sum())
    typer.echo(
        f"{output}: {counts['ok']} written, {counts['kept']} up to date, {counts['failed']} failed"
        + f"; files left out: {left_out}, see {FAILURES}" * bool(left_out)
    )
    if counts["failed"] or left_out:
        raise typer.Exit(FAILED)


def fit_beams(
    files: Annotated[list[Path], Argument(metavar="L1B...", help="Granules of one instrument.")],
    output: Folder,
    band: Bands = None,
    channel: Channels = None,
    quality: Quality = "usable",
    passes: Passes = None,
    local_time: LocalTime = None,
    patterns: Patterns = None,
    footprint_km: Footprint = None,
    nedt: Nedt = None,
    instrument: InstrumentFile = None,
) -> None:
    """Find each channel's true pointing and widths from the coasts in L1b files."""
    with working():
        from rgbeval.api.fitting import fits_of
        from rgbeval.instruments.pass_choice import PassChoice
        from rgbeval.io.granules import Granules
        from rgbeval.io.layouts.base import Selection

        selection, chosen = (
            Selection.of(_listed(channel), quality),
            PassChoice.of(passes, local_time),
        )
        granules = Granules(
            files, patterns, footprint_km, nedt, None, selection, instrument, chosen
        )
        fits = fits_of(granules, _listed(band), output)
    from rgbeval.report.beams import PAGE, SUMMARY_HEADINGS, summary_rows

    if rows := summary_rows(fits):
        plain_console().print(plain_table("Beams, in km", SUMMARY_HEADINGS, rows))
    typer.echo(f"Wrote {output / PAGE}: {len(rows)} of {len(fits)} channels have a beam")
    if not rows:
        raise typer.Exit(FAILED)


def check_sea(
    files: Annotated[list[Path], Argument(metavar="L1B...", help="Granules of one instrument.")],
    product: Annotated[Path, Option(metavar="FILE", help="A map that was made of them.")],
    output: Folder,
    patterns: Patterns = None,
    footprint_km: Footprint = None,
    instrument: InstrumentFile = None,
) -> None:
    """Show how much land is left in a product's sea, against the open sea beside it."""
    with working():
        from rgbeval.api.sea_check import check_sea
        from rgbeval.report.sea_check import PICTURE, TABLE

        check_sea(
            files,
            product,
            output,
            patterns=patterns,
            footprint_km=footprint_km,
            instrument=instrument,
        )
    typer.echo(f"Wrote {output / PICTURE} and {output / TABLE}")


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
