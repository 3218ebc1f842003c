"""What a study calls its targets."""

from dataclasses import dataclass
from typing import Literal, Self

from rgbeval.geo.grid import Grid


@dataclass(frozen=True)
class TargetName:
    """`label` is its name in the scores. Footprints also go by the name of their `band`."""

    kind: Literal["grid", "footprints", "withheld"]
    label: str
    band: str = ""

    @classmethod
    def of(cls, target: Grid | str) -> Self:
        """Of a grid, or of a band's footprints."""
        if isinstance(target, Grid):
            return cls("grid", target.name)
        return cls("footprints", f"{target} footprints", target)


WITHHELD_SCANS = TargetName("withheld", "withheld scans")
UNBLURRED_SAMPLES = TargetName("withheld", "unblurred samples")
