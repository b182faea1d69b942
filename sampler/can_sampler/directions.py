"""Choose the fixed directions of the Gibbs sampler.

Any set that spans the polytope gives exactly uniform draws, so all that matters is that the directions
are cheap (touch few rows) and long (orthonormal under the rounding's precision, or nearly). The
*coverage* of a unit vector is the sum of its squared overlaps with the directions: 1 for an orthonormal
basis, and small for a vector along which the chains would creep. Directions are added from narrow
supports to wide ones, wherever coverage is still low. That is dense algebra within each stage, so wide
stages are left to ``large.directions`` where possible.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.dissection import Dissection, Factor, stage_edges
from can_sampler.frame import Frame, least_change, times_rows, unit_rows
from can_sampler.large.directions import sparse_directions
from can_sampler.programme import NumericalError
from can_sampler.rounding import Rounding
from can_sampler.windows import open_window, quartimax

_WINDOW_COVERAGE = 0.4
_WIDE_COVERAGE = 0.1
_WIDER_COVERAGE = 0.2
_WIDTHS = (3, 6, 12)
_LARGEST_WINDOW = 600
_PROBES = 6
_WIDEST_DENSE_STAGE = 100


class _Block(NamedTuple):
    """Some ``directions``, as columns over the only ``variables`` that they move."""

    variables: slice
    directions: np.ndarray


def choose_directions(rounding: Rounding) -> sparse.csc_array:
    """Directions in the variables of the rounding's frame, as columns in order of time."""
    frame = rounding.frame
    if rounding.is_sparse and np.bincount(frame.stages).max() > _WIDEST_DENSE_STAGE:
        with suppress(NumericalError):
            return sparse_directions(frame, rounding.weights, rounding.dimension)
    return _dense_directions(rounding)


def _dense_directions(rounding: Rounding) -> sparse.csc_array:
    frame, size = rounding.frame, len(rounding.frame.free)
    tree = Dissection(frame.G, frame.E, frame.stages)
    if tree.dimension != rounding.dimension:
        raise NumericalError(
            f"Floating point cannot tell whether the dimension is {rounding.dimension} or {tree.dimension}."
        )
    factor = tree.factor(rounding.weights, 0 * rounding.weights)
    weighted = times_rows(frame.G, np.sqrt(rounding.weights))
    blocks = _in_windows(weighted, frame)
    slow = _slow_drifts(factor, weighted, _side_by_side(blocks, size))
    for width in _WIDTHS:
        if slow and width * size / (frame.stages[-1] + 1) <= _LARGEST_WINDOW:
            blocks += _in_wider_windows(weighted, frame, _side_by_side(blocks, size), width)
            slow = _slow_drifts(factor, weighted, _side_by_side(blocks, size))
    blocks += slow
    for _ in range(factor.tree.dimension + 1):
        directions = _side_by_side(blocks, size)
        missed = _missed(factor, weighted, directions)
        if not missed.shape[1]:
            return directions
        # A small remainder was scaled up to unit length, and its rounding errors with it.
        blocks.append(_Block(slice(0, size), missed - least_change(frame.E, frame.E @ missed)))
    raise NumericalError("No set of directions was found that spans the polytope.")


def _in_windows(weighted: sparse.csr_array, frame: Frame) -> list[_Block]:
    """Each stage's own moves; then, for each two adjacent stages, what those leave poorly covered."""
    edges = stage_edges(frame.stages)
    by_column, balances = weighted.tocsc(), unit_rows(frame.E).tocsc()
    blocks: list[_Block] = []
    last_two_stages: list[tuple[np.ndarray, np.ndarray]] = []
    for stop in range(1, len(edges)):
        variables = slice(edges[stop - 1], edges[stop])
        window = open_window(by_column, balances, variables)
        coefficients = window.sparse_combinations(np.eye(len(window.metric)))
        blocks.append(_Block(variables, window.elementary @ coefficients))
        last_two_stages = [*last_two_stages[-1:], (window.rows, window.effects @ coefficients)]
        if stop > 1:
            variables = slice(edges[stop - 2], edges[stop])
            window = open_window(by_column, balances, variables)
            overlaps = [
                window.effects[np.searchsorted(window.rows, rows)].T @ effects
                for rows, effects in last_two_stages
            ]
            uncovered = _poorly_covered(window.whitening.T @ np.hstack(overlaps), _WINDOW_COVERAGE)
            blocks.append(_Block(variables, window.elementary @ window.sparse_combinations(uncovered)))
    return blocks


