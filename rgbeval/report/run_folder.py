"""The folder that a run leaves."""

from contextlib import ExitStack
from pathlib import Path

from rgbeval.core.errors import InputError
from rgbeval.core.outputs import check_output, replacing, write_texts
from rgbeval.report.documents import report_html, summary_markdown
from rgbeval.results.cases import Results
from rgbeval.results.files import read_results, write_fields, write_record, write_scores

RECORDS = {"run.json": write_record, "scores.csv": write_scores, "fields.nc": write_fields}
_DOCUMENTS = "summary.md", "report.html"


def check_run_folder(folder: Path) -> None:
    """Refuse a folder that cannot take the files, before the run."""
    check_output(folder, is_folder=True)
    for name in (*RECORDS, *_DOCUMENTS):
        check_output(folder / name)


def write_run_folder(folder: Path, results: Results) -> None:
    """No file of an earlier run is replaced until all the new ones are complete."""
    with ExitStack() as files:
        paths = [files.enter_context(replacing(folder / name)) for name in RECORDS]
        for path, write in zip(paths, RECORDS.values(), strict=True):
            write(path, results)
        # From what was stored, so that a report which is rebuilt later is the same.
        write_documents(folder, read_results(*paths))


def write_documents(folder: Path, results: Results) -> None:
    """The summary and the report."""
    texts = summary_markdown(results), report_html(results)
    write_texts({folder / name: text for name, text in zip(_DOCUMENTS, texts, strict=True)})


def read_run_folder(folder: Path) -> Results:
    """The results, from the three files that hold them."""
    for name in RECORDS:
        if not (folder / name).is_file():
            raise InputError(f"{folder}: is not a run folder; it has no {name}")
    return read_results(*(folder / name for name in RECORDS))
