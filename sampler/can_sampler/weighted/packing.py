"""Lay out the moves of a weighted run as its kernels read them."""

import numpy as np
from scipy import sparse

from can_sampler.chains import make_course, packed
from can_sampler.frame import Frame
from can_sampler.kernels import FAR, Course, Packed
from can_sampler.simd import LANES
from can_sampler.weighted.energy import Energy
from can_sampler.weighted.kernels import Slicing
from can_sampler.weighted.scalings import Scalings

_FIRST_WIDTH = 8.0  # A direction's unit is about its standard deviation.
_FIRST_SCALING_WIDTH = 1.0
# A scaling adds up its effects on a row in single precision. They may be this many times the row's slack.
_MOST_CANCELLATION = 1e4


def pack(
    frame: Frame, row_of_form: np.ndarray, energy: Energy, directions: sparse.csc_array, scalings: Scalings
) -> tuple[Course, Slicing]:
    """``row_of_form`` is each form's row of the frame, or -1 if it is constant."""
    swept = directions.shape[1]
    course = make_course(frame, sparse.hstack([directions, scalings.directions], format="csc"))
    starts, at, values = course.effects
    effects = sparse.csr_array((values, at // LANES, starts), (len(starts) - 1, len(frame.h)))

    member_values = frame.origin[frame.free[scalings.members]]
    member_rows = row_of_form[energy.form_of[frame.free[scalings.members]]]
    reach = scalings.sets @ sparse.diags_array(member_values) @ abs(effects[swept:])
    is_precise = (reach > 0).multiply(reach @ sparse.diags_array(1 / frame.h) > _MOST_CANCELLATION).sum(
        axis=1
    ) == 0
    sets, reach = scalings.sets[is_precise], sparse.csr_array(reach[is_precise])

    varying = np.flatnonzero(row_of_form >= 0)
    to_rows = sparse.csr_array(
        (np.ones(len(varying)), (varying, row_of_form[varying])), (len(row_of_form), len(frame.h))
    )
    powers, loadings = energy.powers @ to_rows, sparse.csr_array(energy.loadings @ to_rows)
    is_weighed = (powers != 0) | (abs(loadings).sum(axis=0) > 0)
    forms = sparse.csr_array(sparse.vstack([effects[:swept], reach]) @ sparse.diags_array(is_weighed * 1.0))
    forms.eliminate_zeros()
    forms.sort_indices()
    terms, term_loadings = _terms_by_move(forms, loadings.tocsc(), energy.signs)
    floors = np.maximum(energy.floors, -FAR)
    return course, Slicing(
        swept=swept,
        forms=_lines(forms.indptr, forms.indices, powers[forms.indices]),
        form_effects=forms.data.astype(np.float32),
        terms=terms,
        term_floors=floors[terms.at // LANES].astype(np.float32),
        loadings=term_loadings,
        widths=np.repeat(np.float32([_FIRST_WIDTH, _FIRST_SCALING_WIDTH]), [swept, sets.shape[0]]),
        all_loadings=packed(loadings, np.float32),
        over_origin=(1 / frame.h[loadings.indices]).astype(np.float32),
        at_origin=_centred(energy, energy.scores(frame.origin)).astype(np.float32),
        members=_lines(
            sets.indptr, member_rows[sets.indices], (member_values / frame.h[member_rows])[sets.indices]
        ),
        member_directions=(swept + sets.indices).astype(np.uint32),
        rows=packed(reach, np.float32),
        ranks=scalings.ranks[is_precise].astype(np.float32),
    )


def _centred(energy: Energy, scores: np.ndarray) -> np.ndarray:
    """With each free level at its best value, so that single precision has no large squares to cancel."""
    terms = energy.pooling.shape[1]
    levels = scores[terms:]
    return np.concatenate([scores[:terms] - levels @ energy.pooling, 0 * levels])


def _terms_by_move(
    forms: sparse.csr_array, loadings: sparse.csc_array, signs: np.ndarray
) -> tuple[Packed, Packed]:
    """The scores that each move changes, and for each of those the loadings of the move's own forms."""
    move_of = np.repeat(np.arange(forms.shape[0]), np.diff(forms.indptr))
    slot_of = np.arange(forms.nnz) - forms.indptr[move_of]
    by_entry = loadings[:, forms.indices].tocoo()
    pairs = move_of[by_entry.col] * len(signs) + by_entry.row
    order = np.argsort(pairs, kind="stable")
    distinct, firsts = np.unique(pairs[order], return_index=True)
    moves, terms = np.divmod(distinct, max(1, len(signs)))
    return (
        _lines(np.searchsorted(moves, np.arange(forms.shape[0] + 1)), terms, signs[terms] / 2),
        _lines(np.append(firsts, len(order)), slot_of[by_entry.col[order]], by_entry.data[order]),
    )


def _lines(starts: np.ndarray, indices: np.ndarray, values: np.ndarray) -> Packed:
    return Packed(starts.astype(np.uint32), indices.astype(np.uint32) * LANES, values.astype(np.float32))
