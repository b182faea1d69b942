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
    ``loss`` adds its rate of ``emigration``; but for EcoState's detritus, the loss is the turnover.
    ``accumulation`` is the biomass gained in the base year. Stanzas have ``cells``.

    Two masks have no axis of sets. A taxon that is ``declining`` in the base year, or has immigrants, may
    have an EE below 0. An Ecopath pool ``may_be_dry``: with no inflow, its PB is 0.
    """

    values: Values
    consumption: np.ndarray
    residual: np.ndarray
    loss: np.ndarray
    emigration: np.ndarray
    accumulation: np.ndarray
    cells: Cells | None
    declining: np.ndarray
    may_be_dry: np.ndarray

    def of_sets(self, sets: Sequence[int] | np.ndarray) -> "Equilibrium":
        """That of these sets of parameters alone."""
        return Equilibrium(
            values={kind: by_set[sets] for kind, by_set in self.values.items()},
            consumption=self.consumption[sets],
            residual=self.residual[sets],
            loss=self.loss[sets],
            emigration=self.emigration[sets],
            accumulation=self.accumulation[sets],
            cells=None if self.cells is None else Cells(*(by_set[sets] for by_set in self.cells)),
            declining=self.declining,
            may_be_dry=self.may_be_dry,
        )

    @property
    def first_values(self) -> dict[str, np.ndarray]:
        """The values of the first set, without the axis of sets."""
        return {kind: by_set[0] for kind, by_set in self.values.items()}

    @property
    def exists(self) -> np.ndarray:
        """By set, whether every taxon and population has values that make sense."""
        biomass, pb, qb, ee = (self.values[kind].real for kind in ("biomass", "pb", "qb", "ee"))
        produces = (pb > 0) & ((ee > -1e-9) | self.declining)
        taxon_is_sound = np.isfinite(biomass) & (biomass > 0) & (qb >= 0) & (produces | self.may_be_dry)
        if self.cells is None:
            return taxon_is_sound.all(axis=1)
        population_is_sound = (self.cells.spawning.real > 0) & (self.values["selectivity_scale"].real > 0)
        return taxon_is_sound.all(axis=1) & population_is_sound.all(axis=1)


def equilibrium(taxa: Taxa, unknowns: Unknowns, values: Values) -> Equilibrium:
    """Solve ``b_i p_i e_i = sum_j D_ij w_j b_j + H_i + A_i + E_i - I_i`` for the ``unknowns``.

    With biomass b, production ratio p, consumption ratio w, ecotrophic efficiency e, diets D, catch H,
    accumulation A, emigration E and immigration I (Christensen and Pauly 1992). A and E may each be a rate
    times b. EcoState has only the first term, and diets that sum to 1 (Thorson et al. 2025, equation 1).
    Then:

        consumption C_ij = D_ij w_j b_j          residual mortality m_i = p_i (1 - e_i)
    """
    values = {kind: by_set.copy() for kind, by_set in values.items()}
    budget = taxa.budget
    cells = None
    if taxa.populations.names:
        cells = stable_cells(taxa.populations, values)
        # A stanza whose diet misses 1 must grow all the same.
        intake_shares = taxa.intake_share[taxa.populations.taxon[taxa.populations.stanza_of]]
        cells = cells._replace(growth=cells.growth / intake_shares)
        values["biomass"][:, taxa.populations.taxon] = cells.biomass
        values["qb"][:, taxa.populations.taxon] = cells.qb
    shares = values["diet"] / taxa.by_predator(values["diet"])[:, taxa.predator]
    shares = shares * taxa.eaten_share[taxa.predator]
    removed = taxa.by_caught(budget.removals) + budget.fixed_demand
    with np.errstate(all="ignore"):
        _solve(taxa, unknowns, values, by_pair(taxa, shares), removed)
        biomass, pb, qb = values["biomass"], values["pb"], values["qb"]
        consumption = shares * (qb * biomass)[:, taxa.predator]
        used = taxa.by_prey(consumption) + removed + budget.demand_rate * biomass
        left_over = np.where(unknowns.accumulation, biomass * pb * values["ee"] - used, 0)
        values["ee"] = np.where(unknowns.ee, used / (pb * biomass), values["ee"])
        loss = _balance_pools(taxa, unknowns, values, used)
        is_ecopath_pool = taxa.ecopath & (taxa.types == "detritus")
        residual = np.where(is_ecopath_pool, loss, pb * (1 - values["ee"]))
        emigration = budget.emigration_rate + budget.emigration / biomass
        accumulation = budget.accumulation + budget.accumulation_rate * biomass + left_over

        intake = np.where(taxa.consumers, qb * taxa.intake_share, 1)
        for kind, balanced in (
            ("growth_efficiency", np.where(taxa.consumers, pb / intake, 1)),
            ("stanza_mortality", pb),
            ("residual_mortality", residual),
        ):
            values[kind] = np.where(np.isnan(values[kind]), balanced, values[kind])
        values["selectivity"] *= np.where(values["by_effort"], budget.removals / biomass[:, taxa.caught], 1)
    residual = values["residual_mortality"]
    loss = np.where(taxa.types == "detritus", loss, residual) + emigration
    declining = budget.may_return_biomass
    return Equilibrium(
        values, consumption, residual, loss, emigration, accumulation, cells, declining, is_ecopath_pool
    )


def _solve(taxa: Taxa, unknowns: Unknowns, values: Values, diets: np.ndarray, removed: np.ndarray) -> None:
    """Fill in the biomasses, PBs and QBs.

    No product holds two unknowns, so the equations are linear. Their constant terms come from setting every
    unknown to 0, and their slopes from the change when all are set to 1.
    """
    is_solved_here = (taxa.types != "detritus") | (not taxa.ecopath)
    lacking_biomass_or_pb = np.flatnonzero((unknowns.biomass & is_solved_here) | unknowns.pb)
    lacking_qb = np.flatnonzero(unknowns.qb)
    equations = np.append(lacking_biomass_or_pb, np.flatnonzero(unknowns.spare))
    count = len(lacking_biomass_or_pb)

    def fill(solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Put in the biomasses or PBs, then the QBs. Returns the production on offer, and the intake."""
        for kind, is_unknown in (("biomass", unknowns.biomass), ("pb", unknowns.pb)):
            places = np.flatnonzero(is_unknown[lacking_biomass_or_pb])
            values[kind][:, lacking_biomass_or_pb[places]] = solution[..., places]
        values["qb"][:, lacking_qb] = solution[..., count:]
        values["qb"][:, unknowns.tied] = (values["pb"] / taxa.budget.ratio)[:, unknowns.tied]
        on_offer = values["biomass"] * (values["pb"] * values["ee"] - taxa.budget.demand_rate)
        return on_offer, values["biomass"] * values["qb"]

    values["biomass"][:, unknowns.biomass] = 1
    production_at_0, intake_at_0 = fill(np.zeros(count + len(lacking_qb)))
    production_at_1, intake_at_1 = fill(np.ones(count + len(lacking_qb)))

    # The slopes are (sets, equations, unknowns).
    rows = equations[:, None]
    production_slopes = (production_at_1 - production_at_0)[:, equations, None] * (
        rows == lacking_biomass_or_pb
    )
    intake_slopes = (intake_at_1 - intake_at_0) * ~unknowns.qb
    predation_slopes = diets[:, rows, lacking_biomass_or_pb] * intake_slopes[:, None, lacking_biomass_or_pb]
    qb_slopes = -diets[:, rows, lacking_qb] * values["biomass"][:, None, lacking_qb]
    slopes = np.dstack([production_slopes - predation_slopes, qb_slopes])
    shortfall = diets[:, equations] @ intake_at_0[..., None] + (removed - production_at_0)[:, equations, None]
    try:
        solution = np.linalg.solve(slopes, shortfall)[..., 0]
    except np.linalg.LinAlgError:
        solution = np.nan * shortfall[..., 0]
    fill(solution)


