"""Many granules, each into a product of its own."""

import hashlib
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.outputs import check_output
from rgbeval.core.progress import track
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.io.netcdf import attribute, reading
from rgbeval.io.product.netcdf_file import write_product
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.jobs.executor import Failure, Job
from rgbeval.jobs.fingerprints import fingerprint
from rgbeval.processing.regridder import Regridder


def write_each(
    paths: Sequence[Path],
    folder: Path,
    planned: Callable[[Path], Regridder],
    passes: PassChoice,
    where: ExecutorChoice,
    *,
    fresh: bool,
) -> pd.DataFrame:
    """As `regrid_each`. `planned` is `plan` with all its other arguments."""
    products = _product_paths(paths, folder)
    cache, statuses, unread, replaced = Cache(folder, fresh=fresh), {}, [], []
    if not fresh:
        _check_same_passes(products.values(), passes)

    def batches() -> Iterator[tuple[tuple[Path, str, Regridder], str, list[Job]]]:
        for granule in track(products, len(products), "Granules"):
            try:
                regridder = planned(granule).in_memory()
            except NothingToRegridError as error:  # None of its samples is of the chosen passes.
                statuses[granule] = f"skipped: {error}"
                continue
            except InputError as error:
                unread.append(error)
                statuses[granule] = f"failed: {error}"
                continue
            key, product = fingerprint(regridder.inputs), products[granule]
            if product.is_file() and cache.get(key) == _checksum(product):
                statuses[granule] = "kept"
            else:
                yield (granule, key, regridder), granule.name, [partial(_layers, regridder)]

    with where.executor(None) as executor:
        for (granule, key, regridder), [layers] in executor.batches(batches()):
            if isinstance(layers, Failure):
                outcome = "skipped" if isinstance(layers, _Miss) else "failed"
                statuses[granule] = f"{outcome}: {layers.reason}"
                continue
            replaced += [products[granule].name] if products[granule].is_file() else []
            write_product(products[granule], regridder.product_of(layers))
            cache.put(key, _checksum(products[granule]))
            statuses[granule] = "ok"
    if len(unread) == len(products):
        raise unread[0]
    for granule, status in statuses.items():
        if status.startswith("failed"):
            logging.getLogger(__name__).warning("%s %s", granule.name, status)
        elif status.startswith("skipped") and products[granule].is_file():
            message = "%s is skipped, so %s is still that of an earlier call"
            logging.getLogger(__name__).warning(message, granule.name, products[granule])
    if replaced:
        names = ", ".join(replaced[:3]) + (f" and {len(replaced) - 3:,} more" * (len(replaced) > 3))
        logging.getLogger(__name__).warning("%s: replaced the earlier %s", folder, names)
    rows = [(granule, product, statuses[granule]) for granule, product in products.items()]
    return pd.DataFrame(rows, columns=["granule", "product", "status"])


def _product_paths(granules: Sequence[Path], folder: Path) -> dict[Path, Path]:
    if not granules:
        raise InputError("regrid_each takes files, whose names the products get")
    check_output(folder, is_folder=True)
    for stem, count in Counter(granule.stem.casefold() for granule in granules).items():
        if count > 1:
            raise InputError(f"{count} granules are called {stem}, and their products would clash")
    products = {granule: folder / f"{granule.stem}.nc" for granule in granules}
    for granule, product in products.items():
        check_output(product, [granule])
    return products


def _check_same_passes(products: Iterable[Path], passes: PassChoice) -> None:
    """Products of other passes have the same names, and are no older versions of the new ones."""
    for product in filter(Path.is_file, products):
        try:
            with reading(product) as dataset:
                if attribute(dataset, "rgbeval_product_format") is None:
                    continue
                held = PassChoice.of(*(attribute(dataset, n) for n in ("passes", "local_time_h")))
        except InputError:
            continue  # It is damaged, and is made again.
        if held != passes:
            raise InputError(
                f"{product} holds the samples taken {held or 'on all passes'}, and would be lost:"
                " choose another folder, or give --fresh to replace it"
            )


class _Miss(Failure):
    """The granule is sound, but lies elsewhere."""


def _layers(regridder: Regridder) -> Any:
    try:
        return regridder.product().layers
    except NothingToRegridError as error:
        has_samples = any(swath.is_valid.any() for swath in regridder.swaths)
        return (_Miss if has_samples else Failure)(str(error))
    except InputError as error:
        return Failure(str(error))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
