"""Enter estimates in a model's tables, keeping every other cell and a list of what changed."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from can_ecostate.errors import bad_input
from can_ecostate.model.cells import Cell, folded, is_missing, to_name, to_plain
from can_ecostate.model.model import Model, assemble, sheets_of, table_of, unique_name
from can_ecostate.model.schema import LAYOUTS
from can_ecostate.model.sheet import Table
from can_ecostate.parameters.columns import heading
from can_ecostate.support.messages import suggestion

_FLEETS = ("fleet", "fishery")
_NO_EATERS = ("producer", "auto", "autotroph", "detritus", *_FLEETS)
_OVERRIDES = ("growth_efficiency", "residual_mortality")


class Revision:
    """Edits to a model. Each of ``changes`` is a table, a row's name, a column, the old cell and the new."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.changes: list[tuple[str, str, str, Cell, Cell]] = []
        self.warnings: list[str] = []
        self._edited: dict[str, Table] = {}

    def revised(self) -> Model:
        sheets = {sheet.name: sheet for sheet in sheets_of(self.model)}
        sheets |= {key: table.sheet() for key, table in self._edited.items()}
        return assemble(sheets.values(), self.model.name, self.model.name)

    def table(self, key: str) -> Table:
        table = self._edited.get(key) or table_of(self.model, key)
        return table if table.columns else replace(table, columns=tuple(LAYOUTS[key].columns))

    def row_of(self, component: str) -> int:
        if component not in self.model.components:
            advice = suggestion(component, self.model.components) or " Add it to the components."
            raise bad_input(self.model.name, f"'{component}' is not a component.{advice}")
        return self.model.components.index(component)

    def put(self, key: str, row: int, column: str, new: Cell) -> None:
        """Set a cell, and add its column if need be."""
        table = self.table(key)
        column = heading(table, column)
        old = to_plain(table.column(column)[row], decimal_comma=False)
        if old == new or (new is None and is_missing(old)):
            return
        if column not in table.columns:
            table = replace(
                table, columns=(*table.columns, column), rows=tuple((*cells, None) for cells in table.rows)
            )
        cells = list(table.rows[row])
        cells[table.columns.index(column)] = new
        self._edited[key] = replace(table, rows=(*table.rows[:row], tuple(cells), *table.rows[row + 1 :]))
        self.changes.append((key, self._label(key, row), column, old, new))

    def add(self, key: str, cells: Mapping[str, Cell]) -> int:
        """Append a row that has these required cells, and return its position."""
        table = self.table(key)
        self._edited[key] = replace(table, rows=(*table.rows, tuple(map(cells.get, table.columns))))
        self.changes.append((key, self._label(key, len(table.rows)), "(row)", None, "added"))
        return len(table.rows)

    def remove(self, key: str, row: int) -> None:
        table = self.table(key)
        self.changes.append((key, self._label(key, row), "(row)", None, "removed"))
        self._edited[key] = replace(table, rows=table.rows[:row] + table.rows[row + 1 :])

    def parameter_rows(self, parameter: str, target: str) -> dict[int, list[str]]:
        """The rows of the parameters that apply to ``target``, each with the other targets that share it."""
        table = self.table("parameters")
        rows = {}
        for row, (kind, text) in enumerate(zip(table.texts("Parameter"), table.texts("Target"), strict=True)):
            targets = [text] if text == target else list(map(to_name, text.split(";")))
            if folded(kind) == folded(parameter) and target in targets:
                rows[row] = [other for other in targets if other and other != target]
        return rows

    def _label(self, key: str, row: int) -> str:
        naming = ("Parameter", "Target") if key == "parameters" else LAYOUTS[key].required[:1]
        return " of ".join(self.table(key).texts(column)[row] for column in naming)


def enter_value(column: str, value: float, revision: Revision, component: str) -> None:
    """Set a component's Biomass, PB or QB."""
    if not value > 0:
        raise bad_input(component, f"its {column} would be {value:.4g}, and must be above 0. Check the data.")
    if column == "QB":
        _require_eater(revision, component)
    kind = _type_of(revision, component)
    ecopath = folded(revision.model._setting("balance")) == "ecopath"
    if kind in _FLEETS or (ecopath and (kind, column) == ("detritus", "PB")):
        raise bad_input(component, f"the {column} of a {kind} is not an input. Name a living group.")
    revision.put("components", revision.row_of(component), column, value)
    _update_parameter(revision, column.lower(), component, value)
    fixed = [parameter for parameter in _OVERRIDES if revision.parameter_rows(parameter, component)]
    if fixed:
        revision.warnings.append(
            f"The parameters set the {' and '.join(fixed)} of {component}, so a run will not follow its new "
            f"{column}. Remove those rows, or calibrate again."
        )


