"""What the server asks of each part of the editor, such as the verdict or the draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

from starlette.routing import Route

from can_ecostate.editor.draft import Draft

# It takes the draft and the page's arguments, and gives the new draft and a line for the log.
Edit = Callable[..., tuple[Draft, str]]


class Pinned(NamedTuple):
    """A named version, which the page shows beside the draft."""

    name: str
    draft: Draft


class Scene(NamedTuple):
    """What is being looked at. ``name`` is that of the model's file."""

    draft: Draft
    name: str
    pinned: Pinned | None = None


class Part:
    """Nothing here may be slow, as the server holds its lock meanwhile. Slow work goes to a ``Worker``.

    ``version`` grows whenever ``state`` has something new, which wakes the pages that are waiting.
    """

    version = 0

    def follow(self, scene: Scene) -> None:
        """Called at the start, and after every action, whether or not that changed anything."""

    def state(self) -> dict[str, Any]:
        """Its entries in the state that every page gets."""
        return {}

    def edits(self) -> dict[str, Edit]:
        """Actions that change the draft, and can be undone. They need a page that is up to date."""
        return {}

    def actions(self) -> dict[str, Callable[..., None]]:
        """Actions that leave the draft alone."""
        return {}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        """What a page can ask for, by the name of its route. These run outside the server's lock."""
        return {}

    def routes(self) -> list[Route]:
        """Any others, such as those of files."""
        return []

    def close(self) -> None:
        """Stop its workers."""
