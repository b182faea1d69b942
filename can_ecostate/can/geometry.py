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
    """Find which inequalities some possible trajectory reaches.

    Those that none reaches say nothing that the others do not: they may all be dropped together without
    changing the model. It is found by linear programming, with no sampling.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.

    Returns
    -------
    pandas.DataFrame
        A row for each inequality and year, built-in limits included and non-negativity left out. The columns
        are ``id``, ``year`` (missing for a constraint on several years at once), ``comparison`` (the formula,
        or one part of a chain) and ``can_bind``, which is also True if the solver could not tell.

    Raises
    ------
    NoAnswer
        If the model is infeasible.
    InputError
        If a parameter or a formula is at fault.

    Warns
    -----
    ModelWarning
        If the constraints were derived, or one of them is doubtful.
    """
    system = build_or_derive(model)
    warn_all(system.warnings)
    return binding_table(system)


def binding_table(system: ConstraintSystem, by: Sequence[str] = ("id", "year", "comparison")) -> pd.DataFrame:
    """Find whether each group of inequalities, alike in the columns ``by``, can bind.

    Without the year in ``by``, one year that binds is enough, which is much quicker to find.
    """
    table = inequality_table(system)
    groups = np.full(len(system.polytope.b), -1)
    groups[table.index] = table.groupby(list(by), sort=False, dropna=False).ngroup()
    group_binds = can_bind(feasible_interior(system), groups)
    table = table[list(by)].assign(can_bind=group_binds[groups[table.index]])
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
    """Find the polygon of all possible pairs of two quantities.

    It shows how the constraints tie one quantity to another. It is the shadow of all possible trajectories
    on a plane, found by linear programming, and is no forecast.

    Parameters
    ----------
    model : Model
        The food web. If it has only a mass balance, its CaN parameters and constraints are derived first, as
        by ``derive``.
    x, y : str
        Linear formulas that each give a single number, such as ``"Cod[1990]"`` or ``"mean(Catch)"``.

    Returns
    -------
    pandas.DataFrame
        A row for each corner, anticlockwise, and two columns that are named by the formulas.

    Raises
    ------
    NoAnswer
        If the model is infeasible, or one of the two quantities has no limit.
    InputError
        If a formula is not linear, has a value in each year, or is missing; or the model is at fault.

    Warns
    -----
    ModelWarning
        If the constraints were derived, or one of them is doubtful.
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
