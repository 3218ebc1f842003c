"""What all figures share. They are drawn without pyplot, so no display or global state is used."""

import base64
import io
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from rgbeval.core.display import for_people
from rgbeval.engine.algorithms import ALGORITHMS
from rgbeval.results.cases import Case

# The first seven are Okabe and Ito's, which readers with any kind of colour vision can tell apart.
_COLOURS = ("#777777", "#E69F00", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#56B4E9")
_FURTHER_COLOURS = ("#6A3D9A", "#8C510A", "#99A000", "#C2002F", "#004D40", "#F781BF", "#000000")
MARKERS = "osD^vPX*<>hp"
_DOTS_PER_INCH = 100
_PANELS_PER_ROW = 3


@dataclass(frozen=True)
class Picture:
    """A figure as a data URI, with its caption."""

    title: str
    caption: str
    uri: str

    @property
    def png(self) -> bytes:
        """As a file."""
        return base64.b64decode(self.uri.partition(",")[2])


class Palette:
    """One colour and marker per algorithm. A built-in one has the same in every report."""

    def __init__(self, cases: Iterable[Case]) -> None:
        self._order = list(
            dict.fromkeys([*ALGORITHMS, *(case.labels["algorithm"] for case in cases)])
        )

    def number(self, case: Case) -> int:
        """The place of the case's algorithm among all."""
        return self._order.index(case.labels["algorithm"])

    def colour(self, case: Case) -> str:
        """That of the case's algorithm."""
        number = self.number(case) - len(_COLOURS)
        return _COLOURS[number] if number < 0 else _FURTHER_COLOURS[number % len(_FURTHER_COLOURS)]

    def line(self, case: Case) -> dict[str, Any]:
        """Keywords for `plot`, for one setting."""
        return {"color": self.colour(case), "label": _in_legend(case.setting)}

    def points(self, case: Case, **changes: Any) -> dict[str, Any]:
        """Keywords for `plot`, for the settings of one algorithm."""
        marker = MARKERS[self.number(case) % len(MARKERS)]
        named: dict[str, Any] = {"color": self.colour(case), "label": case.labels["algorithm"]}
        named |= {"marker": marker, "markersize": 6, "linewidth": 1.2, **changes}
        return named | {"label": _in_legend(named["label"])}


def _in_legend(label: str | None) -> str | None:
    """matplotlib leaves out a label that starts with an underscore, so this one does not."""
    return f"\N{ZERO WIDTH SPACE}{label}" if label and label.startswith("_") else label


def new_figure(width_in: float, height_in: float) -> Figure:
    """An empty figure that lays itself out."""
    return Figure((width_in, height_in), _DOTS_PER_INCH, layout="constrained")


def panels(
    titles: Sequence[str], height_in: float = 3.4, alone_in: float = 6.0
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled and gridded panel for each, three to a row."""
    columns = 2 if len(titles) == 4 else min(len(titles), _PANELS_PER_ROW)
    rows, width_in = -(-len(titles) // columns), {1: alone_in, 2: 5.0}.get(columns, 3.7)
    figure = new_figure(columns * width_in + 1.4, rows * height_in)
    every = [figure.add_subplot(rows, columns, number + 1) for number in range(len(titles))]
    for axes, title in zip(every, titles, strict=True):
        axes.set_title(wrapped(title, int(11 * width_in)), fontsize=10)
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
    return figure, every


def logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, with plain numbers, if its data span enough to need that."""
    assert axis.axes is not None
    low, high = axis.get_data_interval()
    if not high > 5 * low:
        return
    axis.axes.set(**{"xscale" if axis is axis.axes.xaxis else "yscale": "log"})
    axis.set_major_locator(LogLocator(subs=(1.0,) if high > 100 * low else (1.0, 2.0, 5.0)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def picture(figure: Figure, title: str, caption: str) -> Picture:
    """The figure, with one legend for all its panels, ready to be embedded."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            [wrapped(label) for label in entries],
            loc="outside right upper",
            frameon=False,
        )
    return embedded(figure, title, caption)


def embedded(figure: Figure, title: str, caption: str) -> Picture:
    """The figure as it is."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return Picture(title, caption, _uri(buffer))


def in_few_colours(drawn: Picture) -> Picture:
    """A third of the size. Lines and flat shades look the same; a continuous scale would not."""
    image, buffer = Image.open(io.BytesIO(drawn.png)).convert("RGB"), io.BytesIO()
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return replace(drawn, uri=_uri(buffer))


def _uri(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def wrapped(label: str, width: int = 20) -> str:
    """A label on as many lines as it needs, up to four."""
    label = for_people(label)
    return textwrap.fill(
        label, width, break_long_words=len(label) > 2 * width, max_lines=4, placeholder="…"
    )
