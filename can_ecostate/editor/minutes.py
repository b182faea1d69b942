"""The minutes of a workshop, as one page."""

from collections.abc import Callable
from typing import Any

from can_ecostate.editor.draws import Draws
from can_ecostate.editor.part import Part


class Minutes(Part):
    """``snapshot`` gives the state that a page gets. It takes the server's lock."""

    def __init__(self, snapshot: Callable[[], dict[str, Any]], draws: Draws) -> None:
        self._snapshot, self._draws = snapshot, draws
