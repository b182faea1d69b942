"""The mass balance. It takes complex numbers too, which gives its exact derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from can_ecostate.massbalance.stanzas import Cells, stable_cells
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.parameters.unknowns import Unknowns
from can_ecostate.parameters.values import Values


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """``values`` has all that was solved for filled in. All arrays lead with the sets of parameters.

    ``consumption`` is by meal. ``residual`` is each taxon's mortality from causes outside the model, and
    ``loss`` is the same but for EcoState's detritus, where it is the turnover. Stanzas have ``cells``.
    A taxon that is ``declining`` in the base year may have an EE below 0.
    """

    values: Values
    consumption: np.ndarray
    residual: np.ndarray
    loss: np.ndarray
    cells: Cells | None
    declining: np.ndarray

    def of_sets(self, sets: Sequence[int] | np.ndarray) -> "Equilibrium":
        return Equilibrium(
            {kind: own[sets] for kind, own in self.values.items()},
            self.consumption[sets],
            self.residual[sets],
            self.loss[sets],
            self.cells and Cells(*(own[sets] for own in self.cells)),
            self.declining,
        )

    @property
    def exists(self) -> np.ndarray:
        biomass = self.values["biomass"].real
        sound = (
            np.isfinite(biomass)
            & (biomass > 0)
            & (self.values["pb"].real > 0)
            & (self.values["qb"].real >= 0)
        )
        sound = (sound & ((self.values["ee"].real > -1e-9) | self.declining)).all(axis=1)
        if self.cells is None:
            return sound
        return sound & ((self.cells.spawning.real > 0) & (self.values["selectivity_scale"].real > 0)).all(
            axis=1
        )


def equilibrium(taxa: Taxa, unknowns: Unknowns, values: Values) -> Equilibrium:
    """Solve ``b_i p_i e_i = sum_j D_ij w_j b_j + H_i + A_i`` for the ``unknowns``.

    With biomass b, production ratio p, consumption ratio w, ecotrophic efficiency e, diets D, catch H and
    accumulation A (Christensen and Pauly 1992). EcoState has no H or A, and diets that sum to 1
    (Thorson et al. 2025, equation 1). Then:

        consumption C_ij = D_ij w_j b_j          residual mortality m_i = p_i (1 - e_i)
    """
    values, budget, cells = {kind: own.copy() for kind, own in values.items()}, taxa.budget, None
    if taxa.populations.names:
        cells, stanzas = stable_cells(taxa.populations, values), taxa.populations.taxon
        values["biomass"][:, stanzas], values["qb"][:, stanzas] = cells.biomass, cells.qb
    shares = values["diet"] / taxa.by_predator(values["diet"])[:, taxa.predator]
    shares = shares * taxa.eaten_share[taxa.predator]
    removed = taxa.by_caught(budget.removals) + budget.accumulation
    with np.errstate(all="ignore"):
        _solve(taxa, unknowns, values, by_pair(taxa, shares), removed)
        biomass, pb, qb = values["biomass"], values["pb"], values["qb"]
        consumption = shares * (qb * biomass)[:, taxa.predator]
        used = taxa.by_prey(consumption) + removed
        values["ee"] = np.where(unknowns.ee, used / (pb * biomass), values["ee"])
        loss = _balance_pools(taxa, unknowns, values, used)
        residual = pb * (1 - values["ee"])

        for kind, balanced in (
            ("growth_efficiency", np.where(taxa.consumers, pb / np.where(taxa.consumers, qb, 1), 1)),
            ("stanza_mortality", pb),
            ("residual_mortality", residual),
        ):
            values[kind] = np.where(np.isnan(values[kind]), balanced, values[kind])
        values["selectivity"] *= np.where(values["by_effort"], budget.removals / biomass[:, taxa.caught], 1)
    residual = values["residual_mortality"]
    loss = np.where(taxa.types == "detritus", loss, residual)
    return Equilibrium(values, consumption, residual, loss, cells, budget.accumulation < 0)


def _solve(taxa: Taxa, unknowns: Unknowns, values: Values, diets: np.ndarray, removed: np.ndarray) -> None:
    """Fill in the biomasses, PBs and QBs. No product holds two of them, so the equations are linear."""
    solved = (taxa.types != "detritus") | (not taxa.ecopath)
    own, hungry = (np.flatnonzero(mask) for mask in ((unknowns.biomass & solved) | unknowns.pb, unknowns.qb))
    equations = np.append(own, np.flatnonzero(unknowns.spare))

    def fill(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Put these values in, and give each taxon's used production and its intake."""
        for kind in ("biomass", "pb"):
            chosen = getattr(unknowns, kind)[own]
            values[kind][:, own[chosen]] = first[..., chosen]
        values["qb"][:, hungry] = second
        values["qb"][:, unknowns.tied] = (values["pb"] / taxa.budget.ratio)[:, unknowns.tied]
        return values["biomass"] * values["pb"] * values["ee"], values["biomass"] * values["qb"]

    values["biomass"][:, unknowns.biomass] = 1
    none, no_food = np.zeros(len(own)), np.zeros(len(hungry))
    (produced, eaten), (more_produced, more_eaten) = fill(none, no_food), fill(none + 1, no_food + 1)
    slopes = (more_produced - produced)[:, equations, None] * (equations[:, None] == own)
    slopes = slopes - diets[:, equations[:, None], own] * ((more_eaten - eaten) * ~unknowns.qb)[:, None, own]
    slopes = np.dstack([slopes, -diets[:, equations[:, None], hungry] * values["biomass"][:, None, hungry]])
    short = diets[:, equations] @ eaten[..., None] + (removed - produced)[:, equations, None]
    try:
        found = np.linalg.solve(slopes, short)[..., 0]
    except np.linalg.LinAlgError:
        found = np.nan * short[..., 0]
    fill(found[:, : len(own)], found[:, len(own) :])


