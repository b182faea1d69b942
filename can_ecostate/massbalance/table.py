"""The mass balance of a model, as a table."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from can_constraints.errors import suggestion
from can_ecostate.description.taxa import COLUMNS, Taxa
from can_ecostate.description.whole import describe
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.massbalance.equilibrium import Equilibrium, doubts
from can_ecostate.massbalance.stated import stated_equilibrium
from can_ecostate.massbalance.tracers import tracer
from can_ecostate.model.model import Model


def balance(model: Model, tracers: Mapping[str, Collection[str]] | None = None) -> pd.DataFrame:
    """The unfished equilibrium of the tables' own values, with a row for each component that has a Type.

    Each of ``tracers`` adds a column: the share of a component's food that passed through those sources.
    An EE above 1 or a negative turnover of detritus gets a ``ModelWarning``.
    """
    description = describe(model)
    taxa, state = description.taxa, stated_equilibrium(description)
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
    warn_all([*taxa.notes, *description.parameters.notes, *doubts(taxa, state)])
    return table


def balance_table(taxa: Taxa, state: Equilibrium) -> pd.DataFrame:
    """Of the first set."""
    table = pd.DataFrame({"Component": taxa.names})
    for kind in ("biomass", "pb", "qb", "ee"):
        table[COLUMNS[kind]] = state.values[kind][0]
    return table.assign(
        QB=table["QB"].where(taxa.consumers),
        TL=tracer(taxa, state.consumption, np.ones(len(table)))[0],
        Type=taxa.types,
        Unassimilated=np.where(taxa.consumers, state.values["unassimilated"][0], np.nan),
        ResidualMortality=state.residual[0],
        Turnover=np.where(taxa.types == "detritus", state.loss[0], np.nan),
        PelagicShare=tracer(taxa, state.consumption, taxa.types == "producer")[0],
    )
