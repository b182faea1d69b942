"""A card for each group of a large web, so that the reader of a comparison can pick one."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from can_ecostate.reports.by_group import LARGE_WEB
from can_ecostate.reports.figure import Exhibit


class Card(NamedTuple):
    """``exhibit.name`` is the card's anchor too. It holds no text of the user's."""

    group: str
    lines: list[str]
    exhibit: Exhibit


def cards(lines: Mapping[str, list[str]], draw: Callable[[str], Figure]) -> list[Card]:
    """From the sentences on each group, in the order of the alphabet. A small web needs none."""
    if len(lines) <= LARGE_WEB:
        return []
    return [
        Card(name, lines[name], Exhibit(f"group_{number}", f"The biomass of {name}", "", partial(draw, name)))
        for number, name in enumerate(sorted(lines, key=str.casefold), start=1)
    ]
