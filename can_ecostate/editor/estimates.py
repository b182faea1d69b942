"""Starting values of a component's CaN parameters, from the kind of animal and its weight."""

from statistics import fmean
from typing import Any

from can_ecostate.editor.draft import Draft, grid_of
from can_ecostate.errors import InputError, bad_input
from can_ecostate.inputs.life_history import (
    doubt_about_satiation,
    estimate_inertia,
    estimate_other_losses,
    estimate_satiation,
)
from can_ecostate.model.cells import BadCell, Cell, to_number, to_text

# The column of the components that says where the values came from.
SOURCE = "ParameterSource"


def preview(draft: Draft, name: str, taxon: str, weight: str) -> dict[str, Any]:
    """The ``values`` and their ``basis``. A form that is not filled in yet gets a ``hint`` instead.

    Values that do not go together get a hint too.
    """
    try:
        values, basis = _estimates(draft, name, taxon, weight)
    except InputError as error:
        return {"values": {}, "basis": "", "hint": str(error)}
    return {"values": values, "basis": basis, "hint": doubt_about_satiation(taxon, to_number(weight.strip()))}


def estimate(draft: Draft, name: str, taxon: str, weight: str, parameters: list[str]) -> tuple[Draft, str]:
    """The record has the values themselves, so it stays true if someone changes them later."""
    values, basis = _estimates(draft, name, taxon, weight)
    if not parameters:
        raise bad_input("The estimate", "tick at least one parameter.")
    grid, row = draft["components"], _row(draft, name)
    for parameter in parameters:
        grid = grid.with_cells(parameter, {row: values[parameter]})
    filled = ", ".join(f"{parameter} {to_text(values[parameter])}" for parameter in parameters)
    record = f"{to_text(grid.cells(SOURCE)[row])} {filled}: {basis}.".strip()
    return draft | {"components": grid.with_cells(SOURCE, {row: record})}, f"Gave {name} {filled}: {basis}"


def _row(draft: Draft, name: str) -> int:
    names = grid_of(draft, "components").names("Component")
    if name not in names:
        raise bad_input("The component", f"'{name}' is no longer in the model.")
    return names.index(name)


def _estimates(draft: Draft, name: str, taxon: str, weight: str) -> tuple[dict[str, float], str]:
    """To three digits. Satiation uses its own AssimilationE, and the mean Digestibility of its prey."""
    try:
        grams = to_number(weight.strip() or None)
    except BadCell as error:
        raise bad_input("The weight", str(error)) from None
    if grams is None or grams <= 0:
        raise bad_input("The weight", "give that of one animal, in grams, as a number above 0.")
    components, fluxes = grid_of(draft, "components"), grid_of(draft, "fluxes")
    links = zip(fluxes.names("From"), fluxes.names("To"), fluxes.flags("Trophic"), strict=True)
    prey = {source for source, sink, trophic in links if trophic and sink == name}
    digestible = zip(components.names("Component"), components.cells("Digestibility"), strict=True)
    digestibility = _mean_or_one([cell for component, cell in digestible if component in prey])
    assimilation = _mean_or_one([components.cells("AssimilationE")[_row(draft, name)]])
    values = {
        "Inertia": estimate_inertia(taxon, grams),
        "OtherLosses": estimate_other_losses(taxon, grams),
        "Satiation": estimate_satiation(taxon, grams, assimilation=assimilation, digestibility=digestibility),
    }
    basis = (
        f"estimated from body size ({taxon}, {grams:g} g) after Yodzis and Innes (1992), with an "
        f"assimilation of {assimilation:.3g} and a digestibility of its prey of {digestibility:.3g}"
    )
    return {parameter: float(f"{value:.3g}") for parameter, value in values.items()}, basis


def _mean_or_one(cells: list[Cell]) -> float:
    return fmean([cell for cell in cells if isinstance(cell, float)] or [1])
