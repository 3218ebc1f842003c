"""The folder that a run leaves."""

from contextlib import ExitStack
from pathlib import Path

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output, replacing, write_texts
from rgbeval.report.documents import report_html, summary_markdown
from rgbeval.results.cases import Results
from rgbeval.results.files import (
    BUDGET,
    NEEDED,
    RECORDS,
    RETRIEVALS,
    RETRIEVED,
    read_results,
    writers,
)

_DOCUMENTS = "summary.md", "report.html"


def check_run_folder(folder: Path) -> None:
    """Refuse a folder that cannot take the files, before the run."""
    check_output(folder, is_folder=True)
    for name in (*RECORDS, *_DOCUMENTS):
        check_output(folder / name)


def write_run_folder(folder: Path, results: Results, *, with_documents: bool = True) -> None:
    """No file of an earlier run is replaced until all the new ones are complete."""
    wanted = writers(results)
    with ExitStack() as files:
        paths = {name: files.enter_context(replacing(folder / name)) for name in wanted}
        for name, write in wanted.items():
            write(paths[name])
        if with_documents:  # From what was stored, so that a report rebuilt later is the same.
            write_documents(folder, read_results(paths))
    stale = {*RECORDS, *(() if with_documents else _DOCUMENTS)} - set(wanted)
    for name in stale:  # They would pass for this run's.
        (folder / name).unlink(missing_ok=True)


def write_documents(folder: Path, results: Results) -> None:
    """The summary and the report."""
    texts = summary_markdown(results), report_html(results)
    write_texts({folder / name: text for name, text in zip(_DOCUMENTS, texts, strict=True)})


def read_run_folder(folder: Path) -> Results:
    """The results, from the files that hold them."""
    names = [*NEEDED, *[RETRIEVALS, RETRIEVED] * (folder / RETRIEVALS).exists()]
    names += [BUDGET] * (folder / BUDGET).exists()
    for name in names:
        if not (folder / name).is_file():
            raise InputError(f"{folder}: is not a run folder; it has no {name}")
    return read_results({name: folder / name for name in names})
