"""The folder that a run leaves."""

from contextlib import ExitStack
from pathlib import Path

from rgbeval.core.outputs import check_output, replacing
from rgbeval.report.documents import report_html, summary_markdown
from rgbeval.study.records import write_fields, write_record, write_scores
from rgbeval.study.results import Results

_WRITERS = {
    "scores.csv": write_scores,
    "run.json": write_record,
    "fields.nc": write_fields,
    "summary.md": lambda path, results: path.write_text(
        summary_markdown(results), encoding="utf-8"
    ),
    "report.html": lambda path, results: path.write_text(report_html(results), encoding="utf-8"),
}


def check_run_folder(folder: Path) -> None:
    """Refuse a folder that cannot take the files, before the run."""
    check_output(folder, is_folder=True)
    for name in _WRITERS:
        check_output(folder / name)


def write_run_folder(folder: Path, results: Results) -> None:
    """No file of an earlier run is replaced until all the new ones are complete."""
    with ExitStack() as files:
        for name, write in _WRITERS.items():
            write(files.enter_context(replacing(folder / name)), results)
