"""The bands of a plain CF swath: one for each group, or for each pair of coordinates."""

import logging
from dataclasses import dataclass
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.engine.ancillary import POSITION_ATTRIBUTES
from rgbeval.engine.results import TOTAL_ERRORS, companion
from rgbeval.instruments.screening import is_brightness
from rgbeval.io.cf.positions import Positions, lon_lat_among, named_positions, positions_of
from rgbeval.io.cf.variables import groups_in, is_bounds, path_of, units_of
from rgbeval.io.layouts.cf_variables import is_carried, kept_attributes, noise_names
from rgbeval.io.netcdf import Group, attribute

SATELLITE, IS_AFT = "satellite_position", "is_aft"


@dataclass(frozen=True, eq=False)
class PlainBand:
    """The variables of a group that lie at these positions, which may be in another group."""

    group: Group
    positions: Positions

    @property
    def borrows(self) -> bool:
        """Whether the positions are in another group."""
        return self.positions.x.group().path != self.group.path

    @property
    def data(self) -> list[Any]:
        """Roughly, and without reading them, the variables that would be regridded."""
        own = _candidates(self.group, [self.positions])
        return [each for each in own if self.positions.fit(each) and not is_carried(each)]

    @property
    def has_brightness(self) -> bool:
        """Whether one of those is a brightness, or at least in kelvin."""
        return any(
            is_brightness(each.name, kept_attributes(each)) or units_of(each) == "k"
            for each in self.data
        )

    def variables(self) -> list[Any]:
        """Those of these samples, and the times, angles and flags beside borrowed positions."""
        every, variables = _positions_in(self.group) or [self.positions], []
        for variable in _candidates(self.group, [*every, self.positions]):
            named = named_positions(variable)
            fitting = [named] if named in every else [p for p in every if p.fit(variable)]
            if len(fitting) > 1:
                message = "%s is left out: it does not name its coordinates"
                logging.getLogger(__name__).warning(message, variable.name)
            elif fitting in ([], [self.positions]):
                variables.append(variable)
        if self.borrows:
            beside = _candidates(self.positions.x.group(), [self.positions])
            variables += [v for v in beside if is_carried(v) and v.name not in self.group.variables]
        return variables


def _candidates(group: Group, every: list[Positions]) -> list[Any]:
    """A group's variables, less positions, noise and other bookkeeping."""
    placing = [variable for positions in every for variable in (positions.x, positions.y)]
    skipped = {attribute(variable, "bounds") for variable in placing}
    skipped |= {SATELLITE, IS_AFT, *POSITION_ATTRIBUTES}
    # In another producer's file, error_tb may well be data.
    is_product = attribute(group, "rgbeval_product_format")
    kinds = ["count", "converged", *(TOTAL_ERRORS if is_product else ())]
    skipped |= {companion(kind, name) for kind in kinds for name in group.variables}
    noises = {noise for name in group.variables for noise in noise_names(name)}
    return [
        variable
        for name, variable in group.variables.items()
        if name not in skipped
        and name.lower() not in noises
        and not is_bounds(variable)
        and path_of(variable) not in map(path_of, placing)
    ]


def _positions_in(group: Group, doubts: list[InputError] | None = None) -> list[Positions]:
    """Those that the data name, or else the best. Narrower ones, as of the satellite, are not."""
    variables = [each for each in group.variables.values() if not is_bounds(each)]
    found = [own for each in variables if (own := named_positions(each)) and own.fit(each)]
    if is_unnamed := not found:
        found = list(filter(None, [lon_lat_among(variables)]))
        widest = max((each.ndim for each in variables), default=0)
        for variable in (each for each in variables if each.ndim >= min(widest, 2)):
            try:
                found += filter(None, [positions_of(variable)])
            except InputError as doubt:
                (doubts if doubts is not None else []).append(doubt)
    if attribute(group, "rgbeval_product_format"):  # One on a map's grid is no swath.
        found = [each for each in found if each.crs is None]
    most = max((len(each.axes) for each in found), default=0)
    found = [each for each in dict.fromkeys(found) if len(each.axes) == most]
    # What a variable says of its own positions may go beyond their names: a prime meridian, say.
    return _as_used(found[:1] if is_unnamed else found, variables)


def _as_used(found: list[Positions], variables: list[Any]) -> list[Positions]:
    mapped = (each for each in variables if attribute(each, "grid_mapping") is not None)
    used = {own: own for own in map(positions_of, mapped) if own}
    return [used.get(each, each) for each in found]


def plain_bands(dataset: Group) -> dict[str, PlainBand]:
    """By name. That of a file with one band at its root is the attribute `band`, or empty."""
    doubts: list[InputError] = []
    found = [PlainBand(g, own) for g in groups_in(dataset) for own in _positions_in(g, doubts)]
    if doubts and not any(band.has_brightness for band in found):
        raise doubts[0]
    bands = _with_data(found)
    bands = [band for band in bands if band.group.parent is None and not band.borrows] or bands
    named = {}
    for band in bands:
        name = band.group.path.strip("/") or str(attribute(dataset, "band", ""))
        is_one_of_several = sum(other.group.path == band.group.path for other in bands) > 1
        named[f"{name}_{band.positions.x.name}".lstrip("_") if is_one_of_several else name] = band
    return named


def _with_data(found: list[PlainBand]) -> list[PlainBand]:
    """Not the groups that only lend their positions, nor those of further ancillary data."""
    any_brightness = any(band.has_brightness for band in found)

    def matters(band: PlainBand) -> bool:
        return band.has_brightness if any_brightness else bool(band.data)

    lent = {band.positions for band in found if band.borrows and matters(band)}
    return [band for band in found if matters(band) or not (band.borrows or band.positions in lent)]
