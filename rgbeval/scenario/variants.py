"""`[[variants]]`: the instrument, with some of its keys changed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import Field

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import Settings, blame
from rgbeval.instruments.description import Band, Instrument, Orbit, Scan, match_band
from rgbeval.instruments.sampling import BandSampling
from rgbeval.scenario.sweeps import expand, flattened, words

NOMINAL = "as built"


class Factors(Settings):
    """On every band's noise, and on both widths of its beam."""

    nedt_scale: float = Field(1.0, ge=0, le=100, description="a factor on every band's noise")
    beam_scale: float = Field(
        1.0, ge=0.1, le=10, description="a factor on both widths of every band's beam"
    )


_KINDS: dict[str, type[Settings]] = {"": Factors, "orbit": Orbit, "scan": Scan}


@dataclass(frozen=True, eq=False)
class Variant:
    """The `label` is empty if a scenario has no variants. `changes` are as the user gave them."""

    label: str
    changes: Mapping[str, Any]
    instrument: Instrument


def variants_of(table: Mapping[str, Any], instrument: Instrument) -> list[Variant]:
    """One entry, swept."""
    flat = dict(flattened({key: own for key, own in table.items() if key != "label"}))
    return [
        Variant(_label(table.get("label"), changes, swept), changes, _changed(instrument, changes))
        for changes, swept in expand(flat, {"footprint_km": 1, "channels": 1, "feeds": 2})
    ]


def _label(given: object, changes: Mapping[str, Any], swept: str) -> str:
    return f"{given} {swept}".strip() if given else words(changes) or NOMINAL


def _changed(instrument: Instrument, changes: Mapping[str, Any]) -> Instrument:
    keys, factors = instrument.model_dump(), dict[str, Any]()
    tables = {"": factors, "orbit": keys["orbit"], "scan": keys["scan"]}
    homes = {key: part for part, kind in _KINDS.items() for key in kind.model_fields}
    homes |= dict.fromkeys(next(iter(keys["bands"].values())), "bands")
    by_band: dict[str, dict[str, Any]] = {band: {} for band in instrument.bands}
    # A band's own key is applied last, so that it wins over one for all bands.
    for path, value in sorted(changes.items(), key=lambda item: item[0].count(".")):
        with blame(path):
            where, _, typed = path.rpartition(".")
            key = look_up("key", typed, {name: name for name in homes})
            part, _, band = where.partition(".")
            if part.lower() not in ("", homes[key]):
                raise InputError(f"is a key of {homes[key] or 'the variant itself'}")
            if homes[key] != "bands":
                tables[homes[key]][key] = value
                continue
            for name in [match_band(band, by_band, instrument.name)] if band else by_band:
                by_band[name][key] = value
    keys["bands"] = {band: keys["bands"][band] | own for band, own in by_band.items()}
    changed, scales = Instrument.parse(keys), Factors.parse(factors)
    bands = {
        band: _followed(instrument, changed, band, own, scales) for band, own in by_band.items()
    }
    return changed.model_copy(update={"bands": bands})


def _followed(
    before: Instrument, after: Instrument, name: str, given: Mapping[str, Any], factors: Factors
) -> Band:
    """The receiver and the antenna stay the same, unless their own keys were given."""
    old, new = before.bands[name], after.bands[name]
    nedt_k, widths_km = (
        new.nedt_k * factors.nedt_scale,
        np.array(new.footprint_km) * factors.beam_scale,
    )
    if "nedt_k" not in given:
        nedt_k *= float(np.sqrt(old.integration_ms / new.integration_ms))
    if "footprint_km" not in given:
        beams = [BandSampling(own, name).beam for own in (before, after)]
        widths_km *= np.divide(beams[1].range_km, beams[0].range_km)
        widths_km[0] *= np.divide(*(np.cos(np.radians(beam.incidence_deg)) for beam in beams))
    return new.model_copy(update={"nedt_k": nedt_k, "footprint_km": tuple(widths_km.tolist())})
