"""The application. Commands import the numerical code as they run, so `--help` is quick."""

import atexit
import ctypes
import gc
import os
import platform
import sys
from io import TextIOWrapper
from typing import Annotated

import typer
from typer import Argument, Option

from rgbeval.cli import plotting, regridding, studies
from rgbeval.cli.terminal import working
from rgbeval.core.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (
    studies.run,
    studies.tune,
    studies.compare,
    studies.report,
    studies.validate,
    studies.check_algorithm,
    studies.simulate,
    regridding.regrid,
    regridding.daily,
    regridding.fit_beams,
    regridding.check_sea,
    plotting.plot,
    regridding.convert_pattern,
):
    app.command()(command)
# It parses the toolbox's flags itself.
app.command(
    add_help_option=False,
    context_settings={"ignore_unknown_options": True, "allow_extra_args": True},
)(regridding.toolbox)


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


@app.command("list")
def list_names(
    topic: Annotated[
        str | None,
        Argument(
            metavar="[TOPIC]",
            help="algorithms, grids, instruments, scenes, retrievals, scenarios or keys.",
        ),
    ] = None,
) -> None:
    """Show the algorithms and their parameters, what is shipped, and a scenario's keys."""
    with working():
        from rgbeval.cli.catalogue import print_catalogue

        print_catalogue(topic)


def _keep_freed_memory() -> None:
    """glibc would return each tile's arrays to the system, and fault them in again for the next."""
    if platform.libc_ver()[0] == "glibc" and not any(n.startswith("MALLOC_") for n in os.environ):
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 2**28)
        mallopt(mmap_threshold, 2**25)


def main() -> None:
    """The entry point."""
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A label must not end a run on an ASCII terminal.
    # Imports and kernels make some 400,000 lasting objects, which the collector need not search
    # again and again, nor take apart at the end.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    _keep_freed_memory()
    app(prog_name="rgbeval")
