"""One year of the dynamics and its exact gradient, for 16 trajectories at once."""

from itertools import accumulate

import numpy as np

from can_ecostate.dynamics.exponential import POINTS, WEIGHTS, make_point, make_point_back, set_weights
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import (
    BLOCK,
    INVERSE,
    LOSS,
    Network,
    Year,
    note_turnover,
    slope_at,
    slope_back,
    turnover_back,
)
from can_ecostate.numerics.simd import add_to, fill, get, in_place, put, rows
from can_sampler.simd import repeat


def blank_year(network: Network, scheme: Scheme) -> Year:
    """All is 0, but for the searches and the foraging times, which are 1."""
    count, links, responses = network.count, len(network.prey), len(network.eater)
    stocks = count + 1 + len(network.handled_prey) + len(network.stanzas)
    sizes = {
        "coefficients": BLOCK * count + links + responses + 2 * len(network.handled_prey),
        "errors": count,
        "multipliers": responses,
        "searches": responses,
        "foraging": count + 1,
        "tape": 2 * len(scheme.grid) * (count + 1),
        "flows": links,
        "budgets": 3 * len(network.stanzas) * scheme.slot_count,
        "turnover": count * len(scheme.lengths),
        "weights": count * WEIGHTS,
        "intake": count,
        "outflow": count + 1,
        "stocks": stocks,
        "powers": stocks,
        "demand": stocks,
    }
    memory, ends = rows(sum(sizes.values())), accumulate(sizes.values())
    year = Year(
        **{name: memory[end - size : end] for (name, size), end in zip(sizes.items(), ends, strict=True)}
    )
    year.searches.fill(1)
    year.foraging.fill(1)
    return year


@in_place
def advance(network: Network, scheme: Scheme, year: Year, first: int, last: int) -> None:
    """From the point ``first`` of the tape, fill it up to the point ``last``, and add to the flows."""
    count, stanzas, tape, budgets = network.count, network.stanzas, year.tape, year.budgets
    first_term, entries, weights = scheme.points.starts, scheme.points.columns, scheme.points.weights
    width = count + 1
    zero = repeat(0.0)
    for point in range(first, last):
        state = 2 * point * width
        slope_at(network, year, state, state + width, scheme.quadrature[point])
        slot = scheme.slot_of_point[point]
        for s in range(len(stanzas) if slot >= 0 else 0):
            i, row = stanzas[s], 3 * slot * len(stanzas) + s
            put(budgets, row, get(year.intake, i))
            put(budgets, row + len(stanzas), get(year.outflow, i) - repeat(network.immigration[i]))
            put(budgets, row + 2 * len(stanzas), get(tape, state + i))

        if point < POINTS * len(scheme.lengths):
            step, stage = divmod(point, POINTS)
            turnover = year.turnover[step * count : (step + 1) * count]
            if stage == 0:
                note_turnover(year, turnover)
                set_weights(turnover, scheme.lengths[step], year.weights, year.weights[:0])
            make_point(tape[2 * POINTS * step * width :], turnover, year.weights, stage)
            continue
        following = state + 2 * width
        for term in range(first_term[point + 1], first_term[point + 2]):
            weight = repeat(weights[term])
            source = entries[term] * width
            is_first = term == first_term[point + 1]
            for i in range(count):
                so_far = zero if is_first else get(tape, following + i)
                put(tape, following + i, so_far + weight * get(tape, source + i))


@in_place
def retreat(
    network: Network, scheme: Scheme, year: Year, by: Year, by_coefficients: bool, first: int, last: int
) -> None:
    """The adjoint of ``advance``, which must have run on ``year``.

    ``by`` comes with a function's gradient by the point ``last``, the flows and the budgets. It leaves with
    that by the point ``first``. That by the errors, the multipliers and, if asked, the coefficients is added
    to, and needs ``complete_gradient`` in the end.
    """
    count, by_tape = network.count, by.tape
    first_use, users, weights = scheme.uses.starts, scheme.uses.columns, scheme.uses.weights
    width = count + 1
    zero = repeat(0.0)
    for point in range(last - 1, first - 1, -1):
        state = 2 * point * width
        by_outflows = by.turnover[:0]
        if point < POINTS * len(scheme.lengths):
            step, stage = divmod(point, POINTS)
            turnover, by_turnover = year.turnover[step * count : (step + 1) * count], by.turnover[:count]
            start = 2 * POINTS * step * width
            if stage == POINTS - 1:
                fill(by_tape[start : state + 2 * width], 0.0)
                fill(by_turnover, 0.0)
                set_weights(turnover, scheme.lengths[step], year.weights, by.weights)
            make_point_back(
                year.tape[start:], turnover, year.weights, by.weights, stage, by_tape[start:], by_turnover
            )
            if stage == 0:
                turnover_back(year, by, state, turnover, by_turnover)
                by_outflows = by_turnover
        else:
            for entry in range(2 * point, 2 * point + 2):
                for i in range(count):
                    put(by_tape, entry * width + i, zero)
                for use in range(first_use[entry], first_use[entry + 1]):
                    weight, user = repeat(weights[use]), 2 * users[use] * width
                    for i in range(count):
                        add_to(by_tape, entry * width + i, weight * get(by_tape, user + i))
        budget = 3 * scheme.slot_of_point[point] * len(network.stanzas)
        slope_back(network, year, by, state, scheme.quadrature[point], budget, by_outflows, by_coefficients)


@in_place
def complete_gradient(coefficients: np.ndarray, by_errors: np.ndarray, by_coefficients: np.ndarray) -> None:
    """The gradient by 1 / b was summed times 1 / b. The loss acts as an error of the opposite sign."""
    for i in range(len(by_errors)):
        inverse_at = BLOCK * i + INVERSE
        put(by_coefficients, inverse_at, get(by_coefficients, inverse_at) / get(coefficients, inverse_at))
        put(by_coefficients, BLOCK * i + LOSS, repeat(0.0) - get(by_errors, i))
