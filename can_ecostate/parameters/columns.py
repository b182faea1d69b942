"""The columns that only the mass-balance engines read, from the tables that every engine shares."""

from collections.abc import Iterator, Sequence

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import BadCell, folded, to_number
from can_ecostate.model.table import Table, is_near

# Headings that have a meaning of their own, though they look like a slip for another.
_DISTINCT = {"assimilatione", "bioacc", "bioaccrate", "immigration", "emigration", "emigrationrate"}


def heading(table: Table, name: str) -> str:
    """A heading as this table spells it."""
    return next((column for column in table.columns if folded(column) == folded(name)), name)


def numbers_in(table: Table, names: Sequence[str], rows: Sequence[int]) -> list[np.ndarray]:
    """These rows of each column, with NaN for a blank."""
    arrays = []
    problems: list[Problem] = []
    for name in names:
        problems += _lookalikes(table, name)
        column = heading(table, name)
        cells, values = table.column(column), np.full(len(rows), np.nan)
        for position, row in enumerate(rows):
            # Among the fluxes, a column of nothing but 0 and 1 was read as flags.
            is_flag = table.key == "fluxes" and isinstance(cells[row], bool)
            try:
                values[position] = cells[row] if is_flag else to_number(cells[row])
            except BadCell as error:
                problems.append(Problem(table.where(row, column), str(error)))
        arrays.append(values)
    raise_all(problems)
    return arrays


def _lookalikes(table: Table, name: str) -> Iterator[Problem]:
    """A misspelt heading must not pass for a column of blanks."""
    column = heading(table, name)
    for other in table.columns:
        is_second_copy = other != column and folded(other) == folded(name)
        is_abbreviation = len(other) > 3 and folded(name).startswith(folded(other))
        is_alike = (is_near(other, name) or is_abbreviation) and folded(other) not in _DISTINCT
        if is_second_copy or (is_alike and column not in table.columns):
            advice = f"If it means {name}, make it the one column of that name; if not, add that column."
            yield Problem(table.source, f"the column '{other}' is not known. {advice}")
