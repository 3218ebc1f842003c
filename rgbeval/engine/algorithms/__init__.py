"""The algorithms, by name. To add one, write its file and list it here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.bg import BackusGilbert
from rgbeval.engine.algorithms.cg import ConjugateGradients
from rgbeval.engine.algorithms.dib import DropInBucket
from rgbeval.engine.algorithms.gaussian import GaussianAnalysis
from rgbeval.engine.algorithms.ids import InverseDistanceSquared
from rgbeval.engine.algorithms.landweber import Landweber
from rgbeval.engine.algorithms.loading import installed_names, load_file, load_installed
from rgbeval.engine.algorithms.map import MaximumPosterior
from rgbeval.engine.algorithms.nn import NearestNeighbour
from rgbeval.engine.algorithms.rsir import Rsir
from rgbeval.engine.algorithms.tv import TotalVariation

ALGORITHMS: dict[str, type[Algorithm]] = {
    algorithm.name: algorithm
    for algorithm in (
        NearestNeighbour,
        DropInBucket,
        InverseDistanceSquared,
        BackusGilbert,
        Rsir,
        Landweber,
        ConjugateGradients,
        GaussianAnalysis,
        MaximumPosterior,
        TotalVariation,
    )
}


def make_algorithm(
    name: str, parameters: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Algorithm:
    """A built-in or installed algorithm, or `FILE.py[:NAME]`, with its parameters checked."""
    kind = _find(str(name).strip(), folder)
    with blame(f"algorithm {kind.name}"):
        return kind.parse(parameters or {})


def _find(name: str, folder: Path | None) -> type[Algorithm]:
    for file, within in (name, ""), name.rpartition(":")[::2]:
        if file.lower().endswith(".py"):
            kind = load_file(user_path(file, folder), within)
            if kind.name.lower() in ALGORITHMS:
                raise InputError(f"{file}: the name {kind.name!r} is that of a built-in algorithm")
            return kind
    if name.lower() in ALGORITHMS:
        return ALGORITHMS[name.lower()]
    return load_installed(
        look_up("algorithm", name, {key: key for key in (*ALGORITHMS, *installed_names())})
    )
