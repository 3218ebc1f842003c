"""The columns of the scores."""

from collections.abc import Mapping
from dataclasses import dataclass

from rgbeval.scoring.names import (
    COAST_SCORES,
    EDGE_SCORES,
    GAP_SCORES,
    NUMBERS,
    RETRIEVAL_SCORES,
    STATED_ERROR_SCORES,
)

LABELS = (
    "scene",
    "band",
    "channel",
    "target",
    "algorithm",
    "parameters",
    "look",
    "region",
    "faults",
    "variant",
    "replicate",
)
# Cases that agree in these were scored on the same points, and can be compared.
CONDITIONS = ("band", "target", "channel", "look", "region", "faults", "variant", "replicate")
NOTES = (
    *("resolution_note", "requirements", "concerns", "runtime_note", "extra_information"),
    "never",
)
COLUMNS = (*LABELS[:-2], "status", *NUMBERS, *NOTES, *LABELS[-2:])
# Run folders of format 1 may lack these, which then read as empty.
OPTIONAL = (
    "runtime_note",
    "extra_information",
    *GAP_SCORES,
    "feature_resolution_km",
    "ranked_rmse_k",
    *STATED_ERROR_SCORES,
    *EDGE_SCORES,
    *COAST_SCORES,
    "no_skill_rmse_k",
    "never",
    "variant",
    "replicate",
)
CONTENDED = "contended"
# Among the notes of a budget.
FAILS_ANYWAY, NO_EFFECT = "the requirements fail without it", "it has no effect"


@dataclass(frozen=True)
class Layout:
    """A table of cases. `labels` and `numbers` map its columns to the names within a case."""

    columns: tuple[str, ...]
    labels: Mapping[str, str]
    numbers: Mapping[str, str]
    notes: tuple[str, ...]
    optional: tuple[str, ...] = ()


SCORES_LAYOUT = Layout(COLUMNS, {n: n for n in LABELS}, {n: n for n in NUMBERS}, NOTES, OPTIONAL)
RETRIEVALS_LAYOUT = Layout(
    (
        *("scene", "target", "algorithm", "parameters", "retrieval", "unit", *RETRIEVAL_SCORES),
        *("bands", "look", "region", "faults", "variant", "replicate", "status", *NOTES[1:]),
    ),
    {{"band": "bands", "channel": "retrieval"}.get(name, name): name for name in LABELS},
    RETRIEVAL_SCORES,
    ("unit", *NOTES[1:]),
    (*(name.removesuffix("_k") for name in COAST_SCORES), "no_skill_rmse", "never"),
)
# In a row of a retrieval, `band` holds the bands that it reads, and `channel` is empty.
BUDGET_LABELS = (*LABELS[:3], "retrieval", *(name for name in LABELS[3:] if name != "faults"))
BUDGET_NUMBERS = ("size", "rmse", "offshore_rmse", "tolerable")
BUDGET_COLUMNS = (*BUDGET_LABELS, "term", *BUDGET_NUMBERS[:3], "unit", "tolerable", "note")
BUDGET_LAYOUT = Layout(BUDGET_COLUMNS, {}, {name: name for name in BUDGET_NUMBERS}, ())
