"""L1r and then L1c as one chain."""

from dataclasses import replace

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.footprint_target import FootprintTarget
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded, companion
from rgbeval.engine.targets import Target
from rgbeval.instruments.swath import Swath


def regrid_via(
    first: Plan, matched: Regridded, target: Target, algorithm: Algorithm, *, one_look: bool
) -> Regridded:
    """Put `matched`, which an L1r plan made with `carry_noise`, through a second algorithm.

    Neighbouring L1r values share samples, so their noise is correlated; the second step is given
    those correlations and not just the NEDT. The samples used are those of the first step.
    """
    assert isinstance(first.target, FootprintTarget)
    swath = _as_swath(matched, first.swath, first.target.swath)
    second = Plan(swath, target, algorithm, wanted=first.target.wanted, one_look=one_look)
    result = second.apply(noise=matched.noise)
    via = {"algorithm": first.algorithm.name, "band": swath.band, **matched.parameters}
    return replace(result, is_used=matched.is_used, parameters={**result.parameters, "via": via})


def _as_swath(matched: Regridded, source: Swath, footprints: Swath) -> Swath:
    ids = np.arange(footprints.lon.size).reshape(footprints.shape)

    def spread(name: str) -> Array:
        return matched.at(name, ids)

    return replace(
        footprints,
        values={name: spread(name) for name in matched.channels},
        nedt={name: spread(companion("nedt", name)) for name in matched.noise},
        ancillary={
            name: replace(variable, values=spread(name))
            for name, variable in source.ancillary.items()
            if name in matched.variables
        },
        attributes=source.attributes,
    )
