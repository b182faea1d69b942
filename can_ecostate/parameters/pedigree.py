"""How well each input of the mass balance is known."""

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.model import table_of
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.support.messages import suggestion

PEDIGREE = ("Biomass", "PB", "QB", "Diet")


def read_pedigree(taxa: Taxa) -> np.ndarray:
    """Relative half-widths (``PEDIGREE``, taxa), with NaN where there is no row or the cell is blank."""
    table = table_of(taxa.model, "pedigree")
    widths = np.full((len(PEDIGREE), len(taxa.names)), np.nan)
    if not table.rows:
        raise bad_input(
            taxa.model.name,
            "there is no pedigree. Add a table of that name, with the columns Component, Biomass, PB, QB and "
            "Diet: 0.2 means that the input is known to within 20%.",
        )
    names = table.texts("Component")
    problems = []
    for row, (name, *cells) in enumerate(zip(names, *map(table.column, PEDIGREE), strict=True)):
        if name not in taxa.model.components:
            fault = f"'{name}' is not a component.{suggestion(name, taxa.model.components)}"
            problems.append(Problem(table.where(row, "Component"), fault))
        elif name in names[:row]:
            problems.append(Problem(table.where(row, "Component"), f"{name} has a row already. Keep one."))
        elif name in taxa.names:
            row_widths = np.array(cells, float)
            widths[:, taxa.names.index(name)] = row_widths
            for column in np.flatnonzero((row_widths < 0) | (row_widths > 1)):
                fault = f"{row_widths[column]:g} is not from 0 to 1. Write 20% as 0.2."
                problems.append(Problem(table.where(row, PEDIGREE[column]), fault))
    raise_all(problems)
    return widths
