"""Pair the rows, or the columns, of a table before and after an edit, and work out how they move."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher

# A row or column: its label, and the values in it.
Line = tuple[Hashable, Counter[Hashable]]
_MOST_COMPARISONS = 100_000


@dataclass(frozen=True)
class Shift:
    """How rows, or columns, move. All numbers are the old ones.

    First those that are ``reordered`` take each other's places. Then some are ``deleted``, and one is
    ``inserted`` before each of these numbers. Both are in rising order.
    """

    deleted: tuple[int, ...] = ()
    inserted: tuple[int, ...] = ()
    reordered: Mapping[int, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.deleted or self.inserted or self.reordered)

    def moved(self, number: int) -> int | None:
        """The new number; None for one that is deleted."""
        return None if self._is_deleted(number) else self.nearest(self.reordered.get(number, number))

    def nearest(self, number: int) -> int:
        """The new number of this place, whatever is then in it."""
        return number - bisect_left(self.deleted, number) + bisect_right(self.inserted, number)

    def span(self, first: int, last: int) -> tuple[int, int] | None:
        """The new ends of a range, which shrinks and grows as in a spreadsheet.

        None if nothing is left of it, or if a new order scatters it among others.
        """
        while first <= last and self._is_deleted(first):
            first += 1
        while first <= last and self._is_deleted(last):
            last -= 1
        if first > last:
            return None
        if first == last:
            first = last = self.reordered.get(first, first)
        elif any((first <= old <= last) != (first <= new <= last) for old, new in self.reordered.items()):
            members = (number for number in range(first, last + 1) if not self._is_deleted(number))
            places = sorted(self.reordered.get(number, number) for number in members)
            first, last = places[0], places[-1]
            if last - first + 1 - self._deletions(first, last) > len(places):
                return None
        return self.nearest(first), self.nearest(last)

    def alters(self, first: int, last: int) -> bool:
        """Whether anything is deleted, inserted or put in another order within this range."""
        insertions = bisect_right(self.inserted, last) - bisect_right(self.inserted, first)
        is_reordered = first < last and any(first <= number <= last for number in self.reordered)
        return bool(self._deletions(first, last) or insertions or is_reordered)

    def with_inserted(self, before: int, count: int) -> "Shift":
        return replace(self, inserted=tuple(sorted(self.inserted + (before,) * count)))

    def in_the_old_order(self) -> "Shift":
        return replace(self, reordered={})

    def _is_deleted(self, number: int) -> bool:
        return self._deletions(number, number) > 0

    def _deletions(self, first: int, last: int) -> int:
        return bisect_right(self.deleted, last) - bisect_left(self.deleted, first)


def match(old: Sequence[Line], new: Sequence[Line]) -> list[tuple[int, int]]:
    """The positions in ``old`` and ``new`` of the lines that stay.

    A label that stands once on each side makes a pair, wherever it stands. The rest keep their order.
    """
    old_places, new_places = _by_unique_label(old), _by_unique_label(new)
    labelled = [(old_places[label], place) for label, place in new_places.items() if label in old_places]
    old_taken, new_taken = {before for before, _ in labelled}, {after for _, after in labelled}
    rest = [
        pair for pair in _match_in_order(old, new) if pair[0] not in old_taken and pair[1] not in new_taken
    ]
    return labelled + rest


def _by_unique_label(lines: Sequence[Line]) -> dict[Hashable, int]:
    counts = Counter(label for label, _ in lines)
    return {
        label: place
        for place, (label, _) in enumerate(lines)
        if counts[label] == 1 and label not in (None, "")
    }


def _match_in_order(old: Sequence[Line], new: Sequence[Line]) -> list[tuple[int, int]]:
    """Unchanged lines are paired first. Between those, lines pair by label, or by half their values."""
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
    slots = dict(zip(sorted(pairs), sorted(pairs.values()), strict=True))
    reordered = {pairs[number]: slot for number, slot in slots.items() if pairs[number] != slot}
    inserted, before = [], start
    for number in new:
        if number in pairs:
            before = slots[number] + 1
        elif number < last_kept:
            inserted.append(before)
    shift = Shift(deleted, tuple(inserted), reordered)
    places, place = {}, start - 1
    for number in new:
        place = places[number] = shift.nearest(slots[number]) if number in pairs else place + 1
    return shift, places
