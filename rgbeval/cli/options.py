"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rgbeval.core.errors import InputError

FAILED = 1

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


def assignments(texts: list[str] | None, flag: str = "--set") -> dict[str, str]:
    given = {}
    for text in texts or []:
        key, sign, value = (part.strip() for part in text.partition("="))
        if not (key and sign and value):
            raise InputError(f"{flag} {text!r}: write KEY=VALUE")
        if key in given:
            raise InputError(f"{flag} {key} is given twice")
        given[key] = value
    return given
