"""Each stanza's biomass, sum N W, and its appetite, sum N W^d; and their gradient."""

import numpy as np

from can_ecostate.dynamics.ages.kernels import stanza_sums
from can_ecostate.numerics.simd_math import log
from can_sampler.compiling import compiled


@compiled(nogil=True, error_model="numpy")
def stanza_totals(first_bin: np.ndarray, exponents: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """(2, cases, stanzas), from the ``exponents`` (cases, stanzas) and the ``bins`` (cases, 2, bins)."""
    totals, work = np.empty((2, *exponents.shape)), np.empty((2, bins.shape[2]))
    for case in range(len(bins)):
        for s in range(len(first_bin) - 1):
            ages = slice(first_bin[s], first_bin[s + 1])
            totals[0, case, s], totals[1, case, s] = stanza_sums(
                bins[case, 0, ages], bins[case, 1, ages], exponents[case, s], work[0, ages], work[1, ages]
            )
    return totals


@compiled(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def stanza_totals_back(
    first_bin: np.ndarray,
    exponents: np.ndarray,
    bins: np.ndarray,
    by_totals: np.ndarray,
    by_bins: np.ndarray,
    by_exponents: np.ndarray,
) -> None:
    """The adjoint: it adds to ``by_bins``, and to ``by_exponents`` (stanzas) unless that is empty."""
    work = np.empty((2, bins.shape[2]))
    for case in range(len(bins)):
        for s in range(len(first_bin) - 1):
            ages = slice(first_bin[s], first_bin[s + 1])
            numbers, weights, powers = bins[case, 0, ages], bins[case, 1, ages], work[1, ages]
            by_numbers, by_weights = by_bins[case, 0, ages], by_bins[case, 1, ages]
            exponent, by_biomass, by_appetite = (
                exponents[case, s],
                by_totals[0, case, s],
                by_totals[1, case, s],
            )
            stanza_sums(numbers, weights, exponent, work[0, ages], powers)
            for c in range(len(numbers)):
                by_numbers[c] += by_biomass * weights[c] + by_appetite * powers[c]
                through_power = by_appetite * exponent * powers[c] / max(weights[c], 1e-300)
                by_weights[c] += numbers[c] * (by_biomass + through_power)
            for c in range(len(numbers) if len(by_exponents) else 0):
                by_exponents[s] += by_appetite * numbers[c] * powers[c] * log(weights[c])
