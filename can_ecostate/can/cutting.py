"""Cut a model to fewer years."""

from collections.abc import Iterator
from contextlib import suppress

import pandas as pd

from can_constraints import FormulaError, Scope
from can_constraints.cutting import cut_picks
from can_constraints.syntax import OVER_YEARS, Node, parse
from can_constraints.years import format_years, parse_years, years_for_r
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.cells import is_missing
from can_ecostate.model.model import Model, table_of

_FORMULAS = (
    ("aliases", "Alias", "Formula"),
    ("constraints", "Id", "Constraint"),
    ("questions", "Id", "Question"),
)


def cut_years(model: Model, first: int, last: int) -> Model:
    """Cut a model to fewer years.

    Use it to study one period, or to try things out quickly. Series, age data, time ranges and the years that
    formulas pick, in aliases and questions too, are kept within the window.

    Parameters
    ----------
    model : Model
        The food web. It is not changed.
    first, last : int
        The first and the last year to keep. Both are years of the model, and ``last`` is the later.

    Returns
    -------
    Model
        The shorter model.

    Raises
    ------
    InputError
        If those are not two such years, or the model has constraints and one of them or a parameter is at
        fault.

    Warns
    -----
    ModelWarning
        For each constraint, alias or question that is removed because it has no year left, and for each sum
        or mean that now covers fewer years, and so means something else.

    Examples
    --------
    >>> import warnings
    >>> from can_ecostate import cut_years, get_case, read_model
    >>> _ = get_case("norwegian_sea", "web")
    >>> with warnings.catch_warnings(record=True, action="always") as notes:
    ...     shorter = cut_years(read_model("web"), 2000, 2003)
    >>> shorter.years
    (2000, 2001, 2002, 2003)
    >>> print(notes[0].message)
    index_Cop now sums or averages over fewer years. Check that it still holds.
    """
    first, last = int(first), int(last)
    if not model.years[0] <= first < last <= model.years[-1]:
        raise bad_input(
            f"years {first}-{last}", f"give two or more of the model's years, {format_years(model.years)}."
        )
    window = range(first, last + 1)
    tables = _data_within(model, window)
    has_rows = any(table_of(model, key).rows for key in ("constraints", "aliases", "switched_off"))
    uncut = build_constraints(model) if has_rows else None
    scope = uncut.scope if uncut else Scope(model.years, 0, {})
    notes: list[str] = []
    for key, name_column, column in _FORMULAS:
        if not table_of(model, key).rows:
            continue
        table = model.table(key)
        formulas = table_of(model, key).texts(column)
        table[column] = [_cut(formula, scope, window) for formula in formulas]
        for name, before, after in zip(table[name_column], formulas, table[column], strict=True):
            if pd.isna(after):
                notes.append(f"{name} is removed: it picks years outside {first}-{last}.")
            elif _sums_lost_years(before, window):
                notes.append(f"{name} now sums or averages over fewer years. Check that it still holds.")
        tables[key] = table.dropna(subset=column)
    if uncut and "constraints" in tables:
        # Only now can it be seen which constraints have lost all their rows.
        emptied = _emptied(uncut, build_constraints(model.with_tables(**tables, switched_off=None)))
        notes += [f"{name} is removed: it yields no row in {first}-{last}." for name in emptied]
        constraints = tables["constraints"]
        tables["constraints"] = _time_ranges_within(constraints[~constraints["Id"].isin(emptied)], window)
    if uncut:
        shorter = _with_switches_of(model, model.with_tables(**tables, switched_off=None))
    else:
        shorter = model.with_tables(**tables)
    warn_all(notes)
    return shorter


def _data_within(model: Model, window: range) -> dict[str, pd.DataFrame]:
    """The tables that have rows for each year, without those of other years."""
    series = model.table("series")
    tables = {"series": series[series["Year"].isin(window)]}
    if "ages" in model.table_names:
        years = table_of(model, "ages").column("Year")
        if years:
            tables["ages"] = model.table("ages")[[year in window for year in years]]
    return tables


def _emptied(before: ConstraintSystem, after: ConstraintSystem) -> list[str]:
    """The ids of the written constraints that had rows, and have none left."""
    written, had_rows = table_of(after.web.model, "constraints").texts("Id"), before.row_years()
    return [
        name
        for name, years in after.row_years().items()
        if name in written and not years and had_rows.get(name)
    ]


def _with_switches_of(original: Model, shorter: Model) -> Model:
    """Switch off again what was off in the original, for the constraints that remain."""
    ids = set(build_constraints(shorter).row_years())
    ids.update(table_of(shorter, "constraints").texts("Id"))
    off = original.table("switched_off")
    off = off[off["Id"].isin(ids)]
    return shorter.with_tables(switched_off=off) if len(off) else shorter


def _cut(formula: str, scope: Scope, window: range) -> str | None:
    """None if the formula, or an alias that it uses, is left with an empty pick."""
    try:
        if any(cut_picks(text, window) is None for text in _with_aliases(formula, scope, set())):
            return None
        return cut_picks(formula, window)
    except (
        FormulaError
    ):  # Only an inactive constraint or a question can be faulty here. It stays as it was typed.
        return formula


def _with_aliases(formula: str, scope: Scope, seen: set[str]) -> Iterator[str]:
    yield formula
    for node in parse(formula).walk():
        known = scope.split(node.name) if node.kind == "name" else None
        if known is None:
            continue
        _, name = known
        definition = scope.names[name]
        if isinstance(definition, str) and name not in seen:
            seen.add(name)
            yield from _with_aliases(definition, scope, seen)


def _sums_lost_years(formula: str, window: range) -> bool:
    """Whether a sum or mean in the formula takes in a whole series, or picks years outside the window."""

    def within(node: Node) -> bool:
        if node.kind == "pick":
            return set(node.years) <= set(window)
        return node.kind != "name" and all(map(within, node.parts))

    with suppress(FormulaError):
        sums = [node for node in parse(formula).walk() if node.kind == "call" and node.name in OVER_YEARS]
        return not all(map(within, sums))
    return False


def _time_ranges_within(constraints: pd.DataFrame, window: range) -> pd.DataFrame:
    """Time ranges without the years that are gone. One with no year left stays as it is."""

    def narrowed(text: object) -> object:
        with suppress(FormulaError):
            if isinstance(text, str) and not is_missing(text):
                years = [year for year in parse_years(text) if year in window]
                return years_for_r(years) if years else text
        return text

    if "Time-range" not in constraints:
        return constraints
    return constraints.assign(**{"Time-range": constraints["Time-range"].map(narrowed)})
