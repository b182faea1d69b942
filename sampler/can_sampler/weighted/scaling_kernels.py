"""The inner loops of the scalings, for 16 chains at once. ``scalings`` explains the bundles.

Each chain has its own proportions within the absorbers, and so its own coefficients. They are worked out and
factorised once a cycle, in double precision, as the equalities must hold to that.
"""

from typing import Any, NamedTuple

import numpy as np

from can_sampler.compiling import part
from can_sampler.kernels import FAR, Packed, Scratch
from can_sampler.simd import (
    LANES,
    add,
    divide,
    load,
    maximum,
    multiply,
    multiply_add,
    nearest_negative,
    nearest_positive,
    repeat,
    store,
    subtract,
    to_double,
    to_single,
    where_less,
)
from can_sampler.weighted.slicing import ONE, TINY, ZERO, Moves, Tally, Work, log_of_one_plus, slice_step


class Scalings(NamedTuple):
    """All that is fixed about the scalings.

    A bundled variable's *value*, in the frame's units, is ``offsets + factors * u``; one more value is 1.
    ``bundles`` lists each bundle's variables.

    ``system`` has the bundles of each equality, with the fill of its elimination; and then of each row that
    a scaling can change, the multipliers' own rows last. By entry, ``assembly`` gives its coefficient from
    the values. Equality i has its first absorber at the entry ``lower[i]`` and its pivot at ``diagonal[i]``.

    By scaling, ``driven`` has its drivers, ``solved`` the absorbers that follow, and ``rows`` the rows that
    change: ``at`` their places among the slacks, with their lines of the system as values.
    """

    offsets: np.ndarray
    factors: np.ndarray
    bundles: Packed
    drivers: int
    system: Packed
    assembly: Packed
    lower: np.ndarray
    diagonal: np.ndarray
    least_pivots: np.ndarray
    driven: Packed
    solved: Packed
    rows: Packed
    order: np.ndarray
    moves: Moves


class Doubles(NamedTuple):
    """The ``values``, the system's ``coefficients``, and the ``multipliers`` and their ``changes``."""

    values: np.ndarray
    coefficients: np.ndarray
    multipliers: np.ndarray
    changes: np.ndarray


@part()
def scale(
    scalings: Scalings,
    u: np.ndarray,
    scratch: Scratch,
    doubles: Doubles,
    work: Work,
    tally: Tally,
    random: np.ndarray,
) -> None:
    """A cycle of scalings. The positions u must have caught up, and the slacks are out of date afterwards."""
    _assemble(scalings, u, doubles)
    is_sound = _factorise(scalings, doubles)
    slack, slack_change = scratch.slack, scratch.slack_change
    bundle_starts, variables, _ = scalings.bundles
    bundles = len(bundle_starts) - 1
    for bundle in range(bundles):
        store(doubles.multipliers, bundle * LANES, repeat(1.0))
        store(slack, len(slack) - (bundle + 1) * LANES, repeat(ONE))

    row_starts, rows, lines = scalings.rows
    form_starts, form_rows, _ = scalings.moves.forms
    for move in scalings.order:
        _follow(scalings, doubles, move)
        high, low = repeat(FAR), repeat(-ONE)
        for entry in range(row_starts[move], row_starts[move + 1]):
            first, stop = scalings.system.starts[lines[entry]], scalings.system.starts[lines[entry] + 1]
            change = to_single(_dot(scalings.system, doubles, first, stop))
            store(slack_change, rows[entry], change)
            limit = divide(load(slack, rows[entry]), subtract(repeat(ZERO), change))
            high, low = nearest_positive(high, limit), nearest_negative(low, limit)
        for entry in range(form_starts[move], form_starts[move + 1]):
            value = maximum(load(slack, form_rows[entry]), repeat(TINY))
            rate = divide(load(slack_change, form_rows[entry]), value)
            store(work.rates, (entry - form_starts[move]) * LANES, rate)
        drivers = np.float32(scalings.driven.starts[move + 1] - scalings.driven.starts[move])
        low, high = multiply(is_sound, end_in_logs(low)), multiply(is_sound, end_in_logs(high))
        step = slice_step(scalings.moves, work, tally, random, move, low, high, drivers)
        for entry in range(row_starts[move], row_starts[move + 1]):
            moved = multiply_add(step, load(slack_change, rows[entry]), load(slack, rows[entry]))
            store(slack, rows[entry], maximum(moved, repeat(ZERO)))
        _advance(scalings.driven, doubles, move, to_double(step))
        _advance(scalings.solved, doubles, move, to_double(step))

    for bundle in range(bundles):
        growth = subtract(load(doubles.multipliers, bundle * LANES), repeat(1.0))
        for entry in range(bundle_starts[bundle], bundle_starts[bundle + 1]):
            at = variables[entry]
            store(u, at, multiply_add(growth, load(doubles.values, at), load(u, at)))


