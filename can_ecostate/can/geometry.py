"""The polytope's shape, without sampling it: the constraints that touch it, and its shadow on a plane."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from can_constraints import FormulaError
from can_constraints.rows import linear_vector
from can_ecostate.can.derivation.on_demand import build_or_derive
from can_ecostate.can.feasibility import NoAnswer, explain, feasible_interior
from can_ecostate.can.polytope import ConstraintSystem, located
from can_ecostate.errors import InputError, bad_input, warn_all
from can_ecostate.model.model import Model
from can_sampler import check
from can_sampler.binding import can_bind
from can_sampler.projection import shadow


def binding(model: Model) -> pd.DataFrame:
    """For each inequality, whether any trajectory reaches it: columns id, year, comparison and can_bind.

    All rows that cannot bind may be dropped together without changing the model.
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    return binding_table(system)


def binding_table(system: ConstraintSystem, by: Sequence[str] = ("id", "year", "comparison")) -> pd.DataFrame:
    """Without the year in ``by``, one year that binds is enough, which is much quicker to find."""
    table = inequality_table(system)
    groups = np.full(len(system.polytope.b), -1)
    groups[table.index] = table.groupby(list(by), sort=False, dropna=False).ngroup()
    table = table[list(by)].assign(can_bind=can_bind(feasible_interior(system), groups)[groups[table.index]])
    return table.drop_duplicates(ignore_index=True)


def inequality_table(system: ConstraintSystem) -> pd.DataFrame:
    """The inequalities other than non-negativity, indexed by their row; one comparison of a chain each."""
    rows = {
        row: (label.constraint.id, label.year, label.comparison)
        for row, label in enumerate(system.labels[: len(system.polytope.b)])
        if not label.constraint.essential
    }
    table = pd.DataFrame(list(rows.values()), np.array(list(rows), int), ["id", "year", "comparison"])
    return table.astype({"year": "Int64"})


def project(model: Model, x: str, y: str) -> pd.DataFrame:
    """The corners of the polygon of all possible pairs of two quantities, such as ``"Cod[1990]"``.

    Each is a linear formula that gives a single number, and names a column of the table.
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    axes = []
    for formula in (x, y):
        try:
            axes.append(linear_vector(formula, system.scope, single=True))
        except FormulaError as error:
            raise InputError(*located(error, model, f"the quantity '{formula}'")) from None
        if np.isnan(axes[-1].constant[0]):
            raise bad_input(f"the quantity '{formula}'", "its value is missing. Pick another year.")
    corners = shadow(feasible_interior(system), np.vstack([axis.matrix.toarray() for axis in axes]))
    if corners is None:
        raise NoAnswer(explain(system, check(system.polytope)))
    return pd.DataFrame(corners + [axis.constant[0] for axis in axes], columns=[x, y])
