"""What the worker of the verdict does. A job takes ``send`` first."""

from typing import Any

from can_ecostate.can.conflicts import conflict_rows, smallest_relaxation
from can_ecostate.can.derivation.on_demand import build_or_derive_quietly
from can_ecostate.can.feasibility import Unbounded, doubts_about
from can_ecostate.editor.cautions import cautions
from can_ecostate.editor.draft import Draft, model_of
from can_ecostate.editor.workers import Send
from can_ecostate.errors import InputError
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import has_mass_balance
from can_sampler.status import quiet_check


def warm_verdicts() -> None:
    import cvxpy  # noqa: F401


def verdict(send: Send, draft: Draft, name: str) -> None:
    """The verdict goes out first, and then the relaxation, which takes longer."""
    try:
        model = model_of(draft, name)
        system = build_or_derive_quietly(model)
    except InputError as error:
        send("invalid", error.problems)
        return
    check = quiet_check(system.polytope)
    shown: dict[str, Any] = {
        "status": check.status,
        "dimension": check.dimension,
        "conflict": conflict_rows(system, check.conflict),
        "unbounded": [Unbounded(*system.web.label(unknown)) for unknown in check.unbounded],
        "warnings": (*cautions(draft), *doubts_about(system, check.unresolved), *system.warnings),
        "model": system.web.model,
        "derived": system.derived,
        "fit_problems": (),
        "imbalances": (),
        "derived_rows": _derived_rows(model, system.web.model),
    }
    if has_mass_balance(model):
        try:
            specification = specify(model)
            shown["imbalances"] = tuple(doubts(specification.taxa, stated_equilibrium(specification)))
        except InputError as error:
            shown["fit_problems"] = error.problems
    send("verdict", shown)
    if check.status == "infeasible":
        send("relaxation", smallest_relaxation(system))


def _derived_rows(model: Model, derived: Model) -> list[tuple[str, ...]]:
    """The id, formula and reason of each constraint that only ``derived`` has."""
    written, table = table_of(model, "constraints"), table_of(derived, "constraints")
    return list(zip(*map(table.texts, ("Id", "Constraint", "Comment")), strict=True))[len(written.rows) :]
