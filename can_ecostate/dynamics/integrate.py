"""One year of the dynamics and its exact gradient, for 16 trajectories at once."""

from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import BLOCK, INVERSE, LOSS, Network, Year, slope_at, slope_back
from can_ecostate.numerics.simd import add_to, get, in_place, put, rows
from can_sampler.compiling import compiled
from can_sampler.simd import repeat


@compiled()
def blank_year(network: Network, scheme: Scheme) -> Year:
    count, links, responses = network.count, len(network.prey), len(network.eater)
    stocks = count + 1 + len(network.handled_prey) + len(network.stanzas)
    return Year(
        coefficients=rows(BLOCK * count + links + responses + 2 * len(network.handled_prey)),
        errors=rows(count),
        multipliers=rows(responses),
        tape=rows(2 * len(scheme.grid) * (count + 1)),
        flows=rows(links),
        budgets=rows(3 * len(network.stanzas) * (scheme.slot_of_point.max() + 1)),
        intake=rows(count),
        outflow=rows(count + 1),
        stocks=rows(stocks),
        powers=rows(stocks),
        demand=rows(stocks),
    )


@in_place
def integrate(network: Network, scheme: Scheme, year: Year) -> None:
    """From the start, in the first rows of the tape, fill the rest of it and the flows."""
    for link in range(len(network.prey)):
        put(year.flows, link, repeat(0.0))
    advance(network, scheme, year)


@in_place
def advance(network: Network, scheme: Scheme, year: Year) -> None:
    """Like ``integrate``, but it adds to the flows that are there."""
    count, stanzas, tape, budgets = network.count, network.stanzas, year.tape, year.budgets
    first_term, entries, weights = scheme.points
    width = count + 1
    last = len(scheme.grid) - 1
    zero = repeat(0.0)
    for point in range(last + 1):
        state = 2 * point * width
        for term in range(first_term[point], first_term[point + 1]):
            weight = repeat(weights[term])
            source = entries[term] * width
            is_first = term == first_term[point]
            for i in range(count):
                so_far = zero if is_first else get(tape, state + i)
                put(tape, state + i, so_far + weight * get(tape, source + i))
        if point == last:
            break
        slope_at(network, year, state, state + width, scheme.quadrature[point])
        slot = scheme.slot_of_point[point]
        if slot < 0:
            continue
        for s in range(len(stanzas)):
            i, row = stanzas[s], 3 * slot * len(stanzas) + s
            put(budgets, row, get(year.intake, i))
            put(budgets, row + len(stanzas), get(year.outflow, i))
            put(budgets, row + 2 * len(stanzas), get(tape, state + i))


@in_place
def integrate_back(network: Network, scheme: Scheme, year: Year, by: Year, by_coefficients: bool) -> None:
    """The adjoint of ``integrate``, which must have run on ``year``.

    ``by`` comes with a function's gradient by the last point, the flows and the budgets. It leaves with
    that by the start, the errors, the multipliers and, if asked, the coefficients.
    """
    count, by_tape, by_coefficient = network.count, by.tape, by.coefficients
    first_use, users, weights = scheme.uses
    width = count + 1
    zero = repeat(0.0)
    by.errors[:], by.multipliers[:], by_coefficient[:] = 0.0, 0.0, 0.0
    for point in range(len(scheme.grid) - 2, -1, -1):
        for entry in range(2 * point, 2 * point + 2):
            for i in range(count):
                put(by_tape, entry * width + i, zero)
            for use in range(first_use[entry], first_use[entry + 1]):
                weight, user = repeat(weights[use]), 2 * users[use] * width
                for i in range(count):
                    add_to(by_tape, entry * width + i, weight * get(by_tape, user + i))
        state = 2 * point * width
        budget = 3 * scheme.slot_of_point[point] * len(network.stanzas)
        slope_back(network, year, by, state, state + width, scheme.quadrature[point], budget, by_coefficients)
    # The gradient by 1 / b was summed times 1 / b. The loss acts as an error of the opposite sign.
    for i in range(count):
        inverse_at = BLOCK * i + INVERSE
        put(by_coefficient, inverse_at, get(by_coefficient, inverse_at) / get(year.coefficients, inverse_at))
        put(by_coefficient, BLOCK * i + LOSS, zero - get(by.errors, i))
