"""Ecosim's file of time series: a column for each series, with labelled rows above a row for each year."""

from dataclasses import dataclass

import numpy as np

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell, Cell, folded, is_missing, to_name, to_number
from can_ecostate.model.io.single_table import Source, sheets_at
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.sheet import Sheet

# The labels of the rows above the years, without case, spaces and punctuation.
_LABELS = {
    **dict.fromkeys(("name", "title", "names"), "Name"),
    **dict.fromkeys(("weight", "weights", "wt"), "Weight"),
    **dict.fromkeys(("poolcode", "poolcode1", "pool", "code"), "Pool code"),
    **dict.fromkeys(("poolcodesec", "poolcode2", "poolcodesecondary"), "Pool code sec"),
    **dict.fromkeys(("type", "datatype", "dattype"), "Type"),
}
_TYPE_WORDS = {
    "biomassrel": 0, "brel": 0, "biomassabs": 1, "babs": 1, "biomassforcing": -1, "bforced": -1,
    "timeforcing": 2, "forcing": 2, "fishingeffort": 3, "effort": 3, "fishingmortality": 4,
    "totalmortality": 5, "constanttotalmortality": -5, "catches": 6, "catch": 6, "catchesforcing": -6,
    "cforced": -6, "catchesrel": 61, "averageweight": 7, "landings": 12, "discards": 13,
}  # fmt: skip
_BLANK = -9999


@dataclass(frozen=True)
class Column:
    """One series, with ``values`` by year. A code is a group's or a fleet's place in EwE's list, from 1."""

    name: str
    type: int
    code: int
    second_code: int
    weight: float
    values: dict[int, float]
    where: str


def read_series_file(source: Source) -> list[Column]:
    """Read a CSV file, a workbook's first sheet of series, or a DataFrame of the same layout."""
    sheets = sheets_at(source, "time series", ())
    sheet = next((sheet for sheet in sheets if "Type" in _labelled_rows(sheet)), sheets[0])
    labelled = _labelled_rows(sheet)
    for label in ("Pool code", "Type"):
        if label not in labelled:
            raise bad_input(
                sheet.source,
                f"no row begins with '{label}'. Ecosim's time series have the rows Name, Pool code and Type, "
                "and then a row for each year, with these words and the years in the first column.",
            )
    reader = _Reader(sheet)
    # The names stand first, even where their row has no label.
    labelled.setdefault("Name", min(labelled.values()) - 1)
    for row in range(min(labelled.values()) + 1, max(labelled.values())):
        if row not in labelled.values() and not all(map(is_missing, sheet.cells[row][1:])):
            label = to_name(reader.cell(row, 0))
            reader.complain(
                row, 0, f"'{label}' is not known. Write Weight or Pool code sec, or remove the row."
            )
    years = reader.years(after=max(labelled.values()))
    columns = [
        reader.column(column, labelled, years)
        for column in range(1, max(map(len, sheet.cells)))
        if not all(is_missing(reader.cell(row, column)) for row in years.values())
    ]
    raise_all(reader.problems)
    if not columns:
        raise bad_input(sheet.source, "this holds no values. Add a row for each year, below the row Type.")
    return columns


def _labelled_rows(sheet: Sheet) -> dict[str, int]:
    labels = [_LABELS.get(folded(row[0])) if row else None for row in sheet.cells]
    return {label: row for row, label in enumerate(labels) if label}


class _Reader:
    """Reads cells, and gathers their ``problems``."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.problems: list[Problem] = []

    def cell(self, row: int, column: int) -> Cell:
        cells = self.sheet.cells[row] if row >= 0 else ()
        return cells[column] if column < len(cells) else None

    def complain(self, row: int, column: int, message: str) -> None:
        self.problems.append(Problem(f"{self.sheet.source}, row {row + 1}, column {column + 1}", message))

    def number(self, row: int, column: int) -> float:
        try:
            value = to_number(self.cell(row, column), self.sheet.decimal_comma)
        except BadCell as error:
            self.complain(row, column, str(error))
            return np.nan
        return np.nan if value is None or value == _BLANK else value

    def whole(self, row: int, column: int, what: str, lowest: int = 0) -> int:
        faults_before = len(self.problems)
        value = self.number(row, column)
        if value.is_integer() and lowest <= value <= LAST_YEAR:
            return int(value)
        if len(self.problems) == faults_before:
            self.complain(row, column, f"'{to_name(self.cell(row, column))}' is not {what}.")
        return -1

    def years(self, after: int) -> dict[int, int]:
        """The row of each year."""
        rows: dict[int, int] = {}
        for row in range(after + 1, len(self.sheet.cells)):
            if not all(map(is_missing, self.sheet.cells[row])):
                year = self.whole(row, 0, "a year. Give a whole one; monthly series need their yearly means")
                if rows.setdefault(year, row) != row and year >= 0:
                    self.complain(row, 0, f"the year {year} is repeated. Give one row for each year.")
        return rows

    def column(self, column: int, labelled: dict[str, int], years: dict[int, int]) -> Column:
        kind = _TYPE_WORDS.get(folded(self.cell(labelled["Type"], column)))
        if kind is None:
            kind = self.whole(labelled["Type"], column, "a type. Give EwE's code, such as 0 or 6", -LAST_YEAR)
        first, second = (
            0
            if is_missing(self.cell(labelled.get(label, -1), column))
            else self.whole(labelled[label], column, "a code. Give the number of the group or the fleet")
            for label in ("Pool code", "Pool code sec")
        )
        weight = self.number(labelled.get("Weight", -1), column)
        return Column(
            name=to_name(self.cell(labelled["Name"], column)),
            type=kind,
            code=first,
            second_code=second,
            weight=1 if np.isnan(weight) else weight,
            values={year: self.number(row, column) for year, row in years.items()},
            where=f"{self.sheet.source}, column {column + 1}",
        )
