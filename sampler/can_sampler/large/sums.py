"""Give a variable of its own to each sum that many rows share.

Limits on the n shares of a total make 2n rows of n entries each. With the total as a variable they have two
entries each, and a move that keeps the total touches only the rows of the shares that it changes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.box import implied_box
from can_sampler.frame import Frame, binding_rows, times_rows
from can_sampler.polytope import Polytope

_FEWEST_TERMS, _FEWEST_ROWS = 4, 3
_LONG_ROW = 40
_SAME = 4e-15
_MOST_CANCELLATION = 100


class Lifted(NamedTuple):
    """A frame's G and E with the sums as further columns. E's further rows define them, with 0 as sides."""

    G: sparse.csr_array
    E: sparse.csr_array


def lift(frame: Frame) -> Lifted:
    """The same polytope in fewer entries. Each inequality that is still long becomes a variable too."""
    count = len(frame.h)
    rows, sums = _with_sums(
        sparse.vstack([frame.G, frame.E], format="csr"), _shared_sums(frame.G), frame.scale
    )
    G, E = rows[:count], sparse.vstack([rows[count:], sums], format="csr")
    is_long = np.diff(G.indptr) > _LONG_ROW
    if not is_long.any():
        return Lifted(G, E)
    own = sparse.eye_array(count, format="csc")[:, np.flatnonzero(is_long)]
    short = sparse.diags_array(1.0 * ~is_long) @ G
    E = sparse.block_array([[E, None], [G[is_long], -sparse.eye_array(own.shape[1])]], format="csr")
    return Lifted(sparse.hstack([short, own], format="csr"), E)


def shortened(rows: sparse.csr_array, scale: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rows over the variables and their shared sums; and those sums (sums, variables).

    A row stays as it is if it would become a small difference of large terms, and so lose digits.
    """
    short, definitions = _with_sums(rows, _shared_sums(rows), scale)
    cancels = abs(short).sum(axis=1) > _MOST_CANCELLATION * abs(rows).sum(axis=1)
    if cancels.any():
        widened = sparse.csr_array((rows.data, rows.indices, rows.indptr), short.shape)
        short = times_rows(short, 1.0 * ~cancels) + times_rows(widened, 1.0 * cancels)
    return short, definitions[:, : rows.shape[1]]


def without_idle_rows(frame: Frame) -> Frame:
    """Drop rows that can never bind. Limits pass through a sum, so this finds more than the plain box."""
    G, E = lift(frame)
    if G.shape[1] == len(frame.free):
        return frame
    lifted = Polytope(G, frame.h, E, np.pad(frame.e, (0, E.shape[0] - len(frame.e))))
    box = implied_box(lifted)
    if box.empty or box.fixed.any():
        return frame
    kept = binding_rows(lifted, box)
    constants = np.concatenate([frame.constants[kept], frame.constants[len(frame.h) :]])
    return replace(frame, G=frame.G[kept], h=frame.h[kept], rows=frame.rows[kept], constants=constants)


def _shared_sums(G: sparse.csr_array) -> np.ndarray:
    """For each variable, the number of its sum, or -1. Several rows have just a sum's terms."""
    lengths = np.diff(G.indptr)
    candidates = np.flatnonzero(lengths >= _FEWEST_TERMS)
    codes = np.random.default_rng(0).integers(2**31, size=G.shape[1])
    patterns = sparse.csr_array((np.ones(G.nnz, np.int64), G.indices, G.indptr), G.shape) @ codes
    _, firsts, repeats = np.unique(patterns[candidates], return_index=True, return_counts=True)
    rows, repeats = candidates[firsts[repeats >= _FEWEST_ROWS]], repeats[repeats >= _FEWEST_ROWS]
    sum_of = np.full(G.shape[1], -1)
    found = 0
    for row in rows[np.argsort(-repeats * lengths[rows], kind="stable")]:
        terms = G.indices[G.indptr[row] : G.indptr[row + 1]]
        if (sum_of[terms] < 0).all():
            sum_of[terms] = found
            found += 1
    return sum_of


def _with_sums(
    rows: sparse.csr_array, sum_of: np.ndarray, scale: np.ndarray
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The rows over the variables and the sums that shorten them; and the rows that define those sums.

    Where a row has all the terms of a sum, and most with one coefficient a in the variables' own units,
    ``a * sum`` is taken out of it. A sum's unit is the total of its terms' units.
    """
    size, count = rows.shape[1], sum_of.max(initial=-1) + 1
    if not count:
        return rows, rows[:0]
    members = np.flatnonzero(sum_of >= 0)
    terms, units = np.bincount(sum_of[members]), np.bincount(sum_of[members], scale[members])
    entries = rows.tocoo()
    inside = np.flatnonzero(sum_of[entries.col] >= 0)
    keys = entries.row[inside].astype(np.int64) * count + sum_of[entries.col[inside]]
    order = np.argsort(keys, kind="stable")
    inside, keys = inside[order], keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    lengths = np.diff(starts, append=len(keys))
    row, which = np.divmod(keys[starts], count)
    scales = scale[entries.col[inside]]
    given = entries.data[inside] / scales
    # If all coefficients but one are equal, so is the median of any three.
    common = np.median(given[[starts, starts + lengths // 2, starts + lengths - 1]], axis=0)
    repeated = np.repeat(common, lengths)
    same = np.abs(given - repeated) <= _SAME * np.abs(repeated)
    taken = (lengths == terms[which]) & (2 * np.add.reduceat(same, starts, dtype=int) > lengths)
    changed = np.repeat(taken, lengths)
    data = entries.data.copy()
    data[inside[changed]] = np.where(same, 0.0, (given - repeated) * scales)[changed]
    used = np.unique(which[taken])
    rest = sparse.csr_array((data, rows.indices.copy(), rows.indptr.copy()), rows.shape)
    rest.eliminate_zeros()
    totals = sparse.csr_array(
        ((common * units[which])[taken], (row[taken], which[taken])), (rows.shape[0], count)
    )
    shares = sparse.csr_array(
        (scale[members] / units[sum_of[members]], (sum_of[members], members)), (count, size)
    )
    return (
        sparse.hstack([rest, totals[:, used]], format="csr"),
        sparse.hstack([shares[used], -sparse.eye_array(len(used))], format="csr"),
    )
