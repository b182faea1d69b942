"""Moves that multiply many variables by one factor, and keep the equalities.

Along a fixed direction, a group's overall size creeps: its year-to-year scatter has to grow in step, and that
takes a sweep for every few percent. A scaling changes both at once.

The variables that can move are gathered in *bundles*, each with one multiplier. A *driver* is a single
variable of a group. An *absorber* is a group's absorbing variables in one stage, whose proportions stay as
they are. There is an absorber for each independent equality, so the absorbers' multipliers follow from the
drivers' by a linear solve. An equality that no such bundle serves gets a single variable, which is shifted.

A scaling multiplies r drivers by exp(t). The point then moves along a line, and volumes change by

    exp(r t) * prod(multiplier ** (n - 1)),  over the absorbers of n variables.

With that factor, a step in t is a generalised Gibbs step (Liu and Sabatti 2000, Biometrika 87: 353).
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from can_sampler.frame import Frame, unit_rows
from can_sampler.weights import Weights

_INDEPENDENT = 1e-9
_WORTH_SCALING = 0.15  # An SD of the log. Below it, the fixed directions do as well.


class Hints(NamedTuple):
    """By variable: the ``groups`` and ``absorbing`` of the weights, and the ``spreads`` of their logs."""

    groups: np.ndarray
    absorbing: np.ndarray
    spreads: np.ndarray


class Bundles(NamedTuple):
    """``of_variable`` numbers the bundle of each of the frame's variables, or is -1.

    The ``drivers`` come first. The absorbers follow, in the order of the ``equalities`` that they serve, in
    which elimination meets these ``pivots``: each over the sum of its bundle's values at the origin. A bundle
    that ``is_shifted`` has a variable that need not be positive.
    """

    of_variable: np.ndarray
    drivers: int
    equalities: sparse.csr_array
    pivots: np.ndarray
    is_shifted: np.ndarray

    @property
    def membership(self) -> sparse.csr_array:
        """(variables, bundles)."""
        return _membership(self.of_variable, len(self.is_shifted))


def find_bundles(frame: Frame, groups: np.ndarray, absorbing: np.ndarray) -> Bundles:
    """Both arrays go by the frame's variables."""
    E, sizes = unit_rows(frame.E), frame.origin[frame.free] / frame.scale
    if not (groups >= 0).any():
        return Bundles(np.full(len(groups), -1), 0, E[:0], np.zeros(0), np.zeros(0, bool))
    candidates = np.flatnonzero(absorbing & (groups >= 0))
    keys = groups[candidates] * (frame.stages[-1] + 1) + frame.stages[candidates]
    labels = np.full(len(groups), -1)
    labels[candidates] = np.unique(keys, return_inverse=True)[1]
    preferred = unit_rows(_membership(labels, labels.max() + 1).T.tocsr() @ sparse.diags_array(sizes)).T
    chosen, basis = _independent_columns((E @ preferred).toarray())
    shifted, _ = _independent_columns((E.T @ basis[:, len(chosen) :]).T)

    labels = np.where(np.isin(labels, chosen), np.searchsorted(chosen, labels), -1)
    labels[shifted] = len(chosen) + np.arange(len(shifted))
    count = len(chosen) + len(shifted)
    sizes[shifted] = 1.0
    absorbers = sparse.diags_array(sizes) @ _membership(labels, count)
    absorbers = absorbers @ sparse.diags_array(1 / absorbers.sum(axis=0), shape=(count, count))
    if count < E.shape[0]:
        E = E[_independent_columns((E @ absorbers).toarray().T)[0]]
    rows, places, pivots = np.zeros(0, int), np.zeros(0, int), np.zeros(0)
    if count:
        factors = splu(sparse.csc_array(E @ absorbers))
        rows, places, pivots = np.argsort(factors.perm_r), factors.perm_c, np.abs(factors.U.diagonal())

    drivers = np.flatnonzero((groups >= 0) & (labels < 0))
    of_variable = np.full(len(groups), -1)
    of_variable[drivers] = np.arange(len(drivers))
    of_variable[labels >= 0] = len(drivers) + places[labels[labels >= 0]]
    is_shifted = np.isin(np.arange(len(drivers) + count), of_variable[shifted])
    return Bundles(of_variable, len(drivers), E[rows], pivots, is_shifted)


def _membership(labels: np.ndarray, count: int) -> sparse.csr_array:
    members = np.flatnonzero(labels >= 0)
    return sparse.csr_array((np.ones(len(members)), (members, labels[members])), (len(labels), count))


def _independent_columns(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the matrix's, and an orthonormal basis whose first vectors span them too."""
    if not matrix.size:
        return np.zeros(0, int), np.eye(len(matrix))
    basis, triangle, order = linalg.qr(matrix, pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > _INDEPENDENT).sum()]), basis


def choose_scalings(hints: Hints, stages: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The drivers of each scaling, and the order of a cycle's scalings.

    The arguments go by the drivers. Each group is scaled over all stages;
    and where its size varies enough to need it, over halves, over quarters and so on. A scaling over all
    stages is stopped by the nearest of many limits, so it has more turns, with others in between.

    Absorbing variables that serve no equality, as in a last stage, are also scaled by themselves. Nothing
    else would change their total against the rest of the group.
    """
    groups, absorbing, spreads = hints
    stride = groups.max(initial=0) + 1
    # A common factor varies no more than the steadiest driver that it multiplies.
    least = np.full(stride * (stages.max(initial=0) + 1), np.inf)
    np.minimum.at(least, stages * stride + groups, spreads)
    varies = least[stages * stride + groups] > _WORTH_SCALING

    length = stages.max(initial=0) + 1
    sets = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    order, repeated = (
        list(range(len(sets))),
        [number for number, whole in enumerate(sets) if varies[whole].any()],
    )
    for level in range(int(length - 1).bit_length()):
        length = (length + 1) // 2
        keys = stages // length * stride + groups
        windows = [np.flatnonzero(keys == key) for key in np.unique(keys[varies])]
        order += range(len(sets), len(sets) + len(windows))
        order += [] if level % 2 else repeated
        sets += windows
    keys = np.where(absorbing, stages * stride + groups, -1)
    totals = [np.flatnonzero(keys == key) for key in np.unique(keys[absorbing])]
    order += range(len(sets), len(sets) + len(totals))
    sets += totals
    starts, indices = np.cumsum([0, *map(len, sets)]), np.concatenate([np.zeros(0, int), *sets])
    driven = sparse.csr_array((np.ones(len(indices)), indices, starts), (len(sets), len(groups)))
    return driven, np.array(order, int)


def group_sums(weights: Weights, moving: np.ndarray) -> sparse.csr_array:
    """(groups, variables): each group's overall size, the sum of its moving variables that do not absorb."""
    counted = np.isin(np.arange(len(weights.groups)), moving) & ~weights.absorbing
    return _membership(np.where(counted, weights.groups, -1), weights.groups.max() + 1).T.tocsr()
