"""Scenes by kind, and the named ones in `truth_scenes/`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.core.toml_files import find_file, read_toml, shipped
from rgbeval.scenes.analytic import Sine, Step, Uniform
from rgbeval.scenes.base import Scene
from rgbeval.scenes.coastline import Coastline

SCENE_KINDS: dict[str, type[Scene]] = {
    scene.kind: scene for scene in (Uniform, Step, Sine, Coastline)
}


def make_scene(keys: Mapping[str, Any], folder: Path | None = None) -> Scene:
    """A scene from its `kind` and keys, or from the `name` of a scene file and keys to change."""
    keys = dict(keys)
    if "name" in keys:
        if "kind" in keys:
            raise InputError("give kind or name, not both; to title a scene, use label")
        path = find_file("scene", str(keys.pop("name")), shipped("truth_scenes"), folder)
        with blame(path):
            named = _of_kind({"label": path.stem} | read_toml(path))
        return named.parse(named.model_dump() | keys)
    return _of_kind(keys)


def _of_kind(keys: dict[str, Any]) -> Scene:
    if "kind" not in keys:
        raise InputError(f"give a kind ({', '.join(SCENE_KINDS)}) or the name of a shipped scene")
    return look_up("scene kind", keys.pop("kind"), SCENE_KINDS).parse(keys)
