"""The inner loops of an incomplete Gram-Schmidt process on sparse vectors."""

from typing import NamedTuple

import numpy as np

from can_sampler.compiling import compiled, part

_MOST_SWEEPS = 12
_LEFTOVER, _LOSS = 0.15, 0.08
# A row's list holds the directions that lean on it most, by this share of their mean square at least.
LISTED, _NOTABLE = 32, 0.02


class Columns(NamedTuple):
    """A sparse matrix by column, with room to grow."""

    starts: np.ndarray
    at: np.ndarray
    values: np.ndarray


class Sum(NamedTuple):
    """A growing sparse vector, with all its ``values``. Those ``used`` are the first ``length`` of ``at``."""

    values: np.ndarray
    used: np.ndarray
    at: np.ndarray
    length: np.ndarray


class Lists(NamedTuple):
    """For each row, ``counts`` of its ``LISTED`` places hold ``directions`` and their ``effects`` on it."""

    counts: np.ndarray
    directions: np.ndarray
    effects: np.ndarray


@compiled(nogil=True, error_model="numpy", _nrt=False)
def orthogonalise(
    moves: Columns,
    waiting: np.ndarray,
    sizes: np.ndarray,
    limit: int,
    done: int,
    recipes: Columns,
    effects: Columns,
    lists: Lists,
    sums: tuple[Sum, Sum, Sum],
) -> int:
    """Turn each ``waiting`` move into a direction, unless that would touch more than ``limit`` rows.

    ``moves`` holds their effects on the rows, of unit length. There are ``done`` directions so far, with
    their ``recipes`` in moves and their unit ``effects``. Multiples of them are taken from the move until
    its squared overlaps with them add up to less than the share ``_LEFTOVER``. Then its least ingredients
    are dropped, up to the share ``_LOSS``. ``sizes`` becomes 0 for a move that is taken, and else the rows
    that it would touch.

    Returns the new number of directions. It stops early if there may be no room for the next.
    """
    recipe, effect, overlaps = sums
    for move in waiting:
        if recipes.starts[done] + len(recipe.values) > len(recipes.at) or effects.starts[done] + len(
            effect.values
        ) > len(effects.at):
            break
        _clear(recipe)
        _clear(effect)
        _put(recipe, move, 1.0)
        _add(effect, moves, move, 1.0)
        for _ in range(_MOST_SWEEPS):
            squares = _squares(effect, np.inf)
            _find_overlaps(effect, _NOTABLE * squares / effect.length[0], lists, overlaps)
            if _squares(overlaps, np.inf) <= _LEFTOVER * squares or effect.length[0] > 4 * limit:
                break
            least = _threshold(overlaps, _LEFTOVER * squares / 2)
            for i in range(overlaps.length[0]):
                other = overlaps.at[i]
                if overlaps.values[other] ** 2 >= least:
                    overlap = 0.0
                    for entry in range(effects.starts[other], effects.starts[other + 1]):
                        overlap += effects.values[entry] * effect.values[effects.at[entry]]
                    _add(effect, effects, other, -overlap)
                    _add(recipe, recipes, other, -overlap)
        sizes[move] = 2 * limit
        if effect.length[0] > 4 * limit:
            continue
        least = _threshold(recipe, _LOSS * _squares(effect, np.inf))
        _clear(effect)
        for i in range(recipe.length[0]):
            piece = recipe.at[i]
            if piece == move or recipe.values[piece] ** 2 >= least:
                _add(effect, moves, piece, recipe.values[piece])
            else:
                recipe.values[piece] = 0.0
        sizes[move] = effect.length[0]
        if effect.length[0] <= limit:
            factor = _squares(effect, np.inf) ** -0.5
            _append(recipes, done, recipe, factor)
            _append(effects, done, effect, factor)
            _enlist(lists, effects, done)
            sizes[move] = 0
            done += 1
    return done


@part(forceinline=True)
def _put(vector: Sum, index: int, value: float) -> None:
    if not vector.used[index]:
        vector.used[index] = True
        vector.at[vector.length[0]] = index
        vector.length[0] += 1
    vector.values[index] += value


@part()
def _add(vector: Sum, matrix: Columns, column: int, factor: float) -> None:
    for entry in range(matrix.starts[column], matrix.starts[column + 1]):
        _put(vector, matrix.at[entry], factor * matrix.values[entry])


@part()
def _clear(vector: Sum) -> None:
    for i in range(vector.length[0]):
        vector.values[vector.at[i]], vector.used[vector.at[i]] = 0.0, False
    vector.length[0] = 0


@part()
def _squares(vector: Sum, below: float) -> float:
    """The sum of the squared entries, of those whose square is below a limit."""
    total = 0.0
    for i in range(vector.length[0]):
        square = vector.values[vector.at[i]] ** 2
        total += square if square < below else 0.0
    return total


@part()
def _threshold(vector: Sum, allowed: float) -> float:
    """A limit such that the squared entries below it add up to no more than is allowed."""
    limit = allowed
    while _squares(vector, limit) > allowed:
        limit *= 0.6
    return limit


@part()
def _find_overlaps(effect: Sum, least: float, lists: Lists, overlaps: Sum) -> None:
    """Roughly: from the listed directions of the rows whose squared effect is above the least."""
    _clear(overlaps)
    for i in range(effect.length[0]):
        row = effect.at[i]
        value = effect.values[row]
        if value * value > least:
            for place in range(LISTED * row, LISTED * row + lists.counts[row]):
                _put(overlaps, lists.directions[place], value * lists.effects[place])


@part()
def _append(matrix: Columns, column: int, vector: Sum, factor: float) -> None:
    entry = matrix.starts[column]
    for i in range(vector.length[0]):
        if vector.values[vector.at[i]]:
            matrix.at[entry], matrix.values[entry] = vector.at[i], factor * vector.values[vector.at[i]]
            entry += 1
    matrix.starts[column + 1] = entry


@part()
def _enlist(lists: Lists, effects: Columns, direction: int) -> None:
    """Enter a direction in the lists of its rows. In a full list it can replace the weakest."""
    first, stop = effects.starts[direction], effects.starts[direction + 1]
    for entry in range(first, stop):
        row, value = effects.at[entry], effects.values[entry]
        if value * value * (stop - first) < _NOTABLE:
            continue
        place = LISTED * row + lists.counts[row]
        if lists.counts[row] < LISTED:
            lists.counts[row] += 1
        else:
            place = LISTED * row
            for other in range(place + 1, place + LISTED):
                if abs(lists.effects[other]) < abs(lists.effects[place]):
                    place = other
            if abs(lists.effects[place]) > abs(value):
                continue
        lists.directions[place], lists.effects[place] = direction, value
