"""A slice step along a chord (Neal 2003, Annals of Statistics 31: 705), for 16 chains at once."""

from typing import Any, NamedTuple

import numpy as np

from can_sampler.compiling import part
from can_sampler.kernels import Packed
from can_sampler.simd import (
    LANES,
    add,
    any_negative,
    exp_minus_one,
    load,
    log,
    maximum,
    minimum,
    multiply,
    multiply_add,
    repeat,
    store,
    subtract,
    uniform,
    where_less,
)

_MOST_TRIES = 3
ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-30)


class Moves(NamedTuple):
    """What some moves do to the energy.

    By move, ``forms`` has the rows and powers of the forms that it changes, and ``terms`` the scores that it
    changes, each with half its sign. By entry of ``terms`` there are the ``floors``, and the ``loadings`` of
    that score's forms, which are numbered within the move. ``widths`` are those of the moves' brackets.
    """

    forms: Packed
    terms: Packed
    floors: np.ndarray
    loadings: Packed
    widths: np.ndarray


class Work(NamedTuple):
    """All the ``scores``, and what is known of the move in hand.

    That is its forms' relative ``rates`` of change, the change in their ``logs``, and the ``changes`` of its
    scores.
    """

    scores: np.ndarray
    rates: np.ndarray
    logs: np.ndarray
    changes: np.ndarray


class Tally(NamedTuple):
    """By move: how many first tries were ``hits``, and the summed lengths of the ``brackets``."""

    hits: np.ndarray
    brackets: np.ndarray


@part(forceinline=True)
def slice_step(
    moves: Moves, work: Work, tally: Tally, random: np.ndarray, move: int, low: Any, high: Any, drivers: float
) -> Any:
    """The step of a move whose chord is from ``low`` to ``high``; in logs, if it scales so many ``drivers``.

    A bracket is laid at random around the current point. A try in it is accepted if the energy rises by less
    than a random allowance; or else the bracket shrinks to that try. A chain that runs out of tries stays
    where it is, which is as reversible as the rest.
    """
    zero, width, lanes = repeat(ZERO), repeat(moves.widths[move]), move * LANES
    right = multiply(uniform(random), width)
    low, high = maximum(low, subtract(right, width)), minimum(high, right)
    store(tally.brackets, lanes, add(load(tally.brackets, lanes), subtract(high, low)))
    log_uniform = log(uniform(random))
    step = accepted = zero
    for attempt in range(_MOST_TRIES):
        place = minimum(multiply_add(uniform(random), subtract(high, low), low), high)
        step = exp_minus_one(place) if drivers else place
        excess = add(_rise(moves, work, move, step), multiply_add(repeat(-drivers), place, log_uniform))
        accepted = where_less(excess, zero, repeat(ONE), zero)
        if attempt == 0:
            store(tally.hits, lanes, add(load(tally.hits, lanes), accepted))
        if not any_negative(subtract(accepted, repeat(ONE))):
            break
        # A chain that has its step closes its bracket on it, and so tries the same again.
        low = where_less(excess, zero, place, where_less(place, zero, place, low))
        high = where_less(excess, zero, place, where_less(place, zero, high, place))
    starts, at, _ = moves.terms
    for entry in range(starts[move], starts[move + 1]):
        change = where_less(zero, accepted, load(work.changes, (entry - starts[move]) * LANES), zero)
        store(work.scores, at[entry], add(load(work.scores, at[entry]), change))
    return where_less(zero, accepted, step, zero)


@part(forceinline=True)
def _rise(moves: Moves, work: Work, move: int, step: Any) -> Any:
    """How much a step raises the energy. It leaves the changes of the move's scores in ``work``."""
    rise = repeat(ZERO)
    starts, _, powers = moves.forms
    for entry in range(starts[move], starts[move + 1]):
        slot = (entry - starts[move]) * LANES
        change = log_of_one_plus(multiply(step, load(work.rates, slot)))
        store(work.logs, slot, change)
        rise = multiply_add(repeat(-powers[entry]), change, rise)
    starts, at, half_signs = moves.terms
    loading_starts, slots, loadings = moves.loadings
    for entry in range(starts[move], starts[move + 1]):
        change = repeat(ZERO)
        for piece in range(loading_starts[entry], loading_starts[entry + 1]):
            change = multiply_add(repeat(loadings[piece]), load(work.logs, slots[piece]), change)
        store(work.changes, (entry - starts[move]) * LANES, change)
        score, floor = load(work.scores, at[entry]), repeat(moves.floors[entry])
        before, after = maximum(score, floor), maximum(add(score, change), floor)
        squares = multiply(subtract(after, before), add(after, before))
        rise = multiply_add(repeat(half_signs[entry]), squares, rise)
    return rise


@part(forceinline=True)
def log_of_one_plus(change: Any) -> Any:
    """Finite even at -1, so that a step to the very end of a chord can be judged like any other."""
    return log(maximum(add(repeat(ONE), change), repeat(TINY)))
