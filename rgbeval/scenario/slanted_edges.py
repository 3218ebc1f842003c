"""The copies of a step from which resolution is measured.

Scan lines are arcs, and an edge lies nearly along them for much of its length. It then meets them
at one phase, where a blurry method can look twice as sharp as it is. So each direction gets three
edges, a third of a scan's advance apart, whose points are pooled. Each has a twin nudged a little
further, and the difference of the two is the image of a line.
"""

from collections.abc import Mapping, Sequence

from rgbeval.scenes.analytic import Step
from rgbeval.scenes.base import Scene
from rgbeval.simulator.simulator import Simulator

# Pairs of edges, by the name of a step scene and then by the score that they measure.
Probes = Mapping[str, Mapping[str, Sequence[tuple[Step, Step]]]]

DIRECTIONS = ("resolution_km", "resolution_along_km", "resolution_across_km")
# So small a turn from the track mixes in 2 % of the other direction's variance.
_SLANT_DEG = 8.0
# Of the footprint's minor width. A line this wide adds under 1 % to the sharpest result's width.
_NUDGE = 1 / 10


def probes_of(
    simulator: Simulator, band: str, scenes: Sequence[Scene], directions: Sequence[str] = DIRECTIONS
) -> Probes:
    """For each step: copies in its own direction, along the track and across it."""
    heading_deg = float(simulator.overpass.heading_deg(*simulator.region.centre))
    # Slant away from north and east, with which the cells of most grids line up.
    along_deg = min(
        heading_deg - _SLANT_DEG, heading_deg + _SLANT_DEG, key=lambda angle: abs(angle % 90 - 45)
    )
    shifts_km = [thirds * simulator.sampling(band).scan_advance_km / 3 for thirds in (-1, 0, 1)]
    nudge_km = _NUDGE * min(simulator.beam(band).footprint_km)

    def pairs(step: Step, angle_deg: float) -> list[tuple[Step, Step]]:
        return [
            (_moved(step, angle_deg, km), _moved(step, angle_deg, km + nudge_km))
            for km in shifts_km
        ]

    return {
        step.name: {
            name: pairs(step, angle_deg)
            for name, angle_deg in zip(
                DIRECTIONS, (step.angle_deg, along_deg, along_deg + 90.0), strict=True
            )
            if name in directions
        }
        for step in scenes
        if isinstance(step, Step)
    }


def _moved(step: Step, angle_deg: float, shift_km: float) -> Step:
    label = f"{step.name} at {angle_deg!r}°, {shift_km:+} km"
    return step.model_copy(
        update={"label": label, "angle_deg": angle_deg, "offset_km": step.offset_km + shift_km}
    )


def probe_scenes(probes: Probes) -> list[Step]:
    """Every edge that must be simulated."""
    pairs = (pair for scores in probes.values() for pairs in scores.values() for pair in pairs)
    return list({step.name: step for pair in pairs for step in pair}.values())
