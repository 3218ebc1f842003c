"""Discrete Backus-Gilbert, against closed forms and beside Stephens and Jones (2002)."""

from dataclasses import replace

import numpy as np
from scipy.integrate import quad

from rgbeval.engine.algorithms.backus_gilbert.discrete import Quadrature, rule
from rgbeval.validation.checks import Check, Curve, Findings, Plot
from rgbeval.validation.line_experiment import SCENES, Line

_EDGED, _WINDOWED = Line(50, 12.5), Line(100, 15.0)
# The set-up of each row, and the paper's RMS on scenes A, B and C.
_TABLES: dict[str, tuple[Line, tuple[float, float, float]]] = {
    "Table 2, Stogryn, J = 1": (replace(_EDGED, quadrature=None), (0.71, 12.2, 4.4)),
    "Table 2, discrete, J = 1": (_EDGED, (0.61, 12.3, 4.5)),
    "Table 2, Stogryn, J = x²": (Line(50, 12.5, None, has_penalty=True), (0.51, 8.2, 5.8)),
    "Table 2, discrete, J = x²": (replace(_EDGED, has_penalty=True), (0.33, 10.4, 5.3)),
    "Table 3, Stogryn": (replace(_WINDOWED, quadrature=None), (0.64, 9.9, 3.6)),
    "Table 3, discrete": (_WINDOWED, (0.65, 9.9, 3.6)),
    "Table 5, trapezoid": (Line(100, 15.0, width=2 * np.pi), (0.40, 11.24, 10.00)),
    "Table 5, Fejér-1": (Line(100, 15.0, "fejer1", width=2 * np.pi), (0.43, 11.37, 10.00)),
    "Table 5, Fejér-2": (Line(100, 15.0, "fejer2", width=2 * np.pi), (0.50, 10.26, 6.11)),
}
_TABLE_4 = {
    1.0: (0.50, 0.991, 1.30),
    0.5: (0.47, 0.993, 1.31),
    0.2: (0.43, 0.992, 1.31),
    0.1: (0.43, 1.062, 1.46),
}
_LAMBDAS = np.linspace(0, 8, 17)


def findings() -> Findings:
    """The paper gives neither its noise sampling nor its λ, so its tables are only compared."""
    ours = {(row, s): line.rms_k(s) for row, (line, _) in _TABLES.items() for s in SCENES}
    ratios = {
        (share, s): _WINDOWED.rms_k(s, svd_share=share) / ours["Table 3, discrete", s]
        for share in _TABLE_4
        for s in SCENES
    }
    compared = [
        Check(f"{row}, scene {scene}: RMS, K", value, ours[row, scene])
        for row, (_, published) in _TABLES.items()
        for scene, value in zip(SCENES, published, strict=True)
    ] + [
        Check(f"Table 4, {share:.0%} of the SVD, scene {scene}: ratio", value, ratios[share, scene])
        for share, published in _TABLE_4.items()
        for scene, value in zip(SCENES, published, strict=True)
    ]
    return Findings(_closed_forms() + compared, _plots(), _remarks(ours, ratios))


def _closed_forms() -> list[Check]:
    dense, penalised = Line(200, 15.0), replace(_EDGED, has_penalty=True)
    svd = np.abs(penalised.weights(0.01, svd_share=1.0) - penalised.weights(0.01)).max()
    discrete_k, adaptive_k = (line.estimate_k("B", 0.01) for line, _ in list(_TABLES.values())[4:6])
    # Weights shrink by s / (s + λ²), with s = area² / spacing, which undoes an area of 2 at λ = 4.
    doubled = Line(101, 12.5, area=2.0)
    fejer: Quadrature = "fejer1"
    nodes, weights = rule(fejer, 9)
    return [
        Check(
            "Step without noise: the limit of the RMS, K",
            8.4,
            dense.rms_k("B", is_noisy=False),
            0.1,
        ),
        Check("Sine without noise: the limit for the wave alone, K", 5.4, _wave_rms_k(dense), 0.05),
        Check(
            "With its kink at 0, against an adaptive integral, K",
            _sine_limit_k(),
            dense.rms_k("C", is_noisy=False),
            0.05,
        ),
        Check("Full-rank SVD against the direct solve: largest weight apart", 0, svd, 1e-8),
        Check(
            "Discrete against adaptive quadrature on the step, K",
            0,
            np.abs(discrete_k - adaptive_k)[9:-9].max(),
            0.5,
        ),
        Check("Fejér's rule with 9 nodes on x⁸", 2 / 9, weights @ nodes**8, 1e-12),
        Check("Gain area 2, λ = 0: the step's top, K", 350, doubled.estimate_k("B", 0)[75], 1.5),
        Check(
            "Gain area 2, λ = 4 (Fig. 11): the step's top, K",
            300,
            doubled.estimate_k("B", 16)[75],
            1.5,
        ),
    ]


