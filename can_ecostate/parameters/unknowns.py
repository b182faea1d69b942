"""Which values the mass balance solves for, and from whose equation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.parameters.taxa import Taxa


class Unknowns(NamedTuple):
    """Masks by taxon. A ``tied`` QB is PB over ProdCons.

    A missing biomass or PB comes from the taxon's own equation. A missing QB comes from that of a
    ``spare`` prey, whose biomass, PB and EE are all given. An equation gives the ``accumulation`` where the
    table asks for that. Every other one gives an EE.
    """

    biomass: np.ndarray
    pb: np.ndarray
    qb: np.ndarray
    tied: np.ndarray
    spare: np.ndarray
    accumulation: np.ndarray

    @property
    def ee(self) -> np.ndarray:
        """The taxa whose equation gives their EE."""
        return ~(self.biomass | self.pb | self.spare | self.accumulation)


def find_unknowns(taxa: Taxa, given: dict[str, np.ndarray]) -> Unknowns:
    """``given`` marks what has a value or is estimated. EcoState's balance solves for biomass or EE only."""
    if not taxa.ecopath:
        none = np.zeros(len(taxa.names), bool)
        return Unknowns(biomass=~given["biomass"], pb=none, qb=none, tied=none, spare=none, accumulation=none)
    living = taxa.types != "detritus"
    has_ratio = ~np.isnan(taxa.budget.ratio)
    accumulation = taxa.budget.solves_accumulation
    lacks_qb = taxa.consumers & ~given["qb"]
    spare, qb = _match_prey_to_predators(
        taxa,
        prey=living & given["biomass"] & given["pb"] & given["ee"] & ~accumulation,
        predators=lacks_qb & ~has_ratio & given["biomass"],
    )
    pb = living & ~given["pb"] & given["biomass"] & given["ee"]
    pb[taxa.populations.taxon] = False
    return Unknowns(~given["biomass"], pb, qb, lacks_qb & has_ratio, spare, accumulation)


def _match_prey_to_predators(
    taxa: Taxa, prey: np.ndarray, predators: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair as many of these predators as can be with a different one of these prey each; all are masks.

    Among such pairings, that with the largest shares of the diets is taken. Returns those that are paired.
    """
    count = len(taxa.names)
    paired_prey, paired_predators = np.zeros(count, bool), np.zeros(count, bool)
    if prey.any() and predators.any():
        from scipy.optimize import linear_sum_assignment

        diets = np.zeros((count + 1, count))
        diets[taxa.prey, taxa.predator] = taxa.diet
        diets = diets[:-1] * np.outer(prey, predators)
        rows, columns = linear_sum_assignment(np.where(diets > 0, diets + count, 0), maximize=True)
        is_meal = diets[rows, columns] > 0
        paired_prey[rows[is_meal]] = True
        paired_predators[columns[is_meal]] = True
    return paired_prey, paired_predators


def gaps(taxa: Taxa, unknowns: Unknowns, given: dict[str, np.ndarray]) -> Iterator[Problem]:
    """What is neither given nor can be solved for."""
    for taxon, name in enumerate(taxa.names):
        if taxa.ecopath and taxa.types[taxon] == "detritus":
            has_rate = taxa.budget.accumulation_rate[taxon] or taxa.budget.emigration_rate[taxon]
            if has_rate and not given["biomass"][taxon]:
                message = f"this cell is blank, but {name} has a BioAccRate or an EmigrationRate. Give it."
                yield Problem(taxa.where(taxon, "Biomass"), message)
            continue
        if unknowns.accumulation[taxon] and not all(given[kind][taxon] for kind in ("biomass", "pb", "ee")):
            message = f"to solve for this, give the Biomass, PB and EE of {name}. Or give a number here."
            yield Problem(taxa.where(taxon, "BioAcc"), message)
        is_stanza = taxon in taxa.populations.taxon
        if not (given["pb"][taxon] or unknowns.pb[taxon]):
            message = f"this cell is blank. Give the PB of {name}, a year."
            if taxa.ecopath:
                message += " Or give its Biomass and EE, or its QB and ProdCons."
            yield Problem(taxa.where(taxon, "PB"), message)
        if is_stanza and not given["biomass"][taxon]:
            yield Problem(
                taxa.where(taxon, "Biomass"),
                f"this cell is blank. Give the Biomass of {name}, which leads its population.",
            )
        elif not (given["biomass"][taxon] or given["ee"][taxon]):
            yield Problem(
                taxa.where(taxon, "EE"),
                f"{name} has neither Biomass nor EE. Give one; the other is solved for.",
            )
        qb_is_solved = (unknowns.qb[taxon] or unknowns.tied[taxon]) and not is_stanza
        if taxa.consumers[taxon] and not (given["qb"][taxon] or qb_is_solved):
            message = f"this cell is blank. Give the QB of {name}, a year."
            if taxa.ecopath and not is_stanza:
                message += (
                    " Or give its ProdCons; or its Biomass, and the Biomass, PB and EE of one of its prey."
                )
            yield Problem(taxa.where(taxon, "QB"), message)
