"""What all figures share: colours, type and the grid of panels."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from textwrap import fill
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with the common colour-vision deficiencies can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#F0E442",
)
INK, GREY = "#222222", "#8a8a8a"

_SETTINGS: dict[Any, Any] = {
    "axes.formatter.limits": (-4, 7),
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "text.parse_math": False,  # A name with dollar signs is text too.
}


@contextmanager
def house_style() -> Iterator[None]:
    """Also works as a decorator."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def panels(
    titles: Sequence[str], x_label: str, y_label: str, height: float = 2.2
) -> tuple[Figure, list[Axes]]:
    """A grid that grows downward with the number of panels, so that each stays legible."""
    columns = len(titles) if len(titles) < 3 else 3 if len(titles) <= 12 else 4
    rows = ceil(len(titles) / columns)
    figure = Figure(figsize=(max(6.0, min(11.0, 3.2 * columns)), rows * height + 0.8), layout="constrained")
    axes = [figure.add_subplot(rows, columns, position + 1) for position in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(fill(title, 30), loc="left")
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    return figure, axes


def with_unit(quantity: str, unit: str) -> str:
    return f"{quantity} ({unit})" if unit else quantity
