"""Error and noise. Error is estimate minus truth."""

import numpy as np

from rgbeval.core.types import Array

_SIGMAS_HOLDING_90 = 1.645


def root_mean_square(values: Array) -> float:
    """NaN if any value is, so that a missing one cannot pass unseen."""
    return float(np.sqrt(np.mean(np.square(values, dtype=np.float64))))


def spread_k(noisy_k: Array, noise_free_k: Array) -> Array:
    """Each point's standard deviation over realisations, which are the first axis.

    A single realisation has no spread, so its departure from the noise-free run stands in.
    """
    if len(noisy_k) == 1:
        return np.abs(noisy_k[0] - noise_free_k)
    return noisy_k.std(axis=0, ddof=1, dtype=np.float64)


def error_scores(noisy_k: Array, noise_free_k: Array, truth_k: Array) -> dict[str, float]:
    """Scores of realisations (realisations, points) and of the noise-free run, which may be NaN."""
    error_k = noisy_k - np.asarray(truth_k, np.float64)
    return {
        "rmse_k": root_mean_square(error_k),
        "bias_k": float(error_k.mean()),
        "mae_k": float(np.abs(error_k).mean()),
        "p95_error_k": float(np.percentile(np.abs(error_k), 95)),
        "max_error_k": float(np.abs(error_k).max()),
        "correlation": correlation(noisy_k, truth_k),
        "noise_free_rmse_k": root_mean_square(noise_free_k - truth_k),
        "noise_k": root_mean_square(spread_k(noisy_k, noise_free_k)),
    }


def stated_noise_scores(stated_k: Array, observed_k: float) -> dict[str, float]:
    """The NEDT that an algorithm states at each point, against the `noise_k` that it has."""
    predicted_k = root_mean_square(stated_k)
    ratio = predicted_k / observed_k if observed_k > 0 else np.nan
    return {"predicted_noise_k": predicted_k, "noise_ratio": ratio}


def stated_error_scores(stated_k: Array, error_k: Array) -> dict[str, float]:
    """The whole error that an algorithm states at each point, against the one that it has.

    `within_interval` is the share of the points whose 90 % interval holds the truth.
    """
    is_within = np.abs(error_k) <= _SIGMAS_HOLDING_90 * stated_k
    share = np.nan if np.isnan(stated_k).any() else float(is_within.mean())
    return {"uncertainty_k": root_mean_square(stated_k), "within_interval": share}


def correlation(noisy_k: Array, truth_k: Array) -> float:
    """Pearson's, over points and realisations; NaN if either is flat to a millikelvin."""
    if min(np.ptp(noisy_k), np.ptp(truth_k)) < 1e-3:
        return np.nan
    return float(
        np.corrcoef(noisy_k.ravel(), np.broadcast_to(truth_k, noisy_k.shape).ravel())[0, 1]
    )
