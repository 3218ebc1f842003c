"""One day's passes as one product, on a frame that is the same every day."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from rgbeval.core.types import Array
from rgbeval.engine.results import Regridded
from rgbeval.engine.targets.grid import GridTarget
from rgbeval.instruments.days import LOCAL_TIME, DaySplit, date_of
from rgbeval.io.product.contents import Product
from rgbeval.io.product.frames import Frame, Variable, frame_of

DAILY_FORMAT = 1
# A day's `time` is its date, along which days are stacked.
_RENAMED = {"time": "sample_time"}
_TIME = {
    "standard_name": "time",
    "long_name": "the day",
    "units": "days since 2000-01-01",
    "calendar": "standard",
    "axis": "T",
}
_OF_ONE_PASS = "parameters", "estimated", "beams", "beams_origin", "beam_corrections"


def _renamed(by_name: Mapping[str, Any]) -> dict[str, Any]:
    return {_RENAMED.get(name, name): value for name, value in by_name.items()}


@dataclass(frozen=True, eq=False)
class DailyProduct(Product):
    """The fields of a `Product` are those of the first of `by_pass`. None is an empty pass."""

    day: int = 0
    split: DaySplit = DaySplit(LOCAL_TIME)  # noqa: RUF009 (it is frozen)
    by_pass: Mapping[str, Product | None] = field(default_factory=dict)

    @classmethod
    def of(cls, day: int, split: DaySplit, by_pass: Mapping[str, Product | None]) -> Self:
        """At least one pass has a product."""
        first = next(filter(None, by_pass.values()))
        fields = first.bands, first.target, first.algorithm, first.split_looks, first.layers
        return cls(*fields, replace(first.passes, span=None), day, split, by_pass)

    @cached_property
    def frame(self) -> Frame:
        assert isinstance(self.target, GridTarget)
        grid = self.target.grid
        window = self.target.window or (0, grid.rows - 1, 0, grid.columns - 1)
        return frame_of(GridTarget(grid, window), [])

    @cached_property
    def labels(self) -> dict[str, Any]:
        return {"time": [self.day], "pass": list(self.by_pass)} | super().labels

    @property
    def coordinates(self) -> dict[str, Variable]:
        return super().coordinates | {"time": (["time"], np.array([self.day], np.int32), _TIME)}

    def placed_layers(self) -> Iterator[tuple[tuple[int, ...], Regridded]]:
        for number, product in enumerate(self.by_pass.values()):
            for index, layer in product.placed_layers() if product else ():
                variables, attributes = _renamed(layer.variables), _renamed(layer.attributes)
                yield (
                    (0, number, *index),
                    replace(layer, variables=variables, attributes=attributes),
                )

    @cached_property
    def unused(self) -> list[Array]:
        """A day has too many samples to list."""
        return []

    @property
    def attributes(self) -> dict[str, Any]:
        """What differs between the passes is JSON, by their names."""
        by_pass = {name: own.attributes for name, own in self.by_pass.items() if own}
        found = dict(next(iter(by_pass.values())))
        for name in "valid_samples", "unused_samples":
            found[name] = np.sum([own[name] for own in by_pass.values()], axis=0, dtype=np.int32)
        for name in _OF_ONE_PASS:
            if texts := {key: own[name] for key, own in by_pass.items() if name in own}:
                is_json = not name.startswith("beams")
                found[name] = json.dumps(
                    {k: json.loads(t) if is_json else t for k, t in texts.items()}
                )
        files = (band.sources for own in self.by_pass.values() if own for band in own.bands)
        found |= {
            "title": f"{found['title']}, {date_of(self.day)}",
            "rgbeval_daily_format": np.int32(DAILY_FORMAT),
            "input_files": ", ".join(sorted({name for own in files for name in own})),
            "split": self.split.kind,
        }
        if self.split.kind == LOCAL_TIME:
            found["morning_h"] = self.split.morning_h + np.array([0.0, 12.0])
        elif len(self.by_pass) > 1:
            found.pop("passes", None)
        return found
