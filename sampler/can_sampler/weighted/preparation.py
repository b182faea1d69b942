"""Fit the moves of a weighted run to its density, by short runs whose draws are not kept.

The weights may gather the draws far from the polytope's centre. So the directions are chosen again at the
mean of each run, until that stays put. None of it depends on the caller's seed, and a run that goes on from
a checkpoint finds the same moves.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from can_sampler.box import implied_box
from can_sampler.chains import Block, advance_weighted, new_block
from can_sampler.directions import choose_directions
from can_sampler.dissection import Dissection
from can_sampler.frame import Frame, binding_rows, times_rows
from can_sampler.interior import Interior, settled
from can_sampler.kernels import Course
from can_sampler.polytope import Polytope
from can_sampler.programme import NumericalError
from can_sampler.rounding import Rounding, round_polytope
from can_sampler.simd import LANES
from can_sampler.weighted.energy import Energy, distinct_rows, energy_of
from can_sampler.weighted.envelope import without_envelope
from can_sampler.weighted.kernels import Slicing
from can_sampler.weighted.packing import pack
from can_sampler.weighted.scalings import find_scalings
from can_sampler.weights import Weights
from can_sampler.workers import Progress

_MOST_ROUNDS = 6
_STRETCHES, _CYCLES_IN_A_STRETCH = 12, 8
_WANTED_HITS = 0.5
_WIDEST, _WIDEST_SCALING = 1e6, 8.0
_SETTLED = 2.0  # The most that a mean may move in a round, in standard deviations.


@dataclass(frozen=True)
class _Target:
    """The polytope, with a row ``f >= 0`` for each form after its ``hard`` rows; and its ``rows`` that can bind."""

    polytope: Polytope
    hard: int
    rows: np.ndarray
    energy: Energy
    groups: np.ndarray
    absorbing: np.ndarray


def prepare(
    polytope: Polytope, weights: Weights, envelope: Interior, tree: Dissection, report: Progress
) -> tuple[Frame, Course, Slicing]:
    """The frame and the moves. ``envelope`` and ``tree`` are from ``examine_envelope``."""
    start = round_polytope(envelope, tree).frame
    target = _target(without_envelope(envelope, polytope), weights, start.free)
    centre, spread = start.origin, np.zeros(polytope.size)
    spread[start.free] = start.scale
    latest = None
    for done in range(_MOST_ROUNDS):
        report("Fitting the moves to the weights", done / _MOST_ROUNDS)
        frame, course, slicing = _moves_at(target, centre, spread)
        block = new_block(len(frame.free), np.random.SeedSequence(done), LANES)
        if latest is not None:
            block.u[:] = ((latest - frame.origin)[:, frame.free] / frame.scale).T.ravel()
        slicing, draws = _tuned(course, slicing, block)
        latest, draws = draws[:, -1], draws[:, _STRETCHES // 2 :].reshape(-1, polytope.size)
        centre = draws.mean(axis=0)
        spread[frame.free] = np.maximum(draws.std(axis=0)[frame.free], 1e-3 * frame.scale)
        if done and (np.abs(centre - frame.origin) <= _SETTLED * spread)[frame.free].all():
            break
    return frame, course, slicing


def _target(polytope: Polytope, weights: Weights, moving: np.ndarray) -> _Target:
    box = implied_box(polytope)
    can_scale = np.isin(np.arange(polytope.size), moving) & (box.lower >= 0)
    groups = np.where(can_scale, weights.groups, -1)
    energy = energy_of(weights, np.flatnonzero(groups >= 0))
    A, b = sparse.vstack([polytope.A, -energy.F], format="csr"), np.concatenate([polytope.b, energy.c])
    hard = len(polytope.b)
    _, kinds = distinct_rows(A, b)
    binding = binding_rows(polytope, box)
    rows = np.concatenate([binding[~np.isin(kinds[binding], kinds[hard:])], np.arange(hard, len(b))])
    extended = Polytope(A, b, polytope.C, polytope.v, stages=polytope.stages)
    return _Target(extended, hard, rows, energy, groups, weights.absorbing)


def _moves_at(target: _Target, centre: np.ndarray, spread: np.ndarray) -> tuple[Frame, Course, Slicing]:
    frame = settled(target.polytope, target.rows, centre, spread)
    energy = target.energy
    if not ((frame.h > 0).all() and (energy.F @ frame.origin + energy.c > 0).all()):
        raise NumericalError(
            "The weights drive the chains into a face of the polytope, so the density may have no finite "
            "total. Look for a form with a negative power that can come near 0, and give it a lower limit."
        )
    row_of_form = np.full(len(energy.c), -1)
    is_form = frame.rows >= target.hard
    row_of_form[frame.rows[is_form] - target.hard] = np.flatnonzero(is_form)
    directions = choose_directions(_rounding(frame, row_of_form, energy))
    scalings = find_scalings(frame, target.groups[frame.free], target.absorbing[frame.free])
    return frame, *pack(frame, row_of_form, energy, directions, scalings)


def _rounding(frame: Frame, row_of_form: np.ndarray, energy: Energy) -> Rounding:
    """A Gaussian whose precision is that of the log barrier at the origin, plus that of the scores.

    A one-sided score counts as a wall, at its distance from the origin.
    """
    varying = row_of_form >= 0
    rows = row_of_form[varying]
    is_term = energy.signs > 0
    slopes = sparse.csr_array(
        energy.loadings[is_term][:, varying] @ times_rows(frame.G[rows], 1 / frame.h[rows])
    )
    distances = np.maximum(1.0, (energy.floors - energy.scores(frame.origin))[is_term])
    sizes = abs(slopes).sum(axis=1)
    moved = sizes > 0
    G = sparse.vstack([frame.G, times_rows(slopes[moved], 1 / sizes[moved])], format="csr")
    h = np.concatenate([frame.h, distances[moved] / sizes[moved]])
    weights = h**-2.0
    return Rounding(
        replace(frame, G=G, h=h), weights, Dissection(G, frame.E, frame.stages).factor(weights, 0 * h)
    )


def _tuned(course: Course, slicing: Slicing, block: Block) -> tuple[Slicing, np.ndarray]:
    """The brackets' widths at which about half of first tries are accepted; and a draw from each stretch.

    Where the chord itself is narrow enough, the width grows until it is never felt.
    """
    widest = np.where(np.arange(len(slicing.widths)) < slicing.swept, _WIDEST, _WIDEST_SCALING)
    draws = []
    for _ in range(_STRETCHES):
        block, values, sums = advance_weighted(course, slicing, _CYCLES_IN_A_STRETCH, 1, block)
        draws.append(values)
        hits, brackets = (
            total.reshape(-1, LANES).mean(axis=1) / _CYCLES_IN_A_STRETCH
            for total in (sums.hits, sums.brackets)
        )
        ease = np.maximum(hits, 0.02) / _WANTED_HITS
        widths = np.where(ease < 1, np.minimum(slicing.widths, 2 * brackets) * ease, slicing.widths * ease**2)
        slicing = slicing._replace(widths=np.clip(widths, 1e-12, widest).astype(np.float32))
    return slicing, np.concatenate(draws, axis=1)
