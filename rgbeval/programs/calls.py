"""One call of a program: samples written as L1b, and its product read at the target's points."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.engine.results import companion
from rgbeval.engine.targets.base import Points, Target
from rgbeval.engine.targets.footprints import FootprintTarget
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.geo.grid import Grid
from rgbeval.geo.named_grids import GRID_NAMES
from rgbeval.instruments.swath import Swath, channel_of
from rgbeval.io.l1b import write_l1b
from rgbeval.io.netcdf import put, writing
from rgbeval.io.product.frames import LAT, LON
from rgbeval.io.product.reading import read_at
from rgbeval.programs.processes import Cost, log_ending, run_program
from rgbeval.programs.program import FOR_GRIDS, Program
from rgbeval.simulator.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Caller:
    """Calls a program for any runs of one geometry.

    It gets the `files` (names and contents), or else those of the `simulator`, or plain CF.
    """

    program: Program
    target: Target
    points: Points
    simulator: Simulator | None = None
    files: Sequence[tuple[str, bytes]] = ()

    def __call__(self, swath: Swath) -> tuple[dict[str, Array], Cost]:
        """Each channel at the points, and its NEDT if the product states one."""
        with TemporaryDirectory(prefix="rgbeval-") as name:
            folder = Path(name)
            output, log = folder / "product.nc", folder / "log.txt"
            supplied = {"output": output, "band": swath.band, **self._target_keys(folder)}
            arguments = self.program.arguments(supplied, self._written(swath, folder))
            try:
                cost = run_program(arguments, self.program.folder, log, self.program.timeout_s)
                return self._read(output, swath), cost
            except InputError as error:
                cause = str(error).replace(str(output), "its product")
                raise InputError(f"{self.program.label}: {cause}{log_ending(log)}") from None

    def _target_keys(self, folder: Path) -> Mapping[str, object]:
        target, used = self.target, self.program.placeholders
        if isinstance(target, GridTarget) and "to_band" not in used:
            rows, columns = np.divmod(self.points.ids, target.grid.columns)
            window = rows.min(), rows.max(), columns.min(), columns.max()
            return dict(zip(FOR_GRIDS, (_grid_word(target.grid, folder), *window), strict=True))
        if isinstance(target, FootprintTarget) and self.simulator and used.isdisjoint(FOR_GRIDS):
            return {"to_band": target.swath.band}
        raise InputError(f"{self.program.label}: its command cannot name the target {target.name}")

    def _written(self, swath: Swath, folder: Path) -> list[Path]:
        if self.files:
            paths = [folder / str(number) / name for number, (name, _) in enumerate(self.files)]
            for path, (_, contents) in zip(paths, self.files, strict=True):
                path.parent.mkdir()
                path.write_bytes(contents)
            return paths
        if self.simulator is None:
            _write_plain(folder / "l1b.nc", swath)
            return [folder / "l1b.nc"]
        bands = [swath]
        if isinstance(self.target, FootprintTarget) and self.target.swath.band != swath.band:
            empty = dict.fromkeys(swath.values, np.full(self.target.swath.shape, np.nan))
            nedt = dict.fromkeys(empty, self.simulator.nedt_k(self.target.swath))
            bands.append(replace(self.target.swath, values=empty, nedt=nedt))
        paths = []
        for number, simulator in enumerate(self.simulator.passes, start=1):
            paths.append(folder / f"l1b_{number}.nc")
            write_l1b(paths[-1], simulator, _whole_scans(simulator, bands), "A run of a study")
        return paths

    def _read(self, path: Path, swath: Swath) -> dict[str, Array]:
        if path.is_dir() and len(within := list(path.glob("*.nc"))) == 1:
            path = within[0]
        if not path.is_file():
            raise InputError("wrote no file at {output}")
        found, where = {}, (swath.band, self.target, self.points)
        for name in swath.values:
            found[name] = read_at(path, self.program.variables.get(channel_of(name), name), *where)
            nedt = companion("nedt", name)
            found[nedt] = read_at(path, nedt, *where, optional=True)
        return {name: values for name, values in found.items() if values is not None}


def _grid_word(grid: Grid, folder: Path) -> str:
    """Its name, or else a grid file."""
    if grid.name in GRID_NAMES and Grid.named(grid.name) == grid:
        return grid.name
    keys = {key: np.asarray(value).item() for key, value in asdict(grid).items()}
    (folder / "grid.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    return str(folder / "grid.toml")


def _whole_scans(simulator: Simulator, lists: Sequence[Swath]) -> list[Swath]:
    """A pass's samples in their scans, of which the rest has positions but no values."""
    own = [samples.select(np.flatnonzero(simulator.is_own(samples))) for samples in lists]
    scans = np.concatenate([np.asarray(samples.scan) for samples in own])
    numbers, whole = range(scans.min(), scans.max() + 1), []
    for samples in own:
        geometry = simulator.numbered_scans(samples.band, numbers)
        place = np.asarray(samples.scan) - numbers.start, samples.sample, samples.feed
        values = {name: np.full(geometry.shape, np.nan, np.float32) for name in samples.values}
        for name, array in values.items():
            array[place] = samples.values[name]
        nedt = dict.fromkeys(values, simulator.nedt_k(geometry))
        whole.append(replace(geometry, values=values, nedt=nedt))
    return whole


def _write_plain(path: Path, swath: Swath) -> None:
    with writing(path) as dataset:
        dataset.Conventions = "CF-1.8"
        put(dataset, "lon", ["sample"], swath.lon.ravel(), LON)
        put(dataset, "lat", ["sample"], swath.lat.ravel(), LAT)
        noises = {companion("nedt", name): own for name, own in swath.nedt.items()}
        for name, values in {**swath.values, **noises}.items():
            described = {"units": "K", "coordinates": "lat lon"}
            put(dataset, name, ["sample"], values.ravel(), described, fill=np.nan)
