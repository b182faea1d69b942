"""Hold a trajectory from another program against a model's constraints."""

from dataclasses import replace

from can_ecostate.can.derivation.derived_model import derive
from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.feasibility import feasible_interior
from can_ecostate.can.polytope import build_constraints
from can_ecostate.comparison.feasibility import Possibility, possibility
from can_ecostate.comparison.trajectories import read_trajectory
from can_ecostate.errors import warn_all
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, required
from can_ecostate.parameters.taxa import has_mass_balance


def cross_check(
    model: Model, trajectory: Source, *, fluxes_lead: str | None = None, widths: Widths | None = None
) -> Possibility:
    """Whether the biomasses, and any fluxes, of a table or file are possible. What it lacks is left free.

    ``fluxes_lead`` is ``"to"`` if a year's fluxes lead up to that year's biomass, and ``"from"`` if they lead
    away from it. A mass-balance model gets its derived constraints first. Raises ``NoAnswer`` if the model
    is infeasible.
    """
    if has_mass_balance(required(model)) or widths not in (None, Widths()):
        model = derive(model, widths)
    system = build_constraints(model)
    given, notes = read_trajectory(trajectory, system.web, fluxes_lead)
    feasible_interior(system)
    notes += system.warnings
    warn_all(notes)
    return replace(possibility(system, given), warnings=tuple(notes))
