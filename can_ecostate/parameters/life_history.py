"""The parameters of populations: their defaults, and those that the data at age call for."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.model.table import Table
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.table import Row

# A slope or a weight of 0 stands for none.
_DEFAULTS = {
    "growth_k": np.nan,
    "growth_d": 2 / 3,
    "maturity_age": 0.0,
    "maturity_weight": 0.0,
    "maturity_slope": 0.0,
    "steepness": 1 / 3,
    "population_growth": 0.0,
    "recruitment_power": 1.0,
    "recruitment_sd": 0.0,
    "selectivity_a50": 1.0,
    "selectivity_scale": 1.0,
    "concentration": 1.0,
    "asymptotic_weight": 1.0,
    "weight_sd": 0.2,
}
NEEDS_DATA = {
    **dict.fromkeys(("selectivity_a50", "selectivity_scale", "concentration"), "counts"),
    **dict.fromkeys(("asymptotic_weight", "weight_sd"), "weights"),
}


def defaults(data: AgeData, composition: str) -> dict[str, np.ndarray]:
    """Selectivity starts from the commonest age, and the asymptotic weight from the heaviest fish."""
    populations = data.populations
    stated = {kind: np.full(len(populations.names), value) for kind, value in _DEFAULTS.items()}
    for position, own in enumerate(data.member.T > 0):
        if (counts := np.nansum(data.counts[:, own], axis=0)).any():
            stated["selectivity_a50"][position] = counts.argmax()
            stated["concentration"][position] = 50 if composition == "dirichlet" else 1
        if data.has("weights")[position]:
            stated["asymptotic_weight"][position] = np.nanmax(data.weights[:, own])
    return stated


def implied_rows(data: AgeData, composition: str, rows: tuple[Row, ...], table: Table) -> Iterator[Row]:
    """What the data at age call for is estimated, unless a row says otherwise."""
    given = {(row.kind, slot) for row in rows for slot in row.slots}
    for kind, needed in NEEDS_DATA.items():
        for position in np.flatnonzero(data.has(needed)).tolist():
            if (kind, position) not in given and (kind != "concentration" or composition != "multinomial"):
                yield Row(
                    kind, data.populations.names[position], (position,), np.nan, True, None, None, table, -1
                )


def life_cycle_faults(
    data: AgeData, rows: tuple[Row, ...], stated: dict[str, np.ndarray], table: Table
) -> Iterator[Problem]:
    populations = data.populations
    for position, name in enumerate(populations.names):
        own = {row.kind: row for row in rows if row.kind in _DEFAULTS and position in row.slots}
        if "growth_k" not in own:
            yield Problem(
                table.source, f"{name} has no growth_k. Add a row with its von Bertalanffy rate for length."
            )
        if ("maturity_age" in own) == ("maturity_weight" in own):
            yield Problem(table.source, f"{name} needs a row for one of maturity_age and maturity_weight.")
        for kind in ("growth_k", "maturity_age", "maturity_weight", "maturity_slope"):
            if kind in own and np.isnan(own[kind].value):
                yield own[kind].problem("Value", f"this cell is blank. Give the {kind}, or a start for it.")
        oldest = populations.ages[populations.population_of == position].max()
        for kind, most, what in (
            ("maturity_weight", 1, "1: it is a share of the asymptotic weight"),
            ("maturity_age", oldest, "the oldest MaxAge"),
        ):
            if stated[kind][position] >= most:
                yield own[kind].problem("Value", f"no fish would mature. Give less than {what}.")
        if 3 * stated["growth_k"][position] >= populations.steps:
            advice = f"Set age_steps_per_year to more than {3 * stated['growth_k'][position]:g}."
            yield own["growth_k"].problem(
                "Value", f"a fish would burn its whole weight in one step of age. {advice}"
            )
    followers = np.delete(populations.taxon, populations.leading)
    for row in rows:
        stanzas = np.isin(row.slots, populations.taxon)
        if row.kind == "growth_efficiency" and stanzas.any():
            yield row.problem("Target", "a stanza grows along its population's curve. Remove this row.")
        if row.kind == "stanza_mortality" and not stanzas.all():
            yield row.problem("Target", "this is not in the table of stanzas. Add it there, or use pb.")
        if (
            row.kind in ("biomass", "qb")
            and (row.estimated or not np.isnan(row.value))
            and np.isin(row.slots, followers).any()
        ):
            yield row.problem(
                "Target", f"the {row.kind} of a stanza follows from the leading one's. Name that one."
            )
