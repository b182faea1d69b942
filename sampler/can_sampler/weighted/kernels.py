"""The inner loops for weighted draws, for 16 chains at once.

The forms are the last rows of the course, so each form's value is kept as that row's slack. Every move finds
its chord as the uniform sampler does, and then takes a slice step along it (Neal 2003, Annals of Statistics
31: 705).
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from can_sampler.compiling import compiled
from can_sampler.kernels import CYCLES_BETWEEN_REFRESHES, FAR, Course, Packed, Scratch, catch_up, record
from can_sampler.simd import (
    LANES,
    add,
    any_negative,
    divide,
    exp_minus_one,
    load,
    log,
    maximum,
    minimum,
    multiply,
    multiply_add,
    nearest_negative,
    nearest_positive,
    repeat,
    store,
    subtract,
    uniform,
    where_less,
)

_MOST_TRIES = 3
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-30)


class Slicing(NamedTuple):
    """What the moves do to the energy. The moves are the first ``swept`` directions, and then the scalings.

    By move, ``forms`` has the rows and powers of the forms that it changes, ``form_effects`` how fast a
    direction changes each, and ``terms`` the scores that it changes, each with half its sign. By entry of
    ``terms``, ``loadings`` has that score's forms, numbered within the move. ``widths`` are the brackets'.

    By score, ``all_loadings`` has the rows of its forms; it is ``at_origin`` at the frame's origin.

    By scaling, ``members`` has the rows that hold its variables, each with the factor from slack to value;
    ``member_directions`` their directions; and ``rows`` all the rows that it changes.
    """

    swept: int
    forms: Packed
    form_effects: np.ndarray
    terms: Packed
    term_floors: np.ndarray
    loadings: Packed
    widths: np.ndarray
    all_loadings: Packed
    over_origin: np.ndarray
    at_origin: np.ndarray
    members: Packed
    member_directions: np.ndarray
    rows: Packed
    ranks: np.ndarray


class Sums(NamedTuple):
    """Each of the ``scores``; and for the move in hand, its forms' ``rates`` of change, the change in their
    ``logs``, and the ``changes`` of its scores.

    By move, ``hits`` counts first tries that were accepted, and ``brackets`` sums the brackets' lengths.
    """

    scores: np.ndarray
    rates: np.ndarray
    logs: np.ndarray
    changes: np.ndarray
    hits: np.ndarray
    brackets: np.ndarray


@compiled(nogil=True)
def run(
    course: Course,
    slicing: Slicing,
    u: np.ndarray,
    random: np.ndarray,
    scratch: Scratch,
    sums: Sums,
    cycles: int,
    out: np.ndarray,
) -> bool:
    """As the uniform sampler's ``run``."""
    inside = catch_up(course, u, scratch)
    _score(slicing, scratch.slack, sums.scores)
    for draw in range(out.shape[1]):
        for cycle in range(1, cycles + 100):
            _sweep(course, slicing, scratch, sums, random)
            _scale(course, slicing, scratch, sums, random)
            if cycle >= cycles or cycle % CYCLES_BETWEEN_REFRESHES == 0:
                inside = catch_up(course, u, scratch)
                _score(slicing, scratch.slack, sums.scores)
                if inside and cycle >= cycles:
                    break
        if not inside:
            return False
        record(course, u, out, draw)
    return True


@njit(nogil=True)
def _score(slicing: Slicing, slack: np.ndarray, scores: np.ndarray) -> None:
    starts, at, loadings = slicing.all_loadings
    for term in range(len(starts) - 1):
        score = repeat(slicing.at_origin[term])
        for entry in range(starts[term], starts[term + 1]):
            change = log(
                maximum(multiply(load(slack, at[entry]), repeat(slicing.over_origin[entry])), repeat(_TINY))
            )
            score = multiply_add(repeat(loadings[entry]), change, score)
        store(scores, term * LANES, score)


@njit(nogil=True, _nrt=False)
def _sweep(course: Course, slicing: Slicing, scratch: Scratch, sums: Sums, random: np.ndarray) -> None:
    """A step along each fixed direction."""
    starts, at, effects = course.effects
    reaches, slack, travel = course.reaches, scratch.slack, scratch.travel
    form_starts, form_rows, _ = slicing.forms
    for direction in range(slicing.swept):
        first, stop = starts[direction], starts[direction + 1]
        high, low = repeat(FAR), repeat(-FAR)
        for entry in range(first, stop):
            limit = multiply(load(slack, at[entry]), repeat(reaches[entry]))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        first_form = form_starts[direction]
        for entry in range(first_form, form_starts[direction + 1]):
            value = maximum(load(slack, form_rows[entry]), repeat(_TINY))
            store(
                sums.rates, (entry - first_form) * LANES, divide(repeat(slicing.form_effects[entry]), value)
            )
        step = _slice(slicing, sums, random, direction, low, high, _ZERO)
        for entry in range(first, stop):
            row = at[entry]
            store(slack, row, multiply_add(step, repeat(effects[entry]), load(slack, row)))
        store(travel, direction * LANES, add(load(travel, direction * LANES), step))


