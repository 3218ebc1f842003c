"""The keys that a scenario gains for tuning."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from rgbeval.core.errors import look_up
from rgbeval.core.settings import Settings, as_list
from rgbeval.scenario.keys import Name, Several, Tables, TablesOrObjects
from rgbeval.tuning.goals import SCORES

_LEAST_BUDGET = 6


class TuneKeys(Settings):
    """`[tune]`: what `rgbeval tune` aims at, how hard it tries, and how it tests the choice."""

    objective: str = Field(
        "rmse_k", description="the score to lower; or resolution_km, noise_k, values_runtime_s"
    )
    retrieval: str | None = Field(
        None, description="the retrieval whose errors are lowered, in place of a band's"
    )
    channels: Several[Name] | None = Field(
        None, description="tune on these alone; the held-out scenes are scored in all"
    )
    budget: int | None = Field(
        None,
        ge=0,
        le=2000,
        description="the most runs of an algorithm, by default 8 x 2^parameters; 0 tunes nothing",
    )
    tolerance: float = Field(
        0.02, gt=0, le=1, description="the relative error at which a table is good enough"
    )
    margin: float = Field(
        0.0, ge=0, le=0.5, description="the share by which a setting must clear each constraint"
    )
    brief: bool = Field(False, description="measure no more than the tuning's own report needs")
    test_seed: int | None = Field(
        None, ge=0, description="the seed of the held-out noise; by default the scenario's plus 1"
    )
    test_realisations: int = Field(
        4, ge=1, le=1000, description="how often the held-out noise is drawn"
    )
    test_scenes: TablesOrObjects = Field(
        default_factory=list,
        description="the held-out scenes; by default the scenes turned, drawn anew or moved",
    )
    test_changes: dict[str, Any] = Field(
        default_factory=dict,
        description="keys of the scenario that are changed for the held-out scenes alone",
    )
    checks: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        description="by name: changes to the held-out scenario, under which the choices are scored",
    )
    changes: dict[str, dict[str, Any]] = Field(
        default_factory=dict, description="by algorithm: keys that are added to its entry"
    )
    leave_out: Annotated[list[str], BeforeValidator(as_list)] = Field(
        default_factory=list, description="algorithms that are not run"
    )
    parts: Tables = Field(
        default_factory=list, description="tables that each replace keys of the scenario or of tune"
    )

    @field_validator("objective")
    @classmethod
    def _spell(cls, name: str) -> str:
        return look_up(
            "objective", name, {own: s for s in SCORES[:-1] for own in (s, s.removesuffix("_k"))}
        )

    @field_validator("budget")
    @classmethod
    def _check_budget(cls, budget: int | None) -> int | None:
        if budget and budget < _LEAST_BUDGET:
            raise ValueError(f"{budget} runs are too few: give at least {_LEAST_BUDGET}, or 0")
        return budget


class RangeKeys(Settings):
    """A parameter's range, in the place of its value; or one value for the tuned setting alone."""

    low: float | None = Field(None, description="the lowest value to try")
    high: float | None = Field(None, description="the highest value to try")
    log: bool | None = Field(None, description="vary it by factors; by default if low is above 0")
    widen: bool = Field(False, description="go beyond an end at which the best value lies")
    tuned: bool | int | float | str | None = Field(
        None, description="hold it at this value while tuning; the default is scored without it"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.tuned is not None and self.model_fields_set != {"tuned"}:
            raise ValueError("give tuned, or low and high, not both")
        for end in ("low", "high") if self.tuned is None else ():
            if getattr(self, end) is None:
                raise ValueError(f"{end} is required")
        return self


def merged(keys: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are changed key by key. Anything else, an empty table too, replaces what was there."""
    return dict(keys) | {
        key: merged(keys[key], new)
        if new and isinstance(new, Mapping) and isinstance(keys.get(key), Mapping)
        else new
        for key, new in changes.items()
    }
