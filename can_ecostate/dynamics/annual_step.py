"""A year as a map on the log scale, run for many cases at once.

Its inputs are the log of each y, then the controls: process errors, consumption deviations and log
fishing rates. Its outputs are the log of each y a year on, then the logs of the observed sums of flows.
Any further inputs and coefficients are those of the cells of age, and are passed over here.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.integrate import blank_year, integrate, integrate_back
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import Network, Year
from can_sampler.compiling import compiled
from can_sampler.simd import LANES

_NO_FLOW = 1e-300


class Wiring(NamedTuple):
    """Which input is each taxon's ``error`` and each response's log ``multiplier``; -1 for none.

    An error is a rate through the year, or if ``jumps``, a factor at its end. ``sums`` (sums, links)
    marks the flows of each further output.
    """

    network: Network
    error: np.ndarray
    multiplier: np.ndarray
    jumps: bool
    sums: np.ndarray


@compiled(error_model="numpy")
def _enter(wiring: Wiring, year: Year, inputs: np.ndarray) -> None:
    """Put up to 16 cases in their lanes."""
    tape, errors, multipliers, error, multiplier = (
        year.tape, year.errors, year.multipliers, wiring.error, wiring.multiplier
    )  # fmt: skip
    for lane in range(len(inputs)):
        for i in range(len(error)):
            tape[i, lane] = np.exp(inputs[lane, i])
            errors[i, lane] = inputs[lane, error[i]] if error[i] >= 0 and not wiring.jumps else 0.0
        for response in range(len(multiplier)):
            column = multiplier[response]
            multipliers[response, lane] = np.exp(inputs[lane, column]) if column >= 0 else 1.0


@compiled(error_model="numpy")
def _leave(wiring: Wiring, year: Year, inputs: np.ndarray, outputs: np.ndarray) -> None:
    tape, flows, error, sums = year.tape, year.flows, wiring.error, wiring.sums
    count = len(error)
    end = len(tape) - 2 * (count + 1)
    for lane in range(len(inputs)):
        for i in range(count):
            jump = inputs[lane, error[i]] if error[i] >= 0 and wiring.jumps else 0.0
            outputs[lane, i] = np.log(tape[end + i, lane]) + jump
        for k in range(len(sums)):
            total = _NO_FLOW
            for link in range(len(flows)):
                if sums[k, link]:
                    total += flows[link, lane]
            outputs[lane, count + k] = np.log(total)


@compiled()
def _shared(network: Network, scheme: Scheme, coefficients: np.ndarray) -> Year:
    """A year at equilibrium, with the same coefficients in every lane."""
    year = blank_year(network, scheme)
    for lane in range(LANES):
        for row in range(len(year.coefficients)):
            year.coefficients[row, lane] = coefficients[row]
        for i in range(network.count):
            year.tape[i, lane] = 1.0
    return year


@compiled(nogil=True, error_model="numpy")
def roll_out(
    wiring: Wiring,
    scheme: Scheme,
    coefficients: np.ndarray,
    start: np.ndarray,
    planned: np.ndarray,
    feedback: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The inputs and outputs of one year after another, from the log y ``start``.

    The controls are those of ``planned`` (years, inputs), plus ``feedback`` (years, controls, taxa) times
    the state's departure from the plan.
    """
    count, year = wiring.network.count, _shared(wiring.network, scheme, coefficients)
    inputs, outputs = planned.copy(), np.empty((len(planned), count + len(wiring.sums)))
    for t in range(len(inputs)):
        for i in range(count):
            inputs[t, i] = outputs[t - 1, i] if t else start[i]
            for control in range(inputs.shape[1] - count):
                inputs[t, count + control] += feedback[t, control, i] * (inputs[t, i] - planned[t, i])
        _enter(wiring, year, inputs[t : t + 1])
        integrate(wiring.network, scheme, year)
        _leave(wiring, year, inputs[t : t + 1], outputs[t : t + 1])
    return inputs, outputs


