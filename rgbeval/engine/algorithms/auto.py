"""The algorithm that chooses another, by the footprints and the target."""

from typing import Any, ClassVar

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.engine.algorithms.backus_gilbert.bg import BackusGilbert
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.joint.guide_keys import GuideKeys, footprint_km
from rgbeval.engine.algorithms.joint.joint import Joint
from rgbeval.engine.algorithms.local.ids import InverseDistanceSquared
from rgbeval.engine.beams.choice import CHECK
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.steps.slopes import has_several_angles, incidence_of
from rgbeval.engine.targets.base import Target
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.looks import with_look_direction
from rgbeval.instruments.swath import Swath

# The cost of `joint` on an area goes as the inverse square of the footprint. Below this width a
# granule takes most of an hour, which is not spent unasked.
_NARROW_KM = 8.0
# Of the footprint. Cells of this width need next to no sharpening.
_AS_WIDE = 0.9
# Of the target's width. The neighbours then reach 1.5 widths, which is room to smooth a quiet sea.
_MERGE = 0.28


class Auto(GuideKeys):
    """The most accurate method that the data allow, with smoothing that follows the data.

    That is `joint`, which learns the contrast and the noise of each place. Without a footprint it
    is `ids`. Wide targets and very narrow footprints go to `bg`, with `smoothing = auto` and
    `passes_apart`. It checks the stated beams against the coasts first, and brings feeds of
    different incidence to one angle.
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic choice"
    default_beams: ClassVar[str] = CHECK

    def chosen_for(self, swath: Swath, target: Target) -> Algorithm:
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        kind, settings = self._method(swath, target)
        if kind is not Joint:
            given.pop("surface", None)
        chosen = kind.parse(given | settings).as_chosen()
        if self.normalise_incidence is None and not self.normalises and _has_stripes(swath):
            return chosen.changed({"normalise_incidence": True}).with_origin(is_unasked=True)
        return chosen

    def _method(self, swath: Swath, target: Target) -> tuple[type[Algorithm], dict[str, Any]]:
        if self.surface != "all" or self.guides:
            return Joint, {}
        if self.within_cell or not _has_footprints(swath):
            return InverseDistanceSquared, {}
        own_km, has_cells = footprint_km(swath.beam), target.has_cells
        is_widening = target.size_km > own_km * (_AS_WIDE if has_cells else 1)
        if not is_widening and own_km >= _NARROW_KM:
            return Joint, {}
        settings: dict[str, Any] = {"smoothing": "auto", "passes_apart": True}
        if is_widening and has_cells:
            settings["merge_km"] = rounded(_MERGE * target.size_km)
        return BackusGilbert, settings

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {}

    def plan(self, tile: Tile) -> None:
        raise AssertionError("the algorithm that was chosen makes the plans")


def _has_stripes(swath: Swath) -> bool:
    """Whether its feeds differ in incidence, and every sample's is known."""
    if not has_several_angles(swath):
        return False
    return bool((np.isfinite(incidence_of(swath)) | ~swath.is_valid).all())


def _has_footprints(swath: Swath) -> bool:
    try:
        with_look_direction(swath)
    except InputError:
        return False
    return True
