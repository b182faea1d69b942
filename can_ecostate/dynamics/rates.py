"""The rates of change of a food web at one instant, and their exact gradient, for 16 states at once.

``plain_rates`` has the same rates in the papers' terms: read that first. Here they are regrouped for speed.

The state is y, biomass over its balanced value b. A link with the balanced flow Q, from prey i to predator j,
carries (Aydin's appendix, equation 3.2)

    C = Q a r,    a = z / (1 - s + s z),  z = (T_i y_i)^theta,    r = multiplier * x u / (x - 1 + u)

with the vulnerability x, and s = 1 / handling. The predator hunts by u = search * T_j y_j, where T is a
foraging time. EcoState's case is s = 0, and theta, T and the search all 1, so that a = y_i.
Links that have the same a share a stock, and those that have the same r a response. The multiplier is
exp(consumption deviation). For a fleet, a = y_i and r is its fishing rate. Light and imported food are a prey
that is always 1. With each taxon's intake I and outflow O (Thorson et al. 2025, equations 3 to 8):

    dy_i/dt = (efficiency_i I_i - O_i + immigration_i) / b_i + (error_i - loss_i) y_i

A pool's intake is its supply, its discards, and sum_k fate_k (unassimilated_k I_k + decay_k y_k).
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.numerics.by_reference import by_reference
from can_ecostate.numerics.simd import add_to, get, helper, put
from can_ecostate.numerics.simd_math import exp, log
from can_sampler.compiling import part
from can_sampler.simd import LANES, repeat

# The coefficients are these for each taxon in turn, then Q by link, x by response, and s and theta by
# each stock that is not simply a y.
PER_TAXON = ("inverse_biomass", "efficiency", "unassimilated", "decay", "loss")
INVERSE, EFFICIENCY, UNASSIMILATED, DECAY, LOSS = range(len(PER_TAXON))
BLOCK = len(PER_TAXON)
_NEVER_ZERO = 1e-300
_inlined = part(fastmath={"contract"}, forceinline=True)


@by_reference
class Network(NamedTuple):
    """Who eats whom. Each link belongs to one response, and draws on one stock.

    count           the number of taxa; as a prey or a stock, it stands for the outside
    starts          response g has the links ``starts[g]`` to ``starts[g + 1]``
    eater           by response: its taxon, or -1 for a fleet
    drive           by response: the stock that serves as y_j
    prey, stock     by link. The first ``count + 1`` stocks are the y themselves
    handled_prey    the prey of each further stock, which has handling, and if ``switching`` a power too
    pools           the taxa that are detritus, with their ``supply`` from outside
    fates           (taxa, pools): the shares of dead matter that reach each pool
    returned        (links, pools): the same for catches; or empty
    watched         by response: whether its flows are summed
    stanzas         the taxa that are stages of a population with ages
    immigration     by taxon: biomass a year
    """

    count: int  # type: ignore[assignment]
    starts: np.ndarray
    eater: np.ndarray
    drive: np.ndarray
    prey: np.ndarray
    stock: np.ndarray
    handled_prey: np.ndarray
    switching: bool
    pools: np.ndarray
    fates: np.ndarray
    returned: np.ndarray
    supply: np.ndarray
    watched: np.ndarray
    stanzas: np.ndarray
    immigration: np.ndarray


@by_reference
class Year(NamedTuple):
    """The numbers of one year, each (rows, 16); or the gradient of some function by each of them.

    ``tape`` has ``count + 1`` rows for each entry of the scheme. ``flows`` are the year's totals by link.
    ``budgets`` has each stanza's intake, outflow and y, for each slot of the scheme.
    The gradient by a multiplier is that by its log. There is none by the ``searches`` (by response) or the
    ``foraging`` times (by taxon). Exponential steps keep the ``turnover``, and work with ``weights``.

    The rest is of one instant: each taxon's ``intake`` and ``outflow``; and by stock, its a (``stocks``),
    its log y or z (``powers``), and the ``demand`` on it.
    """

    coefficients: np.ndarray
    errors: np.ndarray
    multipliers: np.ndarray
    searches: np.ndarray
    foraging: np.ndarray
    tape: np.ndarray
    flows: np.ndarray
    budgets: np.ndarray
    turnover: np.ndarray
    weights: np.ndarray
    intake: np.ndarray
    outflow: np.ndarray
    stocks: np.ndarray
    powers: np.ndarray
    demand: np.ndarray


@helper
def _switching_powers(
    handled_prey: np.ndarray, exponents: np.ndarray, stocks: np.ndarray, powers: np.ndarray, times: np.ndarray
) -> None:
    """Write each log T y in the first rows of ``powers``, and then each further stock's z."""
    width = len(times)
    levels, exposed, logs = stocks.reshape(-1), times.reshape(-1), powers.reshape(-1)
    for entry in range(width * LANES):
        logs[entry] = log(levels[entry] * exposed[entry])
    for k in range(len(handled_prey)):
        put(powers, width + k, get(exponents, k) * get(powers, handled_prey[k]))
    raised = logs[width * LANES : (width + len(handled_prey)) * LANES]
    for entry in range(len(raised)):
        raised[entry] = exp(raised[entry])


