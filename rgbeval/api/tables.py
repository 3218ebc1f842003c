"""`build_table` and `open_table`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import as_list
from rgbeval.core.types import Array
from rgbeval.io.granules import File
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.jobs.executor import needed
from rgbeval.tuning.tables.axes import Axis, named
from rgbeval.tuning.tables.galga import Generator
from rgbeval.tuning.tables.table import Table

_METHODS: Mapping[str, Literal["galga", "sobol"]] = {"galga": "galga", "sobol": "sobol"}


def build_table(
    function: Callable[..., ArrayLike],
    axes: Sequence[Axis],
    *,
    tolerance: ArrayLike = 0.01,
    relative: bool = True,
    budget: int = 1000,
    outputs: Sequence[str] | None = None,
    method: str = "galga",
    seed: int = 0,
    cache: File | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Table:
    """Tabulate a costly function, with more nodes where it bends (Vicent et al. 2018).

    function: takes the axes by name, and returns one number or several.
    axes: one to six of `Axis`.
    tolerance, relative: nodes are added until 95 % of them are predicted by the others within this
        share of the value or, without `relative`, within this amount in its unit.
    budget: the most evaluations.
    outputs: names for the function's numbers.
    method, seed: `galga`, or `sobol` for evenly spread nodes; and the seed of the first nodes.
    cache: a folder in which evaluations are kept, under a key of the function's code.
    workers, scheduler: as in `run`.

    Returns the table, which is called with points and gives values in the function's units.

    Raises `InputError` for bad axes, or a budget that is too small for them.

    >>> table = rgbeval.build_table(lambda km: km**2, [rgbeval.Axis("km", 1, 10)])
    >>> table([5.0]).round()
    array([25.])
    """
    if cache is not None and "<" in getattr(
        getattr(function, "func", function), "__qualname__", ""
    ):
        raise InputError("cache needs a module's function: it cannot see what a local one uses")
    axes, outputs = as_list(axes), outputs and as_list(outputs)
    chosen = look_up("method", method, _METHODS)
    generator = Generator(list(axes), np.asarray(tolerance, float), budget, relative, chosen, seed)
    kept = None if cache is None else Cache(Path(cache).expanduser())
    with ExecutorChoice(workers, scheduler).executor(kept) as executor:

        def evaluate(points: Array) -> Array:
            jobs = [partial(_call, function, named(axes, point)) for point in points]
            rows = list(map(needed, executor.map(jobs, "Evaluating")))
            if len(set(map(len, rows))) > 1:
                raise InputError("the function must always give the same number of values")
            return np.array(rows)

        return generator.build(evaluate, outputs)


def _call(function: Callable[..., ArrayLike], point: Mapping[str, Any]) -> Array:
    if (returned := function(**point)) is None:
        raise InputError("the function must return its values; use NaN for one that is missing")
    values = np.ravel(np.asarray(returned, np.float64))
    return np.where(np.isfinite(values), values, np.nan)


def open_table(path: File) -> Table:
    """Read a look-up table.

    path: the netCDF file that the table's `save` wrote.

    Returns the table, in the units that it was built with.

    Raises `InputError` if the file is missing or is no such table.

    >>> rgbeval.build_table(lambda km: km**2, [rgbeval.Axis("km", 1, 10)]).save("area.nc")
    >>> rgbeval.open_table("area.nc")([5.0]).round()
    array([25.])
    """
    return Table.load(path)
