"""The mass balance of a model, as a table."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.massbalance.tracers import tracer
from can_ecostate.model.model import Model
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import COLUMNS, Taxa
from can_ecostate.support.messages import suggestion


def balance(model: Model, tracers: Mapping[str, Collection[str]] | None = None) -> pd.DataFrame:
    """The mass balance of the tables' own values, with a row for each component that has a Type.

    It is unfished, unless the setting ``balance`` is ``ecopath``; then there is a row for each fleet too.
    Each of ``tracers`` adds a column: the share of a component's food that passed through those sources.
    An EE above 1 gets a ``ModelWarning`` that names its causes, as does a negative turnover of detritus.
    """
    specification = specify(model)
    taxa, state = specification.taxa, stated_equilibrium(specification)
    table = balance_table(taxa, state)
    for name, sources in (tracers or {}).items():
        sources = [sources] if isinstance(sources, str) else list(sources)
        for source in (source for source in sources if source not in taxa.names):
            advice = suggestion(source, taxa.names)
            raise bad_input(f"tracer '{name}'", f"'{source}' is not a component with a Type.{advice}")
        if name in table:
            raise bad_input(f"tracer '{name}'", "the table has a column of this name. Choose another.")
        marked = np.isin(taxa.names, sources)
        table[name] = tracer(taxa, state.consumption * ~marked[taxa.predator], marked)[0]
    warn_all([*taxa.notes, *specification.parameters.notes, *doubts(taxa, state)])
    return _with_fleets(taxa, table) if taxa.ecopath else table


def balance_table(taxa: Taxa, state: Equilibrium) -> pd.DataFrame:
    """Of the first set."""
    table = pd.DataFrame({"Component": taxa.names})
    for kind in ("biomass", "pb", "qb", "ee"):
        table[COLUMNS[kind]] = state.values[kind][0]
    table = table.assign(
        QB=table["QB"].where(taxa.consumers),
        TL=tracer(taxa, state.consumption, np.ones(len(table)))[0],
        Type=taxa.types,
        Unassimilated=np.where(taxa.consumers, state.values["unassimilated"][0], np.nan),
        ResidualMortality=state.residual[0],
        Turnover=np.where(taxa.types == "detritus", state.loss[0], np.nan),
        PelagicShare=tracer(taxa, state.consumption, taxa.budget.autotrophy)[0],
    )
    if not taxa.ecopath:
        return table
    return table.assign(
        GE=np.where(taxa.consumers, state.values["growth_efficiency"][0], np.nan),
        Landings=taxa.by_caught(taxa.budget.landings),
        Discards=taxa.by_caught(taxa.budget.discards),
        BioAcc=taxa.budget.accumulation,
        PredationMortality=taxa.by_prey(state.consumption[0]) / table["Biomass"],
        FishingMortality=taxa.by_caught(taxa.budget.removals) / table["Biomass"],
    )


def _with_fleets(taxa: Taxa, table: pd.DataFrame) -> pd.DataFrame:
    """A fleet's trophic level is 1 above the mean of what it removes."""
    rows, budget = [], taxa.budget
    for name in (name for name in taxa.model.components if name in taxa.fishery):
        own = np.array(taxa.fishery) == name
        if budget.removals[own].any():
            level = np.average(table["TL"].to_numpy()[taxa.caught[own]], weights=budget.removals[own])
            rows.append((name, "fleet", 1 + level, budget.landings[own].sum(), budget.discards[own].sum()))
    fleets = pd.DataFrame(rows, columns=["Component", "Type", "TL", "Landings", "Discards"])
    return pd.concat([table, fleets], ignore_index=True) if rows else table
