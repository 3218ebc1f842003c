"""GALGA against Sobol's nodes, on a stand-in for the radiative transfer of Vicent et al. (2018)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import LinearNDInterpolator

from rgbeval.core.types import Array
from rgbeval.tuning.tables.axes import Axis, from_unit
from rgbeval.tuning.tables.galga import PERCENTILE, Generator
from rgbeval.tuning.tables.simplices import left_out
from rgbeval.tuning.tables.table import Table
from rgbeval.validation.checks import Check, Curve, Findings, Plot

# The paper's Table I, each with the value that it has where it is not varied.
_VARIABLES = (
    (Axis("optical_thickness", 0.05, 0.4), 0.2),
    (Axis("sun_deg", 20, 70), 55.0),
    (Axis("angstrom", 1, 2), 1.5),
    (Axis("asymmetry", 0.6, 0.99), 0.7),
    (Axis("albedo", 0.85, 0.99), 0.95),
    (Axis("view_deg", 0.5, 20), 0.5),
)
# By the number of variables: the tolerance, and the paper's nodes as a share of Sobol's.
CASES = {2: (0.002, 0.67), 4: (0.01, 0.74), 6: (0.02, 0.77)}
_WAVELENGTHS_UM = np.linspace(0.40, 0.55, 7)
_SEEDS = 5


def radiance(points: Array) -> Array:
    """At the top of the atmosphere over conifers, by the paper's eq. 8, for a sun of irradiance 1.

    The paper takes its terms from MODTRAN. These are from single scattering by air and aerosol.
    """
    held = [np.full(len(points), value) for _, value in _VARIABLES[points.shape[1] :]]
    thickness, sun_deg, angstrom, g, albedo, view_deg = np.array([*points.T, *held])[:, :, None]
    sun, view = np.cos(np.radians(sun_deg)), np.cos(np.radians(view_deg))
    air, aerosol = (
        0.0088 * _WAVELENGTHS_UM**-4.05,
        thickness * (_WAVELENGTHS_UM / 0.55) ** -angstrom,
    )
    cosine, depth = -sun * view, air + aerosol
    phase = (
        0.75 * (1 + cosine**2) * air
        + albedo * aerosol * (1 - g**2) / (1 + g**2 - 2 * g * cosine) ** 1.5
    )
    path = (
        phase / depth * sun / (4 * np.pi * (sun + view)) * -np.expm1(-depth * (1 / sun + 1 / view))
    )
    # Light that is scattered forwards arrives with the direct beam.
    lost = air / 2 + aerosol * (1 - albedo * (1 + g) / 2)
    spherical = 1 - 1 / (1 + 0.75 * (air + albedo * aerosol * (1 - g)))
    ground = 0.04 + 0.06 * np.exp(-(((_WAVELENGTHS_UM - 0.55) / 0.04) ** 2))
    return np.asarray(
        path + np.exp(-lost / view - lost / sun) * sun * ground / (np.pi * (1 - spherical * ground))
    )


@dataclass(frozen=True, eq=False)
class Growth:
    """By round: the number of nodes, and the 95th percentiles of the error over the tolerance."""

    nodes: Array
    estimated: Array
    true: Array
    table: Table

    def nodes_needed(self, level: float = 1.0) -> float:
        """Where the estimate first falls to this level, between two rounds; NaN if it does not."""
        if not (reached := np.flatnonzero(self.estimated <= level)).size:
            return np.nan
        rounds = [reached[0], max(reached[0] - 1, 0)]
        logs = np.log(level), np.log(self.estimated[rounds]), np.log(self.nodes[rounds])
        return float(np.exp(np.interp(*logs)))


def grow(
    dimensions: int, method: Literal["galga", "sobol"], seed: int, budget: int = 2000
) -> Growth:
    """One table, with its true error at 500 random points."""
    axes, tolerance = [axis for axis, _ in _VARIABLES[:dimensions]], CASES[dimensions][0]
    points = from_unit(axes, np.random.default_rng(99).random((500, dimensions)))
    tables = list(Generator(axes, np.array(tolerance), budget, True, method, seed).rounds(radiance))
    errors = [np.abs(table(points) / radiance(points) - 1).max(axis=1) for table in tables]
    nodes, estimated = tables[-1].history.T
    return Growth(
        nodes, estimated, np.percentile(errors, PERCENTILE, axis=1) / tolerance, tables[-1]
    )


def findings() -> Findings:
    """In two dimensions. Four and six take minutes, and are in the benchmarks."""
    tolerance, published = CASES[2]
    galga = [grow(2, "galga", seed) for seed in range(_SEEDS)]
    sobol = [grow(2, "sobol", seed) for seed in range(_SEEDS)]
    needed = [float(np.mean([each.nodes_needed() for each in runs])) for runs in (galga, sobol)]
    ends = [
        100 * tolerance * float(np.mean([each.true[-1] for each in runs]))
        for runs in (galga, sobol)
    ]
    checks = [
        Check(
            "Leaving out, against a new triangulation: largest difference",
            0,
            _against_qhull(galga[0].table),
            1e-6,
        ),
        Check("GALGA's true error when it stops, %", 0, ends[0], 2 * 100 * tolerance),
        Check("Sobol's true error when it stops, %", 0, ends[1], 2 * 100 * tolerance),
        Check("GALGA's nodes", 250, needed[0]),
        Check("Sobol's nodes", 375, needed[1]),
        Check("GALGA's nodes over Sobol's in 2-D, %", 100 * published, 100 * needed[0] / needed[1]),
    ]
    curves = [
        curve
        for group, (name, [first, *_]) in enumerate((("GALGA", galga), ("Sobol", sobol)))
        for curve in (
            Curve(
                f"{name}, estimated", first.nodes, 100 * tolerance * first.estimated, "line", group
            ),
            Curve(f"{name}, true", first.nodes, 100 * tolerance * first.true, "reference", group),
        )
    ]
    nodes = Curve("Nodes", galga[0].table.nodes[:, 0], galga[0].table.nodes[:, 1], "points")
    plots = [
        Plot(
            "Error against nodes, first seed",
            "Nodes",
            "95th percentile, %",
            curves,
            is_logarithmic=True,
        ),
        Plot("GALGA's nodes", "Aerosol optical thickness", "Solar zenith angle, °", [nodes]),
    ]
    remark = (
        f"Means of {_SEEDS} seeds, for a tolerance of {100 * tolerance:g} %. The function is an"
        " analytic stand-in"
        " for MODTRAN, so the counts need not be the paper's. It reports 74 % in 4-D and 77 % in"
        " 6-D;"
        " `python -m benchmarks.galga` measures those."
    )
    return Findings(checks, plots, [remark])


def _against_qhull(table: Table) -> float:
    places, values = table.places[:60], table.values[:60]
    expected = [
        LinearNDInterpolator(np.delete(places, node, 0), np.delete(values, node, 0))(places[node])[
            0
        ]
        for node in range(4, len(places))
    ]
    return float(np.abs(left_out(places, values)[4:] / expected - 1).max())
