"""The warning for a polytope that is too thin for floating point."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

_MOST_NAMES = 4


def variables_of(matrix: sparse.csr_array, rows: Sequence[int] | np.ndarray) -> set[int]:
    return set(matrix[np.asarray(rows, int)].indices.tolist())


def unresolved_warnings(
    variables: Sequence[int], name: Callable[[int], str] = "variable {}".format
) -> list[str]:
    """One warning, or none if there are no such variables. ``name`` words a variable's number."""
    if not variables:
        return []
    names = ", ".join(name(variable) for variable in variables[:_MOST_NAMES])
    if len(variables) > _MOST_NAMES:
        names += f" and {len(variables) - _MOST_NAMES} more"
    return [
        f"Floating point cannot resolve the constraints on {names}, so do not rely on this answer. Look for "
        "constraints that almost coincide: write them as one equality, or move them further apart."
    ]


def warn_of(variables: Sequence[int]) -> None:
    """Issue it as a warning of the code that called the public function."""
    for warning in unresolved_warnings(variables):
        warnings.warn(warning, stacklevel=3)
