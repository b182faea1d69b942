"""Chosen entries of the inverse of a sparse matrix."""

import numpy as np

from can_sampler.compiling import compiled


@compiled(nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy", _nrt=False)
def selected_inverse(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
    out: np.ndarray,
    column: np.ndarray,
    product: np.ndarray,
) -> None:
    """Fill ``out`` with Z, the inverse of ``(I + L) D (I + L)'``: at the entries of L, then on the diagonal.

    L is given by column, with sorted rows. If column j has the values l in the rows S, then
    ``Z[S, j] = -Z[S, S] l`` and ``Z[j, j] = 1 / D[j] - l' Z[S, j]`` (Takahashi, Fagan and Chin 1973).
    ``column`` and ``product`` are working space, and start as 0.
    """
    diagonal = out[len(values) :]
    for j in range(len(pivots) - 1, -1, -1):
        first, stop = starts[j], starts[j + 1]
        for entry in range(first, stop):
            column[rows[entry]], product[rows[entry]] = values[entry], 0.0
        for entry in range(first, stop):
            k, factor = rows[entry], values[entry]
            total = diagonal[k] * factor
            for other in range(starts[k], starts[k + 1]):
                total += out[other] * column[rows[other]]
                product[rows[other]] += out[other] * factor
            product[k] += total
        total = 1 / pivots[j]
        for entry in range(first, stop):
            out[entry], column[rows[entry]] = -product[rows[entry]], 0.0
            total -= values[entry] * out[entry]
        diagonal[j] = total
