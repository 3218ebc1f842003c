"""Scenes that a study adds, to measure with: copies of a step, ripples, and the incidence.

Scan lines are arcs, and an edge lies nearly along them for much of its length. It then meets them
at one phase, where a blurry method can look twice as sharp as it is. So each direction gets three
edges, a third of a scan's advance apart, whose points are pooled. Each has a twin nudged a little
further, and the difference of the two is the image of a line.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from rgbeval.core.types import Array
from rgbeval.scenes.analytic import Ripples, Step
from rgbeval.scenes.base import Scene
from rgbeval.scoring.names import WIDTHS
from rgbeval.simulator.simulator import Simulator

DIRECTIONS = WIDTHS
# So small a turn from the track mixes in 2 % of the other direction's variance.
_SLANT_DEG = 8.0
# Of the footprint's minor width. A line this wide adds under 1 % to the sharpest result's width.
_NUDGE = 1 / 10
_WAVE_RATIO = 1.2


@dataclass(frozen=True)
class StepProbes:
    """Those of one step. The pairs of `edges` are by the score that they measure."""

    edges: Mapping[str, Sequence[tuple[Step, Step]]]
    ripples: Ripples


# By the name of a step scene.
Probes = Mapping[str, StepProbes]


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

    def of(step: Step) -> StepProbes:
        angles_deg = dict(
            zip(DIRECTIONS, (step.angle_deg, along_deg, along_deg + 90.0), strict=True)
        )
        ripples = Ripples(
            **{key: getattr(step, key) for key in ("low", "high", "centre", "angle_deg")},
            label=f"ripples of {step.name}",
            wavelengths_km=_wavelengths_km(simulator, band),
        )
        return StepProbes({name: pairs(step, angles_deg[name]) for name in directions}, ripples)

    return {step.name: of(step) for step in scenes if isinstance(step, Step)}


def _wavelengths_km(simulator: Simulator, band: str) -> tuple[float, ...]:
    """From the region's size to half a footprint, far enough apart for the region to part them."""
    size_km, minor_km = simulator.region.size_km, min(simulator.beam(band).footprint_km)
    per_km = [1.1 / size_km]
    while per_km[-1] < 2 / minor_km:
        per_km.append(max(per_km[-1] * _WAVE_RATIO, per_km[-1] + 1.2 / size_km))
    return tuple(1 / each for each in per_km)


def _moved(step: Step, angle_deg: float, shift_km: float) -> Step:
    label = f"{step.name} at {angle_deg!r}°, {shift_km:+} km"
    return step.model_copy(
        update={"label": label, "angle_deg": angle_deg, "offset_km": step.offset_km + shift_km}
    )


def probe_scenes(probes: Probes) -> list[Scene]:
    """All that must be simulated."""
    pairs = (pair for own in probes.values() for pairs in own.edges.values() for pair in pairs)
    edges = {step.name: step for pair in pairs for step in pair}
    return [*edges.values(), *(own.ripples for own in probes.values())]


class IncidenceProbe:
    """A run whose values are linear in the stated incidence, so regridding it regrids that."""

    name: ClassVar[str] = "incidence of the samples"
    level_k: ClassVar[float] = 150.0
    k_per_deg: ClassVar[float] = 2.0

    @classmethod
    def values_k(cls, steeper_deg: Array) -> Array:
        """Of samples that are so much steeper than the band's mean."""
        return cls.level_k + cls.k_per_deg * steeper_deg

    @classmethod
    def steeper_deg(cls, values_k: Array) -> Array:
        """Than the band's mean."""
        return (values_k - cls.level_k) / cls.k_per_deg
