"""The inner loops, for 16 chains at once. Arrays in, arrays changed; no names, files or progress.

Between stored draws the chains move in single precision, keeping only the rows' slacks and how far
they have travelled along each direction. The position then catches up in double precision, and the
slacks are worked out again from it, so rounding errors cannot build up.
"""

from typing import NamedTuple

import numpy as np

from can_sampler.compiling import compiled, part
from can_sampler.simd import (
    LANES,
    add,
    any_negative,
    divide,
    load,
    maximum,
    minimum,
    multiply,
    multiply_add,
    nearest_negative,
    nearest_positive,
    repeat,
    store,
    subtract,
    to_double,
    to_single,
    uniform,
)

GIBBS, HIT_AND_RUN, SCATTER = range(3)
_RANDOM, _MIRROR, _NEAR_AN_END = range(3)  # Where on its chord a step lands.
_CYCLES_BETWEEN_REFRESHES = 8
_STRETCH = 128
FAR = np.float32(1e30)


class Packed(NamedTuple):
    """A sparse matrix, line by line. ``at`` is each entry's index times the number of lanes."""

    starts: np.ndarray
    at: np.ndarray
    values: np.ndarray


class Course(NamedTuple):
    """All that is fixed while chains run on ``G u <= h`` along the columns of D.

    ``effects`` is ``-G D`` by column, in single precision. ``reaches`` holds the reciprocals of
    ``G D``, rounded toward zero so that a step can never make a slack negative. ``directions`` is
    D by row, and ``rows`` is ``-G`` by row. A row may be shortened by ``sums`` of the variables, whose
    values follow theirs in u. A draw is ``origin``, with ``scale * u`` added at the positions ``free``.
    """

    effects: Packed
    reaches: np.ndarray
    directions: Packed
    sums: Packed
    rows: Packed
    h: np.ndarray
    origin: np.ndarray
    scale: np.ndarray
    free: np.ndarray


class Scratch(NamedTuple):
    """Each row's ``slack``, the ``travel`` along each direction, and their change in a hit-and-run step."""

    slack: np.ndarray
    travel: np.ndarray
    slack_change: np.ndarray
    travel_change: np.ndarray


@compiled(nogil=True, error_model="numpy", _nrt=False)
def run(
    course: Course,
    u: np.ndarray,
    random: np.ndarray,
    scratch: Scratch,
    method: int,
    cycles: int,
    out: np.ndarray,
) -> bool:
    """Advance the positions u, and fill ``out`` (chains, draws, variables) with one draw every ``cycles``.

    In the rare case that rounding has left a chain outside, all go on until they are back. A chain
    watched only while it is in a set is still uniform on that set. Returns False if they never are.
    """
    inside = catch_up(course, u, scratch)
    for draw in range(out.shape[1]):
        for cycle in range(1, cycles + 100):
            if method == HIT_AND_RUN:
                _hit_and_run(course, scratch, random)
            else:
                _cycle(course, scratch, random, method)
            if cycle >= cycles or cycle % _CYCLES_BETWEEN_REFRESHES == 0:
                inside = catch_up(course, u, scratch)
                if inside and cycle >= cycles:
                    break
        if not inside:
            return False
        record(course, u, out, draw)
    return True


@part()
def _cycle(course: Course, scratch: Scratch, random: np.ndarray, method: int) -> None:
    """Sweep all the directions twice: to the mirror points of their chords, and then to uniform points.

    A second step on an unchanged chord would undo the mirror's gain. So every other direction has its turn in
    between, and moves the chord's ends.
    """
    for turn in range(2):
        _sweep(course, scratch, random, _NEAR_AN_END if method == SCATTER else _RANDOM if turn else _MIRROR)


