"""The cycle of a weighted run, for 16 chains at once: a sweep of the fixed directions, then the scalings.

The forms are the last rows of the course, so each form's value is kept as that row's slack.
"""

from typing import NamedTuple

import numpy as np

from can_sampler.compiling import compiled, part
from can_sampler.kernels import FAR, Course, Packed, Scratch, catch_up, record
from can_sampler.simd import (
    LANES,
    add,
    divide,
    load,
    log,
    maximum,
    multiply,
    multiply_add,
    nearest_negative,
    nearest_positive,
    repeat,
    store,
)
from can_sampler.weighted.scaling_kernels import Doubles, Scalings, scale
from can_sampler.weighted.slicing import TINY, ZERO, Moves, Tally, Work, slice_step


class Weighing(NamedTuple):
    """All that is fixed in a weighted run, besides its course.

    By score, ``loadings`` has the rows of its forms, and ``at_origin`` its value at the frame's origin.
    ``sweep`` has the moves along the directions, and ``form_effects`` how fast they change each of its forms.
    """

    loadings: Packed
    at_origin: np.ndarray
    sweep: Moves
    form_effects: np.ndarray
    scalings: Scalings


@compiled(nogil=True, error_model="numpy", _nrt=False)
def run(
    course: Course,
    weighing: Weighing,
    u: np.ndarray,
    before: np.ndarray,
    random: np.ndarray,
    scratch: Scratch,
    doubles: Doubles,
    work: Work,
    tallies: tuple[Tally, Tally],
    cycles: int,
    out: np.ndarray,
) -> bool:
    """As the uniform sampler's ``run``. The ``tallies`` are of the sweep and of the scalings.

    Outside the polytope the weights mean nothing, and a chain might never find its way back. So in the rare
    case that rounding leaves one there, the cycle is undone from a copy in ``before``.
    Returns False if that is not rare.
    """
    catch_up(course, u, scratch)
    for draw in range(out.shape[1]):
        undone = 0
        for _ in range(cycles):
            _copy(u, before)
            _score(course, weighing, scratch.slack, work.scores)
            _sweep(course, weighing, scratch, work, tallies[0], random)
            inside = catch_up(course, u, scratch)
            if inside and len(weighing.scalings.order):
                scale(weighing.scalings, u, scratch, doubles, work, tallies[1], random)
                inside = catch_up(course, u, scratch)
            if not inside:
                _copy(before, u)
                catch_up(course, u, scratch)
                undone += 1
        if undone > 3 + cycles // 10:
            return False
        record(course, u, out, draw)
    return True


@part()
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@part()
def _score(course: Course, weighing: Weighing, slack: np.ndarray, scores: np.ndarray) -> None:
    starts, at, loadings = weighing.loadings
    for term in range(len(starts) - 1):
        score = repeat(weighing.at_origin[term])
        for entry in range(starts[term], starts[term + 1]):
            relative = divide(load(slack, at[entry]), repeat(np.float32(course.h[at[entry] // LANES])))
            score = multiply_add(repeat(loadings[entry]), log(maximum(relative, repeat(TINY))), score)
        store(scores, term * LANES, score)


@part()
def _sweep(
    course: Course, weighing: Weighing, scratch: Scratch, work: Work, tally: Tally, random: np.ndarray
) -> None:
    """Along each direction in turn, find the chord through the current point and take a slice step on it."""
    starts, at, effects = course.effects
    reaches, slack, travel = course.reaches, scratch.slack, scratch.travel
    form_starts, form_rows, _ = weighing.sweep.forms
    for direction in range(len(starts) - 1):
        first, stop = starts[direction], starts[direction + 1]
        high, low = repeat(FAR), repeat(-FAR)
        for entry in range(first, stop):
            limit = multiply(load(slack, at[entry]), repeat(reaches[entry]))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        for entry in range(form_starts[direction], form_starts[direction + 1]):
            value = maximum(load(slack, form_rows[entry]), repeat(TINY))
            rate = divide(repeat(weighing.form_effects[entry]), value)
            store(work.rates, (entry - form_starts[direction]) * LANES, rate)
        step = slice_step(weighing.sweep, work, tally, random, direction, low, high, ZERO)
        for entry in range(first, stop):
            row = at[entry]
            # A slack that rounding had left below 0 would turn its wall inside out.
            moved = multiply_add(step, repeat(effects[entry]), load(slack, row))
            store(slack, row, maximum(moved, repeat(ZERO)))
        store(travel, direction * LANES, add(load(travel, direction * LANES), step))
