"""A plan for each set of channels that share their beams, and the results of those as one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Protocol

import numpy as np

from rgbeval.core.errors import NothingToRegridError
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.beams.corrections import ByFeed, corrected
from rgbeval.engine.results import Regridded, companion, join
from rgbeval.instruments.swath import Swath


class Applies(Protocol):
    """A plan or a chain."""

    def apply(self, data: Swath | None = None) -> Regridded:
        """As `Plan.apply`."""


@dataclass(frozen=True, eq=False)
class CorrectedPlan:
    """`plan_of` plans a corrected swath. `as_one` gives all the channels the shared beams."""

    swath: Swath
    beams: BandBeams
    plan_of: Callable[[Swath], Applies]
    as_one: bool = False
    _plans: dict[ByFeed, Applies] = field(default_factory=dict)

    def apply(self, data: Swath | None = None) -> Regridded:
        """New `data` lie at the stated positions, as the swath does."""
        swath, results, faults = data or self.swath, [], []
        planned = self.beams.parts(self.swath, as_one=self.as_one)
        for by_feed, part in self.beams.parts(swath, as_one=self.as_one).items():
            try:
                if by_feed not in self._plans:
                    self._plans[by_feed] = self.plan_of(
                        corrected(planned.get(by_feed, part), by_feed)
                    )
                results.append(self._plans[by_feed].apply(data and corrected(part, by_feed)))
            except NothingToRegridError as fault:
                faults.append(fault)
        if not results:
            raise faults[0]
        return merged(results, swath)


def merged(results: Sequence[Regridded], swath: Swath) -> Regridded:
    """The swath's channels in its order. One that no result has is empty."""
    if list(results[0].channels) == list(swath.values):
        return results[0]
    ids, variables = join([(own.ids, dict(own.variables)) for own in results])
    attributes = {name: dict(swath.attributes_of(name)) for name in swath.values}
    for result in results:
        attributes |= {name: dict(own) for name, own in result.attributes.items()}
    for name in swath.values:
        variables.setdefault(name, np.full(len(ids), np.nan, np.float32))
        variables.setdefault(companion("count", name), np.zeros(len(ids), np.int32))
        attributes.setdefault(companion("count", name), {})
    return replace(
        results[0],
        ids=ids,
        channels=list(swath.values),
        variables={name: variables[name] for name in attributes if name in variables},
        attributes=attributes,
        is_used=reduce(np.logical_or, (own.is_used for own in results)),
        estimated={name: own for result in results for name, own in result.estimated.items()},
    )