@part()
def _sweep(course: Course, scratch: Scratch, random: np.ndarray, kind: int) -> None:
    """Along each direction in turn, find the chord through the current point and jump to a point of it.

    A uniform point is the Gibbs step. The mirror image of the current point also keeps the uniform
    distribution, and carries a chain further (over-relaxation).
    """
    starts, at, effects = course.effects
    reaches, slack, travel = course.reaches, scratch.slack, scratch.travel
    for direction in range(len(starts) - 1):
        first, stop = starts[direction], starts[direction + 1]
        high, low = repeat(FAR), repeat(-FAR)
        for entry in range(first, stop):
            limit = multiply(load(slack, at[entry]), repeat(reaches[entry]))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        if kind == _MIRROR:
            step = add(low, high)
        else:
            share = uniform(random)
            if kind == _NEAR_AN_END:
                share = multiply_add(share, repeat(np.float32(10)), repeat(np.float32(-4.5)))
                share = minimum(maximum(share, repeat(np.float32(0.1))), repeat(np.float32(0.9)))
            step = minimum(multiply_add(share, subtract(high, low), low), high)
        for entry in range(first, stop):
            row = at[entry]
            store(slack, row, multiply_add(step, repeat(effects[entry]), load(slack, row)))
        store(travel, direction * LANES, add(load(travel, direction * LANES), step))


@part()
def _hit_and_run(course: Course, scratch: Scratch, random: np.ndarray) -> None:
    """As many steps as there are directions, each along a new random combination of them all (Smith 1984)."""
    starts, at, effects = course.effects
    slack, travel, slack_change, travel_change = scratch
    zero = repeat(np.float32(0))
    for _ in range(len(starts) - 1):
        for row in range(0, len(slack), LANES):
            store(slack_change, row, zero)
        for direction in range(len(starts) - 1):
            weight = subtract(uniform(random), uniform(random))
            store(travel_change, direction * LANES, weight)
            for entry in range(starts[direction], starts[direction + 1]):
                row = at[entry]
                store(
                    slack_change, row, multiply_add(weight, repeat(effects[entry]), load(slack_change, row))
                )
        high, low = repeat(FAR), repeat(-FAR)
        for row in range(0, len(slack), LANES):
            limit = divide(load(slack, row), subtract(zero, load(slack_change, row)))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        step = multiply_add(uniform(random), subtract(high, low), low)
        for row in range(0, len(slack), LANES):
            store(slack, row, maximum(multiply_add(step, load(slack_change, row), load(slack, row)), zero))
        for row in range(0, len(travel), LANES):
            store(travel, row, multiply_add(step, load(travel_change, row), load(travel, row)))


@part()
def catch_up(course: Course, u: np.ndarray, scratch: Scratch) -> bool:
    """``u += D travel``, then ``slack = h - G u``. Returns whether every chain is inside."""
    slack, travel, h = scratch.slack, scratch.travel, course.h
    starts, at, values = course.directions
    for variable in range(len(starts) - 1):
        total = load(u, variable * LANES)
        for entry in range(starts[variable], starts[variable + 1]):
            total = multiply_add(repeat(values[entry]), to_double(load(travel, at[entry])), total)
        store(u, variable * LANES, total)
    for row in range(0, len(travel), LANES):
        store(travel, row, repeat(np.float32(0)))
    starts, at, values = course.sums
    for number in range(len(starts) - 1):
        total = repeat(0.0)
        for entry in range(starts[number], starts[number + 1]):
            total = multiply_add(repeat(values[entry]), load(u, at[entry]), total)
        store(u, (len(course.free) + number) * LANES, total)
    starts, at, values = course.rows
    inside = True
    for row in range(len(h)):
        total = repeat(h[row])
        for entry in range(starts[row], starts[row + 1]):
            total = multiply_add(repeat(values[entry]), load(u, at[entry]), total)
        inside &= not any_negative(total)
        store(slack, row * LANES, maximum(to_single(total), repeat(np.float32(0))))
    return inside


@part()
def record(course: Course, u: np.ndarray, out: np.ndarray, draw: int) -> None:
    """Write each chain's position as a draw of the original variables: ``x[free] = origin + scale * u``."""
    origin, scale, free = course.origin, course.scale, course.free
    if len(free) < len(origin):  # Some variables are fixed.
        for chain in range(out.shape[0]):
            for position in range(len(origin)):
                out[chain, draw, position] = origin[position]
    for start in range(0, len(free), _STRETCH):
        for chain in range(out.shape[0]):
            for i in range(start, min(start + _STRETCH, len(free))):
                out[chain, draw, free[i]] = origin[free[i]] + scale[i] * u[i * LANES + chain]
