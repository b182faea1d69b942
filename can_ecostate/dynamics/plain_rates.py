"""The rates of change of a food web at one instant, in plain NumPy, to be read beside the papers.

No run uses this module. Runs use the vector kernel in ``rates``, and the tests hold the two together. To
change the dynamics, write the change here first.

The sources are Thorson et al. (2025, equations 3 to 8) for EcoState, and Aydin's appendix (equation 3.2) for
handling and switching. Several pools, discards and imported food are as in Rpath (Lucey, Gaichas and Aydin
2020). B is a biomass, b its balanced value, and y = T B / b, where the foraging time T is 1
unless a group adjusts it. The prey is i and the predator j. Rates are per year.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class FoodWeb:
    """The parameters, with the balance solved. An array with no shape given has one value for each taxon.

    Arrays by prey have a last row for imported food, whose y is always 1.
    """

    balanced_biomass: np.ndarray  # b
    consumption_ratio: np.ndarray  # w, or QB
    diet: np.ndarray  # D (prey, predators): the share of w_j b_j that is i
    vulnerability: np.ndarray  # x (prey, predators)
    handling: np.ndarray  # h (prey, predators); inf in EcoState
    switching: np.ndarray  # theta (prey, predators); 1 in EcoState
    primary_production: (
        np.ndarray
    )  # P at the balance: PB b for a producer, and its share of w b for a mixotroph
    producer_vulnerability: np.ndarray  # x_ii
    growth_efficiency: np.ndarray  # g: PB / QB for a consumer, and otherwise 1
    unassimilated: np.ndarray  # u
    residual_mortality: np.ndarray  # m0
    loss_rate: np.ndarray  # m0 plus the rate of emigration; but for EcoState's detritus, its turnover v
    immigration: np.ndarray  # J
    selectivity: np.ndarray  # s (fleets, taxa): the mortality from one unit of a fleet's rate
    fates: np.ndarray  # f (taxa, taxa): the share of k's dead matter that reaches the pool i
    discard_fates: (
        np.ndarray
    )  # d (fleets, taxa, taxa): the share of a fleet's catch of k that reaches the pool i
    detritus_supply: np.ndarray  # S: a pool's inflow from outside


class Rates(NamedTuple):
    """In biomass a year: dB/dt by taxon, C (prey, predators), and Y (fleets, taxa)."""

    change: np.ndarray
    consumption: np.ndarray
    catch: np.ndarray


def saturating(limit: np.ndarray, level: np.ndarray) -> np.ndarray:
    """``H(x, y) = x y / (x - 1 + y)``, which is 1 at y = 1 and rises towards x. For an infinite x it is y."""
    return level / (1 + (level - 1) / limit)


def consumption(web: FoodWeb, relative: np.ndarray, consumption_deviation: np.ndarray) -> np.ndarray:
    """What each predator eats of each prey (prey, predators), with the predator's deviation nu:

        C_ij = D_ij w_j b_j  H(x_ij, y_j)  H(h_ij, y_i ^ theta_ij)  exp(nu_j)

    In EcoState the prey's factor is simply y_i.
    """
    relative_prey = np.append(relative, 1.0)[:, None]
    balanced = web.diet * web.consumption_ratio * web.balanced_biomass
    predator_factor = saturating(web.vulnerability, relative)
    prey_factor = saturating(web.handling, relative_prey**web.switching)
    return balanced * predator_factor * prey_factor * np.exp(consumption_deviation)


def rates_of_change(
    web: FoodWeb,
    biomass: np.ndarray,
    fishing_rate: np.ndarray,
    process_error: np.ndarray,
    consumption_deviation: np.ndarray,
    foraging_time: np.ndarray | float = 1.0,
) -> Rates:
    """The rates at these biomasses, with each fleet's rate F, and each taxon's process error epsilon:

        catch           Y_fi = F_f s_fi B_i
        intake          I_j = sum_i C_ij + P_j H(x_jj, y_j)
        to detritus     W_i = sum_k f_ki (u_k I_k + m0_k B_k) + sum_fk d_fki Y_fk + S_i
        gain            G_i = g_i (I_i + W_i)
        natural loss    M_i = sum_j C_ij + loss_i B_i

        dB_i/dt = G_i - M_i - sum_f Y_fi + J_i + epsilon_i B_i

    So G is (PB / QB) sum_k C_ki for a consumer, PB b H(x_ii, y_i) for a producer, and W for detritus.
    """
    relative = foraging_time * biomass / web.balanced_biomass
    eaten = consumption(web, relative, consumption_deviation)
    catch = fishing_rate[:, None] * web.selectivity * biomass

    produced = web.primary_production * saturating(web.producer_vulnerability, relative)
    intake = eaten.sum(axis=0) + produced
    dead_matter = web.unassimilated * intake + web.residual_mortality * biomass
    discards = np.einsum("fk,fki->i", catch, web.discard_fates)
    to_detritus = dead_matter @ web.fates + discards + web.detritus_supply
    gain = web.growth_efficiency * (intake + to_detritus)

    predation = eaten[:-1].sum(axis=1)
    natural_loss = predation + web.loss_rate * biomass
    change = gain - natural_loss - catch.sum(axis=0) + web.immigration + process_error * biomass
    return Rates(change, eaten, catch)
