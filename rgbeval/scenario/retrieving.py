"""`[[retrievals]]`, matched with the scenes that have their fields."""

import logging
from collections.abc import Sequence

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.earth.file_truth import FileTruth
from rgbeval.earth.scene import Earth
from rgbeval.io.truth_files import FileScene
from rgbeval.physics.state import AIR
from rgbeval.retrievals.base import RETRIEVABLE, Retrieval
from rgbeval.retrievals.own import OwnRetrieval
from rgbeval.scenes.base import Scene

# The scenes that have a state.
Stated = Earth | FileTruth


def with_states(scenes: Sequence[Scene], retrievals: Sequence[Retrieval]) -> list[Scene]:
    """A truth file gets its state if that holds a field to retrieve; or else none is read."""
    wanted = {own.retrieved.lower() for own in retrievals}

    def stated(scene: Scene) -> Scene:
        if not (wanted and isinstance(scene, FileScene)):
            return scene
        with blame(f"scene {scene.name}"):
            whole = FileTruth.parse(scene.model_dump(exclude_unset=True)).with_state()
        return whole if wanted & set(map(str.lower, whole.state or {})) else scene

    return list(map(stated, scenes))


def lacking(scene: Scene, retrieval: Retrieval) -> list[str]:
    """The fields that a scene would need for it to be scored there."""
    if isinstance(scene, Earth) and retrieval.retrieved in RETRIEVABLE:
        return []
    if not isinstance(scene, FileTruth) or retrieval.retrieved not in (scene.state or {}):
        return [retrieval.retrieved]
    spare = AIR if scene.atmosphere == "none" else ("rain_mm_h",)
    needed = () if isinstance(retrieval, OwnRetrieval) else retrieval.given
    return [name for name in needed if name not in (*(scene.state or {}), *spare)]


def for_scenes(retrieval: Retrieval, scenes: Sequence[Scene]) -> Retrieval:
    """Refuse one that no scene can score. A user's own learns the fields of the truth files."""
    files = [scene for scene in scenes if isinstance(scene, FileTruth) and scene.state]
    if isinstance(retrieval, OwnRetrieval):
        retrieval = retrieval.knowing(_units(retrieval.field, files, scenes))
    is_scored = any(not lacking(scene, retrieval) for scene in scenes)
    for scene in (own for own in files if retrieval.retrieved in (own.state or {})):
        if names := lacking(scene, retrieval):
            message = (
                f"needs {', '.join(names)} of scene {scene.name}: give the file's variable or a"
                f" number, as in state = {{ {names[0]} = ... }}"
            ) + ', or atmosphere = "none"' * bool(set(names) & set(AIR))
            if not is_scored:
                raise InputError(message)
            logging.getLogger(__name__).warning("retrieval %s %s", retrieval.name, message)
    if not is_scored:
        raise InputError(
            f"needs a scene of the kind earth, or a truth file that holds {retrieval.retrieved};"
            f' name its variable by state = {{ {retrieval.retrieved} = "..." }}'
        )
    return retrieval


def _units(field: str, files: Sequence[FileTruth], scenes: Sequence[Scene]) -> dict[str, str]:
    """Of the files' fields. That to be retrieved must be one of them or of ours, in one unit."""
    every = [scene.state_units for scene in files]
    units = {name: unit for own in every for name, unit in own.items()}
    others = (own.with_state().state or {} for own in scenes if isinstance(own, FileTruth))
    known = [*RETRIEVABLE, *units, *(name for own in others for name in own)]
    name = look_up("field", field, {own: own for own in known})
    if len(stated := sorted({own[name] for own in every if name in own})) > 1:
        raise InputError(f"the truth files state {name} in {' and '.join(stated)}: use one unit")
    return units
