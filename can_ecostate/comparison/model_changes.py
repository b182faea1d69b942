"""What differs between the tables of two models. The tables need not be valid."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from can_ecostate.model.cells import BadCell, Cell, is_missing, to_flag, to_name, to_plain
from can_ecostate.model.schema import FORMAT, LAYOUTS

# A table's headings and its rows; and a row's filled cells as text, by heading.
Rows = tuple[Sequence[Cell], Sequence[Sequence[Cell]]]
Record = dict[str, str]

# The columns that say what a row is about, where the first does not do so alone.
_IDENTITY = {
    "dynamics": ("Contributor", "Equation"),
    "observations": ("Series", "Target"),
    "parameters": ("Parameter", "Target"),
    "effects": ("Series", "On", "Target"),
    "ages": ("Population", "Year", "Age"),
    "fates": ("Component", "Pool"),
}
# Where a box is drawn is no part of a model, and neither is a question that is put to it.
_DRAWING = {("components", "X"), ("components", "Y")}
_COMPARED = [key for key in LAYOUTS if key not in ("constraints", "questions")]


class ConstraintChange(NamedTuple):
    """``change`` is added, removed, renamed or changed. The side that lacks the constraint is empty."""

    id: str
    change: str
    first: Record
    second: Record

    @property
    def columns(self) -> list[str]:
        """Those whose cells differ."""
        return _differing(self.first, self.second)

    def stated(self, record: Record) -> str:
        """One side's formula, with its years, and whatever else tells it from the other side."""
        details = [record.get("Time-range", ""), "switched off" if record.get("Active") == "0" else ""]
        shown = (
            "Constraint",
            "Time-range",
            "Active",
            "Proposer",
            *(() if self.first and self.second else ("Id",)),
        )
        details += [
            f"{name}: {record[name]}" for name in self.columns if name in record and name not in shown
        ]
        remarks = "; ".join(filter(None, details))
        return record.get("Constraint", "") + (f" ({remarks})" if remarks else "")


class CellChange(NamedTuple):
    """With no ``column``, it is a whole row that only one side has."""

    table: str
    row: str
    column: str
    first: str
    second: str


def constraint_changes(first: Mapping[str, Rows], second: Mapping[str, Rows]) -> list[ConstraintChange]:
    """Constraints are matched by their Id, or else by being alike in all but that."""
    before, after = (records_of("constraints", tables.get("constraints")) for tables in (first, second))
    gone = [row for name, row in before.items() if name not in after]
    changes = []
    for name, row in after.items():
        if name in before:
            if _differing(before[name], row):
                changes.append(ConstraintChange(name, "changed", before[name], row))
            continue
        twin = next((old for old in gone if _differing(old, row) == ["Id"]), {})
        if twin:
            gone.remove(twin)
        changes.append(ConstraintChange(name, "renamed" if twin else "added", twin, row))
    return changes + [ConstraintChange(row.get("Id", ""), "removed", row, {}) for row in gone]


def cell_changes(first: Mapping[str, Rows], second: Mapping[str, Rows]) -> Iterator[CellChange]:
    """In all tables but the constraints. The order of rows and columns does not count."""
    for key in _COMPARED:
        if first.get(key) == second.get(key):
            continue
        before, after = records_of(key, first.get(key)), records_of(key, second.get(key))
        for name in before | after:
            old, new = before.get(name, {}), after.get(name, {})
            if old and new:
                for column in _differing(old, new):
                    yield CellChange(key, name, column, old.get(column, ""), new.get(column, ""))
            else:
                yield CellChange(key, name, "", _in_a_line(old), _in_a_line(new))


def records_of(key: str, table: Rows | None) -> dict[str, Record]:
    """By what each row is about. A second row about the same thing gets a number."""
    header, rows = table or ((), ())
    columns = list(map(to_name, header))
    identity = _IDENTITY.get(key, LAYOUTS[key].required[:1])
    records, seen = {}, Counter[str]()
    for row in rows:
        texts = {column: _text(key, column, cell) for column, cell in zip(columns, row, strict=False)}
        record = {column: text for column, text in texts.items() if text and (key, column) not in _DRAWING}
        if not record or _is_bookkeeping(record):
            continue
        name = ", ".join(record[column] for column in identity if column in record)
        seen[name] += 1
        records[name if seen[name] == 1 else f"{name} ({seen[name]})"] = record
    return records


def _is_bookkeeping(record: Record) -> bool:
    """The settings that the program adds by itself."""
    setting = record.get("Setting")
    return setting == "derived_inputs" or (setting == "format" and record.get("Value") == str(FORMAT))


def _text(key: str, column: str, cell: Cell) -> str:
    """One spelling for each value. A constraint is active unless it says otherwise."""
    kind = LAYOUTS[key].columns.get(column)
    if kind in ("name", "text") and column != "Time-range":
        return to_name(cell)
    if kind == "flag" or isinstance(cell, bool):
        with suppress(BadCell):
            flag = to_flag(cell)
            return "" if flag is None or (flag and column == "Active") else str(int(flag))
    return "" if is_missing(cell) else to_name(to_plain(cell, False))


def _differing(first: Record, second: Record) -> list[str]:
    return [column for column in first | second if first.get(column) != second.get(column)]


def _in_a_line(record: Record) -> str:
    return ", ".join(f"{column} {text}" for column, text in record.items())
