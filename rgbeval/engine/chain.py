"""L1r and then L1c as one chain."""

from dataclasses import replace
from typing import Any

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.scales import typical
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.instruments.swath import Swath


class Chain:
    """An L1r plan whose result goes through a second algorithm.

    Neighbouring L1r values share samples, so their noise is correlated; the second step is given
    those correlations and not just the NEDT. The samples used are those of the first step.
    """

    def __init__(self, first: Plan, target: Target, algorithm: Algorithm, **options: Any) -> None:
        assert isinstance(first.target, FootprintTarget)
        self._first, self._footprints = first, first.target
        self._target, self._algorithm = target, algorithm
        self._options = options
        self._second: Plan | None = None

    def apply(self, data: Swath | None = None) -> Regridded:
        """As `Plan.apply`."""
        matched = self._first.apply(data, carry_noise=True)
        swath = _as_swath(matched, data or self._first.swath, self._footprints.swath)
        # Planned only now, because its defaults follow from the noise that the first step leaves.
        self._second = self._second or make_plan(
            swath, self._target, self._algorithm, wanted=self._footprints.wanted, **self._options
        )
        result = self._second.apply(swath, noise=matched.noise)
        via = {"algorithm": self._first.algorithm.name, "band": swath.band, **matched.parameters}
        return replace(
            result, is_used=matched.is_used, parameters={**result.parameters, "via": via}
        )


def _as_swath(matched: Regridded, source: Swath, footprints: Swath) -> Swath:
    ids = np.arange(footprints.lon.size).reshape(footprints.shape)

    def level_k(name: str) -> Array:
        # One level for all: to weigh by each point's NEDT would take its noise as independent.
        return np.asarray(typical(matched.variables[companion("nedt", name)]))

    return replace(
        footprints,
        values={name: matched.at(name, ids) for name in matched.channels},
        nedt={name: level_k(name) for name in matched.noise},
        ancillary={
            name: replace(variable, values=matched.at(name, ids))
            for name, variable in source.ancillary.items()
        },
        attributes=source.attributes,
        auxiliary=source.auxiliary,
        other_bands=source.other_bands,
    )
