"""Quantities that pass up the food web with what is eaten."""

import numpy as np

from can_ecostate.massbalance.equilibrium import by_pair
from can_ecostate.parameters.taxa import Taxa


def tracer(taxa: Taxa, consumption: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Levels (sets, taxa) with ``level_j = source_j + sum_i P_ij level_i`` (Thorson et al. 2025).

    P is ``consumption`` (sets, meals) as shares of each predator's food, without what is imported. As in
    Ecopath, its columns miss 1 by as much as the diets do, and by a mixotroph's own production. A source
    of 1 everywhere gives the trophic level, and one of 1 for the producers gives the pelagic share.
    """
    eaten = by_pair(taxa, consumption)
    if taxa.ewe:
        return _levels(_shares_of_ewe(taxa, eaten), source)
    imported_diet = taxa.by_predator(np.where(taxa.prey == len(taxa.names), taxa.diet, 0))
    imported_share = imported_diet * taxa.eaten_share / np.maximum(taxa.by_predator(taxa.diet), 1e-300)
    column_sums = (taxa.eaten_share - imported_share) / np.maximum(1 - imported_share, 1e-9)
    shares = column_sums * eaten / np.maximum(eaten.sum(axis=1, keepdims=True), 1e-300)
    return _levels(shares, source)


def trophic_levels(taxa: Taxa, consumption: np.ndarray) -> np.ndarray:
    """Levels (sets, taxa). EwE does not rescale cannibalism, or a mixotroph's diet, for imported food."""
    ones = np.ones(len(taxa.names))
    if not taxa.ewe:
        return tracer(taxa, consumption, ones)
    eaten = by_pair(taxa, consumption)
    whole_diet = np.maximum(taxa.by_predator(consumption), 1e-300)[:, None]
    autotrophy, diets = taxa.budget.autotrophy, eaten / whole_diet
    shares = np.where(autotrophy > 0, (1 - autotrophy) * diets, _shares_of_ewe(taxa, eaten))
    return _levels(np.where(np.eye(len(ones), dtype=bool), diets, shares), ones)


def _shares_of_ewe(taxa: Taxa, eaten: np.ndarray) -> np.ndarray:
    return (1 - taxa.budget.autotrophy) * eaten / np.maximum(eaten.sum(axis=1, keepdims=True), 1e-300)


def _levels(shares: np.ndarray, source: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.eye(len(source)) - shares.swapaxes(1, 2), source.astype(float))
