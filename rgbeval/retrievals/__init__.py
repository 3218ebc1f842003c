"""From brightness back to a field of state, by simple published methods or a user's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.retrievals.base import Retrieval
from rgbeval.retrievals.fitted import Salinity, SeaTemperature, SoilMoisture
from rgbeval.retrievals.ice_concentration import IceConcentration
from rgbeval.retrievals.own import OwnRetrieval

RETRIEVALS: Mapping[str, type[Retrieval]] = {
    kind.method: kind for kind in (IceConcentration, Salinity, SeaTemperature, SoilMoisture)
}


def make_retrieval(keys: Mapping[str, Any], folder: Path | None) -> Retrieval:
    """From one of `[[retrievals]]`."""
    if {"file", "function"} & keys.keys():
        return OwnRetrieval.of(keys, folder)
    if "name" not in keys:
        raise InputError(f"give a name ({', '.join(RETRIEVALS)}), or a file of your own")
    kind = look_up("retrieval", str(keys["name"]), RETRIEVALS)
    return kind.parse({key: value for key, value in keys.items() if key != "name"})
