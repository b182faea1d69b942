"""Least squares on the null space of the equalities, at a cost linear in the number of stages.

Time is halved again and again (nested dissection; George 1973). A node of that tree covers a run of
stages. Its *front* is the set of directions that its children handed up and that keep the equalities
within the run. Of these, the *local* ones touch no row that reaches outside the run, and are
eliminated there. The rest are handed up in turn. A row that spans many stages costs one direction in
each node that it crosses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from can_sampler.box import LAST_DIGIT
from can_sampler.frame import unit_rows
from can_sampler.programme import NumericalError

# Singular values of unit rows below this count as zero.
RANK_TOLERANCE = 1e-11
# The directions that a node is handed carry the rounding errors of all the nodes below it.
_HANDED_UP_ROUNDING = 1e-13
_FIRMLY_INDEPENDENT = 1e-9


@dataclass(frozen=True)
class _Node:
    """``basis`` turns the front, local directions first, into the children's directions, or into a
    leaf's ``variables``. ``values`` holds the inequalities ``rows``, which close here, over the front."""

    children: tuple[int, ...]
    variables: slice
    basis: np.ndarray
    local: int
    rows: np.ndarray
    values: np.ndarray

    @property
    def handed_up(self) -> int:
        return self.basis.shape[1] - self.local


class _Open(NamedTuple):
    """Rows that reach outside a node: their values on its handed-up directions, and their size within it."""

    rows: np.ndarray
    values: np.ndarray
    squares: np.ndarray


@dataclass(frozen=True)
class Gaussian:
    """Moments of the variables u, and the variances of the rows ``G u``."""

    mean: np.ndarray
    variance: np.ndarray
    row_variance: np.ndarray


