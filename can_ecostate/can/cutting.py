"""Cut a model to fewer years."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from can_constraints import FormulaError, Scope
from can_constraints.cutting import cut_picks
from can_constraints.syntax import OVER_YEARS, Node, parse
from can_constraints.years import format_years, parse_years, years_for_r
from can_ecostate.can.polytope import build_constraints
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, table_of


def cut_years(model: Model, first: int, last: int) -> Model:
    """The model from the year ``first`` to ``last``.

    A constraint or alias that is left with no year is removed. A sum or mean that loses years means
    something else. Each of these gets a ``ModelWarning``.
    """
    first, last = int(first), int(last)
    if not model.years[0] <= first < last <= model.years[-1]:
        raise bad_input(
            f"years {first}-{last}", f"give two or more of the model's years, {format_years(model.years)}."
        )
    window, notes = range(first, last + 1), list[str]()
    tables = {"series": model.table("series").loc[lambda table: table["Year"].isin(window)]}
    if years := table_of(model, "ages").column("Year") if "ages" in model.table_names else ():
        tables["ages"] = model.table("ages")[[year in window for year in years]]
    if not any(table_of(model, key).rows for key in ("constraints", "aliases", "switched_off")):
        return model.with_tables(**tables)
    whole = build_constraints(model)
    for key, label, column in (("aliases", "Alias", "Formula"), ("constraints", "Id", "Constraint")):
        if key in model.table_names:
            tables[key] = model.table(key)
            formulas = table_of(model, key).texts(column)
            tables[key][column] = [_cut(formula, whole.scope, window) for formula in formulas]
            for name, before, after in zip(tables[key][label], formulas, tables[key][column], strict=True):
                if pd.isna(after):
                    notes.append(f"{name} is removed: it picks years outside {first}-{last}.")
                elif _sums_lost_years(before, window):
                    notes.append(f"{name} now sums or averages over fewer years. Check that it still holds.")
            tables[key] = tables[key].dropna(subset=column)
    with_rows = {constraint.id for constraint in whole.constraints if constraint.rows.years}
    if "constraints" in tables:
        # Only now can it be seen which constraints have lost all their rows.
        left = build_constraints(model.with_tables(**tables, switched_off=None)).constraints
        emptied = [c.id for c in left if not c.built_in and not c.rows.years and c.id in with_rows]
        notes += [f"{name} is removed: it yields no row in {first}-{last}." for name in emptied]
        tables["constraints"] = _within(
            tables["constraints"][~tables["constraints"]["Id"].isin(emptied)], window
        )
    kept = model.with_tables(**tables, switched_off=None)
    ids = {c.id for c in build_constraints(kept).constraints} | set(table_of(kept, "constraints").texts("Id"))
    off = model.table("switched_off").loc[lambda table: table["Id"].isin(ids)]
    warn_all(notes)
    return kept.with_tables(switched_off=off) if len(off) else kept


def _cut(formula: str, scope: Scope, window: range) -> str | None:
    """None if the formula, or an alias that it uses, is left with an empty pick."""
    try:
        if any(cut_picks(text, window) is None for text in _with_aliases(formula, scope, set())):
            return None
        return cut_picks(formula, window)
    except FormulaError:  # Only an inactive constraint can be faulty here. It stays as it was typed.
        return formula


def _with_aliases(formula: str, scope: Scope, seen: set[str]) -> Iterator[str]:
    yield formula
    for node in parse(formula).walk():
        _, name = (node.kind == "name" and scope.split(node.name)) or ("", "")
        if isinstance(definition := scope.names.get(name), str) and name not in seen:
            seen.add(name)
            yield from _with_aliases(definition, scope, seen)


def _sums_lost_years(formula: str, window: range) -> bool:
    def within(node: Node) -> bool:
        return (
            set(node.years) <= set(window)
            if node.kind == "pick"
            else node.kind != "name" and all(map(within, node.parts))
        )

    with suppress(FormulaError):
        return any(n.kind == "call" and n.name in OVER_YEARS and not within(n) for n in parse(formula).walk())
    return False


def _within(constraints: pd.DataFrame, window: range) -> pd.DataFrame:
    """Time ranges without the years that are gone. One with no year left stays as it is."""

    def narrowed(text: object) -> object:
        with suppress(FormulaError):
            if isinstance(text, str) and not is_missing(text):
                return (
                    years_for_r(years) if (years := [y for y in parse_years(text) if y in window]) else text
                )
        return text

    if "Time-range" not in constraints:
        return constraints
    return constraints.assign(**{"Time-range": constraints["Time-range"].map(narrowed)})
