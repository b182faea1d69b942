"""Rpath's diet file, which has a row for each prey and a column for each living group."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.formats.rpath.files import FLEET, PRODUCER, Groups, match_names, numbers_at
from can_ecostate.model.cells import is_missing, to_name
from can_ecostate.model.io.single_table import Source, read_records
from can_ecostate.model.schema import Layout
from can_ecostate.model.table import Table
from can_ecostate.parameters.taxa import IMPORT


def read_diets(source: Source, groups: Groups) -> np.ndarray:
    """Shares (rows of the model and then the import, rows of the model), with 0 for a blank."""
    living = groups.living
    table = read_records(
        source, "diet", Layout("Diet", tuple(living), dict.fromkeys(living, "number"), partial=True)
    )
    eater_columns = [column for column, name in enumerate(table.columns) if name in living]
    other_columns = [column for column, name in enumerate(table.columns) if name not in living]
    prey_column = next((column for column in other_columns if _holds_text(table, column)), None)
    for column in other_columns:
        if column != prey_column and table.columns[column] and column > min(eater_columns):
            _require_empty_diet(table, column, groups)

    prey = _prey_of_rows(table, prey_column, groups)
    eaters = [table.columns[column] for column in eater_columns]
    shares = np.nan_to_num(numbers_at(table, eater_columns))
    diets = np.zeros((len(groups.names) + 1, len(groups.names)))
    diets[np.ix_(prey, [groups.names.index(name) for name in eaters])] = shares
    negative = [
        Problem(table.where(row, eaters[eater]), "this share is negative. Give 0 or more.")
        for row, eater in np.argwhere(shares < 0)
    ]
    raise_all([*negative, *_at_odds_with_types(table, groups, diets)])
    return diets


def _holds_text(table: Table, column: int) -> bool:
    return any(isinstance(row[column], str) and not is_missing(row[column]) for row in table.rows)


def _require_empty_diet(table: Table, column: int, groups: Groups) -> None:
    """Detritus or a fleet may have a column, if there is nothing in it."""
    where = f"{table.source}, column {table.columns[column]}"
    match_names([table.columns[column]], groups.names, [where])
    if any(not is_missing(row[column]) and row[column] != 0 for row in table.rows):
        raise bad_input(where, "only living groups eat. Remove it.")


def _prey_of_rows(table: Table, prey_column: int | None, groups: Groups) -> list[int]:
    """Each row's place among the groups and the import: by its name, or else in the model file's order."""
    if prey_column is not None:
        places = [f"{table.source}, row {number}" for number in table.row_numbers]
        return match_names([to_name(row[prey_column]) for row in table.rows], [*groups.names, IMPORT], places)
    edible = [*np.flatnonzero(groups.inputs["Type"] != FLEET).tolist(), len(groups.names)]
    if table.row_numbers != tuple(range(2, 2 + len(edible))):
        raise bad_input(table.source, "no column names the prey. Add one in front, headed Group.")
    return edible


def _at_odds_with_types(table: Table, groups: Groups, diets: np.ndarray) -> Iterator[Problem]:
    has_diet = diets.sum(axis=0) > 0
    for group, (name, code) in enumerate(zip(groups.names, groups.inputs["Type"], strict=True)):
        if code < PRODUCER and not has_diet[group]:
            yield Problem(table.source, f"{name} has no diet. Give its column, or change its Type.")
        if code >= PRODUCER and has_diet[group]:
            yield Problem(
                table.source, f"{name} is a producer, but has a diet. Clear its column, or change its Type."
            )
        if code == FLEET and diets[group].any():
            yield Problem(table.source, f"{name} is a fleet, and cannot be eaten. Remove its row.")
