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

    Where another stanza leads the QB, the ration comes from that one's w and b.
    The plus group's growth keeps its weight steady; the published one is that of the cell before.
    """
    of_cell, steps, leading = populations.population_of, populations.steps, populations.leading
    rate, exponent = values["growth_k"], values["growth_d"]
    plus_groups = populations.first_cell[populations.first_stanza[1:]] - 1
    # The newborn weigh nothing. They are masked, since a power of 0 has no derivative.
    has_weight = populations.ages > 0
    weights = has_weight * _weight(
        np.where(has_weight, populations.ages, 1), rate[:, of_cell], exponent[:, of_cell]
    )
    deaths, survivors = _survival(populations, values, plus_groups)

    leading_biomass = values["biomass"][:, populations.taxon[leading]]
    leading_qb = values["qb"][:, populations.taxon[populations.leading_qb]]
    recruits = leading_biomass / populations.by_stanza(survivors * weights)[:, leading]
    numbers = recruits[:, of_cell] * survivors
    biomass = populations.by_stanza(numbers * weights)
    appetites = populations.by_stanza(
        numbers * has_weight * np.where(has_weight, weights, 1) ** exponent[:, of_cell]
    )
    ration = leading_qb * (biomass / appetites)[:, populations.leading_qb]
    qb = ration[:, populations.population] * appetites / biomass

    next_weights = np.roll(weights, -1, axis=1)
    next_weights[:, plus_groups] = weights[:, plus_groups]
    growth = (next_weights - (1 - 3 * rate[:, of_cell] / steps) * weights) / ration[:, of_cell]
    if populations.published:
        growth[:, plus_groups] = growth[:, plus_groups - 1]

    last_cells = populations.first_cell[1:] - 1
    ageing = (
        steps * (numbers * np.exp(-deaths) * next_weights)[:, last_cells] * ~np.isin(last_cells, plus_groups)
    )
    maturity, spawning = _spawning(populations, values, numbers, weights)
    return Cells(numbers, weights, growth, recruits, spawning, maturity, biomass, qb, ageing)


def _survival(
    populations: Populations, values: Values, plus_groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By cell, the mortality in one step, and the survivors of one recruit."""
    of_cell = populations.population_of
    by_taxon = np.where(np.isnan(values["stanza_mortality"]), values["pb"], values["stanza_mortality"])
    mortality = by_taxon[:, populations.taxon[populations.stanza_of]]
    deaths = (mortality + values["population_growth"][:, of_cell]) / populations.steps
    earlier_deaths = np.cumsum(deaths, axis=1) - deaths
    newborn_cell = populations.first_cell[populations.first_stanza[of_cell]]
    survivors = np.exp(earlier_deaths[:, newborn_cell] - earlier_deaths)
    if not populations.truncated:
        survivors[:, plus_groups] /= -np.expm1(-deaths[:, plus_groups])
    return deaths, survivors


def _spawning(
    populations: Populations, values: Values, numbers: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By population, the weight at maturity M, and the spawning biomass.

    A fish of weight W counts ``max(W - M, 0)``; or, with a slope s, ``W / (1 + exp(-s (W - M)))``.
    """
    of_cell = populations.population_of
    is_by_age = values["maturity_age"].real > 0
    weight_at_age = _weight(
        np.where(is_by_age, values["maturity_age"], 1), values["growth_k"], values["growth_d"]
    )
    maturity = np.where(is_by_age, weight_at_age, values["maturity_weight"])
    excess = weights - maturity[:, of_cell]
    slope = values["maturity_slope"][:, of_cell]
    fecundity = np.where(slope.real > 0, weights / (1 + np.exp(-slope * excess)), excess * (excess.real > 0))
    newborn_cells = populations.first_cell[populations.first_stanza[:-1]]
    return maturity, np.add.reduceat(numbers * fecundity, newborn_cells, axis=1)


def _weight(age: np.ndarray, rate: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    return (1 - np.exp(-3 * rate * (1 - exponent) * age)) ** (1 / (1 - exponent))
