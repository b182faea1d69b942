"""Hold a trajectory from another program against a model's constraints."""

from dataclasses import replace

from can_ecostate.can.derivation.widths import Widths
from can_ecostate.can.feasibility import feasible_interior
from can_ecostate.can.polytope import build_constraints
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.comparison.constraints import derive_to_compare
from can_ecostate.comparison.feasibility import Possibility, possibility
from can_ecostate.comparison.trajectories import read_trajectory
from can_ecostate.errors import warn_all
from can_ecostate.model.io.single_table import Source
from can_ecostate.model.model import Model, required
from can_ecostate.parameters.taxa import has_mass_balance


def cross_check(
    model: Model,
    trajectory: Source,
    *,
    fluxes_lead: str | None = None,
    widths: Widths | None = None,
    soft: bool | None = None,
) -> Possibility:
    """Check whether a trajectory from another program satisfies a model's constraints.

    It must keep the hard ones, and be no further from the soft ones than chance explains. If it does not,
    this finds what it breaks, and the nearest trajectory that does.

    Parameters
    ----------
    model : Model
        The constraints. A mass-balance model gets its derived ones first.
    trajectory : str, path-like or pandas.DataFrame
        Biomasses, and any fluxes, in the model's unit and with one value a year: a CSV file, a one-sheet
        workbook or a table. Give the columns Year, Name and Value; or Year, and a column for each name.
        docs/guides/cross_check.md lists other layouts. Whatever it lacks is left free.
    fluxes_lead : {"to", "from"}, optional
        "to" if a year's fluxes lead up to that year's biomass, as in ecostate, and "from" if they lead away
        from it. Needed only if the table has fluxes.
    widths : Widths, optional
        How wide the derived constraints are. By default ``Widths.wide()``, as in a comparison.
        ``Widths()`` gives the strict bookkeeping of ``derive``.
    soft : bool, optional
        Whether derived observations count by their likelihood, and not as bands. By default they do, unless
        the ``widths`` have no slack or set a number of SDs.

    Returns
    -------
    Possibility
        Print it for the answer and its reasons.

    Raises
    ------
    InputError
        If the table cannot be read, or has no value for the model's names and years.
    NoAnswer
        If the model itself is infeasible.

    Warns
    -----
    ModelWarning
        For names, years and columns of the table that are not used, and for biomasses that it lacks.
    """
    if has_mass_balance(required(model)) or widths not in (None, Widths()) or soft:
        model = derive_to_compare(model, widths, soft)
    system = build_constraints(model)
    given, notes = read_trajectory(trajectory, system.web, fluxes_lead)
    knowledge = Knowledge(system, feasible_interior(system))
    notes += system.warnings
    warn_all(notes)
    return replace(possibility(system, given, knowledge), warnings=tuple(notes))
