"""A configuration as one `rgbeval regrid` for each source band."""

import logging
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from rgbeval.core.errors import InputError, look_up
from rgbeval.core.settings import blame
from rgbeval.geo.grid import Grid
from rgbeval.instruments.description import INSTRUMENT_FILES, Instrument, match_band
from rgbeval.instruments.swath import STOKES
from rgbeval.io.l1b import describe_file
from rgbeval.toolbox.configuration import Configuration
from rgbeval.toolbox.parameters import algorithm_name, parameters_of, uses_patterns
from rgbeval.toolbox.product import variables_left_out, variables_of

_LAYOUTS = {"cimr": "sceps", "smap": "smap", "amsr2": "amsr2"}
_PROJECTIONS = {
    "EASE2_G": "G", "EASE2_T": "G", "EASE2_N": "N", "EASE2_S": "S", "MERC_G": "MERC_G",
    "STEREO_N": "PS_N", "STEREO_S": "PS_S", "NSIDC_N": "PS_N", "NSIDC_S": "PS_S",
}  # fmt: skip
_PROJECTION_NAMES = {name: name for name in _PROJECTIONS.values()}
_FLAGS = {"nedt_k": "--nedt", "channels": "--channel"}


@dataclass(frozen=True, eq=False)
class Translation:
    """`calls` are the keywords of `regrid`, by the toolbox's name of the source band."""

    config: Configuration
    top_group: str
    file_name: str
    calls: dict[str, dict[str, Any]]

    @property
    def commands(self) -> list[str]:
        """They give the same values, in rgbeval's own product layout."""
        stem = self.config.output_path / Path(self.file_name).stem
        return [
            shlex.join(
                [
                    "rgbeval",
                    "regrid",
                    str(self.config.path),
                    "-o",
                    f"{stem}_{band}.nc",
                    *_words(call),
                ]
            )
            for band, call in self.calls.items()
        ]


def _words(call: dict[str, Any]) -> list[str]:
    words = []
    for key, value in call.items():
        flag = _FLAGS.get(key, "--" + key.replace("_", "-"))
        if key == "parameters":
            words += [word for k, v in value.items() for word in ("--set", f"{k}={v}".lower())]
        elif key == "window":
            words += [flag, *map(str, value)]
        else:
            words += (
                [flag]
                if value is True
                else [flag, ",".join(value) if key == "channels" else str(value)]
            )
    return words


def toolbox_band(band: str) -> str:
    """6 for 6.9 GHz, and 89a for 89A."""
    return band.partition(".")[0].lower() if band[0].isdigit() else band


def translate(config: Configuration) -> Translation:
    """Checked against the L1b file's layout and bands, before any work is done."""
    layout, held = describe_file(config.path)
    if layout != _LAYOUTS[config.type]:
        raise InputError(f"type = {config.type.upper()}: but {config.path} has the layout {layout}")
    instrument = Instrument.load(INSTRUMENT_FILES[config.type])
    sources, targets = (_bands(config, tag, held) for tag in ("source_band", "target_band"))
    if config.grid_type == "l1c":
        if sources and targets and set(sources) != set(targets):
            raise InputError("source_band and target_band must be equal for L1C")
        grid, top_group, resolution = _grid(config)
        sources, where = (
            sources or targets or held,
            {"grid": grid.name, "window": _within(config.reduced_grid_inds, grid)},
        )
    else:
        if len(held) < 2 or len(targets) != 1:
            raise InputError("L1R needs a file of several bands, and one target_band")
        grid, top_group, resolution = None, f"{toolbox_band(targets[0])}_BAND_TARGET", ""
        if not sources or "all" in map(str.lower, config.source_band):
            sources = [band for band in held if band not in targets]
        where = {"to_band": targets[0], "window": config.reduced_grid_inds}
    calls = {}
    for band in sources:
        call = _shared(config) | where | {"band": band, "nedt_k": _nedt_k(config, band)}
        call["parameters"] = parameters_of(config, instrument.band(band), grid)
        calls[toolbox_band(band)] = {
            k: v for k, v in call.items() if v is not None and v is not False
        }
    return Translation(config, top_group, _file_name(config, resolution), calls)


