"""Plain consoles and tables; and progress, warnings and errors, on standard error."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table
from rich.text import Text

from rgbeval.core.display import for_people
from rgbeval.core.errors import InputError
from rgbeval.core.progress import listening

BAD_INPUT = 2


class _Warnings(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__(logging.WARNING)
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.print(f"warning: {record.getMessage()}", style="yellow", soft_wrap=True)


class _Bars:
    """One bar for each loop that is running."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._tasks: dict[str, TaskID] = {}

    def __call__(self, label: str, done: int, total: int) -> None:
        if label not in self._tasks:
            self._tasks[label] = self._progress.add_task(for_people(label), total=total)
        self._progress.update(self._tasks[label], completed=done, total=total)
        if done == total:
            self._progress.remove_task(self._tasks.pop(label))


def plain_console(*, stderr: bool = False) -> Console:
    """A console that takes text as it is: users' names may hold brackets and colons."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def plain_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """With a rule under the headings, and no other."""
    table = Table(
        title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, padding=0
    )
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    return table


@contextmanager
def working() -> Iterator[None]:
    """Show progress and warnings; bad input ends the command with one message."""
    console = plain_console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    progress = Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        redirect_stdout=False,
    )
    logger, handler = logging.getLogger("rgbeval"), _Warnings(console)
    logger.addHandler(handler)
    try:
        with progress, listening(_Bars(progress)):
            yield
    except InputError as error:
        console.print(f"error: {error}", style="red", soft_wrap=True)
        raise typer.Exit(BAD_INPUT) from None
    finally:
        logger.removeHandler(handler)