@part(forceinline=True)
def end_in_logs(end: Any) -> Any:
    """``log(1 + end)``, also for a chord so short that adding 1 would round its end past a wall."""
    square = multiply(end, end)
    series = multiply_add(repeat(np.float32(-0.5)), square, end)
    return where_less(square, repeat(np.float32(1e-6)), series, log_of_one_plus(end))


@part()
def _assemble(scalings: Scalings, u: np.ndarray, doubles: Doubles) -> None:
    for variable in range(len(scalings.offsets)):
        factor, offset = repeat(scalings.factors[variable]), repeat(scalings.offsets[variable])
        store(doubles.values, variable * LANES, multiply_add(factor, load(u, variable * LANES), offset))
    store(doubles.values, len(u), repeat(1.0))
    starts, at, constants = scalings.assembly
    for entry in range(len(starts) - 1):
        total = repeat(0.0)
        for piece in range(starts[entry], starts[entry + 1]):
            total = multiply_add(repeat(constants[piece]), load(doubles.values, at[piece]), total)
        store(doubles.coefficients, entry * LANES, total)


@part()
def _factorise(scalings: Scalings, doubles: Doubles) -> Any:
    """L and U in place of the absorbers' coefficients, with each pivot turned over. Returns 1 or 0 by chain.

    A chain with a pivot that is too small gets 0, and is not scaled. No scaling could have changed that, so
    the density is kept.
    """
    starts, at, _ = scalings.system
    bundle_starts, variables, _ = scalings.bundles
    coefficients, row = doubles.coefficients, doubles.changes
    zero, is_sound = repeat(0.0), repeat(1.0)
    for equality in range(len(scalings.diagonal)):
        first, pivot_entry, stop = scalings.lower[equality], scalings.diagonal[equality], starts[equality + 1]
        for entry in range(first, stop):
            store(row, at[entry], load(coefficients, entry * LANES))
        for entry in range(first, pivot_entry):
            earlier = at[entry] // LANES - scalings.drivers
            ratio = multiply(load(row, at[entry]), load(coefficients, scalings.diagonal[earlier] * LANES))
            store(row, at[entry], ratio)
            for other in range(scalings.diagonal[earlier] + 1, starts[earlier + 1]):
                taken = multiply(ratio, load(coefficients, other * LANES))
                store(row, at[other], subtract(load(row, at[other]), taken))
        for entry in range(first, stop):
            store(coefficients, entry * LANES, load(row, at[entry]))
            store(row, at[entry], zero)

        bundle, total = scalings.drivers + equality, zero
        for entry in range(bundle_starts[bundle], bundle_starts[bundle + 1]):
            total = add(total, load(doubles.values, variables[entry]))
        least, pivot = (
            multiply(total, repeat(scalings.least_pivots[equality])),
            load(coefficients, pivot_entry * LANES),
        )
        size = maximum(pivot, subtract(zero, pivot))
        is_sound = where_less(least, size, is_sound, zero)
        store(coefficients, pivot_entry * LANES, where_less(least, size, divide(repeat(1.0), pivot), zero))
    return to_single(is_sound)


@part(forceinline=True)
def _follow(scalings: Scalings, doubles: Doubles, move: int) -> None:
    """The multipliers' changes for a doubling of the move's drivers. All others stay 0."""
    starts, at, _ = scalings.driven
    for entry in range(starts[move], starts[move + 1]):
        store(doubles.changes, at[entry], load(doubles.multipliers, at[entry]))
    starts, at, equalities = scalings.solved
    system, diagonal = scalings.system, scalings.diagonal
    first, stop = np.intp(starts[move]), np.intp(starts[move + 1])
    for entry in range(first, stop):
        equality = equalities[entry]
        excess = _dot(system, doubles, system.starts[equality], diagonal[equality])
        store(doubles.changes, at[entry], subtract(repeat(0.0), excess))
    for entry in range(stop - 1, first - 1, -1):
        equality = equalities[entry]
        later = _dot(system, doubles, diagonal[equality] + 1, system.starts[equality + 1])
        left = subtract(load(doubles.changes, at[entry]), later)
        store(
            doubles.changes, at[entry], multiply(left, load(doubles.coefficients, diagonal[equality] * LANES))
        )


@part(forceinline=True)
def _dot(system: Packed, doubles: Doubles, first: int, stop: int) -> Any:
    """The sum of these entries of the system, each times its bundle's change."""
    total = repeat(0.0)
    for entry in range(first, stop):
        total = multiply_add(
            load(doubles.coefficients, entry * LANES), load(doubles.changes, system.at[entry]), total
        )
    return total


@part(forceinline=True)
def _advance(bundles: Packed, doubles: Doubles, move: int, step: Any) -> None:
    """Add so much of their changes to the move's multipliers, and clear the changes."""
    for entry in range(bundles.starts[move], bundles.starts[move + 1]):
        at = bundles.at[entry]
        store(
            doubles.multipliers,
            at,
            multiply_add(step, load(doubles.changes, at), load(doubles.multipliers, at)),
        )
        store(doubles.changes, at, repeat(0.0))
