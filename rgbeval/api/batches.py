"""`regrid_each`: many granules, each into a product of its own."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rgbeval.api.regridding import plan
from rgbeval.engine.algorithms import AlgorithmSource
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.io.granules import File, Granules
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.processing.batches import write_each


def regrid_each(
    files: Sequence[File],
    output: File,
    grid: Any = None,
    algorithm: AlgorithmSource = "bg",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Regrid each of several granules into a product of its own.

    files: the L1b files.
    output: the folder, in which a product has its granule's name and the ending `.nc`.
    grid, algorithm, options: as in `plan`.
    workers, scheduler, fresh: as in `run`.

    Returns `granule`, `product` and `status`: `ok`, `kept` if an earlier call had made the same
    product, `skipped:` if the granule misses the target or the chosen passes, or `failed:`; these
    two with the reason.

    Raises `InputError` if no granule can be read, or if the folder holds the products of other
    passes and the call is not `fresh`.

    >>> done = rgbeval.regrid_each(["l1b.nc"], "products", "EASE2_G36km", "ids", band="L")
    >>> list(done.status)
    ['ok']
    """
    folder, where = Path(output).expanduser(), ExecutorChoice(workers, scheduler)
    planned = partial(plan, grid=grid, algorithm=algorithm, keep=False, **options)
    passes = PassChoice.of(options.get("passes"), options.get("local_time"))
    return write_each(Granules(files).paths, folder, planned, passes, where, fresh=fresh)
