"""The folder that a tuning leaves."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import tomli_w

from rgbeval.core.outputs import check_output, write_texts
from rgbeval.core.text_files import user_path
from rgbeval.core.toml_files import FORMAT_VERSION, PATH_KEYS
from rgbeval.report.documents import render
from rgbeval.report.run_folder import check_run_folder, write_run_folder
from rgbeval.report.tuning import answers
from rgbeval.report.tuning import figures as tuning_figures
from rgbeval.report.tuning import tables as tuning_tables
from rgbeval.report.tuning.overview import OVERVIEW
from rgbeval.results.files import csv_text
from rgbeval.scenario.scenario import plain_keys
from rgbeval.tuning.outcome import Tuning
from rgbeval.tuning.parts import Part

_TUNED, _HELD_OUT = "tuned.toml", "held_out"
_DOCUMENTS = "report.html", "summary.md", "scores.csv", "choices.csv", "standings.csv"


def _home(folder: Path, part: Part, count: int) -> Path:
    return folder if count == 1 else folder / "parts" / part.name


def check_tuning_folder(folder: Path, parts: Sequence[Part]) -> None:
    """Refuse a folder that cannot take the files, before the work."""
    check_output(folder, is_folder=True)
    for name in _DOCUMENTS:
        check_output(folder / name)
    for part in parts:
        home = _home(folder, part, len(parts))
        check_output(home / _TUNED, filter(None, [part.scenario.path]))
        check_run_folder(home / _HELD_OUT)


def write_tuning_folder(folder: Path, tuning: Tuning) -> None:
    """For each part a scenario, its tables and its held-out run; and one report of them all."""
    for tuned in tuning.parts:
        home = _home(folder, tuned.part, len(tuning.parts))
        write_run_folder(home / _HELD_OUT, tuned.held_out, with_documents=not tuned.part.keys.brief)
        keys = {"format": FORMAT_VERSION} | _moved(
            plain_keys(tuned.tuned_keys), tuned.part.scenario.folder, home
        )
        write_texts({home / _TUNED: tomli_w.dumps(keys)})
        for stale in home.glob("tables/[0-9]*_*.nc"):
            stale.unlink()
        for number, found in enumerate(tuned.searches, start=1):
            if found.table is not None:
                found.table.save(
                    home / "tables" / f"{number}_{_plain(found.default.algorithm.name)}.nc"
                )
    with matplotlib.rc_context({"text.parse_math": False}):
        pictures = tuning_figures.pictures(tuning)
    context = {"tuning": tuning, "pictures": pictures, "tables": tuning_tables, "answers": answers}
    texts = (
        *(render(name, **context) for name in ("tuning.html", "tuning.md")),
        *map(csv_text, (tuning.scores, tuning.choices, tuning.standings)),
    )
    figures = {
        folder / "figures" / f"{name}.png": picture.png for name, picture in pictures.items()
    }
    write_texts(
        {**figures, **{folder / n: text for n, text in zip(_DOCUMENTS, texts, strict=True)}}
    )
    patterns = OVERVIEW, *(f"*-{kind}" for kind in tuning_figures.KINDS)
    for stale in {
        p for own in patterns for p in folder.glob(f"figures/{own}.png")
    } - figures.keys():
        stale.unlink()


def _plain(name: str) -> str:
    return "".join(letter if letter.isalnum() else "_" for letter in name)


def _moved(keys: Any, old: Path, new: Path, key: str = "") -> Any:
    """The keys, with the paths in them as they are seen from another folder."""
    if isinstance(keys, dict):
        return {
            name: _moved(value, old, new, name) for name, value in keys.items() if value is not None
        }
    if isinstance(keys, list | tuple):
        return [_moved(value, old, new, key) for value in keys]
    if key in PATH_KEYS and isinstance(keys, str):
        for file, colon, within in (keys, "", ""), keys.rpartition(":"):
            path = user_path(file, old)
            if file and ((path.is_dir() and key == "patterns") or path.is_file()):
                return (
                    Path(os.path.relpath(path.resolve(), new.resolve())).as_posix() + colon + within
                )
    return keys
