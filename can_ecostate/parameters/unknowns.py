"""Which values the mass balance solves for, and from whose equation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.parameters.taxa import Taxa


class Unknowns(NamedTuple):
    """Masks by taxon. A ``tied`` QB is PB over ProdCons.

    A missing biomass or PB comes from the taxon's own equation. A missing QB comes from that of a
    ``spare`` prey, whose biomass, PB and EE are all given. Every other equation gives an EE.
    """

    biomass: np.ndarray
    pb: np.ndarray
    qb: np.ndarray
    tied: np.ndarray
    spare: np.ndarray

    @property
    def ee(self) -> np.ndarray:
        return ~(self.biomass | self.pb | self.spare)


def find_unknowns(taxa: Taxa, given: dict[str, np.ndarray]) -> Unknowns:
    """``given`` marks what has a value or is estimated. EcoState's balance solves for biomass or EE only."""
    none = np.zeros(len(taxa.names), bool)
    if not taxa.ecopath:
        return Unknowns(~given["biomass"], none, none, none, none)
    living, has_ratio = taxa.types != "detritus", ~np.isnan(taxa.budget.ratio)
    lacking = taxa.consumers & ~given["qb"] & ~has_ratio
    complete, spare = living & given["biomass"] & given["pb"] & given["ee"], none.copy()
    solvable = lacking & given["biomass"]
    if solvable.any() and complete.any():
        from scipy.optimize import linear_sum_assignment

        diets = np.zeros((len(none) + 1, len(none)))
        diets[taxa.prey, taxa.predator] = taxa.diet
        diets = diets[:-1] * np.outer(complete, solvable)
        prey, predators = linear_sum_assignment(diets + len(none) * (diets > 0), maximize=True)
        fed = diets[prey, predators] > 0
        spare[prey[fed]], solvable = True, np.isin(range(len(none)), predators[fed])
    pb = living & ~given["pb"] & given["biomass"] & given["ee"]
    pb[taxa.populations.taxon] = False
    return Unknowns(
        ~given["biomass"], pb, solvable & spare.any(), taxa.consumers & ~given["qb"] & has_ratio, spare
    )


def gaps(taxa: Taxa, unknowns: Unknowns, given: dict[str, np.ndarray]) -> Iterator[Problem]:
    """What is neither given nor can be solved for."""
    for taxon, name in enumerate(taxa.names):
        if taxa.ecopath and taxa.types[taxon] == "detritus":
            continue
        if not (given["pb"] | unknowns.pb)[taxon]:
            others = " Or give its Biomass and EE, or its QB and ProdCons." * taxa.ecopath
            yield Problem(
                taxa.where(taxon, "PB"), f"this cell is blank. Give the PB of {name}, a year.{others}"
            )
        if taxon in taxa.populations.taxon and not given["biomass"][taxon]:
            yield Problem(
                taxa.where(taxon, "Biomass"),
                f"this cell is blank. Give the Biomass of {name}, which leads its population.",
            )
        elif not (given["biomass"] | given["ee"])[taxon]:
            yield Problem(
                taxa.where(taxon, "EE"),
                f"{name} has neither Biomass nor EE. Give one; the other is solved for.",
            )
        stanza = taxon in taxa.populations.taxon
        solvable = (unknowns.qb | unknowns.tied)[taxon] and not stanza
        if taxa.consumers[taxon] and not (given["qb"][taxon] or solvable):
            others = " Or give its ProdCons; or its Biomass, and the Biomass, PB and EE of one of its prey."
            yield Problem(
                taxa.where(taxon, "QB"),
                f"this cell is blank. Give the QB of {name}, a year.{others * (taxa.ecopath and not stanza)}",
            )
