"""The values that a year derives from its inputs before it is integrated, and their gradient.

They are the autocorrelated deviations, and the sums of deviations and effects that act on one thing. Each is
a sum of terms, and a term is a coefficient times two earlier values. The derived values are numbered on from
the inputs, so the rest of the wiring need not tell the two apart.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.numerics.by_reference import by_reference
from can_ecostate.numerics.simd import helper, in_place

# In place of a term's coefficient or of one of its values.
ONE = -1


@by_reference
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


def derived(derivation: Derivation, coefficients: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """The values (cases, values). ``coefficients`` has a row for each case, or one for all."""
    values = np.zeros((len(inputs), derivation.value_count))
    values[:, : derivation.input_count] = inputs[:, : derivation.input_count]
    if len(derivation.terms):
        add_terms(derivation.terms, np.ascontiguousarray(coefficients), values)
    return values


@in_place
def add_terms(terms: np.ndarray, coefficients: np.ndarray, values: np.ndarray) -> None:
    """Complete the ``values``, which come with the inputs and then zeros."""
    for case in range(len(values)):
        row, factors = values[case], coefficients[min(case, len(coefficients) - 1)]
        for term in range(len(terms)):
            target, coefficient, first, second = (
                terms[term, 0],
                terms[term, 1],
                terms[term, 2],
                terms[term, 3],
            )
            row[target] += _entry(factors, coefficient) * _entry(row, first) * _entry(row, second)


def derive_back(
    derivation: Derivation,
    coefficients: np.ndarray,
    values: np.ndarray,
    by_values: np.ndarray,
    by_coefficients: np.ndarray,
) -> None:
    """The adjoint of ``derived``: it adds to the gradient by the earlier values, and by the coefficients."""
    if len(derivation.terms):
        _add_terms_back(derivation.terms, coefficients, values, by_values, by_coefficients)


@in_place
def _add_terms_back(
    terms: np.ndarray,
    coefficients: np.ndarray,
    values: np.ndarray,
    by_values: np.ndarray,
    by_coefficients: np.ndarray,
) -> None:
    for case in range(len(values)):
        row, by_row = values[case], by_values[case]
        for term in range(len(terms) - 1, -1, -1):
            target, coefficient, first, second = (
                terms[term, 0],
                terms[term, 1],
                terms[term, 2],
                terms[term, 3],
            )
            factor, left, right = _entry(coefficients, coefficient), _entry(row, first), _entry(row, second)
            if coefficient != ONE:
                by_coefficients[coefficient] += by_row[target] * left * right
            if first != ONE:
                by_row[first] += by_row[target] * factor * right
            if second != ONE:
                by_row[second] += by_row[target] * factor * left


@helper
def _entry(array: np.ndarray, position: int) -> float:
    return 1.0 if position == ONE else array[position]
