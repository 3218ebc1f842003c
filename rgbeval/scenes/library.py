"""Scenes by kind, and the named ones in `truth_scenes/`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import as_list, blame
from rgbeval.core.text_files import user_path
from rgbeval.core.toml_files import blame_file, find_file, read_toml, shipped
from rgbeval.scenes.analytic import Sine, Step, Uniform
from rgbeval.scenes.base import Scene
from rgbeval.scenes.cards import Card, Islands, Point
from rgbeval.scenes.coastline import Coastline
from rgbeval.scenes.sums import Sum
from rgbeval.scenes.textures import IceEdge, RandomField

Kinds = Mapping[str, type[Scene]]

SCENE_KINDS: Kinds = {
    scene.kind: scene
    for scene in (Uniform, Step, Sine, Coastline, Point, IceEdge, Islands, Card, RandomField, Sum)
}
_DEEPEST = 8


def make_scene(
    keys: Mapping[str, Any] | Scene,
    folder: Path | None = None,
    kinds: Kinds = SCENE_KINDS,
    depth: int = 0,
) -> Scene:
    """A scene from its `kind` and keys, or from the `name` of a scene file and keys to change.

    In Python, a scene may stand for its name, and a class for its kind.
    """
    if isinstance(keys, Scene):
        return keys
    if not isinstance(keys, Mapping):
        raise InputError(f"{keys!r}: a scene must be a table")
    if depth > _DEEPEST:
        raise InputError("the scene is part of itself")
    keys = dict(keys)
    if "name" in keys:
        if "kind" in keys:
            raise InputError("give kind or name, not both; to title a scene, use label")
        if not isinstance(named := keys.pop("name"), Scene):
            path = find_file("scene", str(named), shipped("truth_scenes"), folder)
            with blame_file(path):
                given = {"label": path.stem} | read_toml(path)
                named = make_scene(given, path.parent, kinds, depth + 1)
        # A description names the place, so it does not hold for a scene that is moved.
        kept = {
            k: v for k, v in scene_keys(named).items() if k != "description" or "centre" not in keys
        }
        return make_scene(kept | keys, folder, kinds, depth + 1) if keys else named
    if "file" in keys:
        keys = (
            {"kind": "file"} | keys | {"file": str(user_path(str(keys["file"]), folder).absolute())}
        )
    keys = {key: _with_whole_paths(value, folder) for key, value in keys.items()}
    if "kind" not in keys:
        raise InputError(
            f"give a kind ({', '.join(kinds)}), a file, or the name of a shipped scene"
        )
    if "parts" in keys:
        with blame("parts"):
            keys["parts"] = [
                make_scene(part, folder, kinds, depth + 1) for part in as_list(keys["parts"])
            ]
    if isinstance(kind := keys.pop("kind"), type) and issubclass(kind, Scene):
        return kind.parse(keys)
    return look_up("scene kind", str(kind), kinds).parse(keys)


def _with_whole_paths(value: Any, folder: Path | None) -> Any:
    """A table within a scene may name a file too."""
    if not isinstance(value, Mapping):
        return value
    return {
        key: str(user_path(str(own), folder).absolute())
        if str(key).lower() == "file"
        else _with_whole_paths(own, folder)
        for key, own in value.items()
    }


def scene_keys(scene: Scene) -> dict[str, Any]:
    """The keys from which `make_scene` makes this scene again."""
    if not type(scene).__module__.startswith("rgbeval."):
        return {"kind": type(scene), **dict(scene)}
    keys = {"kind": scene.kind, **scene.model_dump(mode="json", exclude_none=True)}
    return keys | ({"parts": list(map(scene_keys, scene.parts))} if isinstance(scene, Sum) else {})
