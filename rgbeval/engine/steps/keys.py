"""The parameters that choose and tune the steps. Every algorithm has them."""

import re
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings

STEP_NAMES = ("filter", "restore", "fill", "recursive")
_INCIDENCE_KEYS = ("incidence_deg", "slope_h_k_per_deg", "slope_v_k_per_deg")
_USED_BY = {
    "ring_sigma": ("filter", "restore"),
    "fill_band": ("fill",),
    "fill_debias": ("fill",),
    "recursive_correlation": ("recursive",),
    "recursive_noise_k": ("recursive",),
    "gap_reach_km": STEP_NAMES,
}


class StepKeys(Settings):
    """Several steps are joined by plus signs, because a list would sweep them."""

    steps_before: str | None = Field(
        None, description="steps on the samples: filter, restore, fill or recursive, joined by +"
    )
    steps_after: str | None = Field(
        None, description="steps on the target: filter, restore, fill or recursive, joined by +"
    )
    ring_sigma: float | None = Field(
        None,
        ge=0.2,
        le=5,
        description="the standard deviation of the steps' Gaussian, in nodes; by default 0.4",
    )
    fill_band: str | None = Field(
        None, min_length=1, coerce_numbers_to_str=True, description="the band that fills gaps"
    )
    fill_debias: bool | None = Field(
        None, description="for fill, add the regression's local bias; by default true"
    )
    recursive_correlation: float | None = Field(
        None, ge=0, lt=1, description="for recursive, the signal's correlation in adjacent nodes"
    )
    recursive_noise_k: float | None = Field(
        None, gt=0, description="for recursive, a node's noise in place of the propagated one"
    )
    gap_reach_km: float | None = Field(
        None, gt=0, le=500, description="empty points this close to a sample's position are gaps"
    )
    normalise_incidence: bool | None = Field(
        None, description="first bring all samples to one incidence"
    )
    incidence_deg: float | None = Field(
        None, ge=0, le=75, description="the incidence to normalise to; by default the samples' mean"
    )
    slope_h_k_per_deg: float | None = Field(
        None,
        ge=-10,
        le=10,
        description="the slope of H with incidence; by default found from the samples",
    )
    slope_v_k_per_deg: float | None = Field(
        None,
        ge=-10,
        le=10,
        description="the slope of V with incidence; by default found from the samples",
    )

    @field_validator("steps_before", "steps_after")
    @classmethod
    def _spell(cls, text: str | None) -> str | None:
        words = re.findall(r"[^\s+,]+", text or "")
        known = {name: name for name in (*STEP_NAMES, "none")}
        names = (look_up("step", word, known) for word in words)
        return "+".join(name for name in names if name != "none") or None

    @model_validator(mode="after")
    def _check_steps(self) -> Self:
        chosen = {*names_in(self.steps_before), *names_in(self.steps_after)}
        if "fill" in chosen and self.fill_band is None:
            raise ValueError("the step fill needs fill_band")
        for key, users in _USED_BY.items():
            if getattr(self, key) is not None and chosen.isdisjoint(users):
                raise ValueError(f"{key} needs steps_before or steps_after: {' or '.join(users)}")
        if self.normalise_incidence is False and self.normalises:
            raise ValueError("incidence_deg and the slopes need normalise_incidence = true")
        return self

    @property
    def normalises(self) -> bool:
        """Whether samples are brought to one incidence. An angle or a slope asks for that too."""
        is_given = any(self._shared(key) is not None for key in _INCIDENCE_KEYS)
        return bool(self.normalise_incidence) or is_given

    def _shared(self, name: str) -> Any:
        """A parameter of every algorithm; None if a plug-in has one of its own under this name."""
        kinds = (kind for kind in type(self).__mro__ if issubclass(kind, StepKeys))
        said = {kind.model_fields[name].description for kind in kinds if name in kind.model_fields}
        return getattr(self, name) if len(said) == 1 else None

    @property
    def has_steps(self) -> bool:
        """Before or after."""
        return bool(self.steps_before or self.steps_after)


def names_in(steps: str | None) -> list[str]:
    """In the order in which they run."""
    return steps.split("+") if steps else []
