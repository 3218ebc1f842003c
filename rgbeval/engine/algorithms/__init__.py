"""The algorithms, by name. To add one, write its file and list it here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.auto import Auto
from rgbeval.engine.algorithms.backus_gilbert.bg import BackusGilbert
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.image.cg import ConjugateGradients
from rgbeval.engine.algorithms.image.landweber import Landweber
from rgbeval.engine.algorithms.image.rsir import Rsir
from rgbeval.engine.algorithms.joint.joint import Joint
from rgbeval.engine.algorithms.loading import (
    installed_names,
    is_algorithm,
    load_file,
    load_installed,
)
from rgbeval.engine.algorithms.local.dib import DropInBucket
from rgbeval.engine.algorithms.local.gaussian import GaussianAnalysis
from rgbeval.engine.algorithms.local.ids import InverseDistanceSquared
from rgbeval.engine.algorithms.local.nn import NearestNeighbour
from rgbeval.engine.algorithms.peers import PEERS
from rgbeval.engine.algorithms.variational.map import MaximumPosterior
from rgbeval.engine.algorithms.variational.tv import TotalVariation
from rgbeval.engine.beams.files import BeamsFile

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
        Joint,
        Auto,
    )
}


# A name, `FILE.py[:NAME]`, a subclass of `Algorithm`, or an instance with its parameters.
AlgorithmSource = str | type[Algorithm] | Algorithm


def make_algorithm(
    name: AlgorithmSource, parameters: Mapping[str, Any] | None = None, folder: Path | None = None
) -> Algorithm:
    """A built-in, installed or user's algorithm, with its parameters checked."""
    if isinstance(name, Algorithm):
        return make_algorithm(
            type(name), name.model_dump(exclude_unset=True) | dict(parameters or {}), folder
        )
    if isinstance(name, type) and not is_algorithm(name):
        if not issubclass(name, Algorithm):
            raise InputError(f"{name.__name__} must be a subclass of rgbeval.Plugin")
        lacking = " and ".join(sorted(name.__abstractmethods__)) or "name"
        raise InputError(f"{name.__name__} must define {lacking}")
    kind = name if isinstance(name, type) else _find(str(name).strip(), folder)
    if (ALGORITHMS | PEERS).get(kind.name.lower(), kind) is not kind:
        where = name.__name__ if isinstance(name, type) else name
        raise InputError(f"{where}: the name {kind.name!r} is that of a built-in algorithm")
    with blame(f"algorithm {kind.name}"):
        algorithm = kind.parse(parameters or {}).with_origin(folder=folder and folder.absolute())
        if isinstance(algorithm.beam_choice, Path):
            BeamsFile.read(algorithm.beam_choice)
        return algorithm


def _find(name: str, folder: Path | None) -> type[Algorithm]:
    for file, within in (name, ""), name.rpartition(":")[::2]:
        if file.lower().endswith(".py"):
            return load_file(user_path(file, folder), within)
    known = ALGORITHMS | PEERS
    if name.lower() in known:
        return known[name.lower()]
    return load_installed(
        look_up("algorithm", name, {key: key for key in (*known, *installed_names())})
    )
