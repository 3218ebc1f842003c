"""The algorithm that chooses another, by the footprints and the target."""

from typing import Any, ClassVar

from rgbeval.core.errors import InputError
from rgbeval.engine.algorithms.backus_gilbert.bg import BackusGilbert
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.algorithms.joint.guide_keys import GuideKeys, footprint_km
from rgbeval.engine.algorithms.joint.joint import Joint
from rgbeval.engine.algorithms.local.ids import InverseDistanceSquared
from rgbeval.engine.beams.choice import CHECK
from rgbeval.engine.scales import Scales, rounded
from rgbeval.engine.targets.base import Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.tiles import Tile
from rgbeval.footprints.looks import with_look_direction
from rgbeval.instruments.swath import Swath

# The cost of `joint` on an area goes as the inverse square of the footprint. Below this width a
# granule takes most of an hour, which is not spent unasked where nothing has to be sharpened.
_NARROW_KM = 8.0
# Of the target's width. The neighbours then reach 1.5 widths, which is room to smooth a quiet sea.
_MERGE = 0.28


class Auto(GuideKeys):
    """The most accurate method that the data allow, with smoothing that follows the data.

    That is `joint`, which learns the contrast and the noise of each place. Without a footprint it
    is `ids`. Matching wider footprints, and averaging narrow ones over cells, go to `bg` with
    `smoothing = auto`. It checks the stated beams against the coasts first.
    """

    name: ClassVar[str] = "auto"
    title: ClassVar[str] = "Automatic choice"
    total_error_kind: ClassVar[str] = Joint.total_error_kind
    default_beams: ClassVar[str] = CHECK

    @property
    def gives_total_error(self) -> bool:
        return True

    def chosen_for(self, swath: Swath, target: Target) -> Algorithm:
        given = self.model_dump(exclude_unset=True, exclude_none=True)
        if self.surface != "all":
            return Joint.parse(given).as_chosen()
        given.pop("surface", None)
        if self.guides is None and (self.within_cell or not _has_footprints(swath)):
            return InverseDistanceSquared.parse(given).as_chosen()
        is_widening = self.guides is None and footprint_km(swath.beam) < target.size_km
        if is_widening and isinstance(target, FootprintTarget):
            return BackusGilbert.parse(given | {"smoothing": "auto"}).as_chosen()
        if is_widening and footprint_km(swath.beam) < _NARROW_KM:
            averaging = {"smoothing": "auto", "merge_km": rounded(_MERGE * target.size_km)}
            return BackusGilbert.parse(given | averaging).as_chosen()
        return Joint.parse(given).as_chosen()

    def defaults(self, scales: Scales) -> dict[str, Any]:
        return {}

    def plan(self, tile: Tile) -> None:
        raise AssertionError("the algorithm that was chosen makes the plans")


def _has_footprints(swath: Swath) -> bool:
    try:
        with_look_direction(swath)
    except InputError:
        return False
    return True
