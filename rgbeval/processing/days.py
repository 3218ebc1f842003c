"""The orbits of many days, into one product for each."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rgbeval.core.errors import InputError, NothingToRegridError
from rgbeval.core.file_digests import digest_of_files
from rgbeval.core.outputs import check_output, replacing
from rgbeval.core.progress import track
from rgbeval.core.text_files import user_path
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.geo.grid import Grid
from rgbeval.instruments.days import DIRECTION, LOCAL_TIME, DaySplit, date_of, morning_around
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.io.day_files import FileTimes, file_times
from rgbeval.io.granules import Granules, read_before
from rgbeval.io.l1b import KeptGranules, keeping
from rgbeval.io.layouts.base import Selection
from rgbeval.io.product.contents import Product
from rgbeval.io.product.daily import DailyProduct
from rgbeval.io.product.netcdf_file import write_product
from rgbeval.jobs.cache import Cache
from rgbeval.jobs.choice import ExecutorChoice
from rgbeval.jobs.executor import Failure, Job
from rgbeval.jobs.fingerprints import fingerprint
from rgbeval.processing.bands import bands_to_read
from rgbeval.processing.regridder import Regridder

FAILURES = "failures.csv"
# A folder keeps the morning that was found for it, while new orbits move that by no more than this.
_MORNING_DRIFT_H = 2.0


def write_days(
    paths: Sequence[Path], days: "Days", kind: str, morning: float | None, where: ExecutorChoice
) -> pd.DataFrame:
    """As `daily`, for a `kind` of split."""
    folder, cache, options = days.folder, days.cache, days.options
    times, failures = _surveyed(paths, options, kind, cache, days.kept)
    chosen = DaySplit(kind, _morning_h(morning, times, cache) if kind == LOCAL_TIME else 0.0)
    files: dict[int, list[Path]] = {}
    for path, own in times.items():
        for day in chosen.days(own.utc_h, own.local_h):
            files.setdefault(day, []).append(path)
    _write_failures(folder, failures)
    with where.executor(None) as executor:
        batches = days.batches(dict(sorted(files.items())), chosen, failures, where.is_cluster)
        for context, products in executor.batches(batches):
            days.write(*context, chosen, products)
            products.clear()  # Before the next day is read.
    if not any(status in ("ok", "kept") for status in days.statuses.values()) and not failures:
        day = min(days.statuses, key=days.statuses.__getitem__)  # Failures come first.
        raise InputError(f"{date_of(day)}: {days.statuses[day].partition(': ')[2]}")
    rows: list[tuple[str | None, Path | None, str]] = [
        (date_of(day), days.path(day), own) for day, own in sorted(days.statuses.items())
    ]
    rows += [(None, None, f"failed: {path}: {reason}") for path, reason in failures.items()]
    for date, _, status in rows:
        if status.startswith("failed"):
            logging.getLogger(__name__).warning("%s %s", date or "a file", status)
    return pd.DataFrame(rows, columns=["date", "product", "status"])


def _files_named(options: Mapping[str, Any]) -> str:
    """A digest of those that say how to read the others."""
    paths = (user_path(str(own)) for key in ("patterns", "instrument") if (own := options.get(key)))
    return digest_of_files(path for path in paths if path.exists())


def _surveyed(
    paths: Sequence[Path], options: Mapping[str, Any], kind: str, cache: Cache, kept: KeptGranules
) -> tuple[dict[Path, FileTimes], dict[Path, str]]:
    """The times of the sound files, and the faults of the others. One at least must be sound."""
    selection = Selection.of(options.get("channels"), options.get("quality", "usable"))
    asked = selection, options.get("band"), kind, _files_named(options)
    times, failures = {}, {}
    for path in track(paths, len(paths), "Reading times"):
        try:
            if not path.is_file():
                raise InputError("no such file")
            key = fingerprint((FileTimes, digest_of_files([path]), asked))
            if (found := cache.get(key)) is None:
                granule = Granules(path, selection=selection, instrument=options.get("instrument"))
                bands = bands_to_read(granule, options.get("band"))
                with keeping(kept):
                    found = file_times(granule, bands, needs_direction=kind == DIRECTION)
                cache.put(key, found)
            times[path] = found
        except InputError as error:
            failures[path] = str(error).removeprefix(f"{path}: ")
    if not times:
        raise InputError("{}: {}".format(*next(iter(failures.items()))))
    [(usual, _)] = Counter(own.contents for own in times.values()).most_common(1)
    for path in [path for path, own in times.items() if own.contents != usual]:
        failures[path] = f"holds {times.pop(path).contents}, where the others hold {usual}"
    return times, failures


def _morning_h(given: float | None, times: Mapping[Path, FileTimes], cache: Cache) -> float:
    known_h = {own.known_morning_h for own in times.values()}
    if given is not None or (len(known_h) == 1 and (given := known_h.pop()) is not None):
        return float(given)
    found_h = morning_around(sum(complex(*own.crossing) for own in times.values()))
    kept_h = cache.get("morning")
    if kept_h is not None and abs((found_h - kept_h + 6) % 12 - 6) <= _MORNING_DRIFT_H:
        return float(kept_h)
    cache.put("morning", found_h)
    return found_h


def _write_failures(folder: Path, failures: Mapping[Path, str]) -> None:
    with replacing(folder / FAILURES) as temporary:
        pd.DataFrame(failures.items(), columns=["file", "reason"]).to_csv(temporary, index=False)


class Days:
    """The cache holds, for each date, the key of its inputs, its product's digest and its files.

    `planned` is `plan` for the `grid`, the `algorithm` and the `options`, less their passes.
    """

    def __init__(
        self,
        folder: Path,
        cache: Cache,
        planned: Callable[..., Regridder],
        grid: Grid,
        algorithm: Algorithm,
        options: Mapping[str, Any],
    ) -> None:
        self.folder, self.cache, self.options, self._planned = folder, cache, options, planned
        self._chosen = PassChoice.of(options.get("passes"), options.get("local_time"))
        others = {k: own for k, own in options.items() if k not in ("passes", "local_time")}
        files = [user_path(own.name) for own in [algorithm.auxiliary] if own and own.kind != "band"]
        named = _files_named(options), digest_of_files(filter(Path.exists, files))
        self._inputs = grid, algorithm, others, named
        self.statuses: dict[int, str] = {}
        self.kept: KeptGranules = {}

    def path(self, day: int) -> Path:
        return self.folder / f"{date_of(day)}.nc"

    def batches(
        self,
        files: Mapping[int, Sequence[Path]],
        split: DaySplit,
        failures: Mapping[Path, str],
        is_cluster: bool,
    ) -> Iterator[tuple[tuple[int, str, Sequence[Path], list[str]], str, list[Job]]]:
        """A day is read only when it is due, so memory does not grow with the days."""
        last_days = {path: day for day, paths in files.items() for path in paths}
        for day, paths in track(files.items(), len(files), "Days"):
            self.kept = {p: own for p, own in self.kept.items() if last_days.get(p, day - 1) >= day}
            passes = split.passes(day, self._chosen)
            contents = [(path.name, digest_of_files([path])) for path in paths]
            key = fingerprint((contents, list(passes.items()), self._inputs))
            old_key, digest, old_paths = self.cache.get(date_of(day)) or ("", "", [])
            is_there = self.path(day).is_file()
            given = {str(path.resolve()) for path in [*paths, *failures]}
            if key and key == old_key and is_there and digest == digest_of_files([self.path(day)]):
                self.statuses[day] = "kept"
            elif lost := [p for p in old_paths if is_there and _is_lost(p, given, paths)]:
                self.statuses[day] = (
                    f"failed: it was made from {lost[0]} as well: give that too, or --fresh"
                )
            elif jobs := self._jobs(day, paths, passes, is_cluster):
                yield (day, key, paths, list(jobs)), date_of(day), list(jobs.values())
                jobs.clear()

    def _jobs(
        self,
        day: int,
        paths: Sequence[Path],
        passes: Mapping[str, PassChoice | None],
        is_cluster: bool,
    ) -> dict[str, Job]:
        jobs: dict[str, Job] = {}
        for name, choice in passes.items():
            try:
                if choice is not None:
                    with read_before(), keeping(self.kept):
                        regridder = self._planned(paths, passes=choice).with_std()
                    sent = regridder.in_memory() if is_cluster else regridder
                    jobs[name] = partial(_product, sent)
            except NothingToRegridError as error:
                self.statuses[day] = f"skipped: {error}"
            except InputError as error:
                self.statuses[day] = f"failed: {error}"
                return {}
        return jobs

    def write(
        self,
        day: int,
        key: str,
        paths: Sequence[Path],
        names: Sequence[str],
        split: DaySplit,
        results: Sequence[Product | Failure],
    ) -> None:
        made = {n: own for n, own in zip(names, results, strict=True) if isinstance(own, Product)}
        faults = [own for own in results if isinstance(own, Failure)]
        if failed := [own for own in faults if not isinstance(own, _Empty)]:
            self.statuses[day] = f"failed: {failed[0].reason}"
        elif not made:
            self.statuses[day] = f"skipped: {faults[0].reason}"
        else:
            check_output(self.path(day), paths)
            by_pass = {name: made.get(name) for name in split.passes(day, self._chosen)}
            write_product(self.path(day), DailyProduct.of(day, split, by_pass))
            sources = [str(path.resolve()) for path in paths]
            self.cache.put(date_of(day), (key, digest_of_files([self.path(day)]), sources))
            self.statuses[day] = "ok"


def _is_lost(old: str, given: set[str], paths: Sequence[Path]) -> bool:
    """An orbit that has been deleted is meant to go, and one that has a namesake has moved."""
    return (
        old not in given and Path(old).is_file() and Path(old).name not in {p.name for p in paths}
    )


@dataclass(frozen=True)
class _Empty(Failure):
    """The pass has no sample on the grid."""


def _product(regridder: Regridder) -> Product | Failure:
    try:
        with read_before():
            return regridder.product()
    except NothingToRegridError as error:
        return _Empty(str(error))
    except InputError as error:
        return Failure(str(error))
