"""Ranges that were formatted as a table. Each lists its own columns, which must match the cells."""

from collections.abc import Mapping
from dataclasses import dataclass

from can_ecostate.model.addresses import address, column_letters
from can_ecostate.model.cells import to_text
from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.workbook_writing import references
from can_ecostate.model.io.workbook_writing.attachments import follow_filters
from can_ecostate.model.io.workbook_writing.package import Element, add_child
from can_ecostate.model.io.workbook_writing.ranges import CellRange
from can_ecostate.model.io.workbook_writing.references import Moves
from can_ecostate.model.io.workbook_writing.worksheet import Worksheet, escaped, remove_with_empty_parent


@dataclass(frozen=True)
class ExcelTable:
    """``area`` is where it stands before anything has moved."""

    sheet: Worksheet
    part: str
    root: Element
    area: CellRange

    @property
    def name(self) -> str:
        return self.root.get("displayName", "").casefold()

    @property
    def reference(self) -> str:
        """Its cells and the row that it would grow into, as a formula on another sheet would name them."""
        sheet = self.sheet.name.replace("'", "''")
        below = self.area.rows[1] + 1, self.area.columns[1]
        return f"'{sheet}'!{address(self.area.top_left)}:{address(below)}"

    def new_column_names(self, changes: Differences | None) -> Mapping[str, str | None] | None:
        """By its old name, the new one of each column that is renamed or deleted. None if the table goes."""
        if changes is None or self._moved(changes) is None:
            return None
        names: dict[str, str | None] = {}
        for column, entry in self._columns().items():
            target = changes.columns.moved(column)
            heading = None if target is None else self._written_heading(target, changes)
            if target is None or heading:
                names[entry.get("name").casefold()] = heading
        return names

    def follow(self, changes: Differences, moves: Moves) -> None:
        """The table grows with rows that are added straight under it."""
        for formula in self.root.iter("{*}calculatedColumnFormula", "{*}totalsRowFormula"):
            formula.text = references.moved(formula.text or "", self.sheet.key, moves)
        area = self._moved(changes)
        if area is None:
            self._remove()
            return
        if not changes:
            return
        (top, bottom), (left, right) = area.rows, area.columns
        if self.root.get("totalsRowCount", "0") == "0":
            while any((bottom + 1, column) in changes.cells for column in range(left, right + 1)):
                bottom += 1
        bottom = max(bottom, top + 1)  # Excel wants a row under the headings, though it be empty.
        self._list_columns(left, right, changes)
        follow_filters(self.root, changes.in_the_old_order())
        self.root.set("ref", f"{address((top, left))}:{address((bottom, right))}")
        if self.root.get("totalsRowCount", "0") == "0":
            for element in self.root.findall("{*}autoFilter"):
                element.set("ref", self.root.get("ref"))

    def _moved(self, changes: Differences) -> CellRange | None:
        return (
            None
            if changes.rows.moved(self.area.rows[0]) is None
            else self.area.moved(changes.in_the_old_order())
        )

    def _columns(self) -> dict[int, Element]:
        return dict(enumerate(self.root.findall("{*}tableColumns/{*}tableColumn"), self.area.columns[0]))

    def _written_heading(self, column: int, changes: Differences) -> str:
        if self.root.get("headerRowCount") == "0":
            return ""
        return escaped(to_text(changes.cells.get((changes.rows.nearest(self.area.rows[0]), column))))

    def _list_columns(self, left: int, right: int, changes: Differences) -> None:
        listed, before = self.root.find("{*}tableColumns"), self._columns()
        kept = {changes.columns.moved(column): entry for column, entry in before.items()}
        number = max(int(entry.get("id")) for entry in before.values())
        del listed[:]
        for column in range(left, right + 1):
            if column in kept:
                listed.append(kept[column])
            else:
                number += 1
                add_child(listed, "tableColumn", id=str(number), name=f"Column {column_letters(column)}")
            listed[-1].set("name", self._written_heading(column, changes) or listed[-1].get("name"))
        listed.set("count", str(len(listed)))

    def _remove(self) -> None:
        package = self.sheet.package
        ids = {link for link, (_, part) in package.links(self.sheet.part).items() if part == self.part}
        for entry in self.sheet.root.findall("{*}tableParts/{*}tablePart"):
            if ids & set(entry.attrib.values()):
                remove_with_empty_parent(entry)
        package.unlink(self.sheet.part, self.part)


def excel_tables(sheet: Worksheet) -> list[ExcelTable]:
    roots = {part: sheet.package.xml(part) for part in sheet.package.linked(sheet.part, "table")}
    return [ExcelTable(sheet, part, root, CellRange.parsed(root.get("ref"))) for part, root in roots.items()]
