"""Fit the moves of a weighted run to its density, by short runs whose draws are not kept.

The weights may gather the draws far from the polytope's centre. So the directions are chosen again at the
mean of each run, until that stays put. None of it depends on the caller's seed, and a run that goes on from
a checkpoint finds the same moves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from can_sampler.box import implied_box
from can_sampler.chains import Block, advance_weighted, make_course, new_block
from can_sampler.directions import choose_directions
from can_sampler.frame import Frame, binding_rows, times_rows
from can_sampler.interior import Interior, settled
from can_sampler.kernels import Course
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError
from can_sampler.rounding import Rounding, round_polytope
from can_sampler.simd import LANES
from can_sampler.weighted.energy import Energy, distinct_rows, energy_of
from can_sampler.weighted.kernels import Weighing
from can_sampler.weighted.packing import pack
from can_sampler.weighted.scalings import Hints
from can_sampler.weighted.slicing import Moves, Tally
from can_sampler.weights import Weights
from can_sampler.workers import Progress

_MOST_ROUNDS = 6
_STRETCHES, _CYCLES_IN_A_STRETCH = 12, 8
_WANTED_HITS = 0.5
_WIDEST, _WIDEST_SCALING = 1e6, 8.0
_SETTLED = 2.0  # The most that a mean may move in a round, in standard deviations.


@dataclass(frozen=True)
class _Target:
    """The polytope has a row ``f >= 0`` for each form, after its ``hard`` ones. Its ``rows`` can bind.

    ``uniform`` is the rounding of the envelope.
    """

    polytope: Polytope
    hard: int
    rows: np.ndarray
    energy: Energy
    groups: np.ndarray
    absorbing: np.ndarray
    uniform: Rounding


def prepare(
    polytope: Polytope, weights: Weights, envelope: Interior, dimension: int, report: Progress
) -> tuple[Frame, Course, Weighing]:
    """The frame and the moves. The ``envelope`` and its ``dimension`` are from ``examine_envelope``."""
    uniform = round_polytope(envelope, dimension)
    start = uniform.frame
    target = _target(polytope, weights, envelope, uniform)
    centre, spread = start.origin, np.zeros(polytope.size)
    spread[start.free] = start.scale
    latest = None
    for done in range(_MOST_ROUNDS):
        report("Fitting the moves to the weights", done / _MOST_ROUNDS)
        frame, course, weighing = _moves_at(target, centre, spread, is_first=not done)
        block = new_block(len(frame.free), np.random.SeedSequence(done), LANES)
        if latest is not None:
            block.u[:] = ((latest - frame.origin)[:, frame.free] / frame.scale).T.ravel()
        weighing, draws = _tuned(course, weighing, block)
        latest, draws = draws[:, -1], draws[:, _STRETCHES // 2 :].reshape(-1, polytope.size)
        centre = draws.mean(axis=0)
        spread[frame.free] = np.maximum(draws.std(axis=0)[frame.free], 1e-3 * frame.scale)
        if done and (np.abs(centre - frame.origin) <= _SETTLED * spread)[frame.free].all():
            break
    return frame, course, weighing


def _target(polytope: Polytope, weights: Weights, envelope: Interior, uniform: Rounding) -> _Target:
    """Of the envelope, only the equalities that the polytope's inequalities hide are kept."""
    polytope = Polytope(
        polytope.A, polytope.b, envelope.polytope.C, envelope.polytope.v, stages=polytope.stages
    )
    box = implied_box(polytope)
    can_scale = np.isin(np.arange(polytope.size), uniform.frame.free) & (box.lower >= 0)
    groups = np.where(can_scale, weights.groups, -1)
    energy = energy_of(weights)
    A, b = sparse.vstack([polytope.A, -energy.F], format="csr"), np.concatenate([polytope.b, energy.c])
    hard = len(polytope.b)
    _, kinds = distinct_rows(A, b)
    binding = np.setdiff1d(binding_rows(polytope, box), envelope.hidden)
    rows = np.concatenate([binding[~np.isin(kinds[binding], kinds[hard:])], np.arange(hard, len(b))])
    extended = Polytope(A, b, polytope.C, polytope.v, stages=polytope.stages)
    return _Target(extended, hard, rows, energy, groups, weights.absorbing, uniform)


