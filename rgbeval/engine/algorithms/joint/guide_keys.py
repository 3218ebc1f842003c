"""The parameter `guides`, and what it asks of a file or a simulation."""

import re
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from rgbeval.core.errors import InputError
from rgbeval.core.settings import as_list
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.needs import MASK, AuxiliaryRequest, Needs
from rgbeval.engine.priors.ground_fields import COASTLINE, LandShare
from rgbeval.engine.priors.idle_guides import why_coast_is_idle, why_idle
from rgbeval.engine.surface_shares import Surface
from rgbeval.engine.targets.base import Points
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.description import match_band
from rgbeval.instruments.swath import Swath

BANDS, NONE = "bands", "none"


def footprint_km(beam: Beam | None) -> float:
    """The geometric mean of its widths, or NaN."""
    return beam.mean_footprint_km if beam else np.nan


def _is_file(name: str) -> bool:
    return bool(re.search(r"[/\\]|\.[A-Za-z]\w*$", name))


class GuideKeys(Algorithm):
    """An algorithm that reads sharper bands, the coastline or an image."""

    other_bands_reach: ClassVar[float] = 2.5
    # A band guides unasked if its footprint is no more than this share of the guided band's.
    widest_guide: ClassVar[float] = 0.9

    guides: tuple[str, ...] | None = Field(
        None,
        description="band names, bands (all that are sharper), coastline, a CF grid file, or none;"
        " by default bands and coastline",
    )

    surface: Surface = Field(
        "all", description="give the brightness of the sea alone, or of the land alone"
    )

    @field_validator("surface", mode="before")
    @classmethod
    def _spell(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("guides", mode="before")
    @classmethod
    def _split(cls, given: Any) -> Any:
        if given is None:
            return None
        names = [name.strip() for listed in as_list(given) for name in str(listed).split(",")]
        names = [
            name.lower() if name.lower() in (BANDS, NONE, COASTLINE) else name for name in names
        ]
        if not all(names) or (NONE in names and len(names) > 1):
            raise ValueError(f"{given!r}: give names with commas between them, or none alone")
        if sum(map(_is_file, names)) > 1:
            raise ValueError(f"{given!r}: put the images in one file")
        return tuple(dict.fromkeys(names)) or (NONE,)

    @property
    def needs(self) -> Needs:
        guides = [name for name in self.guides or (BANDS, COASTLINE) if name != NONE]
        files = [name for name in guides if _is_file(name)]
        words = {BANDS: "any sharper bands", COASTLINE: MASK}
        words |= {name: f"the image {name}" for name in files}
        return Needs(
            bands="all" if BANDS in guides else [name for name in guides if name not in words],
            auxiliary=AuxiliaryRequest("guides", "image", files[0]) if files else None,
            land_mask=COASTLINE in guides,
            whole_run=bool(guides),
            information=" and ".join(words.get(name, f"band {name}") for name in guides),
            surface=self.surface,
        )

    def reads_band(self, own: Beam | None, other: Beam | None) -> bool:
        if self.wanted_bands == "all":
            return footprint_km(other) <= self.widest_guide * footprint_km(own)
        if own and not footprint_km(other) < footprint_km(own):
            widths = f"{other.description} against {own.description}" if other else "size unknown"
            named = ", ".join(self.wanted_bands)
            raise InputError(f"guides = {named}: a guide must be sharper than the band ({widths})")
        return True

    def idle_guides(self, swath: Swath, points: Callable[[], Points]) -> dict[str, str]:
        reach_km, found = footprint_km(swath.beam), {}
        sharper = [own for own in swath.other_bands.values() if footprint_km(own.beam) < reach_km]
        for name in (name for name in self.guides or () if name != NONE):
            if name == COASTLINE:
                why = why_coast_is_idle(LandShare(mask=swath.land_mask), points(), reach_km)
            elif _is_file(name):
                why = why_idle(swath.auxiliary, points(), reach_km)
            elif name == BANDS:
                is_used = any(not why_idle(own, points(), reach_km) for own in sharper)
                why = "" if is_used else "no sharper band has values on or beside the target"
            else:
                band = match_band(name, [swath.band, *swath.other_bands], "")
                is_own = band == swath.band
                why = (
                    "it is that band"
                    if is_own
                    else why_idle(swath.other_bands[band], points(), reach_km)
                )
            found[f"the guide {name}"] = why
        return found
