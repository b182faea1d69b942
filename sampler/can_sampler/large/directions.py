"""Sparse directions for a large polytope, at a cost nearly linear in its entries."""

import numpy as np
from scipy import sparse

from can_sampler.frame import Frame, times_rows, unit_rows
from can_sampler.large.elimination import elementary_moves
from can_sampler.large.orthogonal import LISTED, Columns, Lists, Sum, orthogonalise
from can_sampler.large.sums import lift
from can_sampler.programme import NumericalError

_FIRST_LIMIT = 8
_WORST_BREACH = 1e-11


def sparse_directions(frame: Frame, weights: np.ndarray, dimension: int) -> sparse.csc_array:
    """Directions in the frame's variables, as columns in order of time.

    Elimination gives a basis of elementary moves. Each is then made nearly orthogonal, under the precision
    ``G' diag(weights) G``, to those that came before it (Benzi, Cullum and Tuma 2000). The move that ends up
    touching fewest rows goes first. So small flows stay as they are, and a biomass takes along the flows that
    must follow it. Each direction keeps its own move and adds only earlier ones, so they span the polytope.
    """
    G, E = lift(frame)
    weighted = times_rows(G, np.sqrt(weights))
    moves = elementary_moves(weighted, E)
    if moves.shape[1] != dimension:
        raise NumericalError("Sparse elimination found another dimension.")
    effects = sparse.csc_array(weighted @ moves)
    scaling = sparse.diags_array(effects.multiply(effects).sum(axis=0) ** -0.5)
    moves, effects = moves @ scaling, sparse.csc_array(effects @ scaling)
    recipes = _recipes(effects)
    directions = sparse.csc_array(moves[: len(frame.free)] @ recipes)
    if np.abs((unit_rows(frame.E) @ directions).data).max(initial=0.0) > _WORST_BREACH:
        raise NumericalError("Sparse elimination lost the equalities to rounding.")
    sizes = abs(directions)
    middles = np.arange(len(frame.free)) @ sizes / sizes.sum(axis=0)
    return directions[:, np.argsort(middles, kind="stable")]


def _recipes(moves: sparse.csc_array) -> sparse.csc_array:
    """The directions (moves, directions), given the moves' unit effects (rows, moves)."""
    rows, count = moves.shape
    given = Columns(moves.indptr.astype(np.int64), moves.indices.astype(np.int32), moves.data)
    recipes, effects = (
        Columns(np.zeros(count + 1, np.int64), np.zeros(0, np.int32), np.zeros(0)) for _ in range(2)
    )
    lists = Lists(
        np.zeros(rows, np.int32), np.zeros(rows * LISTED, np.int32), np.zeros(rows * LISTED, np.float32)
    )
    sums = _new_sum(count), _new_sum(rows), _new_sum(count)
    order = np.random.default_rng(0).permutation(count).astype(np.int32)
    sizes = np.diff(given.starts)
    done, limit = 0, _FIRST_LIMIT
    while done < count:
        waiting = order[(sizes[order] > 0) & (sizes[order] <= limit)]
        if not len(waiting):
            limit = limit * 3 // 2
            continue
        recipes, effects = _with_room(recipes, done, count), _with_room(effects, done, rows)
        done = orthogonalise(given, waiting, sizes, limit, done, recipes, effects, lists, sums)
    end = recipes.starts[-1]
    return sparse.csc_array((recipes.values[:end], recipes.at[:end], recipes.starts), (count, count))


def _new_sum(size: int) -> Sum:
    return Sum(np.zeros(size), np.zeros(size, bool), np.zeros(size, np.int32), np.zeros(1, np.int64))


def _with_room(matrix: Columns, done: int, longest: int) -> Columns:
    """With room for one more column at least."""
    needed = matrix.starts[done] + longest
    if needed <= len(matrix.at):
        return matrix
    return Columns(matrix.starts, np.resize(matrix.at, 2 * needed), np.resize(matrix.values, 2 * needed))
