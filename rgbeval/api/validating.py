"""`validate`."""

from pathlib import Path

from rgbeval.core.outputs import check_output
from rgbeval.io.granules import File
from rgbeval.report.validation import write_validation
from rgbeval.validation.topics import Validation, run_topics


def validate(output: File | None = None) -> Validation:
    """Recompute the closed forms and the published results that rgbeval is held to.

    output: a folder for the page and the table.

    Returns an object with `passed` and `checks`, a row per check, whose name has the unit of its
    `value` and of what is `expected`.

    Raises `InputError` if the folder cannot be written, but not if a check fails.

    >>> rgbeval.validate().passed
    True
    """
    if output is None:
        return run_topics()
    check_output(folder := Path(output).expanduser(), is_folder=True)
    write_validation(folder, validation := run_topics())
    return validation
