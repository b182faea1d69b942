"""When a model's constraints are derived without being asked for, and what the user is told of it."""

from dataclasses import replace

import numpy as np

from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.variables import Web
from can_ecostate.errors import InputError, Problem, warn_all
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.taxa import has_mass_balance

_NEEDED_BY_DYNAMICS = ("AssimilationE", "Digestibility", "OtherLosses")


def build_or_derive(model: Model) -> ConstraintSystem:
    """The model's constraints, derived first if it has only a mass balance. A ``ModelWarning`` says so."""
    system = build_or_derive_quietly(model)
    warn_all(derivation_notes(system, model))
    return system


def derivation_notes(system: ConstraintSystem, model: Model) -> list[str]:
    """What to tell of a system that was built from this model."""
    if not system.derived:
        return []
    added = len(table_of(system.web.model, "constraints").rows) - len(table_of(model, "constraints").rows)
    return [
        f"This model has a mass balance but lacks CaN parameters, so those and {added} constraints "
        "were derived from it, at the default widths. To see or change the derived rows, save them "
        "with 'can-ecostate derive MODEL OUT.xlsx', or in Python call derive(model)."
    ]


def build_or_derive_quietly(model: Model) -> ConstraintSystem:
    """The same, for a caller that tells of ``ConstraintSystem.derived`` in its own way."""
    try:
        return build_constraints(model)
    except InputError as error:
        if not _has_only_a_mass_balance(model):
            raise
        as_written = error.problems
    # Imported here, so that a model of written constraints does not wait for the mass balance to load.
    from can_ecostate.can.derivation.derived_model import derive

    derived = derive(model)
    try:
        return replace(build_constraints(derived), derived=True)
    except InputError as error:
        raise InputError(*_in_the_users_cells(error.problems, as_written)) from None


def _has_only_a_mass_balance(model: Model) -> bool:
    """Whether it states a PB, and a parameter of the CaN dynamics is blank for every component.

    Someone who has begun on all those parameters is writing a CaN model. A blank among them is then
    a fault to report, and no reason to add constraints.
    """
    if not has_mass_balance(model) or model._setting("derived"):
        return False
    if not any(isinstance(cell, float) for cell in table_of(model, "components").column("PB")):
        return False
    web = Web(model)
    return any(
        np.isnan([web.parameter(component, parameter) for component in model.components]).all()
        for parameter in _NEEDED_BY_DYNAMICS
    )


def _in_the_users_cells(remaining: tuple[Problem, ...], as_written: tuple[Problem, ...]) -> list[Problem]:
    """The faults that deriving did not mend, placed in the user's files and not in the derived tables."""
    remaining_messages = {problem.message for problem in remaining}
    written_messages = {problem.message for problem in as_written}
    return [
        *(problem for problem in as_written if problem.message in remaining_messages),
        *(problem for problem in remaining if problem.message not in written_messages),
    ]
