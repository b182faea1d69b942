"""Lay out the moves of a weighted run as its kernels read them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from can_sampler.chains import packed
from can_sampler.frame import Frame
from can_sampler.kernels import FAR, Course, Packed
from can_sampler.simd import LANES
from can_sampler.weighted.energy import Energy
from can_sampler.weighted.kernels import Weighing
from can_sampler.weighted.scaling_kernels import Scalings
from can_sampler.weighted.scalings import Hints, choose_scalings, find_bundles
from can_sampler.weighted.slicing import Moves

_FIRST_WIDTH = 8.0  # A direction's unit is about its standard deviation.
_FIRST_SCALING_WIDTH = 1.0
_LEAST_PIVOT = 1e-4  # Of its size at the origin.
_ROUNDING = 1e-12


class _ByRow(NamedTuple):
    """An energy with a frame's rows in place of its forms. ``loadings`` is (scores, rows)."""

    powers: np.ndarray
    loadings: sparse.csc_array
    floors: np.ndarray
    signs: np.ndarray


def pack(
    frame: Frame, course: Course, energy: Energy, rows_of_forms: sparse.csr_array, hints: Hints
) -> Weighing:
    """``rows_of_forms`` (forms, rows) marks each form's row. The ``hints`` go by the frame's variables."""
    loadings = sparse.csr_array(energy.loadings @ rows_of_forms)
    by_row = _ByRow(energy.powers @ rows_of_forms, loadings.tocsc(), energy.floors, energy.signs)
    starts, at, values = course.effects
    effects = sparse.csr_array((values, at // LANES, starts), (len(starts) - 1, len(frame.h)))
    sweep, form_effects = _moves(effects, by_row, _FIRST_WIDTH)
    return Weighing(
        loadings=packed(loadings, np.float32),
        at_origin=energy.centred_scores(frame.origin).astype(np.float32),
        sweep=sweep,
        form_effects=form_effects,
        scalings=_scalings(frame, by_row, hints),
    )


def _moves(effects: sparse.csr_array, energy: _ByRow, width: float) -> tuple[Moves, np.ndarray]:
    """From the moves' effects on the rows. Also returns those on their forms."""
    is_weighed = (energy.powers != 0) | (np.diff(energy.loadings.indptr) > 0)
    forms = sparse.csr_array(effects.multiply(is_weighed))
    forms.eliminate_zeros()
    count, scores = forms.shape[0], max(1, len(energy.signs))
    move_of = np.repeat(np.arange(count), np.diff(forms.indptr))
    slot_of = np.arange(forms.nnz) - forms.indptr[move_of]
    by_entry = energy.loadings[:, forms.indices].tocoo()
    pairs = move_of[by_entry.col] * scores + by_entry.row
    order = np.argsort(pairs, kind="stable")
    distinct, firsts = np.unique(pairs[order], return_index=True)
    moves, terms = np.divmod(distinct, scores)
    return Moves(
        forms=_lines(forms.indptr, forms.indices, energy.powers[forms.indices], np.float32),
        terms=_lines(
            np.searchsorted(moves, np.arange(count + 1)), terms, energy.signs[terms] / 2, np.float32
        ),
        floors=np.maximum(energy.floors[terms], -FAR).astype(np.float32),
        loadings=_lines(
            np.append(firsts, len(order)), slot_of[by_entry.col[order]], by_entry.data[order], np.float32
        ),
        widths=np.full(count, width, np.float32),
    ), forms.data.astype(np.float32)


def _scalings(frame: Frame, energy: _ByRow, hints: Hints) -> Scalings:
    """Each bundle's multiplier gets a row after the frame's. Its slack is that multiplier."""
    bundles = find_bundles(frame, hints.groups, hints.absorbing)
    membership, drivers = bundles.membership, bundles.drivers
    count = membership.shape[1]
    is_shifted = membership @ bundles.is_shifted > 0
    sizes = frame.origin[frame.free] / frame.scale
    touched = _pattern(abs(frame.G) @ membership)
    implied = _implied_rows(frame, energy, touched, (bundles.of_variable >= 0) & ~is_shifted)
    own_powers = (energy.powers * implied) @ touched + membership.sum(axis=0) - 1
    kept = np.flatnonzero(~implied & (np.diff(touched.indptr) > 0))
    scaled = np.flatnonzero(~bundles.is_shifted)

    equalities = _with_fill(_pattern(abs(bundles.equalities) @ membership), drivers)
    rows = sparse.vstack([touched[kept], sparse.eye_array(count, format="csr")[scaled]], format="csr")
    system = sparse.vstack([equalities, rows], format="csr")
    system.sort_indices()
    constants = sparse.vstack([bundles.equalities, -frame.G[kept]], format="coo")
    line_of, places = (
        np.repeat(np.arange(system.shape[0]), np.diff(system.indptr)),
        np.arange(count - drivers),
    )
    keys = line_of * count + system.indices

    members = np.flatnonzero((bundles.of_variable >= 0) & (bundles.of_variable < drivers))
    driven, order = choose_scalings(Hints(*(hint[members] for hint in hints)), frame.stages[members])
    solved = _followers(driven, equalities, drivers)
    changed = _pattern(sparse.hstack([driven, solved]) @ rows.T)
    slacks = np.concatenate([kept, len(frame.h) + scaled])[changed.indices]
    with_multipliers = energy._replace(
        powers=np.concatenate([energy.powers, own_powers]),
        loadings=sparse.hstack([energy.loadings, sparse.csc_array((len(energy.signs), count))], format="csc"),
    )
    effects = sparse.csr_array(
        (changed.data, slacks, changed.indptr), (driven.shape[0], len(frame.h) + count)
    )
    return Scalings(
        offsets=np.where(is_shifted, 1.0, sizes),
        factors=np.where(is_shifted, 0.0, 1.0),
        bundles=packed(membership.T.tocsr(), np.float64),
        drivers=drivers,
        system=packed(system, np.float32),
        assembly=_assembly(constants, bundles.of_variable, keys, count, len(scaled)),
        lower=np.searchsorted(keys, places * count + drivers),
        diagonal=np.searchsorted(keys, places * count + drivers + places),
        least_pivots=_LEAST_PIVOT * bundles.pivots,
        driven=packed(driven, np.float32),
        solved=_lines(solved.indptr, drivers + solved.indices, solved.indices, np.uint32),
        rows=_lines(changed.indptr, slacks, len(places) + changed.indices, np.uint32),
        order=order,
        moves=_moves(effects, with_multipliers, _FIRST_SCALING_WIDTH)[0],
    )


def _implied_rows(
    frame: Frame, energy: _ByRow, touched: sparse.csr_array, is_scaled: np.ndarray
) -> np.ndarray:
    """The rows whose slack is in proportion to one bundle's multiplier, and is in no score.

    They hold while that is positive, and their powers can be given to it.
    """
    sizes = frame.origin[frame.free] / frame.scale
    has_no_constant = np.abs(frame.h + frame.G @ sizes) <= _ROUNDING * (abs(frame.G) @ np.abs(sizes))
    is_within_one = (np.diff(touched.indptr) == 1) & (abs(frame.G) @ ~is_scaled == 0)
    return has_no_constant & is_within_one & (np.diff(energy.loadings.indptr) == 0)


def _with_fill(equalities: sparse.csr_array, drivers: int) -> sparse.csr_array:
    """The pattern (equalities, bundles), with the entries that eliminating the absorbers in order adds."""
    later_entries: list[set[int]] = []
    lines = []
    for number in range(equalities.shape[0]):
        pivot = drivers + number
        entries = {
            pivot,
            *equalities.indices[equalities.indptr[number] : equalities.indptr[number + 1]].tolist(),
        }
        earlier = drivers - 1
        while (earlier := min(bundle for bundle in entries if bundle > earlier)) < pivot:
            entries |= later_entries[earlier - drivers]
        later_entries.append({bundle for bundle in entries if bundle > pivot})
        lines.append(sorted(entries))
    indices = np.array([bundle for line in lines for bundle in line], int)
    return sparse.csr_array(
        (np.ones(len(indices)), indices, np.cumsum([0, *map(len, lines)])), equalities.shape
    )


def _followers(driven: sparse.csr_array, equalities: sparse.csr_array, drivers: int) -> sparse.csr_array:
    """(scalings, absorbers): those that can change with a scaling's drivers."""
    reached = _pattern(driven @ equalities[:, :drivers].T)
    passed_on = equalities[:, drivers:].T.tocsr()
    while True:
        further = _pattern(reached @ passed_on)
        if further.nnz == reached.nnz:
            return reached
        reached = further


def _assembly(
    constants: sparse.coo_array, of_variable: np.ndarray, keys: np.ndarray, count: int, ones: int
) -> Packed:
    """By entry of the system, whose ``keys`` are ``line * count + bundle``. The last ``ones`` are just 1."""
    is_bundled = of_variable[constants.col] >= 0
    lines, variables = constants.row[is_bundled].astype(int), constants.col[is_bundled]
    entries = np.append(
        np.searchsorted(keys, lines * count + of_variable[variables]), np.arange(len(keys) - ones, len(keys))
    )
    variables = np.append(variables, np.full(ones, len(of_variable)))
    values = np.append(constants.data[is_bundled], np.ones(ones))
    return packed(
        sparse.csr_array((values, (entries, variables)), (len(keys), len(of_variable) + 1)), np.float64
    )


def _pattern(matrix: sparse.sparray) -> sparse.csr_array:
    return sparse.csr_array(matrix != 0).astype(float).sorted_indices()


def _lines(starts: np.ndarray, indices: np.ndarray, values: np.ndarray, dtype: type) -> Packed:
    return Packed(starts.astype(np.uint32), indices.astype(np.uint32) * LANES, values.astype(dtype))
