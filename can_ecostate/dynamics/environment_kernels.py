"""The values that a year derives from its inputs before it is integrated, and their gradient.

They are the autocorrelated deviations, and the sums of deviations and effects that act on one thing. Each is
a sum of terms, and a term is a coefficient times two earlier values. The derived values are numbered on from
the inputs, so the rest of the wiring need not tell the two apart.
"""

from typing import NamedTuple

import numpy as np

from can_sampler.compiling import compiled

# In place of a term's coefficient or of one of its values.
ONE = -1


class Derivation(NamedTuple):
    """Each row of ``terms`` has the value that it adds to, its coefficient, and its two values.

    The first ``input_count`` of the ``value_count`` values are the inputs. ``remembered`` are those that the
    next year gets as its memory, or -1 for none. Each row of ``indices`` is a further output: a taxon, and
    the value that is added to its log biomass.
    """

    input_count: int
    value_count: int
    terms: np.ndarray
    remembered: np.ndarray
    indices: np.ndarray


@compiled(nogil=True)
def derived(derivation: Derivation, coefficients: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The values (cases, values). ``coefficients`` has a row for each case, or one for all."""
    values = np.zeros((len(inputs), derivation.value_count))
    for case in range(len(inputs)):
        row, factors = values[case], coefficients[min(case, len(coefficients) - 1)]
        for column in range(derivation.input_count):
            row[column] = inputs[case, column]
        for term in range(len(derivation.terms)):
            target, coefficient, first, second = derivation.terms[term]
            row[target] += _entry(factors, coefficient) * _entry(row, first) * _entry(row, second)
    return values


@compiled(nogil=True)
def derive_back(
    derivation: Derivation,
    coefficients: np.ndarray,
    values: np.ndarray,
    by_values: np.ndarray,
    by_coefficients: np.ndarray,
) -> None:
    """The adjoint of ``derived``: it adds to the gradient by the earlier values, and by the coefficients."""
    for case in range(len(values)):
        row, by_row = values[case], by_values[case]
        for term in range(len(derivation.terms) - 1, -1, -1):
            target, coefficient, first, second = derivation.terms[term]
            factor, left, right = _entry(coefficients, coefficient), _entry(row, first), _entry(row, second)
            if coefficient != ONE:
                by_coefficients[coefficient] += by_row[target] * left * right
            if first != ONE:
                by_row[first] += by_row[target] * factor * right
            if second != ONE:
                by_row[second] += by_row[target] * factor * left


@compiled(nogil=True)
def _entry(array: np.ndarray, position: int) -> float:
    return 1.0 if position == ONE else array[position]
