"""One year of the dynamics and its exact gradient, for 16 trajectories at once.

The state is y, biomass over its equilibrium b. Links that share a predator j and a vulnerability x form a
response, as do the catches of one fleet. A link with the equilibrium flow Q and the prey i carries

    C = Q y_i r,        r = multiplier * x y_j / (x - 1 + y_j)        or for a fleet, r = multiplier

where the multiplier is exp(consumption deviation), or the fishing rate. A producer feeds on a prey that
is always 1. With each taxon's intake I and outflow O (Thorson et al. 2025, equations 3 to 8):

    dy_i/dt = (efficiency_i I_i - O_i) / b_i + (error_i - loss_i) y_i

and the pool of detritus also gains sum_k (unassimilated_k I_k + decay_k y_k) / b.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from can_ecostate.dynamics.lanes import add_to, get, put, rows
from can_ecostate.dynamics.schemes import Scheme
from can_sampler.lanes import repeat

# The coefficients are these for each taxon in turn, then Q by link, then x by response.
PER_TAXON = ("inverse_biomass", "efficiency", "unassimilated", "decay", "loss")
_INVERSE, _EFFICIENCY, _UNASSIMILATED, _DECAY, _LOSS = range(len(PER_TAXON))
_BLOCK = len(PER_TAXON)


class Network(NamedTuple):
    """Response g has the links ``starts[g]`` to ``starts[g + 1]``, and the ``eater`` -1 if it is a fleet.

    A producer's ``prey`` is ``count``, the number of taxa. Flows are summed for ``watched`` responses only.
    """

    count: int  # type: ignore[assignment]
    pool: int
    starts: np.ndarray
    eater: np.ndarray
    prey: np.ndarray
    watched: np.ndarray
    stanzas: np.ndarray


class Year(NamedTuple):
    """The numbers of one year, each (rows, 16); or the gradient of some function by each of them.

    ``tape`` has ``count + 1`` rows for each entry of the scheme. ``flows`` are the year's totals by link.
    ``budgets`` has each stanza's intake, outflow and y, for each slot of the scheme.
    The gradient by a multiplier is that by its log.
    """

    coefficients: np.ndarray
    errors: np.ndarray
    multipliers: np.ndarray
    tape: np.ndarray
    flows: np.ndarray
    scratch: np.ndarray
    budgets: np.ndarray


@njit(cache=True)
def blank_year(network: Network, scheme: Scheme) -> Year:
    count, links, responses = network.count, len(network.prey), len(network.eater)
    return Year(
        rows(_BLOCK * count + links + responses),
        rows(count),
        rows(responses),
        rows(2 * len(scheme.grid) * (count + 1)),
        rows(links),
        rows(2 * (count + 1)),
        rows(3 * len(network.stanzas) * (scheme.slot_of_point.max() + 1)),
    )


@njit(cache=True, nogil=True)
def integrate(network: Network, scheme: Scheme, year: Year) -> None:
    """From the start, in the first rows of the tape, fill the rest of it and the flows."""
    count, pool, starts, eater, prey, watched, stanzas = network
    coefficients, errors, multipliers, tape, flows, scratch, budgets = year
    first_term, entries, weights = scheme.points
    width, flow_at, last = count + 1, _BLOCK * count, len(scheme.grid) - 1
    vulnerability_at, zero, one = flow_at + len(prey), repeat(0.0), repeat(1.0)
    for link in range(len(prey)):
        put(flows, link, zero)
    for point in range(last + 1):
        state, slope = 2 * point * width, (2 * point + 1) * width
        for term in range(first_term[point], first_term[point + 1]):
            weight, source, fresh = repeat(weights[term]), entries[term] * width, term == first_term[point]
            for i in range(count):
                put(
                    tape,
                    state + i,
                    (zero if fresh else get(tape, state + i)) + weight * get(tape, source + i),
                )
        if point == last:
            break
        put(tape, state + count, one)
        for i in range(2 * width):  # Each taxon's intake, then its outflow over its y.
            put(scratch, i, zero)

        for response in range(len(eater)):
            j, rate, food = eater[response], get(multipliers, response), zero
            if j >= 0:
                x, y = get(coefficients, vulnerability_at + response), get(tape, state + j)
                rate = rate * x * y / (x - one + y)
            for link in range(starts[response], starts[response + 1]):
                flow = get(coefficients, flow_at + link)
                food += flow * get(tape, state + prey[link])
                add_to(scratch, width + prey[link], flow * rate)
            if j >= 0:
                add_to(scratch, j, food * rate)
            if watched[response]:
                rate *= repeat(scheme.quadrature[point])
                for link in range(starts[response], starts[response + 1]):
                    add_to(
                        flows, link, rate * get(coefficients, flow_at + link) * get(tape, state + prey[link])
                    )

        slot = scheme.slot_of_point[point]
        for s in range(len(stanzas) if slot >= 0 else 0):
            i, row = stanzas[s], 3 * slot * len(stanzas) + s
            put(budgets, row, get(scratch, i))
            put(budgets, row + len(stanzas), get(scratch, width + i) * get(tape, state + i))
            put(budgets, row + 2 * len(stanzas), get(tape, state + i))

        waste = zero
        for i in range(count):
            y, intake, own = get(tape, state + i), get(scratch, i), _BLOCK * i
            net = get(coefficients, own + _EFFICIENCY) * intake - get(scratch, width + i) * y
            linear = get(errors, i) - get(coefficients, own + _LOSS)
            put(tape, slope + i, net * get(coefficients, own + _INVERSE) + linear * y)
            waste += get(coefficients, own + _UNASSIMILATED) * intake + get(coefficients, own + _DECAY) * y
        if pool >= 0:
            add_to(tape, slope + pool, waste * get(coefficients, _BLOCK * pool + _INVERSE))


@njit(cache=True, nogil=True)
def integrate_back(network: Network, scheme: Scheme, year: Year, by: Year, by_coefficients: bool) -> None:
    """The adjoint of ``integrate``, which must have run on ``year``.

    ``by`` comes with a function's gradient by the last point, the flows and the budgets. It leaves with
    that by the start, the errors, the multipliers and, if asked, the coefficients.
    """
    count, pool, starts, eater, prey, _, stanzas = network
    coefficients, errors, multipliers, tape, _, _, _ = year
    by_coefficient, by_error, by_multiplier, by_tape, by_flow, worth, by_budget = by
    first_use, users, weights = scheme.uses
    width, flow_at = count + 1, _BLOCK * count
    vulnerability_at, zero, one = flow_at + len(prey), repeat(0.0), repeat(1.0)
    by_error[:], by_multiplier[:], by_coefficient[:] = 0.0, 0.0, 0.0
    for point in range(len(scheme.grid) - 2, -1, -1):
        state, slope = 2 * point * width, (2 * point + 1) * width
        for entry in range(2 * point, 2 * point + 2):
            for i in range(width):
                put(by_tape, entry * width + i, zero)
            for use in range(first_use[entry], first_use[entry + 1]):
                weight, user = repeat(weights[use]), 2 * users[use] * width
                for i in range(count):
                    add_to(by_tape, entry * width + i, weight * get(by_tape, user + i))

        # What a unit of each taxon's biomass is worth to the function. The producers' prey is worth 0.
        for i in range(count):
            put(worth, i, get(by_tape, slope + i) * get(coefficients, _BLOCK * i + _INVERSE))
            put(worth, width + i, get(worth, i))  # What it costs to lose one, which a budget may change.
        slot = scheme.slot_of_point[point]
        for s in range(len(stanzas) if slot >= 0 else 0):
            row = 3 * slot * len(stanzas) + s
            add_to(worth, width + stanzas[s], zero - get(by_budget, row + len(stanzas)))
            add_to(by_tape, state + stanzas[s], get(by_budget, row + 2 * len(stanzas)))
        waste = get(worth, pool if pool >= 0 else count)
        for i in range(count):
            own, y, by_slope = _BLOCK * i, get(tape, state + i), get(by_tape, slope + i)
            linear = get(errors, i) - get(coefficients, own + _LOSS)
            add_to(by_tape, state + i, by_slope * linear + waste * get(coefficients, own + _DECAY))
            add_to(by_error, i, by_slope * y)
            if by_coefficients:
                add_to(by_coefficient, own + _DECAY, waste * y)
                add_to(by_coefficient, own + _INVERSE, by_slope * (get(tape, slope + i) - linear * y))

        share = repeat(scheme.quadrature[point])
        for response in range(len(eater)):
            j, rate = eater[response], get(multipliers, response)
            x, y, inverse, meal, food, by_rate = one, one, one, zero, zero, zero
            if j >= 0:
                x, y = get(coefficients, vulnerability_at + response), get(tape, state + j)
                inverse = one / (x - one + y)
                rate = rate * x * y * inverse
                meal = get(worth, j) * get(coefficients, _BLOCK * j + _EFFICIENCY)
                meal += waste * get(coefficients, _BLOCK * j + _UNASSIMILATED)
                for s in range(len(stanzas) if slot >= 0 else 0):
                    if stanzas[s] == j:
                        meal += get(by_budget, 3 * slot * len(stanzas) + s)
            for link in range(starts[response], starts[response + 1]):
                i, flow = prey[link], get(coefficients, flow_at + link)
                gain, stock = meal - get(worth, width + i) + share * get(by_flow, link), get(tape, state + i)
                add_to(by_tape, state + i, flow * gain * rate)
                by_rate += flow * gain * stock
                if by_coefficients:
                    add_to(by_coefficient, flow_at + link, rate * stock * gain)
                    food += flow * stock
            add_to(by_multiplier, response, by_rate * rate)
            if j >= 0:
                common = by_rate * get(multipliers, response) * inverse * inverse
                add_to(by_tape, state + j, common * x * (x - one))
                if by_coefficients:
                    add_to(by_coefficient, vulnerability_at + response, common * y * (y - one))
                    add_to(by_coefficient, _BLOCK * j + _EFFICIENCY, get(worth, j) * food * rate)
                    add_to(by_coefficient, _BLOCK * j + _UNASSIMILATED, waste * food * rate)
    for i in range(count):
        inverse_at = _BLOCK * i + _INVERSE
        put(by_coefficient, inverse_at, get(by_coefficient, inverse_at) / get(coefficients, inverse_at))
        put(by_coefficient, _BLOCK * i + _LOSS, zero - get(by_error, i))