@_inlined
def _fill_stocks(network: Network, year: Year, state: int) -> None:
    """Each stock's a: the y at row ``state`` of the tape, 1 for the outside, and then z / (1 - s + s z)."""
    count, handled_prey = network.count, network.handled_prey
    stocks = year.stocks
    one = repeat(1.0)
    handling_at = BLOCK * count + len(network.prey) + len(network.eater)
    for i in range(count):
        put(stocks, i, get(year.tape, state + i))
    put(stocks, count, one)
    if network.switching:
        exponents = year.coefficients[handling_at + len(handled_prey) :]
        _switching_powers(handled_prey, exponents, stocks, year.powers, year.foraging)
    for k in range(len(handled_prey)):
        i = handled_prey[k]
        z = get(year.powers, count + 1 + k) if network.switching else get(stocks, i) * get(year.foraging, i)
        put(stocks, count + 1 + k, z / (one + get(year.coefficients, handling_at + k) * (z - one)))


@_inlined
def slope_at(network: Network, year: Year, state: int, slope: int, weight: float) -> None:
    """From the y at row ``state`` of the tape, write dy/dt at row ``slope``. Add ``weight`` of the flows."""
    count, starts, eater, drive = network.count, network.starts, network.eater, network.drive
    stock, handled_prey, watched = network.stock, network.handled_prey, network.watched
    pools, fates, returned, supply = network.pools, network.fates, network.returned, network.supply
    coefficients, errors, multipliers = year.coefficients, year.errors, year.multipliers
    tape, flows = year.tape, year.flows
    intake, outflow, stocks, demand = year.intake, year.outflow, year.stocks, year.demand
    zero, one = repeat(0.0), repeat(1.0)
    flow_at = BLOCK * count
    vulnerability_at = flow_at + len(network.prey)
    _fill_stocks(network, year, state)
    for i in range(count):
        put(intake, i, zero)
    for k in range(count + 1 + len(handled_prey)):
        put(demand, k, zero)

    # Each response's r (``rate``), its eater's intake r sum Q a, and the demand Q r on each stock.
    for response in range(len(eater)):
        j = eater[response]
        rate = get(multipliers, response)
        food = zero
        if j >= 0:
            x = get(coefficients, vulnerability_at + response)
            u = get(year.searches, response) * get(year.foraging, j) * get(stocks, drive[response])
            rate = rate * x * u / (x - one + u)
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

    # A taxon's outflow is a times the demand, over all its stocks.
    for i in range(count):
        put(outflow, i, get(demand, i) * get(stocks, i))
    for k in range(len(handled_prey)):
        add_to(outflow, handled_prey[k], get(demand, count + 1 + k) * get(stocks, count + 1 + k))

    # Unassimilated food and dead bodies go to the pools.
    for p in range(len(pools)):
        waste = repeat(supply[p])
        for i in range(count):
            egested = get(coefficients, BLOCK * i + UNASSIMILATED) * get(intake, i)
            waste += repeat(fates[i, p]) * (egested + get(coefficients, BLOCK * i + DECAY) * get(stocks, i))
        add_to(intake, pools[p], waste)

    for i in range(count):
        net = get(coefficients, BLOCK * i + EFFICIENCY) * get(intake, i) - get(outflow, i)
        net += repeat(network.immigration[i])
        linear = get(errors, i) - get(coefficients, BLOCK * i + LOSS)
        put(tape, slope + i, net * get(coefficients, BLOCK * i + INVERSE) + linear * get(stocks, i))


