"""The columns of the scores."""

from rgbeval.scoring.names import GAP_SCORES, NUMBERS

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
)
# Cases that agree in these were scored on the same points, and can be compared.
CONDITIONS = ("band", "target", "channel", "look", "region", "faults")
NOTES = ("resolution_note", "requirements", "concerns", "runtime_note", "extra_information")
COLUMNS = (*LABELS, "status", *NUMBERS, *NOTES)
# Run folders of format 1 may lack these, which then read as empty.
OPTIONAL = (
    "runtime_note",
    "extra_information",
    *GAP_SCORES,
    "feature_resolution_km",
    "ranked_rmse_k",
)
CONTENDED = "contended"
