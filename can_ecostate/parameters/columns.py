"""The columns that only the mass-balance engines read, from the tables that every engine shares."""

from collections.abc import Sequence

import numpy as np

from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.cells import BadCell, folded, to_number
from can_ecostate.model.table import Table, is_near


def heading(table: Table, name: str) -> str:
    """The table's own spelling of a heading."""
    return next((own for own in table.columns if folded(own) == folded(name)), name)


def numbers_in(table: Table, names: Sequence[str], rows: Sequence[int]) -> list[np.ndarray]:
    """These rows of each column, with NaN for a blank. A misspelt heading must not pass for blanks."""
    found, problems = [], []
    for name in names:
        column = heading(table, name)
        for other in table.columns:
            alike = is_near(other, name) or (len(other) > 3 and folded(name).startswith(folded(other)))
            twice = other != column and folded(other) == folded(name)
            if twice or (alike and column not in table.columns and other != "AssimilationE"):
                advice = f"If it means {name}, make it the one column of that name; if not, add that column."
                problems.append(Problem(table.source, f"the column '{other}' is not known. {advice}"))
        cells, values = table.column(column), np.full(len(rows), np.nan)
        for position, row in enumerate(rows):
            try:
                # Among the fluxes, a column of nothing but 0 and 1 was read as flags.
                flagged = table.key == "fluxes" and isinstance(cells[row], bool)
                values[position] = cells[row] if flagged else to_number(cells[row])
            except BadCell as error:
                problems.append(Problem(table.where(row, column), str(error)))
        found.append(values)
    raise_all(problems)
    return found
