"""An error budget as tables and figures: each term's error, and each fault's tolerable size."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rgbeval.core.display import for_people
from rgbeval.report.drawing import MARKERS, Palette, Picture, logarithmic, panels, picture
from rgbeval.report.scorecard import MISSING
from rgbeval.report.tuning.sheets import Column, Sheet, words
from rgbeval.results.cases import Case, Results
from rgbeval.results.columns import FAILS_ANYWAY, NO_EFFECT
from rgbeval.results.verdict import title_of
from rgbeval.scenario.fault_sets import perfect_size
from rgbeval.scenario.requirements import BUDGET, Requirement
from rgbeval.scoring.coast import OFFSHORE_KM

_SUBJECT = ["retrieval", "band", "channel", "target", "scene", "look", "region", "variant"]
_SETTINGS_PER_TABLE = 3
# Of the largest error. Smaller ones are drawn there, since a logarithmic axis has no zero.
_LEAST_SHOWN = 1e-3


@dataclass(frozen=True, eq=False)
class BudgetPart:
    """Of one channel or retrieval on one scene: a table of the terms for each setting.

    Over replicates, errors are root mean squares, and a tolerable size is the least. `limits` are
    the requirements on the errors, by column.
    """

    title: str
    unit: str
    offshore_km: float
    by_setting: dict[str, pd.DataFrame]
    cases: dict[str, Case]
    limits: dict[str, float]

    @property
    def has_tolerances(self) -> bool:
        """Whether a requirement binds it."""
        return any(own.tolerable.notna().any() for own in self.by_setting.values())

    @property
    def _sizes(self) -> pd.Series:
        return max(self.by_setting.values(), key=len)["size"]

    def sheets(self, each: int = _SETTINGS_PER_TABLE) -> Iterator[Sheet]:
        """With so many settings side by side in each."""
        settings, sizes = list(self.by_setting), self._sizes
        for first in range(0, len(settings), each):
            columns = [words("Term", list(sizes.index))]
            columns += [Column("Size", [_size(term, own) for term, own in sizes.items()])]
            for setting in settings[first : first + each]:
                own, name = self.by_setting[setting].reindex(sizes.index), for_people(setting)
                offshore = f"At {self.offshore_km:g} km, {self.unit} ({name})"
                columns += [
                    Column(f"RMSE, {self.unit} ({name})", list(map(_digits, own.rmse))),
                    Column(offshore, list(map(_digits, own.offshore_rmse))),
                    Column(
                        f"Tolerable ({name})", [tolerable_size(row) for _, row in own.iterrows()]
                    ),
                ]
            yield Sheet.of(*columns)

    def picture(self, palette: Palette) -> Picture:
        """The errors, and beside them the tolerable sizes over those that were given."""
        columns = {"rmse": "Everywhere", "offshore_rmse": f"{self.offshore_km:g} km from the coast"}
        columns |= {"times": "Tolerable size"}
        terms, tables = list(self._sizes.index), self.by_setting
        shown = [name for name in columns if any((own[name] > 0).any() for own in tables.values())]
        figure, every = panels(
            [columns[name] for name in shown or ["rmse"]], 1.3 + 0.3 * len(terms)
        )
        for axes, name in zip(every, shown, strict=False):
            self._draw(axes, name, palette)
            axes.set_yticks(range(len(terms)), terms, fontsize=8)
            axes.tick_params(labelleft=axes is every[0])
            axes.set_ylim(len(terms) - 0.4, -0.6)
        caption = (
            "Blur and noise are those of a perfect instrument, each fault's error is the change"
            " that it alone makes, and all is the whole error with every fault. A term that is"
            " under a thousandth of the largest is drawn at that size, unless it is 0."
        )
        if "times" in shown:
            caption += " A fault to the left of the dashed line is too large as it was given."
        return picture(figure, self.title, caption)

    def _draw(self, axes: Axes, name: str, palette: Palette) -> None:
        terms = self._sizes.index
        least = _LEAST_SHOWN * max(own[name].max() for own in self.by_setting.values())
        steps = np.linspace(-0.3, 0.3, len(self.by_setting) + 2)[1:-1]
        for step, marker, (setting, own) in zip(steps, cycle(MARKERS), self.by_setting.items()):
            values = own[name].reindex(terms).where(lambda each: each > 0)
            values = values if name == "times" else values.clip(lower=least)
            style = palette.points(self.cases[setting], label=setting, marker=marker)
            axes.plot(values, np.arange(len(terms)) + step, linestyle="", **style)
        if limit := 1 if name == "times" else self.limits.get(name):
            axes.axvline(limit, color="black", linestyle="--", linewidth=1, label="requirement")
        axes.set_xlabel("Over the size that was given" if name == "times" else f"RMSE, {self.unit}")
        logarithmic(axes.xaxis)


def budget_parts(results: Results) -> list[BudgetPart]:
    """Those that requirements bind come first, and then the other retrievals."""
    if (table := results.budget).empty:
        return []
    table = table.assign(setting=(table.algorithm + " " + table.parameters).str.strip())
    varying = [name for name in _SUBJECT[5:] if table[name].nunique() > 1]
    offshore_km = results.record["scenario"].get("offshore_km", OFFSHORE_KM)
    cases = {case.setting: case for case in results.cases}
    parts = []
    for key, rows in table.groupby(_SUBJECT, sort=False):
        labels = dict(zip(_SUBJECT, key, strict=True))
        band = f"Band {labels['band']}, {labels['channel'].upper()}"
        subject = title_of(labels["retrieval"]) if labels["retrieval"] else band
        title = [f"{subject}, on {labels['target']}", f"scene {labels['scene']}"]
        title += [labels[name] for name in varying]
        pooled = {name: _pooled(own) for name, own in rows.groupby("setting", sort=False)}
        unit = rows.unit.iloc[0]
        limits = _limits(results, labels)
        parts.append(
            BudgetPart(for_people(", ".join(title)), unit, offshore_km, pooled, cases, limits)
        )
    return sorted(parts, key=lambda part: not part.has_tolerances)


def _limits(results: Results, labels: Mapping[str, str]) -> dict[str, float]:
    target = next(own.target for own in results.cases if own.labels["target"] == labels["target"])
    subject = (
        labels["band"],
        target,
        labels["channel"],
        labels["scene"],
        labels["retrieval"],
        BUDGET,
    )
    every = map(Requirement.parse, results.record["scenario"].get("requirements", []))
    return {
        own.case_score.removesuffix("_k"): own.at_most
        for own in every
        if own.at_most and own.applies_to(*subject)
    }


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    perfect = rows.term.map(perfect_size)
    rows = rows.assign(times=(rows.tolerable - perfect) / (rows["size"] - perfect))
    least = rows.sort_values("times", kind="stable").drop_duplicates("term").set_index("term")
    squares = (rows[["rmse", "offshore_rmse"]] ** 2).groupby(rows.term, sort=False).mean()
    pooled = np.sqrt(squares).join(least[["size", "tolerable", "times", "note"]])
    return pooled.assign(
        times=pooled.times.where((pooled.note != NO_EFFECT) & np.isfinite(pooled.times))
    )


def _digits(value: float, digits: int = 3) -> str:
    if not np.isfinite(value):
        return MISSING
    return np.format_float_positional(round(value, 5), digits, fractional=False, trim="-")


def _size(term: str, size: float) -> str:
    return "true" if term.endswith("other_mask") else "" if np.isnan(size) else f"{size:g}"


def tolerable_size(row: Any) -> str:
    """That of a row of a `BudgetPart`'s table, with its note."""
    if np.isnan(row.tolerable):
        return ""
    if row.note in (FAILS_ANYWAY, NO_EFFECT) or np.isinf(row.tolerable):
        return "fails anyway" if row.note == FAILS_ANYWAY else "any"
    perfect = perfect_size(row.name)
    amount = f"{perfect + float(f'{row.tolerable - perfect:.2g}'):g}"
    return f"{amount} ({row.note})" if row.note else amount
