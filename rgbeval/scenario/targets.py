"""What a study calls its targets."""

import re
from dataclasses import dataclass, replace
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

    def of_surface(self, surface: str) -> Self:
        """Products of one surface have another truth, and so are ranked apart."""
        return self if surface == "all" else replace(self, label=f"{self.label}, {surface} alone")


def plain_label(label: str) -> str:
    """A target's label without its surface."""
    return re.sub(r", \w+ alone$", "", label)


WITHHELD_SCANS = TargetName("withheld", "withheld scans")
UNBLURRED_SAMPLES = TargetName("withheld", "unblurred samples")