@njit(nogil=True, _nrt=False)
def _scale(course: Course, slicing: Slicing, scratch: Scratch, sums: Sums, random: np.ndarray) -> None:
    """A step of each scaling, whose direction is the sum of its members' directions times their values."""
    starts, at, effects = course.effects
    slack, travel, slack_change, travel_change = scratch
    member_starts, member_rows, sizes = slicing.members
    row_starts, rows, _ = slicing.rows
    form_starts, form_rows, _ = slicing.forms
    zero = repeat(_ZERO)
    for scaling in range(len(slicing.ranks)):
        move = slicing.swept + scaling
        for member in range(member_starts[scaling], member_starts[scaling + 1]):
            direction = slicing.member_directions[member]
            value = multiply(load(slack, member_rows[member]), repeat(sizes[member]))
            store(travel_change, direction * LANES, value)
            for entry in range(starts[direction], starts[direction + 1]):
                row = at[entry]
                store(slack_change, row, multiply_add(value, repeat(effects[entry]), load(slack_change, row)))
        high, low = repeat(FAR), repeat(-_ONE)
        for entry in range(row_starts[scaling], row_starts[scaling + 1]):
            limit = divide(load(slack, rows[entry]), subtract(zero, load(slack_change, rows[entry])))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        first_form = form_starts[move]
        for entry in range(first_form, form_starts[move + 1]):
            value = maximum(load(slack, form_rows[entry]), repeat(_TINY))
            store(
                sums.rates, (entry - first_form) * LANES, divide(load(slack_change, form_rows[entry]), value)
            )
        step = _slice(
            slicing, sums, random, move, _log_of_one_plus(low), _log_of_one_plus(high), slicing.ranks[scaling]
        )
        for entry in range(row_starts[scaling], row_starts[scaling + 1]):
            row = rows[entry]
            store(slack, row, maximum(multiply_add(step, load(slack_change, row), load(slack, row)), zero))
            store(slack_change, row, zero)
        for member in range(member_starts[scaling], member_starts[scaling + 1]):
            place = slicing.member_directions[member] * LANES
            store(travel, place, multiply_add(step, load(travel_change, place), load(travel, place)))


@njit(nogil=True, inline="always")
def _slice(
    slicing: Slicing, sums: Sums, random: np.ndarray, move: int, low: Any, high: Any, rank: float
) -> Any:
    """The step of a move, whose chord is from ``low`` to ``high``; a scaling's is in logs, and has a rank.

    A bracket is laid at random around the current point. A try in it is accepted if the energy rises by less
    than a random allowance; or else the bracket shrinks to that try. A chain that runs out of tries stays
    where it is, which is as reversible as the rest.
    """
    zero, width = repeat(_ZERO), repeat(slicing.widths[move])
    right = multiply(uniform(random), width)
    low, high = maximum(low, subtract(right, width)), minimum(high, right)
    store(sums.brackets, move * LANES, add(load(sums.brackets, move * LANES), subtract(high, low)))
    log_uniform = log(uniform(random))
    step = accepted = zero
    for attempt in range(_MOST_TRIES):
        place = minimum(multiply_add(uniform(random), subtract(high, low), low), high)
        step = exp_minus_one(place) if rank else place
        excess = add(_rise(slicing, sums, move, step), multiply_add(repeat(-rank), place, log_uniform))
        accepted = where_less(excess, zero, repeat(_ONE), zero)
        if attempt == 0:
            store(sums.hits, move * LANES, add(load(sums.hits, move * LANES), accepted))
        if not any_negative(subtract(accepted, repeat(_ONE))):
            break
        # A chain that has its step closes its bracket on it, and so tries the same again.
        low = where_less(excess, zero, place, where_less(place, zero, place, low))
        high = where_less(excess, zero, place, where_less(place, zero, high, place))
    starts, at, _ = slicing.terms
    for entry in range(starts[move], starts[move + 1]):
        change = load(sums.changes, (entry - starts[move]) * LANES)
        store(
            sums.scores,
            at[entry],
            add(load(sums.scores, at[entry]), where_less(zero, accepted, change, zero)),
        )
    return multiply(step, accepted)


@njit(nogil=True, inline="always")
def _rise(slicing: Slicing, sums: Sums, move: int, step: Any) -> Any:
    """How much a step raises the energy. It leaves the changes of the move's scores in ``sums``."""
    rise = repeat(_ZERO)
    starts, _, powers = slicing.forms
    for entry in range(starts[move], starts[move + 1]):
        slot = (entry - starts[move]) * LANES
        change = _log_of_one_plus(multiply(step, load(sums.rates, slot)))
        store(sums.logs, slot, change)
        rise = multiply_add(repeat(-powers[entry]), change, rise)
    starts, at, half_signs = slicing.terms
    loading_starts, slots, loadings = slicing.loadings
    for entry in range(starts[move], starts[move + 1]):
        change = repeat(_ZERO)
        for part in range(loading_starts[entry], loading_starts[entry + 1]):
            change = multiply_add(repeat(loadings[part]), load(sums.logs, slots[part]), change)
        store(sums.changes, (entry - starts[move]) * LANES, change)
        score, floor = load(sums.scores, at[entry]), repeat(slicing.term_floors[entry])
        before, after = maximum(score, floor), maximum(add(score, change), floor)
        squares = multiply(subtract(after, before), add(after, before))
        rise = multiply_add(repeat(half_signs[entry]), squares, rise)
    return rise


@njit(nogil=True, inline="always")
def _log_of_one_plus(change: Any) -> Any:
    return log(maximum(add(repeat(_ONE), change), repeat(_TINY)))
