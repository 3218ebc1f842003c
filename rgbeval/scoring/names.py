"""The names of the scores, in the order of their columns."""

GAP_SCORES = ("restored_share", "restored_rmse_k", "unrestored_rmse_k", "d_m", "d_r")
STATED_ERROR_SCORES = ("uncertainty_k", "within_interval")
EDGE_SCORES = ("edge_rmse_k", "quiet_rmse_k")
COAST_SCORES = (
    *("usable_distance_km", "usable_distance_low_km", "usable_distance_high_km"),
    "offshore_rmse_k",
)
WIDTHS = ("resolution_km", "resolution_along_km", "resolution_across_km")
NUMBERS = (
    *("rmse_k", "bias_k", "mae_k", "p95_error_k", "max_error_k", "correlation"),
    *("noise_free_rmse_k", "noise_k", "predicted_noise_k", "noise_ratio"),
    *("resolution_km", "resolution_error_km", "resolution_along_km", "resolution_across_km"),
    *("shift_km", "overshoot", "transfer", "footprint_km", "sidelobe_db", "clean_distance_km"),
    *("difference_k", "difference_low_k", "difference_high_k", "holdout_rmse_k"),
    *GAP_SCORES,
    *("coverage", "points", "filled_rmse_k", "runtime_s", "values_runtime_s", "peak_mb"),
    *("feature_resolution_km", "ranked_rmse_k"),
    *STATED_ERROR_SCORES,
    *EDGE_SCORES,
    *COAST_SCORES,
    "no_skill_rmse_k",
)
# A retrieval's scores, each with the name under which its case holds it. Its unit stands for K.
RETRIEVAL_SCORES = {
    name.removesuffix("_k"): name
    for name in (
        *("rmse_k", "bias_k", "floor_rmse_k", "mae_k", "p95_error_k", "max_error_k"),
        *("noise_free_rmse_k", "noise_k", "limit", "clean_distance_km", "limit_distance_km"),
        *("difference_k", "difference_low_k", "difference_high_k"),
        *("coverage", "points", "filled_rmse_k", "ranked_rmse_k", "runtime_s", "values_runtime_s"),
        *COAST_SCORES,
        "no_skill_rmse_k",
    )
}