def _balance_pools(taxa: Taxa, unknowns: Unknowns, values: Values, used: np.ndarray) -> np.ndarray:
    """Give each taxon's rate of loss, and fill in Ecopath's pools.

    With unassimilated shares u, fates f, and ``used`` U (what is eaten, caught or accumulated), a pool gets

        I_p = sum_i f_ip (u_i w_i + m_i) b_i + discards + supply

    EcoState's is solved like any taxon, and loses ``(I - U) / b``. In Ecopath's, ``m b = I - U`` and
    ``p = I / b``, which is a linear system if pools feed each other.
    """
    pools, budget, biomass, pb = taxa.pools, taxa.budget, values["biomass"], values["pb"]
    loss = pb * (1 - values["ee"])
    waste = (values["unassimilated"] * values["qb"] + loss) * biomass
    if taxa.ecopath:
        waste[:, pools] = -used[:, pools]
    inflow = waste @ budget.fates + budget.removals @ budget.returned + budget.supply[pools]
    if taxa.ecopath:
        inflow = inflow @ np.linalg.pinv(np.eye(len(pools)) - budget.fates[pools])
        biomass[:, pools] = np.where(unknowns.biomass[pools], inflow / pb[:, pools], biomass[:, pools])
        pb[:, pools], values["ee"][:, pools] = inflow / biomass[:, pools], used[:, pools] / inflow
    loss[:, pools] = (inflow - used[:, pools]) / biomass[:, pools]
    return loss


def by_pair(taxa: Taxa, by_meal: np.ndarray) -> np.ndarray:
    """From (sets, meals) to (sets, prey, predator), without imported food."""
    matrix = np.zeros((len(by_meal), len(taxa.names) + 1, len(taxa.names)), by_meal.dtype)
    np.add.at(np.moveaxis(matrix, 0, -1), (taxa.prey, taxa.predator), by_meal.T)
    return matrix[:, :-1]
