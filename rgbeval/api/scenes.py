"""`make_scene`."""

from os import PathLike
from pathlib import Path
from typing import Any

from rgbeval.core.errors import look_up
from rgbeval.core.settings import blame
from rgbeval.core.toml_files import shipped
from rgbeval.scenario.simulation import EVERY_SCENE_KIND
from rgbeval.scenes import library
from rgbeval.scenes.base import Scene


def make_scene(kind: str | PathLike[str] | None = None, /, **keys: Any) -> Scene:
    """Make a truth scene, from the keys that a scenario's `[[scenes]]` table takes.

    kind: a kind such as `step`, the name of a shipped scene, a scene file (`.toml`), or a netCDF
        file of brightness. `rgbeval list scenes` shows the kinds with their keys.
    keys: brightness is in kelvin, lengths in kilometres, and `centre` is longitude and latitude.

    Returns a `Scene`.

    Raises `InputError` for an unknown kind or key, or a value that is out of range.

    >>> scene = rgbeval.make_scene("step", low=100, high=250, centre=(25, 38), angle_deg=90)
    >>> scene.brightness([24.9, 25.1], [38, 38], band="L", channel="h")
    array([100., 250.])
    """
    with blame("scene"):
        named = {} if kind is None else {_key_for(str(kind)): str(kind)}
        return library.make_scene(named | keys, None, EVERY_SCENE_KIND)


def _key_for(word: str) -> str:
    if suffix := Path(word).suffix.lower():
        return "name" if suffix == ".toml" else "file"
    keys = dict.fromkeys(shipped("truth_scenes"), "name") | dict.fromkeys(EVERY_SCENE_KIND, "kind")
    return look_up("kind or name", word, keys)
