"""Bands and looks, each through its own plan, into one product."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.progress import track
from rgbeval.core.settings import blame
from rgbeval.core.types import Array
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.choice import BandBeams, with_other_bands
from rgbeval.engine.beams.plans import Applies, CorrectedPlan
from rgbeval.engine.chain import Chain
from rgbeval.engine.plan import Plan
from rgbeval.engine.results import Regridded
from rgbeval.engine.runs import chosen_under
from rgbeval.engine.steps.stepped import make_plan
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.screening import screened
from rgbeval.instruments.swath import Swath
from rgbeval.io.granules import as_if_read
from rgbeval.io.product.contents import LOOKS, InputBand, Product
from rgbeval.processing.cautions import (
    count_ringing,
    warn_of_noise,
    warn_of_outliers,
    warn_of_ringing,
)

if TYPE_CHECKING:
    import xarray as xr

Channels = Mapping[str, Array]
# What became of one look of a band.
Outcome = Regridded | NothingToRegridError


@dataclass(frozen=True)
class Via:
    """The first step of a chain: to these footprints, by this algorithm."""

    target: FootprintTarget
    algorithm: Algorithm


class Regridder:
    """Regrids swaths of fixed geometry. With `keep`, later data costs no new footprints or weights.

    A band or look that fills nothing is left empty with a warning, unless all do. `beams` are
    those of each swath. Their other bands have theirs already, and new data get the `helper_beams`.
    """

    def __init__(
        self,
        swaths: Sequence[Swath],
        target: Target,
        algorithm: Algorithm,
        *,
        split_looks: bool = False,
        via: Via | None = None,
        keep: bool = False,
        passes: PassChoice = PassChoice(),  # noqa: B008 (it is frozen)
        beams: Sequence[BandBeams] = (),
        helper_beams: Mapping[str, BandBeams] | None = None,
    ) -> None:
        self.swaths, self.target, self.algorithm = swaths, target, algorithm
        self._split_looks, self._via, self._keep = split_looks, via, keep
        self._passes, self._helper_beams = passes, dict(helper_beams or {})
        self._beams = beams or [BandBeams()] * len(swaths)
        self._plans: dict[tuple[int, int], Applies] = {}
        self._with_std = False

    def __repr__(self) -> str:
        bands = ", ".join(swath.band for swath in self.swaths if swath.band)
        source = f"band {bands}" if bands else "a swath"
        return f"<Regridder of {source} to {self.target.name} by {self.algorithm.name}>"

    def with_std(self) -> Self:
        """Itself, which from now on gives `std_*` too."""
        self._with_std = True
        return self

    def beams_of(self, band: int) -> BandBeams:
        """Those by which the swath with this number is regridded."""
        return self._beams[band]

    def apply(
        self, values: Channels | Swath | None = None, nedt: Channels | None = None
    ) -> "xr.Dataset":
        """Regrid the swath's own values, or others of its shape, by channel name.

        A channel keeps the NEDT that the swath has under that name, unless `nedt` is given. Other
        bands that the algorithm needs keep their values, unless a whole swath is given.
        """
        from rgbeval.io.product.dataset import as_dataset

        return as_dataset(self.product(values, nedt))

    def product(
        self, values: Channels | Swath | None = None, nedt: Channels | None = None
    ) -> Product:
        """As `apply`, in the form that is written to a file."""
        data = None if values is None and nedt is None else self._new_data(values, nedt)
        bands = []
        outcomes: dict[tuple[int, int], Outcome] = {}
        for number in track(range(len(self.swaths)), len(self.swaths), "Bands"):
            band, by_look = self._band(number, data)
            bands.append(band)
            outcomes |= {(number, look): own for look, own in enumerate(by_look)}
        layers = {key: own for key, own in outcomes.items() if isinstance(own, Regridded)}
        faults = [own for own in outcomes.values() if not isinstance(own, Regridded)]
        if not layers:
            raise faults[0]
        for empty in faults:
            logging.getLogger(__name__).warning("%s; it is left empty", empty)
        return Product(bands, self.target, self.algorithm, self._split_looks, layers, self._passes)

    def product_of(self, layers: Mapping[tuple[int, int], Regridded]) -> Product:
        """From the layers of a product, which are all that a worker sends back."""
        bands = [InputBand.of(swath, self.beams_of(n)) for n, swath in enumerate(self.swaths)]
        return Product(bands, self.target, self.algorithm, self._split_looks, layers, self._passes)

    def _band(self, number: int, data: Swath | None) -> tuple[InputBand, list[Outcome]]:
        swath = self.swaths[number]
        outcomes = self._looks(data or swath, lambda look: self._plan(number, swath, look), data)
        for look, layer in enumerate(outcomes):
            if isinstance(layer, Regridded):
                label = self._label(swath, look)
                warn_of_outliers(label, layer)
                warn_of_ringing(label, count_ringing(data or swath, layer))
                warn_of_noise(label, data or swath, layer, self.target.size_km)
        return InputBand.of(swath, self.beams_of(number)), outcomes

    def _looks(
        self, swath: Swath, planned: Callable[[int], Applies], data: Swath | None = None
    ) -> list[Outcome]:
        outcomes: list[Outcome] = []
        for look in range(2 if self._split_looks else 1):
            try:
                with blame(self._label(swath, look)):
                    # Before planning, which might ask for a footprint size that would not help.
                    if not swath.is_valid.any():
                        raise NothingToRegridError("no valid samples: all are fill or flagged")
                    outcomes.append(planned(look).apply(data))
            except NothingToRegridError as fault:
                outcomes.append(type(fault)(*fault.args))  # Its traceback would hold the swath.
        return outcomes

    def in_memory(self) -> "Regridder":
        """The same, sure to read no file, as a job must be."""
        options: dict[str, Any] = {"via": self._via, "keep": self._keep, "passes": self._passes}
        swaths, looks = list(self.swaths), self._split_looks
        options["beams"] = list(map(self.beams_of, range(len(swaths))))
        options["helper_beams"] = self._helper_beams
        held = Regridder(swaths, self.target, self.algorithm, split_looks=looks, **options)
        return held.with_std() if self._with_std else held

    @property
    def inputs(self) -> tuple[object, ...]:
        """All that the product depends on."""
        choices = self._split_looks, self._via, self._passes, self._beams
        return self.swaths, self.target, self.algorithm, *choices

    def _new_data(self, values: Channels | Swath | None, nedt: Channels | None) -> Swath:
        if len(self.swaths) > 1:
            raise InputError("new values need a plan of one band: make one plan for each")
        swath = self.swaths[0]
        if isinstance(values, Swath):
            chosen = {band: self._passes.applied(own) for band, own in values.other_bands.items()}
            values = replace(self._passes.applied(as_if_read(values)), other_bands=chosen)
            values = with_other_bands(values, self._helper_beams)
            _check_positions(values, swath, "this swath's")
            for band, other in swath.other_bands.items():
                # The plan's own would pair one granule's band with another's.
                if band not in values.other_bands:
                    raise InputError(f"the algorithm needs band {band}: give it in other_bands")
                _check_positions(values.other_bands[band], other, f"band {band}'s")
            swath = values
        elif values is not None:
            known, swath = swath.nedt, replace(swath, values=values, nedt={})
            swath = replace(swath, nedt={name: known[name] for name in values if name in known})
        others = {band: screened(own) for band, own in swath.other_bands.items()}
        swath = screened(replace(swath, sources=(), other_bands=others))
        return swath if nedt is None else replace(swath, nedt=nedt)

    def _label(self, swath: Swath, look: int) -> str:
        files = ", ".join(swath.sources[:2]) + (" ..." if len(swath.sources) > 2 else "")
        parts = (
            files,
            swath.band and f"band {swath.band}",
            self._split_looks and f"{LOOKS[look]} look",
        )
        return ", ".join(part for part in parts if part) or "swath"

    def _plan(self, band: int, swath: Swath, look: int) -> Applies:
        if (band, look) in self._plans:
            return self._plans[band, look]
        step = self._via or self
        first = chosen_under(self.beams_of(band), step.algorithm, swath, step.target)
        plan = self._corrected(band, swath, partial(self._steps, look=look, first=first))
        if self._keep:
            self._plans[band, look] = plan
        return plan

    def _corrected(self, band: int, swath: Swath, plan_of: Callable[[Swath], Applies]) -> Applies:
        as_one = bool(self.algorithm.needs_channels or (self._via or self).algorithm.needs_channels)
        return CorrectedPlan(swath, self.beams_of(band), plan_of, as_one)

    def _steps(self, swath: Swath, look: int, first: Algorithm) -> Plan | Chain:
        step = self._first_step(swath, look, first)
        return Chain(step, self.target, self.algorithm, **self._options) if self._via else step

    @property
    def _options(self) -> dict[str, bool]:
        return {"one_look": self._split_looks, "keep": self._keep, "with_std": self._with_std}

    def _first_step(self, swath: Swath, look: int, algorithm: Algorithm, **options: Any) -> Plan:
        target, wanted = (self._via or self).target, self._in_look(swath, look)
        if isinstance(target, FootprintTarget):
            target = target.only(self._in_look(target.swath, look))
        options |= self._options
        return make_plan(swath, target, algorithm, wanted=wanted, **options)

    def _in_look(self, swath: Swath, look: int) -> Array | None:
        if not self._split_looks:
            return None
        if swath.is_aft is None:
            raise InputError(
                "cannot split the looks: the samples do not say which look they are in"
            )
        in_look = swath.is_aft.astype(bool) == bool(look)
        if not in_look.any():
            raise NothingToRegridError("no sample looks that way")
        return in_look


def _check_positions(new: Swath, planned: Swath, whose: str) -> None:
    if not np.array_equal([new.lon, new.lat], [planned.lon, planned.lat], equal_nan=True):
        raise InputError(f"{whose} positions are not those of the plan: make a new one")
