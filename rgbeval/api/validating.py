"""`validate`."""

from pathlib import Path

from rgbeval.core.outputs import check_output
from rgbeval.io.granules import File
from rgbeval.report.validation import write_validation
from rgbeval.validation.topics import Validation, run_topics


def validate(output: File | None = None) -> Validation:
    """Recompute the closed forms and published results. The outcome has `passed` and `checks`.

    output: a folder for the page and the table.

    It returns a row per check, whose name has the unit of its `value` and of what is `expected`.

    >>> rgbeval.validate().passed
    True
    """
    if output is None:
        return run_topics()
    check_output(folder := Path(output).expanduser(), is_folder=True)
    write_validation(folder, validation := run_topics())
    return validation
