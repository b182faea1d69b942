"""The mass balance that follows each edit, and the edits of what goes into it.

A balance takes some hundredths of a second. So a page asks for it, and it never queues behind a verdict.
"""

import threading
from collections.abc import Callable, Iterator
from math import isfinite
from typing import Any

from can_ecostate.analysis import select
from can_ecostate.editor.diets import diet_sums, paste_diets, set_diet, spelt
from can_ecostate.editor.draft import Draft, grid_of, model_of
from can_ecostate.editor.draws import Draws
from can_ecostate.editor.estimates import estimate, preview
from can_ecostate.editor.located import located
from can_ecostate.editor.part import Edit, Part, Scene
from can_ecostate.errors import InputError
from can_ecostate.massbalance.balance import balance_table
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.massbalance.equilibrium import Equilibrium
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.cells import folded
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.parameters.ecopath_terms import ROUNDING
from can_ecostate.parameters.specification import specify
from can_ecostate.parameters.taxa import Taxa

# A fault in the other tables does not keep the balance from being shown.
_TABLES = set(LAYOUTS) - {"constraints", "aliases", "dynamics", "switched_off", "questions"}
# How a doubt about one group begins, and the column that it is about.
_DOUBTS = (("The EE of {} is ", "EE"), ("{} produces more ", "PB"), ("The turnover of {} is ", "EE"))


class Balancing(Part):
    """A web that has no mass balance takes the widths of its links from the ``draws``."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._draft: Draft = {}
        self._solving = threading.Lock()
        self._last: tuple[Draft, dict[str, Any]] | None = None

    def follow(self, scene: Scene) -> None:
        self._draft = scene.draft

    def edits(self) -> dict[str, Edit]:
        return {"set_diet": set_diet, "paste_diets": paste_diets, "estimate": estimate}

    def answers(self) -> dict[str, Callable[..., dict[str, Any]]]:
        return {
            "balance": self._balance,
            "flows": self._sampled_flows,
            "estimates": lambda **form: preview(self._draft, **form),
        }

    def _sampled_flows(self) -> dict[str, Any]:
        """Each flux's mean over the draws and years."""
        drawn = self._draws.after
        if drawn is None:
            return {}
        try:
            flux = select(drawn.result).flux
        except InputError:  # A model of one year.
            return {}
        means = flux.mean([dimension for dimension in flux.dims if dimension != "link"])
        return means.to_series().dropna().to_dict()

    def _balance(self) -> dict[str, Any]:
        with self._solving:
            inputs = {key: grid for key, grid in self._draft.items() if key in _TABLES}
            if not self._last or self._last[0] != inputs:
                self._last = inputs, balance_of(inputs)
            return self._last[1]


def balance_of(draft: Draft) -> dict[str, Any]:
    """Its ``status`` is none, unsolved or solved.

    ``groups`` has each group's values by column, and ``flows`` each flux's biomass a year. A fault has a
    ``message``, and where it has a cell, a ``group`` and a ``column``. That of a diet's sum is Diet.
    """
    shown: dict[str, Any] = {"status": "none", "groups": {}, "flows": {}, "faults": [], "notes": []}
    if not {"type", "pb"} <= set(map(folded, grid_of(draft, "components").columns)):
        return shown
    try:
        specification = specify(model_of(draft))
        taxa, state = specification.taxa, stated_equilibrium(specification)
    except InputError as error:
        return shown | {"status": "unsolved", "faults": [*_refusals(error, draft), *_diet_faults(draft, "")]}
    table = balance_table(taxa, state).drop(columns="Type").set_index("Component")
    flows = zip(taxa.fluxes, [*state.consumption[0], *taxa.budget.removals], strict=True)
    effect = " It is taken as it is." if taxa.ecopath else " It is rescaled to 1."
    return {
        "status": "solved",
        "groups": {
            name: {column: value for column, value in values.items() if isfinite(value)}
            for name, values in table.to_dict("index").items()
        },
        "flows": {name: float(flow) for name, flow in flows if isfinite(flow)},
        "faults": [*_doubts(taxa, state), *_diet_faults(draft, effect)],
        "notes": [note for note in taxa.notes if not note.startswith("The diet of ")],
    }


def _refusals(error: InputError, draft: Draft) -> Iterator[dict[str, Any]]:
    names = grid_of(draft, "components").names("Component")
    for problem in located(error.problems, draft):
        group = names[problem["row"]] if problem.get("table") == "components" else None
        yield problem | {"group": group, "message": f"{problem['where']}: {problem['message']}"}


def _doubts(taxa: Taxa, state: Equilibrium) -> Iterator[dict[str, Any]]:
    for doubt in doubts(taxa, state):
        cells = (
            {"group": name, "column": column}
            for name in taxa.names
            for opening, column in _DOUBTS
            if doubt.startswith(opening.format(name))
        )
        yield {"message": doubt, **next(cells, {})}


def _diet_faults(draft: Draft, effect: str) -> Iterator[dict[str, Any]]:
    """A mixotroph's diet may also sum to the share that it eats."""
    components = grid_of(draft, "components")
    shares = zip(
        components.names("Component"), components.cells(spelt(components, "Autotrophy")), strict=True
    )
    eats = {name: 1 - share for name, share in shares if isinstance(share, float)}
    for name, total in diet_sums(draft).items():
        if min(abs(total - 1), abs(total - eats.get(name, 1))) > ROUNDING:
            message = f"The diet of {name} sums to {total:.4g}, and not to 1.{effect}"
            yield {"message": message, "group": name, "column": "Diet"}