def _moves_at(
    target: _Target, centre: np.ndarray, spread: np.ndarray, is_first: bool
) -> tuple[Frame, Course, Weighing]:
    frame = settled(target.polytope, target.rows, centre, spread)
    energy = target.energy
    if not ((frame.h > 0).all() and (energy.F @ frame.origin + energy.c > 0).all()):
        raise NumericalError(
            "The weights drive the chains into a face of the polytope, so the density may have no finite "
            "total. Look for a form with a negative power that can come near 0, and give it a lower limit."
        )
    rows = np.flatnonzero(frame.rows >= target.hard)
    shape = (len(energy.c), len(frame.h))
    rows_of_forms = sparse.csr_array((np.ones(len(rows)), (frame.rows[rows] - target.hard, rows)), shape)
    course = make_course(frame, choose_directions(_rounding(frame, energy, rows_of_forms, target.uniform)))
    # The first spreads are those of uniform draws, and say little.
    relative = frame.scale / np.maximum(np.abs(frame.origin[frame.free]), frame.scale)
    hints = Hints(
        target.groups[frame.free], target.absorbing[frame.free], np.where(is_first, np.inf, relative)
    )
    return frame, course, pack(frame, course, energy, rows_of_forms, hints)


def _rounding(frame: Frame, energy: Energy, rows_of_forms: sparse.csr_array, uniform: Rounding) -> Rounding:
    """A Gaussian whose precision is that of the log barrier at the origin, plus that of the scores.

    A one-sided score counts as a wall, at its distance from the origin.
    """
    is_term = energy.signs > 0
    slopes = sparse.csr_array(energy.loadings[is_term] @ rows_of_forms @ times_rows(frame.G, 1 / frame.h))
    distances = np.maximum(1.0, (energy.floors - energy.centred_scores(frame.origin))[is_term])
    sizes = abs(slopes).sum(axis=1)
    moved = sizes > 0
    G = sparse.vstack([frame.G, times_rows(slopes[moved], 1 / sizes[moved])], format="csr")
    h = np.concatenate([frame.h, distances[moved] / sizes[moved]])
    return replace(uniform, frame=replace(frame, G=G, h=h), weights=h**-2.0)


def _tuned(course: Course, weighing: Weighing, block: Block) -> tuple[Weighing, np.ndarray]:
    """With brackets in which about half of first tries are accepted; and a draw from each stretch."""
    draws = []
    for _ in range(_STRETCHES):
        block, values, (swept, scaled) = advance_weighted(course, weighing, _CYCLES_IN_A_STRETCH, 1, block)
        draws.append(values)
        scalings = weighing.scalings
        turns = np.bincount(scalings.order, minlength=len(scalings.moves.widths))
        weighing = weighing._replace(
            sweep=_with_better_widths(weighing.sweep, swept, 1, _WIDEST),
            scalings=scalings._replace(
                moves=_with_better_widths(scalings.moves, scaled, turns, _WIDEST_SCALING)
            ),
        )
    return weighing, np.concatenate(draws, axis=1)


def _with_better_widths(moves: Moves, tally: Tally, turns: np.ndarray | int, widest: float) -> Moves:
    """Each move had so many ``turns`` a cycle. Where its chord is narrow enough, its width grows unfelt."""
    hits, brackets = (
        total.reshape(-1, LANES).mean(axis=1) / (turns * _CYCLES_IN_A_STRETCH) for total in tally
    )
    ease = np.maximum(hits, 0.02) / _WANTED_HITS
    widths = np.where(ease < 1, np.minimum(moves.widths, 2 * brackets) * ease, moves.widths * ease**2)
    return moves._replace(widths=np.clip(widths, 1e-12, widest).astype(np.float32))
