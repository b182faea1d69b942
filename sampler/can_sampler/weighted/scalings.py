"""Moves that multiply many variables by one factor, and keep the equalities.

Along a fixed direction, a group's overall size creeps: its year-to-year scatter has to grow in step, and that
takes a sweep for every few percent. A scaling changes both at once.

Let R have a column of *absorbers* for each independent equality of ``E u = 0``, such that E R is regular.
Then ``P = I - R (E R)^-1 E`` projects onto the moves that keep the equalities. For a set S of variables, let
``M x = sum(x[k] P[:, k] for k in S)``. If each column of R lies wholly in S or wholly outside it, M M = M. So
the maps ``x + (exp(t) - 1) M x`` are a group in t, with the determinant ``exp(t trace(M))``, and a step in t
is a generalised Gibbs step (Liu and Sabatti 2000, Biometrika 87: 353).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from can_sampler.frame import Frame, unit_rows
from can_sampler.weights import Weights

_INDEPENDENT = 1e-9
_NEGLIGIBLE = 1e-14
_COLUMNS_AT_ONCE = 512
_SHORTEST_WINDOW = 2


class Scalings(NamedTuple):
    """``directions`` (frame's variables, members) holds P's columns for the ``members``, per unit of x.

    Each row of ``sets`` (scalings, members) marks one S, and ``ranks`` has its trace.
    """

    members: np.ndarray
    directions: sparse.csc_array
    sets: sparse.csr_array
    ranks: np.ndarray


def find_scalings(frame: Frame, groups: np.ndarray, absorbing: np.ndarray) -> Scalings:
    """Those of each group, over all stages and over ever shorter windows. Both arrays go by the frame."""
    members = np.flatnonzero(groups >= 0)
    projected = _projected(frame, groups, absorbing, members)
    diagonal = projected[members].diagonal()
    sets = _windows(groups[members], frame.stages[members])
    ranks = np.rint(sets @ diagonal)
    directions = sparse.csc_array(projected @ sparse.diags_array(1 / frame.scale[members]))
    return Scalings(members, directions, sets[ranks > 0], ranks[ranks > 0])


def group_sums(weights: Weights, moving: np.ndarray) -> sparse.csr_array:
    """(groups, variables): each group's overall size, as the sum of its ``moving`` variables that do not absorb."""
    members = moving[(weights.groups[moving] >= 0) & ~weights.absorbing[moving]]
    shape = (weights.groups.max() + 1, len(weights.groups))
    return sparse.csr_array((np.ones(len(members)), (weights.groups[members], members)), shape)


def _windows(groups: np.ndarray, stages: np.ndarray) -> sparse.csr_array:
    """(windows, members). Each length is half the last, and windows of one length overlap by half."""
    chosen = []
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        first, last = stages[members].min(), stages[members].max()
        length = last + 1 - first
        chosen.append(members)
        while length > _SHORTEST_WINDOW:
            length = (length + 1) // 2
            starts = np.arange(first, last + 1, length)
            chosen += [
                members[(stages[members] >= start) & (stages[members] < start + length)] for start in starts
            ]
    starts = np.cumsum([0, *map(len, chosen)])
    indices = np.concatenate([np.zeros(0, int), *chosen])
    return sparse.csr_array((np.ones(len(indices)), indices, starts), (len(chosen), len(groups)))


def _projected(
    frame: Frame, groups: np.ndarray, absorbing: np.ndarray, members: np.ndarray
) -> sparse.csc_array:
    """The members' columns of P."""
    identity = sparse.eye_array(len(frame.free), format="csc")
    if not (len(members) and frame.E.nnz):
        return identity[:, members]
    E = unit_rows(frame.E)
    R, independent = _absorbers(E, _preferred_absorbers(frame, groups, absorbing))
    E = E[independent].tocsc()
    solve = splu(sparse.csc_array(E @ R)).solve
    blocks = []
    for start in range(0, len(members), _COLUMNS_AT_ONCE):
        part = members[start : start + _COLUMNS_AT_ONCE]
        amounts = solve(E[:, part].toarray())
        amounts[np.abs(amounts) < _NEGLIGIBLE] = 0.0
        blocks.append(identity[:, part] - R @ sparse.csc_array(amounts))
    projected = sparse.hstack(blocks, format="csc")
    projected.data[np.abs(projected.data) < _NEGLIGIBLE] = 0.0
    projected.eliminate_zeros()
    return projected


def _preferred_absorbers(frame: Frame, groups: np.ndarray, absorbing: np.ndarray) -> sparse.csc_array:
    """A column for each group and stage: its absorbing variables, in their proportions at the origin."""
    variables = np.flatnonzero(absorbing & (groups >= 0))
    keys, columns = np.unique(
        groups[variables] * (frame.stages[-1] + 1) + frame.stages[variables], return_inverse=True
    )
    values = (frame.origin[frame.free] / frame.scale)[variables]
    return unit_rows(sparse.csr_array((values, (columns, variables)), (len(keys), len(groups)))).T


def _absorbers(E: sparse.csr_array, preferred: sparse.csc_array) -> tuple[sparse.csc_array, np.ndarray]:
    """R, from as many preferred columns as are independent and then from single variables; and E's rows."""
    chosen, basis = _independent_columns((E @ preferred).toarray())
    R = preferred[:, chosen]
    if len(chosen) < E.shape[0]:
        singles, _ = _independent_columns((E.T @ basis[:, len(chosen) :]).T)
        R = sparse.hstack([R, sparse.eye_array(E.shape[1], format="csc")[:, singles]], format="csc")
    if R.shape[1] == E.shape[0]:
        return R, np.arange(E.shape[0])
    _, order = linalg.qr((E @ R).toarray().T, mode="r", pivoting=True)
    return R, np.sort(order[: R.shape[1]])


def _independent_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the matrix's, and an orthonormal basis whose first vectors span them too."""
    if not matrix.size:
        return np.zeros(0, int), np.eye(len(matrix))
    basis, triangle, order = linalg.qr(matrix, pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > _INDEPENDENT).sum()]), basis
