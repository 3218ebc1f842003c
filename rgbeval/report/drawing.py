"""What all figures share. They are drawn without pyplot, so no display or global state is used."""

import base64
import io
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

# The colours of Okabe and Ito, which readers with any kind of colour vision can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8C8C00", "#777777")
_DOTS_PER_INCH = 110


@dataclass(frozen=True)
class Picture:
    """A figure as a data URI, with its caption."""

    title: str
    caption: str
    uri: str


def new_figure(width_in: float, height_in: float) -> Figure:
    """An empty figure that lays itself out."""
    return Figure((width_in, height_in), _DOTS_PER_INCH, layout="constrained")


def picture(figure: Figure, title: str, caption: str) -> Picture:
    """The figure, ready to be embedded."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return Picture(
        title, caption, "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    )


def colours_of(labels: Sequence[str]) -> dict[str, str]:
    """One colour per label, the same in every figure of a section."""
    return {label: COLOURS[number % len(COLOURS)] for number, label in enumerate(labels)}


def wrapped(label: str, width: int = 20) -> str:
    """A setting's label on as many lines as it needs."""
    return textwrap.fill(label, width, break_long_words=False)