@_inlined
def slope_back(
    network: Network,
    year: Year,
    by: Year,
    state: int,
    weight: float,
    budget: int,
    by_outflows: np.ndarray,
    by_coefficients: bool,
) -> None:
    """The adjoint of ``slope_at``, and of the stanzas' budgets at the row ``budget`` if that is not negative.

    ``by`` holds gradients. It adds to the gradient by the state, errors and multipliers,
    and if asked, by the coefficients. ``by_outflows`` is a further gradient by each outflow, or has no rows.
    """
    count, starts, eater, prey = network.count, network.starts, network.eater, network.prey
    stock, handled_prey, switching = network.stock, network.handled_prey, network.switching
    pools, fates, returned, stanzas = network.pools, network.fates, network.returned, network.stanzas
    coefficients, errors, multipliers = year.coefficients, year.errors, year.multipliers
    tape, stocks, powers = year.tape, year.stocks, year.powers
    by_coefficient, by_error, by_multiplier = by.coefficients, by.errors, by.multipliers
    by_tape, by_flow, by_budget, by_stock = by.tape, by.flows, by.budgets, by.stocks
    # What a unit is worth to the function: of a taxon's intake, its outflow, its waste and its biomass.
    # The last two borrow rows that the adjoint has no other use for.
    by_intake, outflow_cost, by_waste, by_biomass = by.intake, by.outflow, by.powers, by.demand
    zero, one = repeat(0.0), repeat(1.0)
    share, slope = repeat(weight), state + count + 1
    flow_at = BLOCK * count
    vulnerability_at = flow_at + len(prey)
    _fill_stocks(network, year, state)
    for k in range(count, count + 1 + len(handled_prey)):
        put(by_stock, k, zero)
    for i in range(count):
        put(by_biomass, i, get(by_tape, slope + i) * get(coefficients, BLOCK * i + INVERSE))
    for i in range(count):
        taxon_at = BLOCK * i
        y, by_slope = get(stocks, i), get(by_tape, slope + i)
        waste = zero
        for p in range(len(pools)):
            waste += repeat(fates[i, p]) * get(by_biomass, pools[p])
        put(by_waste, i, waste)
        put(outflow_cost, i, get(by_biomass, i))
        gain = get(by_biomass, i) * get(coefficients, taxon_at + EFFICIENCY)
        put(by_intake, i, gain + waste * get(coefficients, taxon_at + UNASSIMILATED))
        linear = get(errors, i) - get(coefficients, taxon_at + LOSS)
        put(by_stock, i, by_slope * linear + waste * get(coefficients, taxon_at + DECAY))
        add_to(by_error, i, by_slope * y)
        if by_coefficients:
            add_to(by_coefficient, taxon_at + DECAY, waste * y)
            add_to(by_coefficient, taxon_at + INVERSE, by_slope * (get(tape, slope + i) - linear * y))
    for i in range(len(by_outflows)):
        add_to(outflow_cost, i, zero - get(by_outflows, i))
    if budget >= 0:
        for s in range(len(stanzas)):
            add_to(by_intake, stanzas[s], get(by_budget, budget + s))
            add_to(outflow_cost, stanzas[s], zero - get(by_budget, budget + len(stanzas) + s))
            add_to(by_stock, stanzas[s], get(by_budget, budget + 2 * len(stanzas) + s))

    # Back through the flows C = Q a r, to the stocks a and the responses r.
    for response in range(len(eater)):
        j = eater[response]
        rate = get(multipliers, response)
        x, u, search, inverse = one, one, one, one
        by_meal, food, by_rate = zero, zero, zero
        if j >= 0:
            x = get(coefficients, vulnerability_at + response)
            search = get(year.searches, response) * get(year.foraging, j)
            u = search * get(stocks, network.drive[response])
            by_meal = get(by_intake, j)
            inverse = one / (x - one + u)
            rate = rate * x * u * inverse
        for link in range(starts[response], starts[response + 1]):
            flow, level = get(coefficients, flow_at + link), get(stocks, stock[link])
            gain = by_meal - get(outflow_cost, prey[link]) + share * get(by_flow, link)
            if j < 0 and len(returned):
                for p in range(len(pools)):
                    gain += repeat(returned[link, p]) * get(by_biomass, pools[p])
            add_to(by_stock, stock[link], flow * gain * rate)
            by_rate += flow * gain * level
            if by_coefficients:
                add_to(by_coefficient, flow_at + link, rate * level * gain)
                food += flow * level
        add_to(by_multiplier, response, by_rate * rate)
        if j >= 0:
            common = by_rate * get(multipliers, response) * inverse * inverse
            add_to(by_stock, network.drive[response], common * x * (x - one) * search)
            if by_coefficients:
                add_to(by_coefficient, vulnerability_at + response, common * u * (u - one))
                add_to(by_coefficient, BLOCK * j + EFFICIENCY, get(by_biomass, j) * food * rate)
                add_to(by_coefficient, BLOCK * j + UNASSIMILATED, get(by_waste, j) * food * rate)

    # Back through handling and switching, to the prey's y.
    for k in range(len(handled_prey)):
        i = handled_prey[k]
        handling_row = vulnerability_at + len(eater) + k
        switching_row = handling_row + len(handled_prey)
        inverse_handling = get(coefficients, handling_row)
        z = get(powers, count + 1 + k) if switching else get(stocks, i) * get(year.foraging, i)
        divisor = one + inverse_handling * (z - one)
        common = get(by_stock, count + 1 + k) / (divisor * divisor)
        by_z = common * (one - inverse_handling)
        add_to(by_coefficient, handling_row, common * z * (one - z))
        if switching:
            add_to(by_coefficient, switching_row, by_z * z * get(powers, i))
            by_z = by_z * z * get(coefficients, switching_row) / get(stocks, i)
        else:
            by_z *= get(year.foraging, i)
        add_to(by_stock, i, by_z)
    for i in range(count):
        add_to(by_tape, state + i, get(by_stock, i))