def _balance_pools(taxa: Taxa, unknowns: Unknowns, values: Values, used: np.ndarray) -> np.ndarray:
    """Give each taxon's rate of loss, and fill in Ecopath's pools.

    With unassimilated shares u, fates f, and ``used`` U (all the terms of the balance), a pool gets

        I_p = sum_i f_ip (u_i w_i + m_i) b_i + discards + supply

    EcoState's is solved like any taxon, and loses ``(I - U) / b``. In Ecopath's, ``m b = I - U`` and
    ``p = I / b``, which is a linear system if pools feed each other. A pool with no inflow has an EE of 0,
    and a biomass of 1 unless it is given one.
    """
    pools, budget = taxa.pools, taxa.budget
    biomass, pb = values["biomass"], values["pb"]
    loss = pb * (1 - values["ee"])
    waste = (values["unassimilated"] * values["qb"] * taxa.intake_share + loss) * biomass
    if taxa.ecopath:
        waste[:, pools] = -used[:, pools]
    inflow = waste @ budget.fates + budget.removals @ budget.returned + budget.supply[pools]
    if taxa.ecopath:
        inflow = inflow @ np.linalg.pinv(np.eye(len(pools)) - budget.fates[pools])
        # The inverse leaves a trace of rounding in a pool that nothing reaches.
        inflow = inflow * (np.abs(inflow.real) > 1e-14 * np.abs(inflow.real).sum(axis=1, keepdims=True))
        arriving = inflow + budget.immigration[pools]
        is_solved = unknowns.biomass[pools] & (arriving.real > 0)
        biomass[:, pools] = np.where(is_solved, arriving / pb[:, pools], biomass[:, pools])
        pb[:, pools] = inflow / biomass[:, pools]
        values["ee"][:, pools] = np.where(inflow.real > 0, used[:, pools] / inflow, 0)
    loss[:, pools] = (inflow - used[:, pools]) / biomass[:, pools]
    return loss


def by_pair(taxa: Taxa, by_meal: np.ndarray) -> np.ndarray:
    """From (sets, meals) to (sets, prey, predator), without imported food."""
    matrix = np.zeros((len(by_meal), len(taxa.names) + 1, len(taxa.names)), by_meal.dtype)
    np.add.at(np.moveaxis(matrix, 0, -1), (taxa.prey, taxa.predator), by_meal.T)
    return matrix[:, :-1]