def split_by_rank(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal bases, as columns, of the null space of a matrix and of its complement."""
    if matrix.size == 0:
        return np.eye(matrix.shape[1]), np.zeros((matrix.shape[1], 0))
    _, singular, right = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    rank = int((singular > RANK_TOLERANCE).sum())
    return right[rank:].T, right[:rank].T


def _nearly_dependent(rows: np.ndarray, null: np.ndarray, spanned: np.ndarray, leaf: bool) -> np.ndarray:
    """The mask of the rows that almost follow from others, given the bases from ``split_by_rank``.

    Either they were taken to, but differ by more than rounding, or they only just escaped that. Above
    the leaves the latter is harmless: a row may well depend only slightly on what is handed up.
    """
    unmet = np.linalg.norm(rows @ null, axis=1)
    if not leaf:
        return unmet > _HANDED_UP_ROUNDING
    weakest = np.abs(rows @ spanned[:, -1:]).sum(axis=1)
    barely_independent = (weakest.max(initial=0.0) < _FIRMLY_INDEPENDENT) & (weakest > RANK_TOLERANCE / 2)
    return barely_independent | (unmet > LAST_DIGIT * np.sqrt(len(null)))


def _joined(left: _Open, right: _Open) -> _Open:
    """The open rows of two sibling nodes, over the directions of both."""
    rows = np.union1d(left.rows, right.rows)
    blocks = []
    squares = np.zeros(len(rows))
    for half in (left, right):
        positions = np.searchsorted(rows, half.rows)
        block = np.zeros((len(rows), half.values.shape[1]))
        block[positions] = half.values
        blocks.append(block)
        squares[positions] += half.squares
    return _Open(rows, np.hstack(blocks), squares)


def triangle(matrix: np.ndarray) -> np.ndarray:
    """The square R of a QR factorisation."""
    rows, columns = matrix.shape
    square = np.zeros((columns, columns))
    if matrix.size:
        square[:rows] = np.triu(lapack.dgeqrf(matrix, lwork=32 * columns)[0][:columns])
    return square


def inverse_triangle(square: np.ndarray) -> np.ndarray:
    if not square.size:
        return square
    inverse, singular = lapack.dtrtri(square)
    if singular or not np.isfinite(inverse).all():
        raise NumericalError(
            "The constraints give a singular system. Look for a direction in which the polytope is almost "
            "unbounded, or almost flat."
        )
    return inverse


class Dissection:
    """The tree for rows G and equalities E, whose variables are in order of their ``stages``.

    ``unresolved`` lists the rows of E that so nearly follow from others that the dimension is in doubt.
    """

    def __init__(self, G: sparse.csr_array, E: sparse.csr_array, stages: np.ndarray) -> None:
        self._inequalities, self._size = G.shape
        self._matrix = sparse.vstack([G, unit_rows(E)], format="csc")
        entries = self._matrix.tocoo()
        self._first = np.full(entries.shape[0], self._size)
        self._last = np.zeros(entries.shape[0], int)
        np.minimum.at(self._first, entries.row, entries.col)
        np.maximum.at(self._last, entries.row, entries.col)
        self.nodes: list[_Node] = []
        self.unresolved: list[int] = []
        self._build(stage_edges(stages))
        self.dimension = sum(node.local for node in self.nodes)

    def _build(self, edges: np.ndarray) -> _Open:
        """Add the nodes for the stages between these edges, children first. Returns the rows left open."""
        variables = slice(edges[0], edges[-1])
        children: list[int] = []
        if len(edges) <= 2:
            rows, values = dense_columns(self._matrix, variables)
            squares = (values**2).sum(axis=1)
        else:
            halves = []
            for half in (edges[: len(edges) // 2 + 1], edges[len(edges) // 2 :]):
                halves.append(self._build(half))
                children.append(len(self.nodes) - 1)
            rows, values, squares = _joined(*halves)
        closed = (self._first[rows] >= variables.start) & (self._last[rows] < variables.stop)
        equality = rows >= self._inequalities
        balances = values[closed & equality]
        allowed, forbidden = split_by_rank(balances)
        alike = _nearly_dependent(balances, allowed, forbidden, leaf=not children)
        self.unresolved += (rows[closed & equality][alike] - self._inequalities).tolist()
        local, shared = split_by_rank(values[~closed] @ allowed / np.sqrt(squares[~closed])[:, None])
        basis = allowed @ np.hstack([local, shared])
        closing_inequalities = closed & ~equality
        self.nodes.append(
            _Node(
                tuple(children),
                variables,
                basis,
                local.shape[1],
                rows[closing_inequalities],
                values[closing_inequalities] @ basis,
            )
        )
        return _Open(rows[~closed], values[~closed] @ basis[:, local.shape[1] :], squares[~closed])

    def random_moves(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """Standard normal vectors in the null space of the equalities, as columns."""
        moves = np.zeros((self._size, count))
        pending = [(len(self.nodes) - 1, np.zeros((0, count)))]
        while pending:
            index, shared = pending.pop()
            node = self.nodes[index]
            front = np.vstack([generator.normal(size=(node.local, count)), shared])
            pending += [(child, basis @ front) for child, basis in self.child_bases(node)]
            if not node.children:
                moves[node.variables] = node.basis @ front
        return moves

    def factor(self, weights: np.ndarray, pulls: np.ndarray) -> "Factor":
        """Factorise the Gaussian ``exp(sum(pulls * G u - weights * (G u)^2 / 2))`` on ``E u = 0``."""
        roots = np.sqrt(weights)
        targets = pulls / roots
        remainders: list[np.ndarray] = []
        steps = []
        for node in self.nodes:
            blocks = [np.column_stack([roots[node.rows, None] * node.values, targets[node.rows]])]
            for child, basis in self.child_bases(node):
                blocks.append(np.column_stack([remainders[child][:, :-1] @ basis, remainders[child][:, -1]]))
            square = triangle(np.vstack(blocks))
            inverse = inverse_triangle(square[: node.local, : node.local])
            steps.append((inverse, inverse @ square[: node.local, node.local :]))
            remainders.append(square[node.local : -1, node.local :])
        return Factor(self, steps, self._size, self._inequalities)

    def gaussian(self, weights: np.ndarray, pulls: np.ndarray, spread: bool = True) -> Gaussian:
        """The moments of that Gaussian; without ``spread``, only its mean."""
        return self.factor(weights, pulls).moments(spread)

    def random_vectors(self, weights: np.ndarray, generator: np.random.Generator, count: int) -> np.ndarray:
        """Draws from that Gaussian less its mean, as columns."""
        return self.factor(weights, 0 * weights).random_vectors(generator, count)

    def child_bases(self, node: _Node) -> list[tuple[int, np.ndarray]]:
        if not node.children:
            return []
        left, right = node.children
        split = self.nodes[left].handed_up
        return [(left, node.basis[:split]), (right, node.basis[split:])]


@dataclass(frozen=True)
class Factor:
    """For each node, ``(inverse, gain)``: given the handed-up part s of its front, the local part is

    ``gain[:, -1] - gain[:, :-1] @ s + inverse @ z``, with z standard normal.
    """

    tree: Dissection
    steps: list[tuple[np.ndarray, np.ndarray]]
    size: int
    rows: int

    def moments(self, spread: bool = True) -> Gaussian:
        """Pass the mean (column 0) and a square root of the covariance (the other columns) down the tree."""
        result = Gaussian(np.zeros(self.size), np.zeros(self.size), np.zeros(self.rows))
        pending = [(len(self.steps) - 1, np.zeros((0, 1)))]
        while pending:
            index, shared = pending.pop()
            node = self.tree.nodes[index]
            inverse, gain = self.steps[index]
            new_columns = node.local if spread else 0
            front = np.zeros((node.basis.shape[1], shared.shape[1] + new_columns))
            front[node.local :, : shared.shape[1]] = shared
            front[: node.local, : shared.shape[1]] = -gain[:, :-1] @ shared
            front[: node.local, 0] += gain[:, -1]
            if spread:
                front[: node.local, shared.shape[1] :] = inverse
                result.row_variance[node.rows] = ((node.values @ front[:, 1:]) ** 2).sum(axis=1)
            pending += [(child, basis @ front) for child, basis in self.tree.child_bases(node)]
            if not node.children:
                values = node.basis @ front
                result.mean[node.variables] = values[:, 0]
                result.variance[node.variables] = (values[:, 1:] ** 2).sum(axis=1)
        return result

    def directions(self, index: int) -> np.ndarray:
        """A node's local directions over its variables, as columns.

        Over all nodes they are a basis of the null space, orthonormal under the Gaussian's precision.
        """
        node = self.tree.nodes[index]
        identity = np.eye(node.local)
        handed_up = np.zeros((node.handed_up, node.local))
        return self._descend(index, handed_up, lambda at: identity if at == index else None)

    def random_vectors(self, generator: np.random.Generator, count: int) -> np.ndarray:
        """Draws from the Gaussian less its mean, as columns."""
        nodes = self.tree.nodes
        return self._descend(
            len(nodes) - 1, np.zeros((0, count)), lambda at: generator.normal(size=(nodes[at].local, count))
        )

    def _descend(
        self, index: int, shared: np.ndarray, noise: Callable[[int], np.ndarray | None]
    ) -> np.ndarray:
        """Vectors over a node's variables, given its handed-up part and each node's z (None for 0)."""
        node = self.tree.nodes[index]
        inverse, gain = self.steps[index]
        deviates = noise(index)
        local = -gain[:, :-1] @ shared
        front = np.vstack([local if deviates is None else local + inverse @ deviates, shared])
        parts = [self._descend(child, basis @ front, noise) for child, basis in self.tree.child_bases(node)]
        return np.vstack(parts) if parts else node.basis @ front


def stage_edges(stages: np.ndarray) -> np.ndarray:
    """Where each run of equal stages starts, and where the last one ends."""
    return np.concatenate([[0], np.flatnonzero(np.diff(stages)) + 1, [len(stages)]])


def dense_columns(matrix: sparse.csc_array, columns: slice) -> tuple[np.ndarray, np.ndarray]:
    """The rows that touch a run of columns, and their entries there."""
    starts = matrix.indptr[columns.start : columns.stop + 1]
    rows, positions = np.unique(matrix.indices[starts[0] : starts[-1]], return_inverse=True)
    values = np.zeros((len(rows), len(starts) - 1))
    entry_columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    values[positions, entry_columns] = matrix.data[starts[0] : starts[-1]]
    return rows, values
