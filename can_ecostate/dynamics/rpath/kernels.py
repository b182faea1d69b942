"""Rpath's ways of stepping through the months, for 16 trajectories at once (Lucey, Gaichas and Aydin 2020).

Adams-Bashforth takes ``y + (3 slope - earlier slope) / 24``. A fast taxon, whose residual mortality is a
flow above 24 in the model's unit, instead goes halfway to ``y gain / loss``. Runge-Kutta runs a scheme of
one month. After either, each y is held within a factor of 1e15 of 1, and the cohorts of stanzas age.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.kernels import stanza_sums
from can_ecostate.dynamics.exponential import POINTS
from can_ecostate.dynamics.foraging import Foraging, next_times
from can_ecostate.dynamics.integrate import advance
from can_ecostate.dynamics.integrators import FIRST_STEP_SHARES, MONTHS, Scheme
from can_ecostate.dynamics.rates import BLOCK, DECAY, INVERSE, LOSS, Network, Year
from can_ecostate.numerics.simd import add_to, get, helper, in_place, put
from can_sampler.simd import LANES, repeat

_FAST = 24.0
_WIDEST = 1e15
TRAITS = ("retained", "exponent", "maturity", "compensation", "power", "recruits", "spawning")
_RETAINED, _EXPONENT, _MATURITY, _COMPENSATION, _POWER, _RECRUITS, _SPAWNING = range(len(TRAITS))
# The rows of ``Cohorts.cells`` and of ``Cohorts.appetites``.
_NUMBER, _WEIGHT, _GROWTH, _LOG_WEIGHT, _WEIGHT_POWER = range(5)
_BALANCED, _NOW = range(2)
# Where no fish is mature, this share of the usual recruits still comes. An empty stanza would have no rates.
FEWEST_RECRUITS = 1e-60


class Control(NamedTuple):
    """``rates``, ``quotas`` and ``searches`` are (years, responses). A fleet whose quota is not NaN takes
    it, if it can at its ``most`` rate. A lane fails when a y leaves the range from ``low`` to ``high``.
    """

    bashforth: bool
    rates: np.ndarray
    quotas: np.ndarray
    searches: np.ndarray
    foraging: Foraging
    most: np.ndarray
    low: float
    high: float


class Cohorts(NamedTuple):
    """The same in every lane. ``cells`` has rows of numbers, weights, growth, and two to work in.

    ``traits`` is (populations, TRAITS). ``appetites`` has each stanza's sum of N W^d: balanced, and now.
    """

    first_stanza: np.ndarray
    first_cell: np.ndarray
    traits: np.ndarray
    cells: np.ndarray
    appetites: np.ndarray


class Record(NamedTuple):
    """By year, each (rows, 16): the last and the mean y, and the mean multipliers.

    ``flows`` is (cases, years, links). ``aged`` (years, stanzas) is the biomass that leaves each stanza.
    ``failed`` is the month of each lane's failure, or -1. ``strain`` is by taxon the square of the worst sign
    of instability, relative to y: a swing from one month to the next, or the gap between two guesses at one
    point of a step. ``memory`` has each taxon's last slope, then its last move; and ``times`` its next
    foraging time.
    """

    ends: np.ndarray
    means: np.ndarray
    multipliers: np.ndarray
    flows: np.ndarray
    aged: np.ndarray
    failed: np.ndarray
    strain: np.ndarray
    memory: np.ndarray
    times: np.ndarray


@in_place
def run_months(
    network: Network,
    schemes: tuple[Scheme, Scheme],
    year: Year,
    control: Control,
    cohorts: Cohorts,
    record: Record,
) -> None:
    """From the y in the first rows of the tape, fill the record. It stops once every lane has failed.

    The first of the ``schemes`` is January's.
    """
    count, tape, failed = network.count, year.tape, record.failed
    is_foraging = False
    for adjustment in control.foraging.adjustment:
        is_foraging |= adjustment > 0
    twelfth = repeat(1 / MONTHS)
    _sum_stanzas(network, year, cohorts, 0)
    for month in range(MONTHS * len(control.rates)):
        t, scheme = month // MONTHS, schemes[min(month % MONTHS, 1)]
        end = 2 * scheme.stops[-1] * (count + 1)
        _set_rates(network, year, control, month)
        second_point = np.int64(1)
        advance(network, scheme, year, scheme.stops[0], second_point)
        if is_foraging:
            next_times(network, year, control.foraging, record.times)
        advance(network, scheme, year, second_point, scheme.stops[-1])
        for i in range(count if is_foraging else 0):
            put(year.foraging, i, get(record.times, i))
        if control.bashforth:
            _bashforth(network, year, record, end, month == 0)
        else:
            _note_strain(count, scheme, tape, record, month % MONTHS == 0)
        if len(network.stanzas):
            _age(network, year, cohorts, record.aged[t])
            _sum_stanzas(network, year, cohorts, end)
        if month % MONTHS == MONTHS - 1:
            for link in range(len(network.prey)):
                for case in range(len(record.flows)):
                    record.flows[case, t, link] = year.flows[link, case]
                put(year.flows, link, repeat(0.0))
        for response in range(len(network.eater)):
            add_to(record.multipliers[t], response, get(year.multipliers, response) * twelfth)
        for i in range(count):
            add_to(record.means[t], i, (get(tape, i) + get(tape, end + i)) * repeat(0.5 / MONTHS))
            for lane in range(LANES):
                y = tape[end + i, lane]
                if failed[lane] < 0 and not control.low <= y <= control.high:
                    failed[lane] = month
                tape[i, lane] = min(max(y, 1 / _WIDEST), _WIDEST)
            put(record.ends[t], i, get(tape, i))
        running = 0
        for lane in range(LANES):
            if failed[lane] < 0:
                running += 1
        if not running:
            return


@helper
def _set_rates(network: Network, year: Year, control: Control, month: int) -> None:
    """What is left of a quota is spread over what is left of the year."""
    t = month // MONTHS
    left = 1 - month % MONTHS / MONTHS
    for response in range(len(network.eater)):
        put(year.multipliers, response, repeat(control.rates[t, response]))
        put(year.searches, response, repeat(control.searches[t, response]))
        if np.isnan(control.quotas[t, response]):
            continue
        for lane in range(LANES):
            wanted, available = control.quotas[t, response], 0.0
            for link in range(network.starts[response], network.starts[response + 1]):
                wanted -= year.flows[link, lane]
                flow = year.coefficients[BLOCK * network.count + link, lane]
                available += flow * year.tape[network.prey[link], lane]
            year.multipliers[response, lane] = min(
                max(wanted / left / available, 0.0), control.most[response]
            )


@helper
def _bashforth(network: Network, year: Year, record: Record, end: int, first: bool) -> None:
    """A month's catch is its first rate times the mean of its two biomasses; but a stanza's, the first."""
    count, tape, coefficients, memory = network.count, year.tape, year.coefficients, record.memory
    strain, failed = record.strain, record.failed
    for i in range(count):
        for lane in range(LANES):
            y, slope = tape[i, lane], tape[count + 1 + i, lane]
            gain = (year.intake[i, lane] + network.immigration[i]) * coefficients[BLOCK * i + INVERSE, lane]
            ordinary = (3 * slope - (slope if first else memory[i, lane])) / (2 * MONTHS)
            move = (
                y * slope / (gain - slope) / 2 if coefficients[BLOCK * i + DECAY, lane] > _FAST else ordinary
            )
            earlier = memory[count + i, lane]
            swing = min(move * move, earlier * earlier) / (y * y) if move * earlier < 0 else 0.0
            strain[i, lane] = max(strain[i, lane], swing if failed[lane] < 0 else 0.0)
            tape[end + i, lane] = y + move
            memory[i, lane], memory[count + i, lane] = slope, move
    for i in network.stanzas:
        put(tape, end + i, get(tape, i))
        put(memory, count + i, repeat(0.0))
    for response in range(len(network.eater)):
        if network.eater[response] < 0:
            for link in range(network.starts[response], network.starts[response + 1]):
                change = get(tape, end + network.prey[link]) - get(tape, network.prey[link])
                rate = get(year.multipliers, response) * get(coefficients, BLOCK * count + link)
                add_to(year.flows, link, rate * change * repeat(0.5 / MONTHS))


@helper
def _note_strain(count: int, scheme: Scheme, tape: np.ndarray, record: Record, is_january: bool) -> None:
    """Note the strain of each step, whose points and slopes alternate on the tape.

    For Runge-Kutta it is from the two middle slopes. For an exponential step it is from its fourth point and
    its end; but not in the short steps that start a year, when a fast taxon may rightly jump.
    """
    strain, failed = record.strain, record.failed
    width = count + 1
    if len(scheme.lengths):
        points, one, other, scale = POINTS, 6, 2 * POINTS, 1.0
        passed_over = len(FIRST_STEP_SHARES) - 1 if is_january else 0
    else:
        points, one, other, scale = 4, 3, 5, 6 * scheme.quadrature[0]
        passed_over = 0
    for step in range(passed_over, scheme.stops[-1] // points):
        first = 2 * points * step * width
        for i in range(count):
            for lane in range(LANES):
                difference = tape[first + other * width + i, lane] - tape[first + one * width + i, lane]
                gap = scale * difference / tape[first + i, lane]
                square = np.inf if np.isnan(gap) else gap * gap
                strain[i, lane] = max(strain[i, lane], square if failed[lane] < 0 else 0.0)


@helper
def _age(network: Network, year: Year, cohorts: Cohorts, aged: np.ndarray) -> None:
    """A month of the cells, at the rates of the last slope that was taken. With e the relative spawning:

    N <- N exp(-Z / 12)    W <- retained W + growth intake / sum N W^d    recruits R (X e / (X - 1 + e))^power
    """
    first_stanza, first_cell, traits, cells, appetites = cohorts
    numbers, weights, growth = cells[_NUMBER], cells[_WEIGHT], cells[_GROWTH]
    for population in range(len(traits)):
        trait = traits[population]
        eggs = 0.0
        for s in range(first_stanza[population], first_stanza[population + 1]):
            i = network.stanzas[s]
            net_outflow = year.outflow[i, 0] - network.immigration[i]
            taken = net_outflow * year.coefficients[BLOCK * i + INVERSE, 0] / year.stocks[i, 0]
            survival = np.exp(-(taken + year.coefficients[BLOCK * i + LOSS, 0]) / MONTHS)
            ration = year.intake[i, 0] / appetites[_NOW, s]
            for c in range(first_cell[s], first_cell[s + 1]):
                numbers[c] *= survival
                weights[c] = trait[_RETAINED] * weights[c] + growth[c] * ration
                eggs += numbers[c] * max(weights[c] - trait[_MATURITY], 0.0)
            aged[s] += numbers[first_cell[s + 1] - 1] * weights[first_cell[s + 1] - 1]
        first, last = first_cell[first_stanza[population]], first_cell[first_stanza[population + 1]] - 1
        oldest = numbers[last] + numbers[last - 1]
        if oldest > 0:
            weights[last] = (numbers[last] * weights[last] + numbers[last - 1] * weights[last - 1]) / oldest
        numbers[last] = oldest
        for c in range(last - 1, first, -1):
            numbers[c], weights[c] = numbers[c - 1], weights[c - 1]
        eggs /= trait[_SPAWNING]
        compensation = trait[_COMPENSATION]
        share = (compensation * eggs / (compensation - 1 + eggs)) ** trait[_POWER]
        numbers[first] = trait[_RECRUITS] * max(share, FEWEST_RECRUITS)
        weights[first] = 0.0


@helper
def _sum_stanzas(network: Network, year: Year, cohorts: Cohorts, state: int) -> None:
    """From the cells, each stanza's y at this row of the tape, and its drive as a predator."""
    first_stanza, first_cell, traits, cells, appetites = cohorts
    for population in range(len(traits)):
        for s in range(first_stanza[population], first_stanza[population + 1]):
            i = network.stanzas[s]
            bins = slice(first_cell[s], first_cell[s + 1])
            biomass, appetites[_NOW, s] = stanza_sums(
                cells[_NUMBER, bins],
                cells[_WEIGHT, bins],
                traits[population, _EXPONENT],
                cells[_LOG_WEIGHT, bins],
                cells[_WEIGHT_POWER, bins],
            )
            put(year.tape, state + i, repeat(biomass * year.coefficients[BLOCK * i + INVERSE, 0]))
            put(
                year.stocks,
                len(year.stocks) - len(network.stanzas) + s,
                repeat(appetites[_NOW, s] / appetites[_BALANCED, s]),
            )
