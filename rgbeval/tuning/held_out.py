"""Scenes that settings are scored on, and were not tuned on."""

from collections.abc import Sequence
from typing import Any

from rgbeval.core.errors import InputError
from rgbeval.scenario.scenario import Scenario
from rgbeval.scenes.base import Scene
from rgbeval.scenes.library import scene_keys

_TURN_DEG = 77.0
# Both are ragged at every scale.
_COASTS = {"denmark": [11.0, 55.8], "aegean": [25.0, 38.0]}


def _scenes(scenario: Scenario) -> Sequence[Scene]:
    assert scenario.simulation is not None
    return scenario.simulation.scenes


def other_scenes(scenario: Scenario) -> list[dict[str, Any]]:
    """Each of its scenes that can be, turned, drawn anew or moved to another coast."""
    assert scenario.simulation is not None
    region = list(scenario.simulation.first.region.centre)
    found = [(keys, _varied(keys, region)) for keys in map(scene_keys, _scenes(scenario))]
    others = [
        {**new, "label": _label(old, new)} for old, new in found if _essence(new) != _essence(old)
    ]
    if not others:
        raise InputError(
            "tune: give test_scenes, as these scenes have no angle, seed or coast to change"
        )
    return others


def _label(old: dict[str, Any], new: dict[str, Any]) -> str:
    if new["kind"] == "coastline":
        return next(name for name, centre in _COASTS.items() if centre == new["centre"])
    return f"other {old['label']}"


def _varied(keys: dict[str, Any], region: list[float]) -> dict[str, Any]:
    changed = {key: value for key, value in keys.items() if key != "description"}
    changed |= {
        key: keys[key] + step
        for key, step in (("angle_deg", _TURN_DEG), ("seed", 1))
        if key in keys
    }
    if keys["kind"] == "coastline":
        longitude = keys.get("centre", region)[0]
        changed["centre"] = max(_COASTS.values(), key=lambda centre: abs(centre[0] - longitude))
    if "parts" in keys:
        changed["parts"] = [_varied(part, region) for part in keys["parts"]]
    return changed


def _essence(keys: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in keys.items() if key not in ("label", "description")}
    return kept | {"parts": list(map(_essence, keys.get("parts", [])))}


def check_apart(tuned_on: Scenario, tested_on: Scenario) -> None:
    """Refuse a scene that is in both, under whatever label."""
    known = [_essence(scene_keys(scene)) for scene in _scenes(tuned_on)]
    for scene in _scenes(tested_on):
        if _essence(scene_keys(scene)) in known:
            raise InputError(f"{scene.name} is also tuned on; change its angle, seed or place")