@helper
def note_turnover(year: Year, turnover: np.ndarray) -> None:
    """After ``slope_at``, write each taxon's losses over its biomass: ``O / (b y) + loss - error``."""
    for i in range(len(turnover)):
        taken = get(year.outflow, i) * get(year.coefficients, BLOCK * i + INVERSE)
        linear = get(year.coefficients, BLOCK * i + LOSS) - get(year.errors, i)
        put(turnover, i, taken / (get(year.stocks, i) + repeat(_NEVER_ZERO)) + linear)


@helper
def turnover_back(year: Year, by: Year, state: int, turnover: np.ndarray, by_turnover: np.ndarray) -> None:
    """The adjoint of ``note_turnover``. It leaves the gradient by each outflow in ``by_turnover``."""
    zero = repeat(0.0)
    for i in range(len(turnover)):
        by_rate, y = get(by_turnover, i), get(year.tape, state + i) + repeat(_NEVER_ZERO)
        taken = get(turnover, i) - get(year.coefficients, BLOCK * i + LOSS) + get(year.errors, i)
        add_to(by.tape, state + i, zero - by_rate * taken / y)
        add_to(by.errors, i, zero - by_rate)
        add_to(by.coefficients, BLOCK * i + INVERSE, by_rate * taken)
        put(by_turnover, i, by_rate * get(year.coefficients, BLOCK * i + INVERSE) / y)
