"""What the interaction matrix B implies: stability, the unfished variance and the target fishing rates."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

# The target biomass, as a share of the unfished.
TARGET = 0.4


def spectral_radius(interactions: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(interactions)).max())


def target_rates(interactions: np.ndarray) -> np.ndarray:
    """``F40 = -log(0.4) (I - B) 1``, which takes every species to 40% of its unfished biomass at once."""
    return -np.log(TARGET) * (1 - interactions.sum(axis=-1))


def are_stable(interactions: np.ndarray) -> np.ndarray:
    """By species. Where they interact, one that is unstable counts for all."""
    density_dependence = np.diagonal(interactions)
    if (interactions - np.diag(density_dependence)).any():
        return np.full(len(interactions), spectral_radius(interactions) < 1)
    return np.abs(density_dependence) < 1


def stationary(interactions: np.ndarray, shocks: np.ndarray) -> np.ndarray:
    """The covariance ``S = B S B' + V`` under shocks of covariance V; 0 for species that are unstable."""
    stable = are_stable(interactions)
    both_stable = np.outer(stable, stable)
    return solve_discrete_lyapunov(interactions * both_stable, shocks * both_stable)