@compiled(nogil=True, error_model="numpy")
def pull_back(
    wiring: Wiring,
    scheme: Scheme,
    coefficients: np.ndarray,
    inputs: np.ndarray,
    seeds: np.ndarray,
    by_budgets: np.ndarray,
    by_coefficients: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each case, its outputs, and the exact gradient of ``seeds . outputs`` by its inputs.

    The third array is the gradient by the coefficients, if asked for, summed over the cases. ``by_budgets``
    adds seeds for the budgets of ``run``; without stanzas it has no cases.
    """
    network, error, multiplier, jumps, sums = wiring
    count, year, by = network.count, _shared(network, scheme, coefficients), blank_year(network, scheme)
    tape, flows, by_tape, by_flow = year.tape, year.flows, by.tape, by.flows
    end = len(tape) - 2 * (count + 1)
    outputs, gradient, total = np.empty(seeds.shape), np.zeros(inputs.shape), np.zeros(len(coefficients))
    for first in range(0, len(inputs), LANES):
        last = min(first + LANES, len(inputs))
        _enter(wiring, year, inputs[first:last])
        integrate(network, scheme, year)
        _leave(wiring, year, inputs[first:last], outputs[first:last])
        by_flow[:] = 0.0
        for lane in range(last - first):
            for i in range(count):
                by_tape[end + i, lane] = seeds[first + lane, i] / tape[end + i, lane]
            for row, seed in enumerate(by_budgets[first + lane].ravel() if len(by_budgets) else total[:0]):
                by.budgets[row, lane] = seed
            for k in range(len(sums)):
                if seeds[first + lane, count + k] != 0:
                    seed = seeds[first + lane, count + k] * np.exp(-outputs[first + lane, count + k])
                    for link in range(len(flows)):
                        if sums[k, link]:
                            by_flow[link, lane] += seed
        integrate_back(network, scheme, year, by, by_coefficients)
        for lane in range(last - first):
            case = first + lane
            for i in range(count):
                gradient[case, i] = by_tape[i, lane] * tape[i, lane]
                if error[i] >= 0:
                    gradient[case, error[i]] = seeds[case, i] if jumps else by.errors[i, lane]
            for response in range(len(multiplier)):
                if multiplier[response] >= 0:
                    gradient[case, multiplier[response]] += by.multipliers[response, lane]
            for row in range(len(by.coefficients) if by_coefficients else 0):
                total[row] += by.coefficients[row, lane]
    return outputs, gradient, total


@compiled(nogil=True, error_model="numpy")
def run(
    wiring: Wiring, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each case's outputs, its watched flows, its mean y on the grid, and its budgets (slots, 3, stanzas).

    ``coefficients`` has a row for each case, or one for all.
    """
    network, cases = wiring.network, len(inputs)
    count, year = network.count, _shared(network, scheme, coefficients[0])
    tape, grid = year.tape, np.flatnonzero(scheme.grid)
    outputs = np.empty((cases, count + len(wiring.sums)))
    flows, means = np.empty((cases, len(network.prey))), np.zeros((cases, count))
    budgets = np.empty((cases, len(year.budgets)))
    for first in range(0, cases, LANES):
        last = min(first + LANES, cases)
        for lane in range(last - first if len(coefficients) > 1 else 0):
            for row in range(len(year.coefficients)):
                year.coefficients[row, lane] = coefficients[first + lane, row]
        _enter(wiring, year, inputs[first:last])
        integrate(network, scheme, year)
        _leave(wiring, year, inputs[first:last], outputs[first:last])
        for lane in range(last - first):
            for link in range(len(network.prey)):
                flows[first + lane, link] = year.flows[link, lane]
            for row in range(len(year.budgets)):
                budgets[first + lane, row] = year.budgets[row, lane]
            for point in grid:
                for i in range(count):
                    means[first + lane, i] += tape[2 * point * (count + 1) + i, lane] / len(grid)
    return (
        outputs,
        flows,
        means,
        budgets.reshape(cases, scheme.slot_of_point.max() + 1, 3, len(network.stanzas)),
    )
