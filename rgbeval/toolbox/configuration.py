"""A toolbox configuration, checked."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from rgbeval.core.errors import InputError, unknown_name
from rgbeval.core.settings import Settings, blame
from rgbeval.core.text_files import user_path
from rgbeval.toolbox.tags import FLAGS
from rgbeval.toolbox.xml_file import Tag, read_tags

Method = Literal["instrument", "gaussian_projected", "gaussian"]
Share = Annotated[float, Field(ge=0, le=1)]
_WORDS = BeforeValidator(lambda text: re.findall(r"[^\s,;]+", text))
# Commas part numbers only before a space: 0,5 may be a decimal.
_NUMBERS = BeforeValidator(lambda text: re.split(r"[,;]?\s+", text))
Sigmas = Annotated[list[PositiveFloat], Field(min_length=1, max_length=2), _NUMBERS]
UserPath = Annotated[Path, BeforeValidator(lambda text: user_path(os.path.expandvars(text)))]
_PLAIN_TEXT = ("suffix", "version", "creator_name", "creator_institution")


class Configuration(Settings):
    """One field per tag. A tag that is empty or absent has its default."""

    type: Literal["cimr", "smap", "amsr2"]
    path: UserPath
    antenna_patterns_path: UserPath | None = None
    split_fore_aft: bool = False
    source_band: Annotated[list[str], _WORDS] = Field(default_factory=list)
    target_band: Annotated[list[str], _WORDS] = Field(default_factory=list)
    quality_control: bool = True
    grid_type: Literal["l1c", "l1r"]
    grid_definition: str | None = None
    projection_definition: str | None = None
    reduced_grid_inds: (
        Annotated[list[NonNegativeInt], Field(min_length=4, max_length=4), _NUMBERS] | None
    ) = None
    regridding_algorithm: Literal["nn", "dib", "ids", "bg", "rsir", "lw", "cg"]
    search_radius: float | None = Field(None, gt=0, le=2000)
    max_neighbours: int = Field(1000, ge=1, le=2000)
    variables_to_regrid: Annotated[list[str], _WORDS] = Field(default_factory=list)
    source_antenna_method: Method = "instrument"
    target_antenna_method: Method = "instrument"
    source_antenna_threshold: Share | None = None
    target_antenna_threshold: Share | None = None
    source_gaussian_params: Sigmas | None = None
    target_gaussian_params: Sigmas | None = None
    max_theta_antenna_patterns: PositiveFloat | None = None
    polarisation_method: Literal["scalar", "mueller"] = "scalar"
    mrf_grid_definition: str | None = None
    mrf_projection_definition: str | None = None
    boresight_shift: bool = True
    rsir_iteration: int | None = Field(None, ge=0, le=100_000)
    bg_smoothing: NonNegativeFloat = 0.0
    regularisation_parameter: NonNegativeFloat | None = None
    max_iterations: int | None = Field(None, ge=0, le=100_000)
    relative_tolerance: float | None = Field(None, gt=0, lt=1)
    max_chunk_size: int | None = Field(None, ge=1)
    chunk_buffer: PositiveFloat | None = None
    antenna_pattern_uncertainty: NonNegativeFloat = 0.0
    cimr_l_nedt: NonNegativeFloat | None = None
    cimr_c_nedt: NonNegativeFloat | None = None
    cimr_x_nedt: NonNegativeFloat | None = None
    cimr_k_nedt: NonNegativeFloat | None = None
    cimr_ka_nedt: NonNegativeFloat | None = None
    save_to_disk: bool = True
    output_path: UserPath = Path("output")
    version: str = ""
    suffix: str = ""
    timestamp_fmt: str = "%Y-%m-%d_%H-%M-%S"
    creator_name: str = ""
    creator_email: str = ""
    creator_url: str = ""
    creator_institution: str = ""
    config_path: str = ""
    decorate: bool = False
    logger_name: str = ""

    @classmethod
    def load(cls, path: Path, overrides: Mapping[str, Any]) -> Self:
        """From the file, with `overrides` by tag in the place of its values."""
        with blame(path):
            tags = read_tags(path)
            for name, value in overrides.items():
                if (key := name.lower()) not in FLAGS:
                    raise InputError(unknown_name("tag", name, FLAGS))
                tags[key] = Tag(_as_text(value), FLAGS[key][1])
            given = {key: tag.text.strip() for key, tag in tags.items() if _has_value(key, tag)}
            try:
                return cls.parse(given)
            except InputError as error:
                tag = tags.get(re.split(r"\W", str(error))[0])
                raise InputError(f"{tag.where}: {error}" if tag else str(error)) from None


def _as_text(value: Any) -> str:
    return (
        " ".join(map(str, value))
        if isinstance(value, list | tuple)
        else ""
        if value is None
        else str(value)
    )


def _has_value(key: str, tag: Tag) -> bool:
    text = tag.text.strip()
    return bool(text) and (text.lower() != "none" or key in _PLAIN_TEXT)
