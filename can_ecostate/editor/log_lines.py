"""Kinds of line that an edit gives for the log. The kind, not the words, decides what follows."""

from collections.abc import Callable

from can_ecostate.editor.draft import Draft

# In the log's column Task: a claim gave way, or that was taken back.
CONCEDED, CONCESSION_UNDONE = "Concession", "Concession undone"


class Loss(str):
    """The edit left out or removed some of the user's values. The page makes much of it."""


class Deletion(str):
    """A name has left the model, so the questions about it may go too."""


class Conceded(str):
    """A claim gave way. The minutes list these."""


class Unlogged(str):
    """Not worth a line of the log, like the place of a box in the drawing."""


class Renamed(str):
    """``repeat`` makes the same rename in a saved version.

    It leaves alone a version that lacks the old name, and raises ``InputError`` if the new one will not do.
    """

    repeat: Callable[[Draft], Draft]

    def __new__(cls, text: str, repeat: Callable[[Draft], Draft]) -> "Renamed":
        line = super().__new__(cls, text)
        line.repeat = repeat
        return line
