"""The toolbox's conventions, as parameters of the engine's algorithms."""

from typing import Any

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.settings import blame
from rgbeval.engine.algorithms.base import MAX_TILE_KM, MIN_TILE_KM
from rgbeval.engine.scales import SIGMAS_PER_WIDTH, rounded
from rgbeval.geo.grid import Grid
from rgbeval.instruments.description import Band
from rgbeval.toolbox.configuration import Configuration

_L1R_RADIUS_KM = {"cimr": 36.5, "amsr2": 31.0}
# In the place of no threshold at all, at which a footprint would have no end.
_LOWEST_DB = -40.0
# Of the L1C target, in cells.
_TARGET_SIGMA, _IMAGE_TARGET_SIGMA = 1.0, 0.1
_TARGET_CUTOFF_DB = -30.0

Parameters = dict[str, Any]


def algorithm_name(config: Configuration) -> str:
    """The engine's."""
    return {"lw": "landweber"}.get(config.regridding_algorithm, config.regridding_algorithm)


def uses_patterns(config: Configuration) -> bool:
    """Whether a tabulated pattern takes part."""
    methods = [config.source_antenna_method] + [config.target_antenna_method] * (
        config.grid_type == "l1r"
    )
    return config.regridding_algorithm not in ("nn", "dib", "ids") and "instrument" in methods


def parameters_of(config: Configuration, band: Band, grid: Grid | None) -> Parameters:
    """For a source band, onto a grid or else another band's footprints."""
    name = config.regridding_algorithm
    found: Parameters = _neighbours(config, grid) | {
        "pattern_uncertainty_k": config.antenna_pattern_uncertainty or None
    }
    if name not in ("nn", "dib", "ids"):
        found |= _source(config) | _target(config, grid)
    if name == "bg":
        found |= {"absolute_smoothing": config.bg_smoothing, "merge_km": 0}
    elif name == "rsir":
        found |= {"per_point": True, "iterations": config.rsir_iteration}
    elif name in ("lw", "cg"):
        found |= _iterations(config, band, grid, found["cutoff_db"])
    return {key: value for key, value in found.items() if value is not None}


def _neighbours(config: Configuration, grid: Grid | None) -> Parameters:
    found: Parameters = {
        "neighbours": None if config.regridding_algorithm == "nn" else config.max_neighbours
    }
    if config.search_radius is None and grid is not None:
        return found | {"within_cell": True}
    return found | {"radius_km": config.search_radius or _L1R_RADIUS_KM[config.type]}


def _decibels(share: float | None) -> float:
    if share and 10 * np.log10(share) > -1:
        raise InputError(
            f"antenna threshold = {share:g}: leaves no footprint; at most 0.79 is allowed"
        )
    return rounded(float(np.clip(10 * np.log10(share), -80, -1)), 6) if share else _LOWEST_DB


def _widths(config: Configuration, side: str) -> list[float]:
    """Half-power widths along and across the look: km on the ground, or degrees in the beam."""
    if (sigmas := getattr(config, f"{side}_gaussian_params")) is None:
        raise InputError(f"{side}_antenna_method is a Gaussian, which needs {side}_gaussian_params")
    widths = SIGMAS_PER_WIDTH * np.resize(sigmas, 2)
    if getattr(config, f"{side}_antenna_method") == "gaussian":
        widths, fits, unit = (
            widths / 1e3,
            (min(sigmas) >= 100 and max(sigmas) <= 2e5),
            "100 to 200000 m",
        )
    else:
        widths, fits, unit = (
            np.degrees(widths),
            max(sigmas) <= 0.1,
            "direction cosines, at most 0.1",
        )
    if not fits:
        raise InputError(
            f"{side}_gaussian_params = {sigmas}: for this method they are σ, in {unit}"
        )
    return [rounded(width, 6) for width in widths]


def _source(config: Configuration) -> Parameters:
    with blame("MRF_grid_definition"):
        pixels = config.mrf_grid_definition and Grid.named(config.mrf_grid_definition)
    found: Parameters = {
        "pixel_km": rounded(pixels.cell_km, 6) if pixels else None,
        "amplitude": True,
        "range_loss": False,
        "smear": False,
        "cutoff_db": _decibels(config.source_antenna_threshold),
        "max_angle_deg": config.max_theta_antenna_patterns
        and min(config.max_theta_antenna_patterns, 60),
    }
    if (method := config.source_antenna_method) == "instrument":
        return found
    unit = "km" if method == "gaussian" else "deg"
    along, across = _widths(config, "source")
    return found | {"pattern": method, f"along_{unit}": along, f"across_{unit}": across}


def _target(config: Configuration, grid: Grid | None) -> Parameters:
    if grid is not None:
        sigma = _TARGET_SIGMA if config.regridding_algorithm == "bg" else _IMAGE_TARGET_SIGMA
        width_km = rounded(SIGMAS_PER_WIDTH * sigma * grid.cell_km, 6)
        return {"target_width_km": width_km, "target_cutoff_db": _TARGET_CUTOFF_DB}
    found: Parameters = {"target_cutoff_db": _decibels(config.target_antenna_threshold)}
    if (method := config.target_antenna_method) == "instrument":
        return found
    names = ("width_km", "minor_km") if method == "gaussian" else ("along_deg", "across_deg")
    widths = {f"target_{n}": w for n, w in zip(names, _widths(config, "target"), strict=True)}
    return found | {"target_pattern": method} | widths


def _iterations(
    config: Configuration, band: Band, grid: Grid | None, cutoff_db: float
) -> Parameters:
    """A chunk is a tile, and its buffer the halo."""
    # Where a Gaussian as wide as the nominal footprint falls to the threshold, in amplitude.
    radius_km = band.footprint_km[0] / 2 * np.sqrt(-2 * cutoff_db / (10 * np.log10(2)))
    tile_km = None
    if config.max_chunk_size and grid is not None:
        tile_km = rounded(np.clip(config.max_chunk_size * grid.cell_km, MIN_TILE_KM, MAX_TILE_KM))
    return {
        "absolute_smoothing": config.regularisation_parameter,
        "local_steps": False,
        "accelerated": False if config.regridding_algorithm == "lw" else None,
        "stop": "tolerance",
        "tolerance": config.relative_tolerance,
        "iterations": config.max_iterations,
        "tile_km": tile_km,
        "halo_km": config.chunk_buffer and min(rounded(config.chunk_buffer * radius_km), 2000),
    }
