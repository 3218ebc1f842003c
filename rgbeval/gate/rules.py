"""Which scores are judged, and how much worse each may become."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from rgbeval.core.errors import InputError, look_up
from rgbeval.results.cases import Case


@dataclass(frozen=True)
class Tolerance:
    """A `share` of the base's score, but at `least` and at `most` so much in its unit."""

    share: float
    least: float
    unit: str
    most: float = math.inf

    def allowed(self, base: float) -> float:
        """The most that a score may worsen."""
        return min(max(self.share * abs(base), self.least), self.most)

    def __str__(self) -> str:
        least = f"{self.least:g} {self.unit}".strip()
        share = f"{100 * self.share:g} %"
        most = f" and at most {self.most:g} {self.unit}" * (self.most < math.inf)
        return f"{share}, and at least {least}{most}" if self.share else least


# The same seed gives the same noise, so only round-off between machines has to pass. Two timings
# of one piece of work, on the other hand, can differ by half on a shared machine.
TOLERANCES = {
    "accuracy": Tolerance(0.005, 0.002, "K"),
    # A share of an RMSE that is mostly blur would let a calibration error through.
    "bias": Tolerance(0.005, 0.002, "K", most=0.02),
    "resolution": Tolerance(0.01, 0.02, "km"),
    "response": Tolerance(0.0, 0.005, ""),
    "noise": Tolerance(0.01, 0.002, "K"),
    "coverage": Tolerance(0.0, 0.001, ""),
    "runtime": Tolerance(0.75, 0.1, "s"),
}


@dataclass(frozen=True)
class Rule:
    """A score, what makes it `worse` when it rises, and the score whose share it may worsen by."""

    score: str
    kind: str
    worse: Callable[[Case], float]
    scale: str
    tolerance: Tolerance


def _rule(
    score: str, kind: str, worse: Callable[[Case], float] | None = None, scale: str = ""
) -> Rule:
    size = worse or (lambda case: abs(case.score(score)))
    return Rule(score, kind, size, scale or score, TOLERANCES[kind])


# Bias and shift are near zero when all is well, so a share of themselves would mean nothing.
_RULES = (
    _rule("rmse_k", "accuracy"),
    _rule("filled_rmse_k", "accuracy"),
    _rule("restored_rmse_k", "accuracy"),
    _rule("max_error_k", "accuracy"),
    _rule("bias_k", "bias", scale="rmse_k"),
    _rule("resolution_km", "resolution"),
    _rule("resolution_along_km", "resolution"),
    _rule("resolution_across_km", "resolution"),
    _rule("feature_resolution_km", "resolution"),
    _rule("transfer", "response", lambda case: abs(case.score("transfer") - 1)),
    _rule("overshoot", "response"),
    _rule("shift_km", "resolution", scale="resolution_along_km"),
    _rule("noise_k", "noise"),
    _rule("noise_ratio", "noise", lambda case: abs(case.score("noise_ratio") - 1)),
    _rule("coverage", "coverage", lambda case: -case.score("coverage")),
    _rule("runtime_s", "runtime"),
)


def rules_with(given: Mapping[str, str | float], *, runtime: bool) -> list[Rule]:
    """With the user's tolerances. Giving one for the runtime asks for it to be judged."""
    tolerances = dict(TOLERANCES)
    kinds = {kind: kind for kind in TOLERANCES}
    texts = {look_up("tolerance", name, kinds): str(own).strip() for name, own in given.items()}
    tolerances |= {kind: _parsed(kind, text) for kind, text in texts.items()}
    if "accuracy" in texts and "bias" not in texts:
        tolerances["bias"] = tolerances["accuracy"]
    runtime = runtime or "runtime" in texts
    judged = (rule for rule in _RULES if runtime or rule.kind != "runtime")
    return [replace(rule, tolerance=tolerances[rule.kind]) for rule in judged]


def _parsed(kind: str, text: str) -> Tolerance:
    default = replace(TOLERANCES[kind], most=math.inf)
    try:
        amount = float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise InputError(
            f"tolerance {kind} = {text!r}: give a share, as in 5%, or a number"
            f"{default.unit and ' of ' + default.unit}, at least 0"
        )
    if text.endswith("%"):
        return replace(default, share=amount / 100)
    return replace(default, share=0.0, least=amount)
