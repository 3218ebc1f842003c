"""`score` and `resolution`, for arrays from anywhere."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from rgbeval.core.arrays import as_floats
from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.scoring.coverage import filled_points
from rgbeval.scoring.edge_width import edge_width_km
from rgbeval.scoring.errors import error_scores
from rgbeval.scoring.resolution import UnmeasurableError

_ERRORS = ("rmse_k", "bias_k", "mae_k", "p95_error_k", "max_error_k", "correlation", "noise_k")


def score(truth: ArrayLike, estimate: ArrayLike) -> pd.Series:
    """Score an estimate against its truth, by the formulas that a study uses.

    truth: in kelvin. NaN and masked values are missing, here and in the estimate.
    estimate: of the truth's shape, or with one more axis in front for noise realisations. Two
        DataArrays are matched by their dimensions and coordinates.

    Returns `rmse_k`, `bias_k` (estimate minus truth), `mae_k`, `p95_error_k`, `max_error_k`,
    `correlation` and `noise_k`, the spread over realisations, which is NaN without two or more.
    They are taken on the `points` that have a truth and a value in every realisation, and
    `coverage` is the share of those among the points that have a truth.

    Raises `InputError` if the shapes or the coordinates do not match.

    >>> scores = rgbeval.score([100, 100, 100], [[103, 101, np.nan], [101, 103, 100]])
    >>> scores[["rmse_k", "bias_k", "noise_k", "coverage"]].round(2).to_dict()
    {'rmse_k': 2.24, 'bias_k': 2.0, 'noise_k': 1.41, 'coverage': 0.67}
    """
    truth_k, estimate_k = _paired("truth", truth, "estimate", estimate)
    if not np.isfinite(truth_k).any():
        raise InputError("truth: every value is missing, so there is nothing to score")
    mask = filled_points(estimate_k, truth_k)
    found = dict.fromkeys(_ERRORS, np.nan)
    if mask.any():
        found = error_scores(estimate_k[:, mask], np.full(mask.sum(), np.nan), truth_k[mask])
    counts = {"coverage": mask.sum() / np.isfinite(truth_k).sum(), "points": mask.sum()}
    return pd.Series({name: found[name] for name in _ERRORS} | counts, dtype=float)


def resolution(distance_km: ArrayLike, values: ArrayLike) -> float:
    """Measure the blur across a straight edge, as the width of its line-spread function.

    distance_km: each point's signed distance from the edge, in any order and shape. Slant the edge
        against the grid, so that the points lie at many distances.
    values: what a method gave there, in any unit, rising or falling across the edge. NaN is
        missing, and an axis of realisations may come in front.

    Returns the half-power width, in kilometres, of the slope of the values against distance.

    Raises `InputError`, with the reason, if the points do not show the width to 10 %.

    >>> distance_km = np.linspace(-100, 100, 201)
    >>> blurred_k = 175 + 75 * np.tanh(distance_km / 20)  # its slope is 35.3 km wide
    >>> round(rgbeval.resolution(distance_km, blurred_k))
    35
    """
    distance, runs = _paired("distance_km", distance_km, "values", values)
    distance, runs = np.broadcast_arrays(distance, runs)
    known = np.isfinite(distance) & np.isfinite(runs)
    try:
        return edge_width_km(distance[known], runs[known])
    except UnmeasurableError as reason:
        raise InputError(f"the resolution cannot be measured: {reason}") from None


def _paired(name: str, given: Any, runs_name: str, runs: Any) -> tuple[Array, Array]:
    """As (points) and (realisations, points)."""
    if isinstance(given, xr.DataArray) and isinstance(runs, xr.DataArray):
        runs = _laid_out_like(given, runs, f"{name} and {runs_name}")
    first, second = _numbers(name, given), _numbers(runs_name, runs)
    if not first.ndim:
        first = np.broadcast_to(first, second.shape)
    if first.shape not in (second.shape, second.shape[1:]) or not second.size:
        raise InputError(
            f"{name} has shape {first.shape} and {runs_name} {second.shape}: they must agree,"
            " but for an axis of realisations in front, and not be empty"
        )
    return first.ravel(), second.reshape(-1, first.size)


def _numbers(name: str, given: Any) -> Array:
    if isinstance(given, xr.Dataset):
        raise InputError(f"{name} is a Dataset: give one of {', '.join(map(str, given.data_vars))}")
    try:
        is_list = isinstance(given, list | tuple)  # Of masked arrays, perhaps.
        return as_floats(np.ma.array(given) if is_list else given).astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None


def _laid_out_like(given: xr.DataArray, runs: xr.DataArray, both: str) -> xr.DataArray:
    """On the coordinates of `given`, with NaN where it has none of its own."""
    extra = [axis for axis in runs.dims if axis not in given.dims]
    if len(extra) > 1 or {"look", "band"} & set(extra) or set(given.dims) - set(runs.dims):
        raise InputError(
            f"{both} have the dimensions {given.dims} and {runs.dims}: they must agree,"
            " but for one of realisations"
        )
    for axis in given.indexes.keys() & runs.indexes.keys() & set(given.dims):
        wanted, own = given.indexes[axis], runs.indexes[axis]
        if wanted.equals(own):
            continue
        options: dict[str, Any] = {}
        if wanted.dtype.kind == "f" and len(wanted) > 1:  # One may have been stored as float32.
            options = {"method": "nearest", "tolerance": 1e-3 * np.abs(np.diff(wanted)).min()}
        if not own.is_unique or (own.sort_values().get_indexer(wanted, **options) < 0).all():
            raise InputError(f"{both} cannot be matched by their coordinate {axis}")
        runs = runs.sortby(axis).reindex({axis: wanted}, **options)
    return runs.transpose(*extra, *given.dims)
