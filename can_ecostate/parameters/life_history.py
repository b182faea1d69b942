"""The parameters of populations: their starts, their checks, and those that the data at age call for."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.errors import Problem
from can_ecostate.model.table import Table
from can_ecostate.parameters.age_data import AgeData
from can_ecostate.parameters.kinds import BY_POPULATION, NEEDS_DATA, Role, with_role
from can_ecostate.parameters.stanzas import Populations
from can_ecostate.parameters.table import IMPLIED, Row


def set_starts_from_data(stated: dict[str, np.ndarray], data: AgeData, composition: str) -> None:
    """Selectivity starts from the commonest age, and the asymptotic weight from the heaviest fish."""
    for population, classes in enumerate(data.member.T > 0):
        counts_at_age = np.nansum(data.counts[:, classes], axis=0)
        if counts_at_age.any():
            stated["selectivity_a50"][population] = counts_at_age.argmax()
            if composition == "dirichlet":
                stated["concentration"][population] = 50
        if data.has("weights")[population]:
            stated["asymptotic_weight"][population] = np.nanmax(data.weights[:, classes])


def implied_rows(data: AgeData, composition: str, rows: tuple[Row, ...], table: Table) -> Iterator[Row]:
    """What the data at age call for is estimated, unless a row says otherwise."""
    given = {(row.kind, slot) for row in rows for slot in row.slots}
    for kind, needed in NEEDS_DATA.items():
        if kind == "concentration" and composition == "multinomial":
            continue
        for population in np.flatnonzero(data.has(needed)).tolist():
            if (kind, population) not in given:
                yield Row(
                    kind=kind,
                    target=data.populations.names[population],
                    slots=(population,),
                    value=np.nan,
                    estimated=True,
                    prior=None,
                    by_year=None,
                    table=table,
                    number=IMPLIED,
                )


def life_cycle_faults(
    data: AgeData, rows: tuple[Row, ...], stated: dict[str, np.ndarray], table: Table
) -> Iterator[Problem]:
    """What a population lacks or cannot have, and the rows that do not suit a stanza."""
    for population in range(len(data.populations.names)):
        yield from _population_faults(data.populations, population, rows, stated, table)
    yield from _stanza_faults(data.populations, rows)


def _population_faults(
    populations: Populations,
    population: int,
    rows: tuple[Row, ...],
    stated: dict[str, np.ndarray],
    table: Table,
) -> Iterator[Problem]:
    name = populations.names[population]
    row_of = {row.kind: row for row in rows if row.kind in BY_POPULATION and population in row.slots}
    if "growth_k" not in row_of:
        yield Problem(
            table.source, f"{name} has no growth_k. Add a row with its von Bertalanffy rate for length."
        )
    if ("maturity_age" in row_of) == ("maturity_weight" in row_of):
        yield Problem(table.source, f"{name} needs a row for one of maturity_age and maturity_weight.")
    for kind in with_role(Role.NEEDS_VALUE):
        if kind in row_of and np.isnan(row_of[kind].value):
            yield row_of[kind].problem("Value", f"this cell is blank. Give the {kind}, or a start for it.")
    oldest_age = populations.ages[populations.population_of == population].max()
    for kind, limit, limit_in_words in (
        ("maturity_weight", 1, "1: it is a share of the asymptotic weight"),
        ("maturity_age", oldest_age, "the oldest MaxAge"),
    ):
        if stated[kind][population] >= limit:
            yield row_of[kind].problem("Value", f"no fish would mature. Give less than {limit_in_words}.")
    weight_loss_rate = 3 * stated["growth_k"][population]
    if weight_loss_rate >= populations.steps:
        advice = f"Set age_steps_per_year to more than {weight_loss_rate:g}."
        yield row_of["growth_k"].problem(
            "Value", f"a fish would burn its whole weight in one step of age. {advice}"
        )


def _stanza_faults(populations: Populations, rows: tuple[Row, ...]) -> Iterator[Problem]:
    for row in rows:
        is_stanza = np.isin(row.slots, populations.taxon)
        if row.kind == "growth_efficiency" and is_stanza.any():
            yield row.problem("Target", "a stanza grows along its population's curve. Remove this row.")
        if row.kind == "stanza_mortality" and not is_stanza.all():
            yield row.problem("Target", "this is not in the table of stanzas. Add it there, or use pb.")
        sets_a_value = row.estimated or not np.isnan(row.value)
        followers = populations.qb_followers if row.kind == "qb" else populations.followers
        if row.kind in ("biomass", "qb") and sets_a_value and np.isin(row.slots, followers).any():
            yield row.problem(
                "Target", f"the {row.kind} of a stanza follows from the leading one's. Name that one."
            )
