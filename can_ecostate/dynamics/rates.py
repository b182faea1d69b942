"""The rates of change of a food web at one instant, and their exact gradient, for 16 states at once.

The state is y, biomass over its balanced value b. A link with the balanced flow Q, from prey i to predator j,
carries (Aydin's appendix, equation 3.2)

    C = Q a r,        a = z / (1 - s + s z),  z = y_i^theta,        r = multiplier * x y_j / (x - 1 + y_j)

with the vulnerability x, and s = 1 / handling. EcoState's case is s = 0 and theta = 1, so that a = y_i.
Links that have the same a share a stock, and those that have the same r a response. The multiplier is
exp(consumption deviation). For a fleet, a = y_i and r is its fishing rate. Light and imported food are a prey
that is always 1. With each taxon's intake I and outflow O (Thorson et al. 2025, equations 3 to 8):

    dy_i/dt = (efficiency_i I_i - O_i) / b_i + (error_i - loss_i) y_i

A pool's intake is its supply, its discards, and sum_k fate_k (unassimilated_k I_k + decay_k y_k).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from can_ecostate.numerics.simd import add_to, get, in_place, put
from can_ecostate.numerics.simd_math import exp, log
from can_sampler.simd import LANES, repeat

# The coefficients are these for each taxon in turn, then Q by link, x by response, and s and theta by
# each stock that is not simply a y.
PER_TAXON = ("inverse_biomass", "efficiency", "unassimilated", "decay", "loss")
INVERSE, EFFICIENCY, UNASSIMILATED, DECAY, LOSS = range(len(PER_TAXON))
BLOCK = len(PER_TAXON)
_inlined = njit(inline="always", error_model="numpy", fastmath={"contract"})


class Network(NamedTuple):
    """Response g has the links ``starts[g]`` to ``starts[g + 1]``, and the ``eater`` -1 if it is a fleet.

    The ``prey`` outside is ``count``, the number of taxa. The first ``count + 1`` stocks are the y
    themselves, and each further one is that of the prey ``sated``, with a power if it is ``switching``.
    ``drive`` is the stock that serves a response as y_j. ``fates`` is (taxa, pools), and ``returned`` (links,
    pools) or empty. Flows are summed for ``watched`` responses only.
    """

    count: int  # type: ignore[assignment]
    starts: np.ndarray
    eater: np.ndarray
    drive: np.ndarray
    prey: np.ndarray
    stock: np.ndarray
    sated: np.ndarray
    switching: bool
    pools: np.ndarray
    fates: np.ndarray
    returned: np.ndarray
    supply: np.ndarray
    watched: np.ndarray
    stanzas: np.ndarray


class Year(NamedTuple):
    """The numbers of one year, each (rows, 16); or the gradient of some function by each of them.

    ``tape`` has ``count + 1`` rows for each entry of the scheme. ``flows`` are the year's totals by link.
    ``budgets`` has each stanza's intake, outflow and y, for each slot of the scheme.
    The gradient by a multiplier is that by its log.

    The rest is of one instant: each taxon's ``intake`` and ``outflow``; and by stock, its a (``stocks``),
    its log y or z (``powers``), and the ``demand`` on it.
    """

    coefficients: np.ndarray
    errors: np.ndarray
    multipliers: np.ndarray
    tape: np.ndarray
    flows: np.ndarray
    budgets: np.ndarray
    intake: np.ndarray
    outflow: np.ndarray
    stocks: np.ndarray
    powers: np.ndarray
    demand: np.ndarray


@in_place
def _raise(
    sated: np.ndarray, exponents: np.ndarray, stocks: np.ndarray, powers: np.ndarray, width: int
) -> None:
    ys, logs = stocks.reshape(-1), powers.reshape(-1)
    for entry in range(width * LANES):
        logs[entry] = log(ys[entry])
    for k in range(len(sated)):
        put(powers, width + k, get(exponents, k) * get(powers, sated[k]))
    raised = logs[width * LANES : (width + len(sated)) * LANES]
    for entry in range(len(raised)):
        raised[entry] = exp(raised[entry])


@_inlined
def _fill_stocks(network: Network, year: Year, state: int) -> None:
    count, sated, stocks, one = network.count, network.sated, year.stocks, repeat(1.0)
    satiety_at = BLOCK * count + len(network.prey) + len(network.eater)
    for i in range(count):
        put(stocks, i, get(year.tape, state + i))
    put(stocks, count, one)
    if network.switching:
        _raise(sated, year.coefficients[satiety_at + len(sated) :], stocks, year.powers, count + 1)
    for k in range(len(sated)):
        z = get(year.powers, count + 1 + k) if network.switching else get(stocks, sated[k])
        put(stocks, count + 1 + k, z / (one + get(year.coefficients, satiety_at + k) * (z - one)))


@_inlined
def slope_at(network: Network, year: Year, state: int, slope: int, weight: float) -> None:
    """From the y at row ``state`` of the tape, write dy/dt at row ``slope``. Add ``weight`` of the flows."""
    count, starts, eater, drive, prey, stock, sated, _, pools, fates, returned, supply, watched, _ = network
    coefficients, errors, multipliers, tape, flows, _, intake, outflow, stocks, _, demand = year
    flow_at, zero, one = BLOCK * count, repeat(0.0), repeat(1.0)
    _fill_stocks(network, year, state)
    for i in range(count):
        put(intake, i, zero)
    for k in range(count + 1 + len(sated)):
        put(demand, k, zero)

    for response in range(len(eater)):
        j, rate, food = eater[response], get(multipliers, response), zero
        if j >= 0:
            x, y = get(coefficients, flow_at + len(prey) + response), get(stocks, drive[response])
            rate = rate * x * y / (x - one + y)
        for link in range(starts[response], starts[response + 1]):
            flow = get(coefficients, flow_at + link)
            food += flow * get(stocks, stock[link])
            add_to(demand, stock[link], flow * rate)
        if j >= 0:
            add_to(intake, j, food * rate)
        elif len(returned):
            for link in range(starts[response], starts[response + 1]):
                caught = rate * get(coefficients, flow_at + link) * get(stocks, stock[link])
                for p in range(len(pools)):
                    add_to(intake, pools[p], caught * repeat(returned[link, p]))
        if watched[response]:
            rate *= repeat(weight)
            for link in range(starts[response], starts[response + 1]):
                add_to(flows, link, rate * get(coefficients, flow_at + link) * get(stocks, stock[link]))

    for i in range(count):
        put(outflow, i, get(demand, i) * get(stocks, i))
    for k in range(len(sated)):
        add_to(outflow, sated[k], get(demand, count + 1 + k) * get(stocks, count + 1 + k))
    for p in range(len(pools)):
        waste = repeat(supply[p])
        for i in range(count):
            own = get(coefficients, BLOCK * i + UNASSIMILATED) * get(intake, i)
            waste += repeat(fates[i, p]) * (own + get(coefficients, BLOCK * i + DECAY) * get(stocks, i))
        add_to(intake, pools[p], waste)
    for i in range(count):
        net = get(coefficients, BLOCK * i + EFFICIENCY) * get(intake, i) - get(outflow, i)
        linear = get(errors, i) - get(coefficients, BLOCK * i + LOSS)
        put(tape, slope + i, net * get(coefficients, BLOCK * i + INVERSE) + linear * get(stocks, i))


@_inlined
def slope_back(
    network: Network, year: Year, by: Year, state: int, slope: int, weight: float, budget: int, wanted: bool
) -> None:
    """The adjoint of ``slope_at``, and of the stanzas' budgets at the row ``budget`` if that is not negative.

    It adds to the gradient by the state, errors and multipliers, and if ``wanted`` by the coefficients.
    """
    count, starts, eater, _, prey, stock, sated, switching, pools, fates, returned, _, _, stanzas = network
    coefficients, errors, multipliers, tape, _, _, _, _, stocks, powers, _ = year
    # What a unit is worth to the function: of food, of a taxon's biomass that is lost, and of its waste.
    (
        by_coefficient,
        by_error,
        by_multiplier,
        by_tape,
        by_flow,
        by_budget,
        meals,
        costs,
        by_stock,
        wastes,
        worth,
    ) = by
    flow_at, zero, one, share = BLOCK * count, repeat(0.0), repeat(1.0), repeat(weight)
    vulnerability_at = flow_at + len(prey)
    _fill_stocks(network, year, state)
    for k in range(count, count + 1 + len(sated)):
        put(by_stock, k, zero)
    for i in range(count):
        put(worth, i, get(by_tape, slope + i) * get(coefficients, BLOCK * i + INVERSE))
    for i in range(count):
        own, y, by_slope, waste = BLOCK * i, get(stocks, i), get(by_tape, slope + i), zero
        for p in range(len(pools)):
            waste += repeat(fates[i, p]) * get(worth, pools[p])
        put(wastes, i, waste)
        put(costs, i, get(worth, i))
        gain = get(worth, i) * get(coefficients, own + EFFICIENCY)
        put(meals, i, gain + waste * get(coefficients, own + UNASSIMILATED))
        linear = get(errors, i) - get(coefficients, own + LOSS)
        put(by_stock, i, by_slope * linear + waste * get(coefficients, own + DECAY))
        add_to(by_error, i, by_slope * y)
        if wanted:
            add_to(by_coefficient, own + DECAY, waste * y)
            add_to(by_coefficient, own + INVERSE, by_slope * (get(tape, slope + i) - linear * y))
    for s in range(len(stanzas) if budget >= 0 else 0):
        add_to(meals, stanzas[s], get(by_budget, budget + s))
        add_to(costs, stanzas[s], zero - get(by_budget, budget + len(stanzas) + s))
        add_to(by_stock, stanzas[s], get(by_budget, budget + 2 * len(stanzas) + s))

    for response in range(len(eater)):
        j, rate = eater[response], get(multipliers, response)
        x, y, inverse, meal, food, by_rate = one, one, one, zero, zero, zero
        if j >= 0:
            x, y, meal = get(coefficients, vulnerability_at + response), get(stocks, j), get(meals, j)
            inverse = one / (x - one + y)
            rate = rate * x * y * inverse
        for link in range(starts[response], starts[response + 1]):
            flow, level = get(coefficients, flow_at + link), get(stocks, stock[link])
            gain = meal - get(costs, prey[link]) + share * get(by_flow, link)
            if j < 0 and len(returned):
                for p in range(len(pools)):
                    gain += repeat(returned[link, p]) * get(worth, pools[p])
            add_to(by_stock, stock[link], flow * gain * rate)
            by_rate += flow * gain * level
            if wanted:
                add_to(by_coefficient, flow_at + link, rate * level * gain)
                food += flow * level
        add_to(by_multiplier, response, by_rate * rate)
        if j >= 0:
            common = by_rate * get(multipliers, response) * inverse * inverse
            add_to(by_stock, j, common * x * (x - one))
            if wanted:
                add_to(by_coefficient, vulnerability_at + response, common * y * (y - one))
                add_to(by_coefficient, BLOCK * j + EFFICIENCY, get(worth, j) * food * rate)
                add_to(by_coefficient, BLOCK * j + UNASSIMILATED, get(wastes, j) * food * rate)

    for k in range(len(sated)):
        i, at = sated[k], vulnerability_at + len(eater) + k
        satiety, z = get(coefficients, at), get(powers, count + 1 + k) if switching else get(stocks, i)
        divisor = one + satiety * (z - one)
        common = get(by_stock, count + 1 + k) / (divisor * divisor)
        by_z = common * (one - satiety)
        add_to(by_coefficient, at, common * z * (one - z))
        if switching:
            add_to(by_coefficient, at + len(sated), by_z * z * get(powers, i))
            by_z = by_z * z * get(coefficients, at + len(sated)) / get(stocks, i)
        add_to(by_stock, i, by_z)
    for i in range(count):
        add_to(by_tape, state + i, get(by_stock, i))
