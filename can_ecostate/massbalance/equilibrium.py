"""The unfished mass balance. It takes complex numbers too, which gives its exact derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_ecostate.description.parameters import Values
from can_ecostate.description.taxa import Taxa
from can_ecostate.errors import Problem
from can_ecostate.massbalance.stanzas import Cells, stable_cells


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """``values`` has every biomass and EE filled in. All arrays lead with the sets of parameters.

    ``consumption`` is by meal. ``residual`` is each taxon's mortality from causes outside the model, and
    ``loss`` is the same but for the detritus, where it is the pool's turnover. Stanzas have ``cells``.
    """

    values: Values
    consumption: np.ndarray
    residual: np.ndarray
    loss: np.ndarray
    cells: Cells | None

    @property
    def exists(self) -> np.ndarray:
        biomass = self.values["biomass"].real
        sound = (np.isfinite(biomass) & (biomass > 0) & (self.values["ee"].real > -1e-9)).all(axis=1)
        if self.cells is None:
            return sound
        return sound & ((self.cells.spawning.real > 0) & (self.values["selectivity_scale"].real > 0)).all(
            axis=1
        )


def equilibrium(taxa: Taxa, known: np.ndarray, values: Values) -> Equilibrium:
    """Solve ``b_i p_i e_i = sum_j D_ij w_j b_j`` for e where b is ``known``, and for b elsewhere.

    With biomass b, production ratio p, consumption ratio w, ecotrophic efficiency e, unassimilated
    share u, and the diets D rescaled to sum to 1 (Thorson et al. 2025, equation 1):

        consumption C_ij = D_ij w_j b_j          residual mortality m_i = p_i (1 - e_i)
        turnover of the pool d = (sum_ij u_j C_ij + sum_i m_i b_i - sum_j C_dj) / b_d
    """
    count, pb, cells = len(taxa.names), values["pb"], None
    if taxa.populations.names:
        cells, values = (
            stable_cells(taxa.populations, values),
            {kind: own.copy() for kind, own in values.items()},
        )
        values["biomass"][:, taxa.populations.taxon], values["qb"][:, taxa.populations.taxon] = (
            cells.biomass,
            cells.qb,
        )
    ration = values["diet"] / (values["diet"] @ (taxa.predator[:, None] == taxa.predator))
    ration = ration * values["qb"][:, taxa.predator]
    demand = by_pair(taxa, ration)
    biomass, unknown = np.where(known, values["biomass"], 0), np.flatnonzero(~known)
    supply = (pb * values["ee"])[:, unknown, None] * np.eye(len(unknown))
    try:
        biomass[:, unknown] = np.linalg.solve(
            supply - demand[:, unknown[:, None], unknown], demand[:, unknown] @ biomass[..., None]
        )[..., 0]
    except np.linalg.LinAlgError:
        biomass[:, unknown] = np.nan
    consumption = ration * biomass[:, taxa.predator]
    eaten = consumption @ np.eye(count)[taxa.prey]
    with np.errstate(all="ignore"):
        ee = np.where(known, eaten / (pb * biomass), values["ee"])
        residual = pb * (1 - ee)
        loss = residual.copy()
        if taxa.pool >= 0:
            waste = ((values["unassimilated"] * values["qb"] + residual) * biomass).sum(axis=1)
            loss[:, taxa.pool] = (waste - eaten[:, taxa.pool]) / biomass[:, taxa.pool]
    return Equilibrium(values | {"biomass": biomass, "ee": ee}, consumption, residual, loss, cells)


def by_pair(taxa: Taxa, by_meal: np.ndarray) -> np.ndarray:
    """From (sets, meals) to (sets, prey, predator)."""
    matrix = np.zeros((len(by_meal), len(taxa.names), len(taxa.names)), by_meal.dtype)
    np.add.at(np.moveaxis(matrix, 0, -1), (taxa.prey, taxa.predator), by_meal.T)
    return matrix


def faults(taxa: Taxa, known: np.ndarray, state: Equilibrium) -> Iterator[Problem]:
    """Why the first set has no equilibrium."""
    biomass, values = state.values["biomass"][0], state.values
    wanted = known.copy()
    for _ in taxa.names:
        wanted[taxa.prey[wanted[taxa.predator]]] = True
    for taxon in np.flatnonzero(~wanted).tolist():
        yield Problem(
            taxa.where(taxon, "Biomass"),
            f"nothing with a known biomass feeds on {taxa.names[taxon]}, even indirectly, so its EE cannot "
            "set its biomass. Give its Biomass.",
        )
    if state.cells is not None and (barren := ~(state.cells.spawning[0] > 0)).any():
        names = ", ".join(np.array(taxa.populations.names)[barren])
        yield Problem(
            taxa.model.name, f"no fish of {names} lives to mature. Lower its maturity, or raise MaxAge."
        )
    elif wanted.all() and not state.exists[0]:
        own = np.diagonal(by_pair(taxa, values["diet"])[0]) / np.maximum(
            by_pair(taxa, values["diet"])[0].sum(axis=0), 1e-300
        )
        cannibals = ~known & (own * values["qb"][0] >= values["pb"][0] * values["ee"][0])
        failed = cannibals if cannibals.any() else ~(biomass > 0)
        names = ", ".join(np.array(taxa.names)[failed])
        yield Problem(
            taxa.where(int(np.argmax(failed)), "EE"),
            f"no positive biomass balances {names}: through cannibalism or a loop of feeding, more is "
            "eaten than PB times EE supplies. Lower those diet shares, raise PB or EE, or give a Biomass.",
        )


def doubts(taxa: Taxa, state: Equilibrium) -> Iterator[str]:
    """What is implausible in the first set, but allowed, because published models have it."""
    values = {kind: own[0] for kind, own in state.values.items()}
    for taxon, name in enumerate(taxa.names):
        if values["ee"][taxon] > 1 + 1e-9:
            yield (
                f"The EE of {name} is {values['ee'][taxon]:.4g}: more of it is eaten than it produces, so "
                "its residual mortality is negative."
            )
        kept = values["qb"][taxon] * (1 - values["unassimilated"][taxon])
        if taxa.consumers[taxon] and values["pb"][taxon] > kept * (1 + 1e-9):
            yield f"{name} produces more than it assimilates: its PB is above QB times (1 - Unassimilated)."
    if taxa.pool >= 0 and state.loss[0, taxa.pool] < -1e-9:
        yield (
            f"The turnover of {taxa.names[taxa.pool]} is {state.loss[0, taxa.pool]:.3g} a year: more is "
            "eaten than flows in, so the pool must feed its own growth."
        )
