"""The algorithms, by name. To add one, write its file and list it here."""

from collections.abc import Mapping
from typing import Any

from rgbeval.core.errors import look_up
from rgbeval.core.settings import blame
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.bg import BackusGilbert
from rgbeval.engine.algorithms.cg import ConjugateGradients
from rgbeval.engine.algorithms.dib import DropInBucket
from rgbeval.engine.algorithms.ids import InverseDistanceSquared
from rgbeval.engine.algorithms.landweber import Landweber
from rgbeval.engine.algorithms.nn import NearestNeighbour
from rgbeval.engine.algorithms.rsir import Rsir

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
    )
}


def make_algorithm(name: str, parameters: Mapping[str, Any] | None = None) -> Algorithm:
    """The algorithm of that name, with its parameters checked."""
    kind = look_up("algorithm", name, ALGORITHMS)
    with blame(f"algorithm {kind.name}"):
        return kind.parse(parameters or {})