def _wave_rms_k(line: Line) -> float:
    """From whole half periods beyond the kink, for a wave on half the line: 25 (1 - π/4)."""
    errors_k = line.estimate_k("C", 0.0) - SCENES["C"](line.places)
    return float(
        np.sqrt(np.mean(errors_k[np.abs(line.places - 2.5 * np.pi) < 1.5 * np.pi] ** 2) / 2)
    )


def _sine_limit_k() -> float:
    def error_k(x: float) -> float:
        start = min(max(-x, -np.pi / 2), np.pi / 2)
        seen_k = quad(lambda t: 25 * np.cos(t) * np.sin(x + t), start, np.pi / 2)[0]
        return float(seen_k - 50 * np.sin(x) * (x > 0))

    return float(np.sqrt(quad(lambda x: error_k(x) ** 2, -12.5, 12.5, points=[-2, 0, 2])[0] / 25))


def _plots() -> list[Plot]:
    x = _EDGED.places
    edges = [Curve("Truth", x, SCENES["B"](x), "reference")] + [
        Curve(label, x, replace(_EDGED, has_penalty=has).estimate_k("B", 1e-3))
        for label, has in (("J = 1", False), ("J = x²", True))
    ]

    def against_lambda(label: str, line: Line, scene: str, at: float) -> Curve:
        place = np.abs(line.places - at).argmin()
        return Curve(
            label, _LAMBDAS, np.array([line.estimate_k(scene, k**2)[place] for k in _LAMBDAS])
        )

    areas = [
        against_lambda(f"Area {a:g}", Line(101, 12.5, area=a), "B", 6.25) for a in (4, 2, 1, 0.5)
    ]
    widths = [
        against_lambda(f"Width {name}", Line(101, 12.5, width=turns * np.pi), "C", 1.5 * np.pi)
        for name, turns in (("2π", 2), ("π", 1), ("π/2", 0.5))
    ]
    return [
        Plot("Scene B and its ends (Fig. 3)", "x", "Estimate, K", edges),
        Plot("The step's top, 300 K (Fig. 12)", "λ", "Estimate, K", areas),
        Plot("The sine's trough, 150 K (Fig. 13)", "λ", "Estimate, K", widths),
    ]


def _remarks(
    ours: dict[tuple[str, str], float], ratios: dict[tuple[float, str], float]
) -> list[str]:
    def on_step(row: str) -> float:
        return ours[f"Table {row}", "B"]

    claims = {
        "J = x² lessens the error at the ends of the step": on_step("2, discrete, J = x²")
        < 0.95 * on_step("2, discrete, J = 1"),
        "the discrete method is within 2 % of Stogryn's, away from the ends": abs(
            on_step("3, discrete") / on_step("3, Stogryn") - 1
        )
        < 0.02,
        "a fifth of the singular vectors is enough for the step, within 5 %": ratios[0.2, "B"]
        < 1.05,
        "the SVD at full rank changes the error": abs(ratios[1.0, "C"] - 1) > 0.01,
        "Fejér-2 lowers the error on the step by over 5 %": on_step("5, Fejér-2")
        < 0.95 * on_step("5, trapezoid"),
    }
    return [
        f"The paper finds that {claim}. Here that {'holds' if holds else 'does not hold'}."
        for claim, holds in claims.items()
    ]
