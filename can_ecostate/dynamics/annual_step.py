"""A year as a map on the log scale, run for many cases at once.

Its inputs are laid out by ``StateLayout``. Compiled code cannot read that class, so it takes the log of each
y from the front of the vector, and all else from the column that ``Wiring`` gives, among the inputs and the
values that are ``derived`` from them. The outputs are the log of each y a year on, the memory, the logs of
the observed sums of flows, and the indices whose catchability varies. Any further inputs and coefficients are
those of the age bins, and are passed over here.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.environment_kernels import Derivation, derive_back, derived
from can_ecostate.dynamics.integrate import blank_year, integrate, integrate_back
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import Network, Year
from can_ecostate.numerics.simd import fill
from can_sampler.compiling import compiled
from can_sampler.simd import LANES

_NO_FLOW = 1e-300


class Wiring(NamedTuple):
    """Which value is each taxon's ``error`` and each response's log ``multiplier``; -1 for none.

    An error is a rate through the year, or if ``jumps``, a factor at its end. ``sums`` (sums, links)
    marks the flows of each further output. Likewise, a response's ``search`` is 1 plus a value, and a taxon's
    ``foraging`` time is the exponential of one.
    """

    network: Network
    error: np.ndarray
    multiplier: np.ndarray
    search: np.ndarray
    foraging: np.ndarray
    jumps: bool
    sums: np.ndarray
    derivation: Derivation


@compiled()
def output_count(wiring: Wiring) -> int:
    """How many outputs the map has."""
    return (
        len(wiring.error)
        + len(wiring.derivation.remembered)
        + len(wiring.sums)
        + len(wiring.derivation.indices)
    )


@compiled(error_model="numpy")
def load_cases(wiring: Wiring, year: Year, values: np.ndarray) -> None:
    """Put up to 16 cases in their lanes."""
    tape, errors, multipliers = year.tape, year.errors, year.multipliers
    error, multiplier = wiring.error, wiring.multiplier
    for lane in range(len(values)):
        for i in range(len(error)):
            tape[i, lane] = np.exp(values[lane, i])
            errors[i, lane] = values[lane, error[i]] if error[i] >= 0 and not wiring.jumps else 0.0
            if wiring.foraging[i] >= 0:
                year.foraging[i, lane] = np.exp(values[lane, wiring.foraging[i]])
        for response in range(len(multiplier)):
            column = multiplier[response]
            multipliers[response, lane] = np.exp(values[lane, column]) if column >= 0 else 1.0
            if wiring.search[response] >= 0:
                year.searches[response, lane] = 1 + values[lane, wiring.search[response]]


@compiled(error_model="numpy")
def read_outputs(wiring: Wiring, year: Year, values: np.ndarray, outputs: np.ndarray) -> None:
    """Write the outputs of the cases in the lanes of a year that has been integrated."""
    tape, flows = year.tape, year.flows
    error, sums = wiring.error, wiring.sums
    remembered, indices = wiring.derivation.remembered, wiring.derivation.indices
    count = len(error)
    first_sum = count + len(remembered)
    end = len(tape) - 2 * (count + 1)
    for lane in range(len(values)):
        for i in range(count):
            jump = values[lane, error[i]] if error[i] >= 0 and wiring.jumps else 0.0
            outputs[lane, i] = np.log(tape[end + i, lane]) + jump
        for k in range(len(remembered)):
            outputs[lane, count + k] = values[lane, remembered[k]] if remembered[k] >= 0 else 0.0
        for k in range(len(sums)):
            total = _NO_FLOW
            for link in range(len(flows)):
                if sums[k, link]:
                    total += flows[link, lane]
            outputs[lane, first_sum + k] = np.log(total)
        for k in range(len(indices)):
            outputs[lane, first_sum + len(sums) + k] = (
                outputs[lane, indices[k, 0]] + values[lane, indices[k, 1]]
            )


@compiled()
def balanced_year(network: Network, scheme: Scheme, coefficients: np.ndarray) -> Year:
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
    """The inputs and outputs of one year after another, from the state ``start``.

    The controls are those of ``planned`` (years, inputs), plus ``feedback`` (years, controls, state) times
    the state's departure from the plan.
    """
    count = len(start)
    year = balanced_year(wiring.network, scheme, coefficients)
    inputs, outputs = planned.copy(), np.empty((len(planned), output_count(wiring)))
    for t in range(len(inputs)):
        for i in range(count):
            inputs[t, i] = outputs[t - 1, i] if t else start[i]
            for control in range(inputs.shape[1] - count):
                inputs[t, count + control] += feedback[t, control, i] * (inputs[t, i] - planned[t, i])
        values = derived(wiring.derivation, coefficients.reshape(1, -1), inputs[t : t + 1])
        load_cases(wiring, year, values)
        integrate(wiring.network, scheme, year)
        read_outputs(wiring, year, values, outputs[t : t + 1])
    return inputs, outputs


@compiled(nogil=True, error_model="numpy")
def read_outputs_back(
    wiring: Wiring, year: Year, outputs: np.ndarray, adjoints: np.ndarray, by: Year, by_values: np.ndarray
) -> None:
    """The adjoint of ``read_outputs``: it sets that by the last point and flows, and adds to the rest."""
    error, sums = wiring.error, wiring.sums
    remembered, indices = wiring.derivation.remembered, wiring.derivation.indices
    count, by_tape, by_flow = len(error), by.tape, by.flows
    first_sum = count + len(remembered)
    end = len(by_tape) - 2 * (count + 1)
    fill(by_flow, 0.0)
    for lane in range(len(adjoints)):
        for i in range(count):
            by_tape[end + i, lane] = adjoints[lane, i]
        for k in range(len(remembered)):
            if remembered[k] >= 0:
                by_values[lane, remembered[k]] += adjoints[lane, count + k]
        for k in range(len(indices)):
            by_tape[end + indices[k, 0], lane] += adjoints[lane, first_sum + len(sums) + k]
            by_values[lane, indices[k, 1]] += adjoints[lane, first_sum + len(sums) + k]
        for i in range(count):
            if error[i] >= 0 and wiring.jumps:
                by_values[lane, error[i]] += by_tape[end + i, lane]
            by_tape[end + i, lane] /= year.tape[end + i, lane]
        for k in range(len(sums)):
            if adjoints[lane, first_sum + k] != 0:
                adjoint = adjoints[lane, first_sum + k] * np.exp(-outputs[lane, first_sum + k])
                for link in range(len(by_flow)):
                    if sums[k, link]:
                        by_flow[link, lane] += adjoint


@compiled(nogil=True, error_model="numpy")
def load_cases_back(wiring: Wiring, year: Year, by: Year, by_values: np.ndarray) -> None:
    """The adjoint of ``load_cases``, which adds to the gradient by the values."""
    error, multiplier = wiring.error, wiring.multiplier
    for lane in range(len(by_values)):
        for i in range(len(error)):
            by_values[lane, i] += by.tape[i, lane] * year.tape[i, lane]
            if error[i] >= 0 and not wiring.jumps:
                by_values[lane, error[i]] += by.errors[i, lane]
        for response in range(len(multiplier)):
            if multiplier[response] >= 0:
                by_values[lane, multiplier[response]] += by.multipliers[response, lane]


@compiled(nogil=True, error_model="numpy")
def pull_back(
    wiring: Wiring,
    scheme: Scheme,
    coefficients: np.ndarray,
    inputs: np.ndarray,
    adjoints: np.ndarray,
    by_budgets: np.ndarray,
    by_coefficients: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each case, its outputs, and the exact gradient of ``adjoints . outputs`` by its inputs.

    The third array is the gradient by the coefficients, if asked for, summed over the cases. ``by_budgets``
    adds adjoints for the budgets of ``run``; without stanzas it has no cases.
    """
    network, derivation = wiring.network, wiring.derivation
    year = balanced_year(network, scheme, coefficients)
    by = blank_year(network, scheme)
    outputs = np.empty(adjoints.shape)
    gradient = np.zeros(inputs.shape)
    coefficient_gradient = np.zeros(len(coefficients))
    for first in range(0, len(inputs), LANES):
        last = min(first + LANES, len(inputs))
        values = derived(derivation, coefficients.reshape(1, -1), inputs[first:last])
        by_values = np.zeros(values.shape)
        load_cases(wiring, year, values)
        integrate(network, scheme, year)
        read_outputs(wiring, year, values, outputs[first:last])
        read_outputs_back(wiring, year, outputs[first:last], adjoints[first:last], by, by_values)
        for lane in range(last - first if len(by_budgets) else 0):
            for row, adjoint in enumerate(by_budgets[first + lane].ravel()):
                by.budgets[row, lane] = adjoint
        integrate_back(network, scheme, year, by, by_coefficients)
        load_cases_back(wiring, year, by, by_values)
        for lane in range(last - first if by_coefficients else 0):
            for row in range(len(by.coefficients)):
                coefficient_gradient[row] += by.coefficients[row, lane]
        derive_back(derivation, coefficients, values, by_values, coefficient_gradient)
        for lane in range(last - first):
            for column in range(derivation.input_count):
                gradient[first + lane, column] = by_values[lane, column]
    return outputs, gradient, coefficient_gradient


@compiled(nogil=True, error_model="numpy")
def run(
    wiring: Wiring, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each case's outputs, its watched flows, its mean y on the grid, and its budgets (slots, 3, stanzas).

    ``coefficients`` has a row for each case, or one for all.
    """
    network, cases = wiring.network, len(inputs)
    count = network.count
    year = balanced_year(network, scheme, coefficients[0])
    tape = year.tape
    grid = np.flatnonzero(scheme.grid)
    outputs = np.empty((cases, output_count(wiring)))
    values = derived(wiring.derivation, coefficients, inputs)
    flows, means = np.empty((cases, len(network.prey))), np.zeros((cases, count))
    budgets = np.empty((cases, len(year.budgets)))
    for first in range(0, cases, LANES):
        last = min(first + LANES, cases)
        if len(coefficients) > 1:
            for lane in range(last - first):
                for row in range(len(year.coefficients)):
                    year.coefficients[row, lane] = coefficients[first + lane, row]
        load_cases(wiring, year, values[first:last])
        integrate(network, scheme, year)
        read_outputs(wiring, year, values[first:last], outputs[first:last])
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
