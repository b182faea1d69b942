"""The compiled loops of ``annual_step``, which put cases into the lanes of a year and read them out again.

They make no arrays: the caller brings the room that they work in.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.environment_kernels import Derivation, add_terms
from can_ecostate.dynamics.integrate import advance, complete_gradient, retreat
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import Network, Year
from can_ecostate.numerics.by_reference import by_reference
from can_ecostate.numerics.simd import fill, helper, in_place
from can_sampler.simd import LANES

_NO_FLOW = 1e-300


@by_reference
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


@in_place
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


@in_place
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


@in_place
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


@in_place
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


# Python calls these only in a year that goes by the month. As parts of the loops below, they compile sooner.
_add_terms = helper(add_terms.py_func)
_load_cases = helper(load_cases.py_func)
_advance = helper(advance.py_func)
_read_outputs = helper(read_outputs.py_func)
_read_outputs_back = helper(read_outputs_back.py_func)
_retreat = helper(retreat.py_func)
_complete_gradient = helper(complete_gradient.py_func)
_load_cases_back = helper(load_cases_back.py_func)


@in_place
def run_years(
    wiring: Wiring,
    scheme: Scheme,
    year: Year,
    coefficients: np.ndarray,
    planned: np.ndarray,
    feedback: np.ndarray,
    values: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """The loop of ``roll_out``. The ``values`` come as the ``planned`` inputs, with the first state."""
    controls, count = feedback.shape[1:]
    for t in range(len(values)):
        for i in range(count):
            if t:
                values[t, i] = outputs[t - 1, i]
            for control in range(controls):
                values[t, count + control] += feedback[t, control, i] * (values[t, i] - planned[t, i])
        _add_terms(wiring.derivation.terms, coefficients, values[t : t + 1])
        _load_cases(wiring, year, values[t : t + 1])
        fill(year.flows, 0.0)
        _advance(wiring.network, scheme, year, scheme.stops[0], scheme.stops[-1])
        _read_outputs(wiring, year, values[t : t + 1], outputs[t : t + 1])


@in_place
def run_cases_back(
    wiring: Wiring,
    scheme: Scheme,
    year: Year,
    by: Year,
    values: np.ndarray,
    adjoints: np.ndarray,
    by_budgets: np.ndarray,
    outputs: np.ndarray,
    by_values: np.ndarray,
    by_coefficients: np.ndarray,
) -> None:
    """The loop of ``pull_back``, which fills the last three. ``by_budgets`` and the last may be empty."""
    start, end = scheme.stops[0], scheme.stops[-1]
    for first in range(0, len(values), LANES):
        last = min(first + LANES, len(values))
        _load_cases(wiring, year, values[first:last])
        fill(year.flows, 0.0)
        _advance(wiring.network, scheme, year, start, end)
        _read_outputs(wiring, year, values[first:last], outputs[first:last])

        _read_outputs_back(wiring, year, outputs[first:last], adjoints[first:last], by, by_values[first:last])
        for lane in range(last - first if len(by_budgets) else 0):
            for row in range(len(by.budgets)):
                by.budgets[row, lane] = by_budgets[first + lane, row]
        fill(by.errors, 0.0)
        fill(by.multipliers, 0.0)
        fill(by.coefficients, 0.0)
        _retreat(wiring.network, scheme, year, by, len(by_coefficients) > 0, start, end)
        _complete_gradient(year.coefficients, by.errors, by.coefficients)
        _load_cases_back(wiring, year, by, by_values[first:last])
        for row in range(len(by_coefficients)):
            for lane in range(last - first):
                by_coefficients[row] += by.coefficients[row, lane]


@in_place
def run_cases(
    wiring: Wiring,
    scheme: Scheme,
    year: Year,
    coefficients: np.ndarray,
    values: np.ndarray,
    outputs: np.ndarray,
    flows: np.ndarray,
    sums: np.ndarray,
    budgets: np.ndarray,
) -> None:
    """The loop of ``run``, which fills the last four. ``sums`` are those of each y over the grid."""
    count = wiring.network.count
    for first in range(0, len(values), LANES):
        last = min(first + LANES, len(values))
        for lane in range(last - first if len(coefficients) > 1 else 0):
            for row in range(len(year.coefficients)):
                year.coefficients[row, lane] = coefficients[first + lane, row]
        _load_cases(wiring, year, values[first:last])
        fill(year.flows, 0.0)
        _advance(wiring.network, scheme, year, scheme.stops[0], scheme.stops[-1])
        _read_outputs(wiring, year, values[first:last], outputs[first:last])
        for lane in range(last - first):
            for link in range(len(year.flows)):
                flows[first + lane, link] = year.flows[link, lane]
            for row in range(len(year.budgets)):
                budgets[first + lane, row] = year.budgets[row, lane]
        for point in range(len(scheme.grid)):
            for i in range(count if scheme.grid[point] else 0):
                for lane in range(last - first):
                    sums[first + lane, i] += year.tape[2 * point * (count + 1) + i, lane]