def _within(window: list[int] | None, grid: Grid) -> list[int] | None:
    """The toolbox lets a window reach beyond the grid."""
    if window is None:
        return None
    return [window[0], min(window[1], grid.rows - 1), window[2], min(window[3], grid.columns - 1)]


def _bands(config: Configuration, tag: str, held: list[str]) -> list[str]:
    names = getattr(config, tag)
    with blame(tag):
        if "all" in map(str.lower, names):
            return held
        return list(dict.fromkeys(match_band(name, held, config.path.name) for name in names))


def _grid(config: Configuration) -> tuple[Grid, str, str]:
    """With its projection's name, and its resolution as the file name has it."""
    if config.grid_definition is None:
        raise InputError("grid_definition is required for L1C")
    with blame("grid_definition"):
        grid = Grid.named(config.grid_definition)
    family = next(prefix for prefix in _PROJECTIONS if grid.name.startswith(prefix))
    own = _PROJECTIONS[family]
    if (
        given := look_up(
            "projection_definition", config.projection_definition or own, _PROJECTION_NAMES
        )
    ) != own:
        raise InputError(f"projection_definition = {given}: {grid.name} is on {own}")
    return grid, own, grid.name.removeprefix(family)


def _differences(config: Configuration) -> Iterator[str]:
    """Where the result will not be what the configuration asks for."""
    if uses_patterns(config) and config.antenna_patterns_path is None:
        yield "antenna_patterns_path is empty, so the beams are Gaussians"
    if uses_patterns(config) and config.type == "smap" and not config.boresight_shift:
        yield "boresight_shift is off, but beams are always centred on the samples"
    if uses_patterns(config) and config.polarisation_method == "mueller":
        yield "polarisation_method is mueller, but regridding always uses the scalar gain"
    if left_out := variables_left_out(config):
        yield f"variables_to_regrid: {', '.join(left_out)} will not be in the product"


def _shared(config: Configuration) -> dict[str, Any]:
    variables = variables_of(config)
    channels = [name[3:] for name in STOKES if {name, f"nedt_{name[3:]}"} & set(variables)]
    for difference in _differences(config):
        logging.getLogger(__name__).warning("%s", difference)
    look_up("MRF_projection_definition", config.mrf_projection_definition or "G", _PROJECTION_NAMES)
    return {
        "algorithm": algorithm_name(config),
        "channels": channels if config.variables_to_regrid and channels else None,
        "split_looks": config.split_fore_aft and config.type != "amsr2",
        "patterns": config.antenna_patterns_path if uses_patterns(config) else None,
        "quality": None if config.type != "smap" else "strict" if config.quality_control else "off",
    }


def _nedt_k(config: Configuration, band: str) -> float | None:
    if config.type != "cimr":
        return None
    if band in ("K", "KA") and (config.cimr_k_nedt, config.cimr_ka_nedt) == (0.7, 0.4):
        message = "band %s: the NEDTs of K and Ka are the toolbox's defaults, which are swapped"
        logging.getLogger(__name__).warning(message, band)
    return getattr(config, f"cimr_{band.lower()}_nedt", None)


def _file_name(config: Configuration, resolution: str) -> str:
    tag = "suffix" if config.suffix else "timestamp_fmt"
    ending = config.suffix or datetime.now().strftime(config.timestamp_fmt)
    if re.search(r"[/\\\x00-\x1f]", ending) or len(ending.encode()) > 150:
        raise InputError(
            f"{tag} = {getattr(config, tag)!r}: is part of a file's name, so it may hold no slash,"
            " and at most 150 letters"
        )
    kind = f"{config.type}_{config.grid_type}_{config.regridding_algorithm}".upper()
    return "_".join(filter(None, [kind, resolution, ending])) + ".nc"
