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
    imported_diet = taxa.by_predator(np.where(taxa.prey == len(taxa.names), taxa.diet, 0))
    imported_share = imported_diet * taxa.eaten_share / np.maximum(taxa.by_predator(taxa.diet), 1e-300)
    column_sums = (taxa.eaten_share - imported_share) / np.maximum(1 - imported_share, 1e-9)
    shares = column_sums * eaten / np.maximum(eaten.sum(axis=1, keepdims=True), 1e-300)
    return np.linalg.solve(np.eye(len(source)) - shares.swapaxes(1, 2), source.astype(float))