def _in_wider_windows(
    weighted: sparse.csr_array, frame: Frame, directions: sparse.csc_array, width: int
) -> list[_Block]:
    """What the directions leave poorly covered in overlapping windows of so many stages."""
    edges = stage_edges(frame.stages)
    pulls = _pulls(weighted, directions)
    by_column, balances = weighted.tocsc(), unit_rows(frame.E).tocsc()
    blocks = []
    for first in range(0, max(1, len(edges) - 1 - width + width // 2), width // 2):
        variables = slice(edges[first], edges[min(first + width, len(edges) - 1)])
        window = open_window(by_column, balances, variables)
        overlaps = _product(pulls, variables, window.elementary @ window.whitening).T
        uncovered = _poorly_covered(overlaps, _WIDER_COVERAGE)
        blocks.append(_Block(variables, window.elementary @ window.sparse_combinations(uncovered)))
    return blocks


def _pulls(weighted: sparse.csr_array, directions: sparse.csc_array) -> sparse.csc_array:
    """The directions times the precision, as rows: times a vector, they give its overlaps."""
    return ((weighted @ directions).T @ weighted).tocsc()


def _poorly_covered(overlaps: np.ndarray, least: float) -> np.ndarray:
    """Given the overlaps (basis, directions) of an orthonormal basis, its combinations with low coverage."""
    coverage, vectors = np.linalg.eigh(overlaps @ overlaps.T)
    return vectors[:, coverage < least]


def _slow_drifts(factor: Factor, weighted: sparse.csr_array, directions: sparse.csc_array) -> list[_Block]:
    """Drifts over many stages, such as a long-lived group's, from the nodes of the dissection."""
    pulls = _pulls(weighted, directions)
    by_column = weighted.tocsc()
    blocks = []
    for index, node in enumerate(factor.tree.nodes):
        if node.local and (node.children or len(factor.tree.nodes) == 1):
            basis = factor.directions(index)
            slow = basis @ _poorly_covered(_product(pulls, node.variables, basis).T, _WIDE_COVERAGE)
            if slow.shape[1]:
                rotation = quartimax(_product(by_column, node.variables, slow))
                blocks.append(_Block(node.variables, slow @ rotation))
    return blocks


def _product(matrix: sparse.csc_array, columns: slice, block: np.ndarray) -> np.ndarray:
    """``matrix[:, columns] @ block``, without the rows that are bound to be zero."""
    part = matrix[:, columns]
    rows, positions = np.unique(part.indices, return_inverse=True)
    return sparse.csc_array((part.data, positions, part.indptr), shape=(len(rows), len(block))) @ block


def _missed(factor: Factor, weighted: sparse.csr_array, directions: sparse.csc_array) -> np.ndarray:
    """Verify the span: fit random vectors of the Gaussian with the directions, and return what is left over.

    A dimension that the directions miss leaves a standard normal residual in every probe, so the
    chance that it passes all of them unseen is below 1e-9.
    """
    probes = factor.random_vectors(np.random.default_rng(directions.shape[1]), _PROBES)
    effects = (weighted @ directions).tocsr()
    transposed = effects.T.tocsr()
    residual = weighted @ probes
    fitted = np.zeros((directions.shape[1], _PROBES))
    search, previous = np.zeros_like(fitted), np.ones(_PROBES)
    for _ in range(100):  # Conjugate gradients on the normal equations, for all probes at once.
        if (residual**2).sum() < 1e-3:
            return probes[:, :0]
        gradient = transposed @ residual
        squared_norm = (gradient**2).sum(axis=0) + 1e-200
        if squared_norm.max() < 1e-16:
            break
        search, previous = gradient + squared_norm / previous * search, squared_norm
        change = effects @ search
        length = squared_norm / ((change**2).sum(axis=0) + 1e-200)
        fitted += length * search
        residual -= length * change
    _, singular, right = np.linalg.svd(residual, full_matrices=False)
    large = singular > 0.1 * singular[0]
    return (probes - directions @ fitted) @ (right[large].T / singular[large])


def _side_by_side(blocks: list[_Block], size: int) -> sparse.csc_array:
    """The blocks' directions side by side, in order of the middle of their variables."""
    rows, values, counts = [], [], [np.zeros(1, int)]
    for variables, block in sorted(blocks, key=lambda block: block.variables.start + block.variables.stop):
        columns, offsets = np.nonzero(block.T)
        rows.append(offsets + variables.start)
        values.append(block[offsets, columns])
        counts.append(np.count_nonzero(block, axis=0))
    starts = np.cumsum(np.concatenate(counts))
    return sparse.csc_array(
        (np.concatenate(values), np.concatenate(rows), starts), shape=(size, len(starts) - 1)
    )
