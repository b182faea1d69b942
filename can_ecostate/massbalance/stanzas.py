"""The stable age distribution of each population. It takes complex numbers too."""

from typing import NamedTuple

import numpy as np

from can_ecostate.parameters.stanzas import Populations
from can_ecostate.parameters.values import Values


class Cells(NamedTuple):
    """At equilibrium, with the sets first. Weights are relative to the asymptote.

    By cell: ``numbers``, ``weights``, and the ``growth`` that a unit of ration gives. By population: the
    ``recruits`` of one step, the ``spawning`` biomass and the weight at ``maturity``. By stanza:
    ``biomass``, ``qb``, and the biomass that is ``ageing`` out of it in a year.
    """

    numbers: np.ndarray
    weights: np.ndarray
    growth: np.ndarray
    recruits: np.ndarray
    spawning: np.ndarray
    maturity: np.ndarray
    biomass: np.ndarray
    qb: np.ndarray
    ageing: np.ndarray


def stable_cells(populations: Populations, values: Values) -> Cells:
    """From each stanza's PB, and the leading one's biomass b and QB w (Thorson et al., second paper).

    With L steps a year, the rate K for length, the exponent d, and survival l at the rate PB (or else
    the stanza's own mortality) plus the population's growth:

        W(a) = (1 - exp(-3 K (1 - d) a))^(1 / (1 - d))        N = R l,  with R such that sum_lead N W = b
        ration = w b / sum_lead N W^d                        growth_c = (W_{c+1} - (1 - 3 K / L) W_c) / ration

    The plus group's growth keeps its weight steady; the published one is that of the cell before.
    """
    of_cell, steps, leading = populations.population_of, populations.steps, populations.leading
    rate, exponent, last = (
        values["growth_k"],
        values["growth_d"],
        populations.first_cell[populations.first_stanza[1:]] - 1,
    )
    born = populations.ages > 0
    weights = born * _weight(np.where(born, populations.ages, 1), rate[:, of_cell], exponent[:, of_cell])
    mortality = np.where(np.isnan(values["stanza_mortality"]), values["pb"], values["stanza_mortality"])
    deaths = (
        mortality[:, populations.taxon[populations.stanza_of]] + values["population_growth"][:, of_cell]
    ) / steps
    before = np.cumsum(deaths, axis=1) - deaths
    survivors = np.exp(before[:, populations.first_cell[populations.first_stanza[of_cell]]] - before)
    if not populations.truncated:
        survivors[:, last] /= -np.expm1(-deaths[:, last])

    biomass, qb = (values[kind][:, populations.taxon[leading]] for kind in ("biomass", "qb"))
    recruits = biomass / populations.by_stanza(survivors * weights)[:, leading]
    numbers = recruits[:, of_cell] * survivors
    masses = populations.by_stanza(numbers * weights)
    appetites = populations.by_stanza(numbers * born * np.where(born, weights, 1) ** exponent[:, of_cell])
    ration = qb * biomass / appetites[:, leading]
    following = np.roll(weights, -1, axis=1)
    following[:, last] = weights[:, last]
    growth = (following - (1 - 3 * rate[:, of_cell] / steps) * weights) / ration[:, of_cell]
    if populations.published:
        growth[:, last] = growth[:, last - 1]

    by_age = values["maturity_age"].real > 0
    maturity = np.where(
        by_age,
        _weight(np.where(by_age, values["maturity_age"], 1), rate, exponent),
        values["maturity_weight"],
    )
    excess, slope = weights - maturity[:, of_cell], values["maturity_slope"][:, of_cell]
    fecundity = np.where(slope.real > 0, weights / (1 + np.exp(-slope * excess)), excess * (excess.real > 0))
    spawning = np.add.reduceat(
        numbers * fecundity, populations.first_cell[populations.first_stanza[:-1]], axis=1
    )
    edge = populations.first_cell[1:] - 1
    ageing = steps * (numbers * np.exp(-deaths) * following)[:, edge] * ~np.isin(edge, last)
    rations = ration[:, populations.population] * appetites / masses
    return Cells(numbers, weights, growth, recruits, spawning, maturity, masses, rations, ageing)


def _weight(age: np.ndarray, rate: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    return (1 - np.exp(-3 * rate * (1 - exponent) * age)) ** (1 / (1 - exponent))
