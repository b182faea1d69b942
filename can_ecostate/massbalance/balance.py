"""The mass balance of a model, as a table."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.massbalance.tracers import tracer, trophic_levels
from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import COLUMNS, Taxa
from can_ecostate.support.messages import suggestion


def balance(model: Model, tracers: Mapping[str, Collection[str]] | None = None) -> pd.DataFrame:
    """Balance a food web, and list each group's biomass, rates and trophic level.

    Whatever the tables leave blank, usually a group's Biomass or its EE, is solved for so that each group's
    production meets what is taken from it. Nothing is fitted: this is the state that a fit or a run starts
    from. The balance is unfished, as EcoState's is, unless the setting ``balance`` is ``ecopath``.

    Parameters
    ----------
    model : Model
        A model whose components have a Type, and whose trophic fluxes have a Diet.
    tracers : mapping of str to a collection of str, optional
        Each entry adds a column of that name, with the share of each group's food that passed through the
        components listed. It is 1 for those components themselves.

    Returns
    -------
    pandas.DataFrame
        A row for each component that has a Type. The columns are Component, Biomass, PB, QB, EE, TL (the
        trophic level), Type, Unassimilated, ResidualMortality, Turnover (of detritus) and PelagicShare (the
        share of food that comes from producers, and not through detritus). Rates are per year.
        An Ecopath balance adds GE (PB over QB), Landings, Discards, BioAcc, PredationMortality and
        FishingMortality, and a row for each fleet that has a catch. Discards are those that die. A model
        with migration also gets Immigration and Emigration, as biomass a year.

    Raises
    ------
    InputError
        If a table is faulty, a value is missing that cannot be solved for, or no balance exists.

    Warns
    -----
    ModelWarning
        Of what is implausible but allowed: an EE above 1, with those who take the most; a consumer that
        produces more than it assimilates; or a negative turnover of detritus. Also of ignored inputs.

    Notes
    -----
    Each living group satisfies ``Biomass PB EE = predation + catch + BioAcc + net emigration``. An
    unfished balance has only the predation, and rescales each diet to sum to 1.

    References
    ----------
    Thorson et al. (2025). The benefits of hierarchical ecosystem models: demonstration using EcoState, a new
    state-space mass-balance model.

    Lucey, Gaichas and Aydin (2020). Conducting reproducible ecosystem modeling using the open source mass
    balance model Rpath. Ecological Modelling, doi:10.1016/j.ecolmodel.2020.109057.

    Examples
    --------
    >>> from can_ecostate import balance, get_case, read_model
    >>> _ = get_case("fjord", "web")
    >>> table = balance(read_model("web")).set_index("Component")
    >>> table.loc["Shrimp", ["Biomass", "EE", "TL"]].astype(float).round(2).to_dict()
    {'Biomass': 4.19, 'EE': 0.75, 'TL': 2.4}
    """
    specification = specify(model)
    taxa, state = specification.taxa, stated_equilibrium(specification)
    table = balance_table(taxa, state)
    for name, sources in (tracers or {}).items():
        is_source = _tracer_sources(taxa, name, sources)
        if name in table:
            raise bad_input(f"tracer '{name}'", "the table has a column of this name. Choose another.")
        # A source counts as 1 whatever it eats, so its meals are left out.
        table[name] = tracer(taxa, state.consumption * ~is_source[taxa.predator], is_source)[0]
    warn_all([*taxa.notes, *specification.parameters.notes, *doubts(taxa, state)])
    return _with_fleets(taxa, table) if taxa.ecopath else table


def _tracer_sources(taxa: Taxa, name: str, sources: Collection[str]) -> np.ndarray:
    sources = [sources] if isinstance(sources, str) else list(sources)
    for source in sources:
        if source not in taxa.names:
            advice = suggestion(source, taxa.names)
            raise bad_input(f"tracer '{name}'", f"'{source}' is not a component with a Type.{advice}")
    return np.isin(taxa.names, sources)


def balance_table(taxa: Taxa, state: Equilibrium) -> pd.DataFrame:
    """Tabulate the equilibrium of the first set of parameters, with a row for each taxon."""
    table = pd.DataFrame({"Component": taxa.names})
    for kind in ("biomass", "pb", "qb", "ee"):
        table[COLUMNS[kind]] = state.values[kind][0]
    table = table.assign(
        QB=table["QB"].where(taxa.consumers),
        TL=trophic_levels(taxa, state.consumption)[0],
        Type=taxa.types,
        Unassimilated=np.where(taxa.consumers, state.values["unassimilated"][0], np.nan),
        ResidualMortality=state.residual[0],
        Turnover=np.where(taxa.types == "detritus", state.loss[0], np.nan),
        PelagicShare=tracer(taxa, state.consumption, taxa.budget.autotrophy)[0],
    )
    if not taxa.ecopath:
        return table
    table = table.assign(
        GE=np.where(taxa.consumers, state.values["growth_efficiency"][0] * taxa.intake_share, np.nan),
        Landings=taxa.by_caught(taxa.budget.landings),
        Discards=taxa.by_caught(taxa.budget.discards),
        BioAcc=state.accumulation[0],
        PredationMortality=taxa.by_prey(state.consumption[0]) / table["Biomass"],
        FishingMortality=taxa.by_caught(taxa.budget.removals) / table["Biomass"],
    )
    if taxa.ewe:
        # EwE counts only what is eaten of a pool.
        is_fed_pool = (taxa.types == "detritus") & (table["PB"] > 0)
        table["EE"] = table["EE"].mask(is_fed_pool, table["PredationMortality"] / table["PB"])
    if taxa.budget.immigration.any() or state.emigration.any():
        table["Immigration"] = taxa.budget.immigration
        table["Emigration"] = state.emigration[0] * table["Biomass"]
    return table


def _with_fleets(taxa: Taxa, table: pd.DataFrame) -> pd.DataFrame:
    """A fleet's trophic level is 1 above the mean of what it removes."""
    budget, levels = taxa.budget, table["TL"].to_numpy()
    rows = []
    for name in taxa.model.components:
        catches = [catch for catch, fishery in enumerate(taxa.fishery) if fishery == name]
        if budget.removals[catches].any():
            level = 1 + np.average(levels[taxa.caught[catches]], weights=budget.removals[catches])
            rows.append(
                (name, "fleet", level, budget.landings[catches].sum(), budget.discards[catches].sum())
            )
    fleets = pd.DataFrame(rows, columns=["Component", "Type", "TL", "Landings", "Discards"])
    return pd.concat([table, fleets], ignore_index=True) if rows else table
