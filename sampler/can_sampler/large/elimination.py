"""Sparse moves that keep the equalities: one for each variable that is free to change."""

from itertools import chain, pairwise

import numpy as np
from scipy import sparse

from can_sampler.programme import NumericalError

_CANCELLED = 1e-12
_LOOK_AHEAD = 12
_MOST_UPDATES_PER_ENTRY = 200

_Vector = dict[int, float]


def elementary_moves(weighted: sparse.csr_array, E: sparse.csr_array) -> sparse.csc_array:
    """A basis of the null space of E, as columns. ``weighted`` is ``sqrt(weights) G``.

    Gaussian elimination gives each equality a variable that absorbs the others' changes. It takes the one
    that does so most cheaply, counting what that passes on to further equalities. A move's *load* is the sum
    of its effects on the weighted rows, and its chords shorten in proportion. Its *size* counts those rows.
    Its cost is their product.
    """
    E = E.sorted_indices()
    own_loads, own_sizes = abs(weighted).sum(axis=0) + 1e-30, 1.0 + np.diff(weighted.tocsc().indptr)
    passed_loads, passed_sizes = _absorbing_costs(E, own_loads, own_sizes)
    order = np.argsort(passed_sizes, kind="stable").tolist()
    loads, sizes, row_loads, row_sizes = (
        a.tolist() for a in (own_loads, own_sizes, passed_loads, passed_sizes)
    )
    # Each move, and what it still does to the equalities; and the moves that each equality has to absorb.
    moves: dict[int, _Vector] = {variable: {variable: 1.0} for variable in range(E.shape[1])}
    breaches = _lines(E.tocsc())
    breaching = [set(line) for line in _lines(E)]
    updates_left = _MOST_UPDATES_PER_ENTRY * E.nnz

    for row in order:
        if not breaching[row]:  # It follows from the others.
            continue

        def cost(move: int, row: int = row) -> float:
            load, size = loads[move], sizes[move]
            for other, value in breaches[move].items():
                if other != row:
                    load, size = load + abs(value) * row_loads[other], size + row_sizes[other]
            return load * size / abs(breaches[move][row])

        pivot = min(breaching[row], key=cost)
        absorber, passed_on = moves.pop(pivot), breaches[pivot]
        for other in passed_on:
            breaching[other].remove(pivot)
        divisor = passed_on.pop(row)
        updates_left -= len(breaching[row]) * (len(absorber) + len(passed_on))
        if updates_left < 0:
            raise NumericalError("The equalities have no sparse solutions.")
        for move in breaching[row]:
            factor = -breaches[move].pop(row) / divisor
            loads[move] += abs(factor) * loads[pivot]
            sizes[move] += sizes[pivot]
            _add(moves[move], factor, absorber)
            _add(breaches[move], factor, passed_on)
            for other in passed_on:
                (breaching[other].add if other in breaches[move] else breaching[other].discard)(move)
    columns = moves.values()
    values = np.fromiter(chain.from_iterable(column.values() for column in columns), float)
    variables, starts = np.fromiter(chain.from_iterable(columns), int), np.cumsum([0, *map(len, columns)])
    return sparse.csc_array((values, variables, starts), (E.shape[1], len(moves)))


def _absorbing_costs(
    E: sparse.csr_array, loads: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The load and size of the cheapest way to absorb a unit in each equality, by Bellman's iteration."""
    entries = abs(E).tocoo()
    row, column, value = entries.row, entries.col, entries.data
    row_loads, row_sizes = np.zeros((2, E.shape[0]))
    for _ in range(_LOOK_AHEAD):
        passed = value * row_loads[row]
        load = (loads[column] + np.maximum(np.bincount(column, passed)[column] - passed, 0.0)) / value
        size = sizes[column] + np.bincount(column, row_sizes[row])[column] - row_sizes[row]
        costs, least = load * size, np.full(E.shape[0], np.inf)
        np.minimum.at(least, row, costs)
        best = costs == least[row]
        row_loads[row[best]], row_sizes[row[best]] = load[best], size[best]
    return row_loads, row_sizes


def _lines(matrix: sparse.csr_array | sparse.csc_array) -> list[_Vector]:
    indices, values = matrix.indices.tolist(), matrix.data.tolist()
    return [dict(zip(indices[a:b], values[a:b], strict=True)) for a, b in pairwise(matrix.indptr.tolist())]


def _add(vector: _Vector, factor: float, other: _Vector) -> None:
    """Add a multiple of the other vector in place, and drop the entries that cancel."""
    for index, value in other.items():
        before = vector.get(index, 0.0)
        after = before + factor * value
        if abs(after) > _CANCELLED * abs(before):
            vector[index] = after
        else:
            vector.pop(index, None)
