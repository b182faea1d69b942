"""Why a polytope is empty: rows that cannot hold together, though any fewer of them can."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from can_sampler.box import Box, implied_box
from can_sampler.frame import make_frame
from can_sampler.interior import find_interior
from can_sampler.large.elastic import least_breach
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError
from can_sampler.proofs import farkas_weights
from can_sampler.scales import trial_scales
from can_sampler.zeros import all_rows

_MOST_WINDOWS = 6
# Multiplier over slack, above which a row is suspected. Each is tried in turn.
_TIGHT = (1.0, 1e-5)


def quick_conflict(polytope: Polytope, box: Box) -> tuple[int, ...]:
    """As ``irreducible_conflict``, for a large polytope that may be empty. No rows, if none is found.

    The simplex method is given only rows that are likely to hold a conflict, and what it finds is verified.
    """
    for rows in _suspects(polytope, box):
        conflict = _proven_conflict(_only_rows(polytope, rows.tolist()))
        if conflict:
            return tuple(rows[list(conflict)].tolist())
    return ()


def _suspects(polytope: Polytope, box: Box) -> Iterator[np.ndarray]:
    """The rows of a few stages whose limits cross; then those in or near the least breach of all rows."""
    first, last = spans(polytope)
    for width in (1, 2) if box.empty else ():
        for start in np.unique(polytope.stages):
            rows = np.flatnonzero((first >= start) & (last < start + width))
            if len(rows) and implied_box(_only_rows(polytope, rows.tolist())).empty:
                yield rows
    equalities = len(polytope.b) + np.arange(len(polytope.v))
    for scales in typical_sizes(polytope)[:2] if len(polytope.b) else ():
        sizes = abs(polytope.A) @ scales
        breach = least_breach(polytope, scales, sparse.csr_array(sizes[:, None]))
        if breach.is_solved and not breach.is_given.any():
            continue
        tightest = breach.tightness.argmax()
        for margin in (0, 1) if last[tightest] - first[tightest] <= 1 else ():
            yield np.flatnonzero((first >= first[tightest] - margin) & (last <= last[tightest] + margin))
        for least in _TIGHT:
            yield np.append(np.flatnonzero(breach.tightness > least), equalities)


def spans(polytope: Polytope) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last stage in each row."""
    entries = sparse.vstack([polytope.A, polytope.C], format="coo")
    first, last = np.full(entries.shape[0], polytope.size), np.full(entries.shape[0], -1)
    np.minimum.at(first, entries.row, polytope.stages[entries.col])
    np.maximum.at(last, entries.row, polytope.stages[entries.col])
    return first, last


def irreducible_conflict(polytope: Polytope) -> tuple[int, ...]:
    """Row numbers, A's then C's, of an irreducible infeasible subsystem of an empty polytope.

    If the first one found spans several stages, one within fewer is sought, as it is easier to read.
    """
    conflict = _any_conflict(polytope)
    first, last = spans(polytope)
    stages = np.unique(polytope.stages[all_rows(polytope)[list(conflict)].indices])
    for width in (1, 2):
        if len(stages) <= width:
            break
        for start in stages[:_MOST_WINDOWS]:
            rows = np.flatnonzero((first >= start) & (last < start + width))
            if _is_empty(polytope, rows.tolist()):
                return tuple(rows[list(_any_conflict(_only_rows(polytope, rows.tolist())))].tolist())
    return conflict


def _any_conflict(polytope: Polytope) -> tuple[int, ...]:
    """Where a contradiction is too slight for a linear programme to see, rows are left out by halves."""
    rows = list(range(len(polytope.b) + len(polytope.v)))
    return _proven_conflict(polytope) or tuple(sorted(_needed(polytope, [], rows)))


def _proven_conflict(polytope: Polytope) -> tuple[int, ...]:
    """From a linear programme's multipliers. No rows, if those show no contradiction."""
    count = len(polytope.b)
    broken_at_zero = np.append(polytope.b < 0, polytope.v != 0)
    has_no_terms = np.append(np.diff(polytope.A.indptr), np.diff(polytope.C.indptr)) == 0
    impossible_alone = np.flatnonzero(broken_at_zero & has_no_terms)
    if len(impossible_alone):
        return (int(impossible_alone[0]),)
    for scales in typical_sizes(polytope):
        with suppress(NumericalError):
            frame = make_frame(polytope, np.arange(count), np.zeros(polytope.size), scales)
            rows = np.append(frame.rows, count + frame.equalities)
            weights = np.abs(farkas_weights(frame))
            large = weights > 1e-7 * weights.max()
            firm, doubtful = rows[large].tolist(), rows[~large & (weights > 0)].tolist()
            if _is_empty(polytope, firm + doubtful):
                return tuple(sorted(firm + _needed(polytope, firm, doubtful)))
    return ()


def _needed(polytope: Polytope, kept: list[int], candidates: list[int]) -> list[int]:
    """A minimal part of the candidates that the ``kept`` rows cannot hold with (QuickXplain; Junker 2004)."""
    if not candidates or _is_empty(polytope, kept):
        return []
    if len(candidates) == 1:
        return candidates
    first, second = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
    second = _needed(polytope, kept + first, second)
    return _needed(polytope, kept + second, first) + second


def _is_empty(polytope: Polytope, rows: list[int]) -> bool:
    with suppress(NumericalError):
        return find_interior(_only_rows(polytope, rows)) is None
    return False


def _only_rows(polytope: Polytope, rows: list[int]) -> Polytope:
    """These rows alone, in their original order, over the variables that they hold."""
    chosen = np.zeros(len(polytope.b) + len(polytope.v), bool)
    chosen[rows] = True
    inequalities, equalities = np.split(chosen, [len(polytope.b)])
    A, C = polytope.A[inequalities], polytope.C[equalities]
    used = np.unique(np.concatenate([[0], A.indices, C.indices]))
    return Polytope(A[:, used], polytope.b[inequalities], C[:, used], polytope.v[equalities])


def typical_sizes(polytope: Polytope) -> list[np.ndarray]:
    """Positive sizes for the variables to try in turn, even if the polytope is empty."""
    box = implied_box(polytope)
    zeros = np.zeros(polytope.size)
    reach = np.maximum(np.abs(box.lower), np.abs(box.upper))
    return trial_scales(polytope, Box(zeros, np.where(reach > 0, reach, np.inf), zeros, empty=False))
