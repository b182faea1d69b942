"""Pair the rows, or the columns, of a table before and after an edit, and work out how they move."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher

# A row or column: its label, and the values in it.
Line = tuple[Hashable, Counter[Hashable]]
_MOST_COMPARISONS = 100_000


@dataclass(frozen=True)
class Shift:
    """Rows, or columns, that are deleted, and those before which one is inserted: old numbers, in order."""

    deleted: tuple[int, ...] = ()
    inserted: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.deleted or self.inserted)

    def moved(self, number: int) -> int | None:
        """The new number; None for one that is deleted."""
        is_deleted = bisect_right(self.deleted, number) > bisect_left(self.deleted, number)
        return None if is_deleted else self.nearest(number)

    def nearest(self, number: int) -> int:
        """The new number; for one that is deleted, that of what takes its place."""
        return number - bisect_left(self.deleted, number) + bisect_right(self.inserted, number)

    def span(self, first: int, last: int) -> tuple[int, int] | None:
        """The new ends of a range, which shrinks and grows as in a spreadsheet; None if nothing is left."""
        while first <= last and self.moved(first) is None:
            first += 1
        while first <= last and self.moved(last) is None:
            last -= 1
        return (self.nearest(first), self.nearest(last)) if first <= last else None

    def alters(self, first: int, last: int) -> bool:
        """Whether anything is deleted or inserted within this range."""
        deletions = bisect_right(self.deleted, last) - bisect_left(self.deleted, first)
        insertions = bisect_right(self.inserted, last) - bisect_right(self.inserted, first)
        return bool(deletions or insertions)

    def with_inserted(self, before: int, count: int) -> "Shift":
        return Shift(self.deleted, tuple(sorted(self.inserted + (before,) * count)))


def match(old: Sequence[Line], new: Sequence[Line]) -> list[tuple[int, int]]:
    """The positions in ``old`` and ``new`` of the lines that stay, in order.

    Unchanged lines are paired first. Between those, lines are paired that have the same label, or at least
    half of their values in common. So a line that has changed places counts as deleted and added.
    """
    old_keys, new_keys = (
        [(label, frozenset(values.items())) for label, values in lines] for lines in (old, new)
    )
    pairs: list[tuple[int, int]] = []
    for change, start, stop, new_start, new_stop in SequenceMatcher(None, old_keys, new_keys).get_opcodes():
        if change == "equal":
            pairs += zip(range(start, stop), range(new_start, new_stop), strict=True)
        elif change == "replace":
            alike = _most_alike(old[start:stop], new[new_start:new_stop])
            pairs += [(start + before, new_start + after) for before, after in alike]
    return pairs


def _most_alike(old: Sequence[Line], new: Sequence[Line]) -> list[tuple[int, int]]:
    """The pairs, in order, whose likeness has the greatest sum (Needleman and Wunsch, with free gaps)."""
    if len(old) * len(new) > _MOST_COMPARISONS:
        if len(old) == len(new):
            return [(position, position) for position in range(len(old))]
        labels = SequenceMatcher(None, [line[0] for line in old], [line[0] for line in new])
        return [(i + n, j + n) for i, j, size in labels.get_matching_blocks() for n in range(size)]
    best = [[0.0] * (len(new) + 1) for _ in range(len(old) + 1)]  # For old[i:] and new[j:].
    for i in reversed(range(len(old))):
        for j in reversed(range(len(new))):
            best[i][j] = max(best[i + 1][j], best[i][j + 1], best[i + 1][j + 1] + _likeness(old[i], new[j]))
    pairs, i, j = [], 0, 0
    while i < len(old) and j < len(new):
        likeness = _likeness(old[i], new[j])
        if likeness and best[i][j] == best[i + 1][j + 1] + likeness:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif best[i][j] == best[i + 1][j]:
            i += 1
        else:
            j += 1
    return pairs


def _likeness(old: Line, new: Line) -> float:
    """Zero for lines that have too little to do with each other."""
    size = min(old[1].total(), new[1].total())
    in_common = (old[1] & new[1]).total() / size if size else 0.5
    if old[0] == new[0]:
        return 2 + in_common
    return in_common if in_common >= 0.5 else 0.0


def placed(
    old: Sequence[int], new: Sequence[int], pairs: dict[int, int], start: int
) -> tuple[Shift, dict[int, int]]:
    """How the sheet shifts, and where in it each of the ``new`` rows or columns then stands.

    ``pairs`` leads from new numbers to old ones. What is added goes straight after its neighbour, or at
    ``start``. At the table's end it takes the empty space there, so that nothing need move.
    """
    deleted = tuple(sorted(set(old) - set(pairs.values())))
    last_kept = max(pairs, default=-1)
    inserted, before = [], start
    for number in new:
        if number in pairs:
            before = pairs[number] + 1
        elif number < last_kept:
            inserted.append(before)
    shift = Shift(deleted, tuple(inserted))
    places, place = {}, start - 1
    for number in new:
        place = places[number] = shift.nearest(pairs[number]) if number in pairs else place + 1
    return shift, places