def enter_biomass(
    owner: str, biomass: float, catchability: Mapping[str, float], revision: Revision, component: str
) -> None:
    """Set the Biomass in place of the EE, and the ``catchability`` of each series, as an index of it."""
    if component != owner:
        raise bad_input(component, f"this biomass was estimated for {owner}. Name that component.")
    parameters = revision.table("parameters")
    for row in revision.parameter_rows("ee", component):
        if parameters.column("Estimate")[row] or not is_missing(parameters.column("Value")[row]):
            raise bad_input(
                parameters.where(row, "Target"),
                f"this row sets the EE of {component}, which a given Biomass leaves to be solved for. "
                f"Take {component} out of it.",
            )
    enter_value("Biomass", biomass, revision, component)
    revision.put("components", revision.row_of(component), "EE", None)
    for series, value in catchability.items():
        if series not in revision.table("observations").texts("Series"):
            revision.add("observations", {"Series": series, "Target": component})
        if not revision.parameter_rows("catchability", series):
            revision.add("parameters", {"Parameter": "catchability", "Target": series, "Estimate": False})
        _update_parameter(revision, "catchability", series, value, even_blank=True)


def enter_diet(diet: pd.DataFrame, revision: Revision, predator: str) -> None:
    """Replace the predator's whole diet. A flux from a prey that it lacks stays, with a share of 0."""
    _require_eater(revision, predator)
    shares = _shares_of_components(diet, revision)
    fluxes = revision.table("fluxes")
    links = zip(fluxes.texts("From"), fluxes.texts("To"), fluxes.column("Trophic"), strict=True)
    share_of_row = {}
    for row, (prey, eater, is_trophic) in enumerate(links):
        if eater == predator and is_trophic:
            share_of_row[row] = shares.pop(prey, 0.0)
    for prey, share in shares.items():  # The prey that are left have no flux yet.
        name = _free_name(revision, f"{prey}_{predator}")
        row = revision.add("fluxes", {"Flux": name, "From": prey, "To": predator, "Trophic": True})
        share_of_row[row] = share
    for row, share in share_of_row.items():
        flux = revision.table("fluxes").texts("Flux")[row]
        diet_parameters = list(revision.parameter_rows("diet", flux)) if share == 0 else []
        if diet_parameters:
            raise bad_input(
                revision.table("parameters").where(diet_parameters[0], "Target"),
                f"the stomachs give {flux} no share of the diet. Take it out of this row.",
            )
        revision.put("fluxes", row, "Diet", share)
        _update_parameter(revision, "diet", flux, share)


def _shares_of_components(diet: pd.DataFrame, revision: Revision) -> dict[str, float]:
    names = revision.model.components
    by_case = {name.casefold(): name for name in names}
    shares: dict[str, float] = {}
    unmatched: dict[str, float] = {}
    groups = diet["Component"].fillna("") if "Component" in diet else [""] * len(diet)
    for prey, group, share in zip(diet["Prey"], groups, diet["Share"].tolist(), strict=True):
        name = group or prey
        name = name if name in names else by_case.get(name.casefold(), name)
        if group or name in names:
            if _type_of(revision, name) in _FLEETS:
                raise bad_input(
                    name, "this is a fleet, and is not eaten. Match its offal to a pool of detritus."
                )
            shares[name] = shares.get(name, 0) + share
        else:
            unmatched[prey] = share
    advice = "Give a table with the columns Prey and Component (--groups)."
    if not shares:
        examples = ", ".join(list(unmatched)[:5])
        raise bad_input(
            revision.model.name, f"none of the prey, such as {examples}, is a component. {advice}"
        )
    if unmatched:
        listed = ", ".join(f"{prey} ({100 * share:.2g}%)" for prey, share in unmatched.items())
        revision.warnings.append(
            f"No component matches {100 * sum(unmatched.values()):.3g}% of the diet: {listed}. "
            f"The other shares were rescaled to sum to 1. {advice}"
        )
    return {name: share / sum(shares.values()) for name, share in shares.items()}


def _update_parameter(
    revision: Revision, parameter: str, target: str, value: float, even_blank: bool = False
) -> None:
    """A Value among the parameters overrides the other tables, so it must change with them."""
    table = revision.table("parameters")
    for row, others in revision.parameter_rows(parameter, target).items():
        if is_missing(table.column("Value")[row]) and not even_blank:
            continue
        if others:
            raise bad_input(
                table.where(row, "Target"),
                f"{target} shares its {parameter} with {', '.join(others)}. Give it a row of its own.",
            )
        revision.put("parameters", row, "Value", value)


def _require_eater(revision: Revision, component: str) -> None:
    table = revision.table("components")
    row = revision.row_of(component)
    column = heading(table, "Type")
    kind = _type_of(revision, component)
    if kind in _NO_EATERS:
        raise bad_input(
            table.where(row, column), f"{component} is of the type {kind}, and does not eat. Name a consumer."
        )


def _type_of(revision: Revision, component: str) -> str:
    table = revision.table("components")
    return folded(table.column(heading(table, "Type"))[revision.row_of(component)])


def _free_name(revision: Revision, name: str) -> str:
    taken = {*revision.model.components, *revision.table("fluxes").texts("Flux")}
    taken |= {*revision.table("series").columns, *revision.table("aliases").texts("Alias")}
    return unique_name(name, taken)
