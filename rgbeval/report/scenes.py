"""The state of an `earth` scene, and how each band sees it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rgbeval.core.display import for_people
from rgbeval.core.types import Array
from rgbeval.physics.state import QUANTITIES
from rgbeval.report.drawing import Picture, new_figure, picture
from rgbeval.report.maps import MapImage
from rgbeval.results.cases import Case, grouped

_MOST_SCENES, _PER_ROW = 8, 4


class _Panel(NamedTuple):
    title: str
    values: Array
    colours: str


def scene_pictures(cases: Sequence[Case], record: Mapping[str, Any]) -> Iterator[Picture]:
    """One for each scene whose state varies, on the first target."""
    scored = [case for case in cases if case.is_ok]
    stated = (case for case in scored if any(name.startswith("state_") for name in case.fields))
    for scene, [first, *_] in list(grouped(stated, lambda c: c.labels["scene"]).items())[
        :_MOST_SCENES
    ]:
        same = [name for name in first.labels if name not in ("band", "channel")]
        alike = [c for c in scored if all(c.labels[name] == first.labels[name] for name in same)]
        bands = [
            _Panel(
                f"Band {for_people(c.labels['band'])}, {c.labels['channel'].upper()}, K",
                c.fields["truth_k"],
                "viridis",
            )
            for c in alike
        ]
        region_map = MapImage(first, record)
        caption = (
            f"The fields of state that vary, and the true brightness, as means on"
            f" {first.target.label}. Grey is where a field's surface is absent. The maps are"
            f" {region_map.description}."
        )
        figure = _drawn([*_state(first), *bands], region_map)
        yield picture(figure, f"Scene {scene}", caption)


def _state(case: Case) -> Iterator[_Panel]:
    for name, quantity in QUANTITIES.items():
        if (values := case.fields.get(f"state_{name}")) is not None:
            scale = 100 if quantity.is_share else 1
            yield _Panel(f"{quantity.title}, {quantity.unit or '%'}", scale * values, "magma")


def _drawn(panels: Sequence[_Panel], region_map: MapImage) -> Any:
    columns, rows = min(len(panels), _PER_ROW), -(-len(panels) // _PER_ROW)
    figure = new_figure(3.0 * columns + 0.4, 2.45 * rows + 0.4)
    for number, (title, values, colours) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, number + 1)
        drawn = region_map.draw(axes, values, colours, (np.nanmin(values), np.nanmax(values)))
        axes.set_title(title, fontsize=10)
        bar = figure.colorbar(drawn, ax=axes, pad=0.02, shrink=0.85)
        bar.ax.tick_params(labelsize=8)
        bar.ax.ticklabel_format(useOffset=False)
    return figure
