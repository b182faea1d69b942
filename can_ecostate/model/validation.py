"""What the tables of every model must satisfy, whichever engine uses them."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from can_ecostate.errors import Problem
from can_ecostate.model.cells import folded, is_missing, to_text
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.schema import FORMAT, LAYOUTS, NEEDED
from can_ecostate.model.sheet import Table
from can_ecostate.support.messages import suggestion

_EMPTY_TABLE_MESSAGES = {
    "components": "the model has no components yet. Add a row for each group of the food web.",
    "fluxes": "the model has no fluxes yet. Add a row for each flow between two components.",
    "series": "the model has no years yet. Add a row for each year, even if there are no series.",
}
_COLUMNS_WITHOUT_BLANKS = {
    "components": ("Component", "Inside"),
    "fluxes": ("Flux", "From", "To", "Trophic"),
    "series": ("Year",),
    "switched_off": ("Id",),
    "aliases": ("Alias", "Formula"),
    "dynamics": ("Equation",),
}


def problems_in(tables: Mapping[str, Table], source: str) -> Iterator[Problem]:
    """The faults of a model's tables. ``source`` names the model, for a table that is missing."""
    if "settings" in tables:
        yield from _unknown_format(tables["settings"])
    missing = list(_missing_tables(tables, source))
    if missing:
        yield from missing
        return
    yield from _blank_cells(tables)
    yield from _name_problems(tables)
    yield from _unknown_components(tables["components"], tables["fluxes"])
    yield from _year_problems(tables["series"])
    if not any(tables["components"].column("Inside")):
        yield Problem(
            tables["components"].source, "no component is inside the model. Set Inside to 1 for one."
        )
    if "constraints" in tables:
        yield from _constraint_id_problems(tables["constraints"])


def _missing_tables(tables: Mapping[str, Table], source: str) -> Iterator[Problem]:
    for key in NEEDED:
        if key not in tables:
            advice = f"Add a sheet '{LAYOUTS[key].sheet}', or a file {key}.csv."
            yield Problem(source, f"the table of {key} is missing. {advice}")
        elif not tables[key].rows:
            yield Problem(tables[key].source, _EMPTY_TABLE_MESSAGES[key])


def _blank_cells(tables: Mapping[str, Table]) -> Iterator[Problem]:
    for key, table in tables.items():
        for column in _COLUMNS_WITHOUT_BLANKS.get(key, ()):
            for row, cell in enumerate(table.column(column)):
                if cell is None:
                    yield Problem(table.where(row, column), "this cell is blank. Fill it, or remove the row.")


def _constraint_id_problems(constraints: Table) -> Iterator[Problem]:
    formulas = constraints.column("Constraint")
    for row, name in enumerate(constraints.column("Id")):
        if name is None and formulas[row] is not None:
            yield Problem(constraints.where(row, "Id"), "this cell is blank. Give the constraint an id.")
    ids = [(name, constraints.where(row, "Id")) for row, name in enumerate(constraints.texts("Id"))]
    yield from _repeats(ids, "id")


def _unknown_format(settings: Table) -> Iterator[Problem]:
    known = [f"{version}{decimals}" for version in range(1, FORMAT + 1) for decimals in ("", ".0")]
    for row, (name, value) in enumerate(
        zip(settings.column("Setting"), settings.column("Value"), strict=True)
    ):
        if folded(name) == "format" and not is_missing(value) and to_text(value).strip() not in known:
            yield Problem(
                settings.where(row, "Value"),
                f"the model is in format '{to_text(value)}', but this version reads up to format {FORMAT}. "
                "Upgrade can-ecostate if a later version saved it; otherwise correct this setting.",
            )


def _name_problems(tables: Mapping[str, Table]) -> Iterator[Problem]:
    """Components, fluxes, series and aliases share the names that formulas use."""
    series = tables["series"]
    names = [(name, f"{series.source}, column {name}") for name in series.columns if name != "Year"]
    for key, column in (("components", "Component"), ("fluxes", "Flux"), ("aliases", "Alias")):
        if key in tables:
            names += [
                (name, tables[key].where(row, column)) for row, name in enumerate(tables[key].texts(column))
            ]
    yield from _repeats(names, "name")
    for name, where in names:
        if "`" in name:
            yield Problem(
                where, f"the name '{name}' holds a backtick, which formulas use as a quote. Remove it."
            )


def _repeats(named: list[tuple[str, str]], noun: str) -> Iterator[Problem]:
    """``named`` pairs each name with the place where it stands."""
    first: dict[str, str] = {}
    for name, where in named:
        if name and name in first:
            yield Problem(where, f"the {noun} '{name}' is used twice, first in {first[name]}. Rename one.")
        first.setdefault(name, where)


def _unknown_components(components: Table, fluxes: Table) -> Iterator[Problem]:
    known = components.texts("Component")
    for column in ("From", "To"):
        for row, name in enumerate(fluxes.texts(column)):
            if name and name not in known:
                advice = suggestion(name, known) or " Add it to the components."
                yield Problem(fluxes.where(row, column), f"'{name}' is not a component.{advice}")


def _year_problems(series: Table) -> Iterator[Problem]:
    row_of_year: dict[int, int] = {}
    for row, year in enumerate(series.column("Year")):
        if not isinstance(year, float):
            continue
        where = series.where(row, "Year")
        if not year.is_integer() or not 0 <= year <= LAST_YEAR:
            yield Problem(
                where, f"{to_text(year)} is not a year. Write a whole number from 0 to {LAST_YEAR}."
            )
        elif int(year) in row_of_year:
            first = series.row_numbers[row_of_year[int(year)]]
            yield Problem(
                where, f"the year {int(year)} is repeated; it is also in row {first}. Keep one row."
            )
        else:
            row_of_year[int(year)] = row
    for earlier, later in pairwise(sorted(row_of_year)):
        if later > earlier + 1:
            yield Problem(
                series.where(row_of_year[later], "Year"),
                f"there is a gap between the years {earlier} and {later}. "
                "Add a row for each missing year; its series may stay blank.",
            )
