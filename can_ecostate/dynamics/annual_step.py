"""A year as a map on the log scale, run for many cases at once.

Its inputs are laid out by ``StateLayout``. Compiled code cannot read that class, so it takes the log of each
y from the front of the vector, and all else from the column that ``Wiring`` gives, among the inputs and the
values that are ``derived`` from them. The outputs are the log of each y a year on, the memory, the logs of
the observed sums of flows, and the indices whose catchability varies. Any further inputs and coefficients are
those of the age bins, and are passed over here.
"""

import numpy as np

from can_ecostate.dynamics.annual_kernels import Wiring, run_cases, run_cases_back, run_years
from can_ecostate.dynamics.environment_kernels import derive_back, derived
from can_ecostate.dynamics.integrate import blank_year
from can_ecostate.dynamics.integrators import Scheme
from can_ecostate.dynamics.rates import Network, Year


def output_count(wiring: Wiring) -> int:
    """How many outputs the map has."""
    return (
        len(wiring.error)
        + len(wiring.derivation.remembered)
        + len(wiring.sums)
        + len(wiring.derivation.indices)
    )


def balanced_year(network: Network, scheme: Scheme, coefficients: np.ndarray) -> Year:
    """A year at equilibrium, with the same coefficients in every lane."""
    year = blank_year(network, scheme)
    year.coefficients[:] = coefficients[: len(year.coefficients), None]
    year.tape[: network.count] = 1
    return year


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
    size = wiring.derivation.input_count
    values = np.zeros((len(planned), wiring.derivation.value_count))
    values[:, :size] = planned
    values[0, : len(start)] = start
    outputs = np.empty((len(planned), output_count(wiring)))
    year = balanced_year(wiring.network, scheme, coefficients)
    given = map(np.ascontiguousarray, (coefficients[None], planned, feedback))
    run_years(wiring, scheme, year, *given, values, outputs)
    return values[:, :size].copy(), outputs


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
    derivation = wiring.derivation
    year, by = balanced_year(wiring.network, scheme, coefficients), blank_year(wiring.network, scheme)
    values = derived(derivation, coefficients[None], inputs)
    outputs, by_values = np.empty(adjoints.shape), np.zeros(values.shape)
    by_coefficient = np.zeros(len(coefficients))
    given = map(np.ascontiguousarray, (adjoints, by_budgets.reshape(len(by_budgets), len(by.budgets))))
    of_the_rates = by_coefficient[: len(by.coefficients) if by_coefficients else 0]
    run_cases_back(wiring, scheme, year, by, values, *given, outputs, by_values, of_the_rates)
    derive_back(derivation, coefficients, values, by_values, by_coefficient)
    by_input = np.zeros(inputs.shape)
    by_input[:, : derivation.input_count] = by_values[:, : derivation.input_count]
    return outputs, by_input, by_coefficient


def run(
    wiring: Wiring, scheme: Scheme, coefficients: np.ndarray, inputs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each case's outputs, its watched flows, its mean y on the grid, and its budgets (slots, 3, stanzas).

    ``coefficients`` has a row for each case, or one for all.
    """
    network, cases = wiring.network, len(inputs)
    year = balanced_year(network, scheme, coefficients[0])
    values = derived(wiring.derivation, coefficients, inputs)
    sizes = (output_count(wiring), len(network.prey), network.count, len(year.budgets))
    outputs, flows, sums, budgets = (np.zeros((cases, size)) for size in sizes)
    run_cases(wiring, scheme, year, np.ascontiguousarray(coefficients), values, outputs, flows, sums, budgets)
    means = sums / np.count_nonzero(scheme.grid)
    return outputs, flows, means, budgets.reshape(cases, scheme.slot_count, 3, len(network.stanzas))
