"""What a product holds. Only filled points are kept, so its size follows the swath."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from rgbeval.core.errors import InputError
from rgbeval.core.types import Array
from rgbeval.core.version import __version__
from rgbeval.engine.algorithms.base import Algorithm
from rgbeval.engine.beams.choice import BandBeams
from rgbeval.engine.results import COMPANIONS, Regridded, companion
from rgbeval.engine.targets.base import Target
from rgbeval.instruments.beam import Beam
from rgbeval.instruments.pass_choice import PassChoice
from rgbeval.instruments.swath import STOKES, Swath
from rgbeval.io.product.frames import Frame, Variable, frame_of

PRODUCT_FORMAT = 1
LOOKS = ("fore", "aft")
GRID_MAPPING = "crs"


@dataclass(frozen=True, eq=False)
class InputBand:
    """What a product states of a swath, whose samples then need not stay in memory."""

    name: str
    instrument: str
    channels: Sequence[str]
    sources: Sequence[str]
    beam: Beam | None
    is_valid: Array
    beams: BandBeams = BandBeams()  # noqa: RUF009 (it is frozen)

    @classmethod
    def of(cls, swath: Swath, beams: BandBeams | None = None) -> Self:
        """That of a whole band, which is regridded by these beams in place of the stated one."""
        names = swath.band, swath.instrument, list(swath.values), swath.sources
        return cls(*names, swath.beam, swath.is_valid, beams if beams is not None else BandBeams())


@dataclass(frozen=True, eq=False)
class Product:
    """`layers[band, look]`, numbered as in `bands` and `LOOKS`; one that is absent is empty."""

    bands: Sequence[InputBand]
    target: Target
    algorithm: Algorithm
    split_looks: bool
    layers: Mapping[tuple[int, int], Regridded]
    passes: PassChoice = PassChoice()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        reserved = {*self.coordinates, *self.frame.dimensions, GRID_MAPPING}
        if clashes := sorted(reserved & self.variables.keys()):
            raise InputError(
                f"{', '.join(clashes)}: the product needs this name; rename the variable"
            )

    @cached_property
    def frame(self) -> Frame:
        """The layout of the points."""
        return frame_of(self.target, [layer.ids for layer in self.layers.values()])

    @cached_property
    def labels(self) -> dict[str, Sequence[str]]:
        """The dimensions in front of the frame's."""
        bands = {"band": [band.name for band in self.bands]} if len(self.bands) > 1 else {}
        return bands | ({"look": LOOKS} if self.split_looks else {})

    @property
    def sizes(self) -> dict[str, int]:
        """Every dimension, in order."""
        leading = {name: len(labels) for name, labels in self.labels.items()}
        return leading | dict(zip(self.frame.dimensions, self.frame.shape, strict=True))

    def sizes_of(self, name: str) -> dict[str, int]:
        """Those of one variable."""
        is_of_one_band = name in self._of_one_band
        return {axis: n for axis, n in self.sizes.items() if axis != "band" or not is_of_one_band}

    def index_of(self, name: str, index: tuple[int, ...]) -> tuple[int, ...]:
        """A layer's index along the leading dimensions that a variable has."""
        own = self.sizes_of(name)
        return tuple(at for axis, at in zip(self.labels, index, strict=True) if axis in own)

    @cached_property
    def _of_one_band(self) -> dict[str, str]:
        """The bands of a known sensor's channels with names of their own, and of their companions.

        Along `band` they would be empty in all places but one.
        """
        counts = Counter(name for band in self.bands for name in band.channels)
        own = {n: band.name for band in self.bands if band.instrument for n in band.channels}
        own = {name: band for name, band in own.items() if counts[name] == 1 and name not in STOKES}
        return own | {companion(kind, n): band for kind in COMPANIONS for n, band in own.items()}

    def placed_layers(self) -> Iterator[tuple[tuple[int, ...], Regridded]]:
        """Each layer, with its index along the leading dimensions."""
        for (band, look), layer in self.layers.items():
            yield tuple({"band": band, "look": look}[name] for name in self.labels), layer

    @property
    def coordinates(self) -> dict[str, Variable]:
        """Labels and positions."""
        labels: dict[str, Variable] = {
            name: ([name], np.array(labels), {"long_name": name})
            for name, labels in self.labels.items()
        }
        return labels | dict(self.frame.coordinates)

    @cached_property
    def variables(self) -> dict[str, tuple[np.dtype[Any], dict[str, Any]]]:
        """The type and attributes of every variable that some layer has."""
        placed = {"grid_mapping": GRID_MAPPING} if self.frame.grid_mapping else {}
        variables: dict[str, tuple[np.dtype[Any], dict[str, Any]]] = {}
        for _, layer in self.placed_layers():
            for name, values in layer.variables.items():
                variables.setdefault(name, (values.dtype, {**layer.attributes[name], **placed}))
            for name in layer.channels:
                companions = (companion(kind, name) for kind in COMPANIONS)
                linked = " ".join(other for other in companions if other in layer.variables)
                variables[name][1]["ancillary_variables"] = linked
        for name in variables.keys() & self._of_one_band.keys():
            variables[name][1]["band"] = self._of_one_band[name]
        return variables

    @cached_property
    def unused(self) -> list[Array]:
        """Per band, the valid samples that had no part in any value."""
        unused = [band.is_valid for band in self.bands]
        for (band, _), layer in self.layers.items():
            unused[band] = unused[band] & ~layer.is_used
        return unused

    @property
    def attributes(self) -> dict[str, Any]:
        """What was made, from what and how. Lists of numbers follow the order of the bands."""
        first = self.bands[0]
        by_band = {
            self.bands[band].name: layer.parameters for (band, _), layer in self.layers.items()
        }
        parameters = by_band if len(self.bands) > 1 else by_band[first.name]
        estimated = {
            " ".join(
                [*(names[at] for names, at in zip(self.labels.values(), place, strict=True)), name]
            ): found
            for place, layer in self.placed_layers()
            for name, found in layer.estimated.items()
        }
        attributes = {
            "Conventions": "CF-1.8",
            "title": f"{first.instrument or 'Swath'} on {self.target.name}",
            "history": f"Regridded by rgbeval {__version__}",
            "rgbeval_version": __version__,
            "rgbeval_product_format": np.int32(PRODUCT_FORMAT),
            "input_files": ", ".join(dict.fromkeys(n for band in self.bands for n in band.sources)),
            "instrument": first.instrument,
            "bands": " ".join(band.name for band in self.bands),
            **_beam_attributes(self.bands),
            **self.passes.attributes,
            "target": self.target.name,
            "algorithm": self.algorithm.name,
            "parameters": json.dumps(parameters),
            "estimated": json.dumps(estimated) if estimated else "",
            "extra_information": self.algorithm.extra_information,
            "valid_samples": _counts([band.is_valid for band in self.bands]),
            "unused_samples": _counts(self.unused),
        }
        return {
            name: value for name, value in attributes.items() if not isinstance(value, str) or value
        }


def _beam_attributes(bands: Sequence[InputBand]) -> dict[str, str]:
    """Those that were used; if they are not the stated ones, those too, and the corrections."""

    def described(beams: Iterable[Beam | None]) -> str:
        return "; ".join(beam.description for beam in beams if beam)

    corrections = {
        band.name: {
            name or "all": [own.model_dump(exclude_defaults=True) for own in by_feed]
            for name, by_feed in band.beams.by_channel
        }
        for band in bands
        if band.beams
    }
    origins = [band.beams.origin for band in bands]
    return {
        "beams": described(band.beams.beam(band.beam) for band in bands),
        "beams_origin": "; ".join(origins) if any(origins) else "",
        "stated_beams": (described(b.beam for b in bands) or "none") if corrections else "",
        "beam_corrections": json.dumps(corrections) if corrections else "",
    }


def _counts(masks: Sequence[Array]) -> Any:
    return np.array([np.count_nonzero(mask) for mask in masks], np.int32).squeeze()[()]
