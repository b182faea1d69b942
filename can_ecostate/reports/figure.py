"""A figure of a page, with the words that explain it."""

from collections.abc import Callable
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Exhibit:
    """``name`` names its file. A ``folded`` one opens on a click."""

    name: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    folded: bool = False
