"""The copies of a step from which resolution is measured.

Scan lines are arcs, and an edge lies nearly along them for much of its length. It then meets them
at one phase, where a blurry method can look twice as sharp as it is. So each direction gets three
edges, a third of a scan's advance apart, whose points are pooled.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rgbeval.scenes.analytic import Step
from rgbeval.scenes.base import Scene
from rgbeval.simulator.simulator import Simulator

# By the name of a step scene, and then by the score that they measure.
Probes = Mapping[str, Mapping[str, Sequence[Step]]]

# So small a turn from the track mixes in 2 % of the other direction's variance.
_SLANT_DEG = 8.0


def probes_of(simulator: Simulator, band: str, scenes: Sequence[Scene]) -> Probes:
    """For each step: copies in its own direction, along the track and across it."""
    heading_deg = float(simulator.overpass.heading_deg(*simulator.region.centre))
    # Slant away from north and east, with which the cells of most grids line up.
    along_deg = min(
        heading_deg - _SLANT_DEG, heading_deg + _SLANT_DEG, key=lambda angle: abs(angle % 90 - 45)
    )
    third_km = simulator.sampling(band).scan_advance_km / 3

    def shifted(step: Step, angle_deg: float, thirds: int) -> Step:
        if angle_deg == step.angle_deg and not thirds:
            return step
        offset_km = step.offset_km + thirds * third_km * float(
            np.cos(np.radians(angle_deg - heading_deg))
        )
        label = f"{step.name} at {angle_deg!r}°, {thirds:+}/3"
        return step.model_copy(
            update={"label": label, "angle_deg": angle_deg, "offset_km": offset_km}
        )

    def directions(step: Step) -> dict[str, float]:
        turned = {"resolution_along_km": along_deg, "resolution_across_km": along_deg + 90.0}
        return {"resolution_km": step.angle_deg, **turned}

    return {
        step.name: {
            score: [shifted(step, angle_deg, thirds) for thirds in (-1, 0, 1)]
            for score, angle_deg in directions(step).items()
        }
        for step in scenes
        if isinstance(step, Step)
    }


def further_scenes(probes: Probes) -> list[Step]:
    """The probes that are not among the scenario's own scenes."""
    steps = (step for scores in probes.values() for copies in scores.values() for step in copies)
    return list({step.name: step for step in steps if step.name not in probes}.values())
