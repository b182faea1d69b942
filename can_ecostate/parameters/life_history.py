"""The parameters of populations: their defaults, and those that the data at age call for."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.model.table import Table
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.kinds import BY_POPULATION, NEEDS_DATA, Role, with_role
from can_ecostate.parameters.table import IMPLIED, Row


def set_starts_from_data(stated: dict[str, np.ndarray], data: AgeData, composition: str) -> None:
    """Selectivity starts from the commonest age, and the asymptotic weight from the heaviest fish."""
    for population, samples in enumerate(data.member.T > 0):
        counts_at_age = np.nansum(data.counts[:, samples], axis=0)
        if counts_at_age.any():
            stated["selectivity_a50"][population] = counts_at_age.argmax()
            if composition == "dirichlet":
                stated["concentration"][population] = 50
        if data.has("weights")[population]:
            stated["asymptotic_weight"][population] = np.nanmax(data.weights[:, samples])


def implied_rows(data: AgeData, composition: str, rows: tuple[Row, ...], table: Table) -> Iterator[Row]:
    """What the data at age call for is estimated, unless a row says otherwise."""
    given = {(row.kind, slot) for row in rows for slot in row.slots}
    for kind, needed in NEEDS_DATA.items():
        for position in np.flatnonzero(data.has(needed)).tolist():
            if (kind, position) not in given and (kind != "concentration" or composition != "multinomial"):
                yield Row(
                    kind,
                    data.populations.names[position],
                    (position,),
                    np.nan,
                    True,
                    None,
                    None,
                    table,
                    IMPLIED,
                )


def life_cycle_faults(
    data: AgeData, rows: tuple[Row, ...], stated: dict[str, np.ndarray], table: Table
) -> Iterator[Problem]:
    populations = data.populations
    for position, name in enumerate(populations.names):
        own = {row.kind: row for row in rows if row.kind in BY_POPULATION and position in row.slots}
        if "growth_k" not in own:
            yield Problem(
                table.source, f"{name} has no growth_k. Add a row with its von Bertalanffy rate for length."
            )
        if ("maturity_age" in own) == ("maturity_weight" in own):
            yield Problem(table.source, f"{name} needs a row for one of maturity_age and maturity_weight.")
        for kind in with_role(Role.NEEDS_VALUE):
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
