"""What is attached to cells follows them when they move: comments, links, rules, merges, names and charts.

Each function is called before the cells move, and yields a phrase for each thing that cannot be kept.
"""

import re
from collections.abc import Iterator

from can_ecostate.model.io.differences import Differences
from can_ecostate.model.io.workbook_writing import references
from can_ecostate.model.io.workbook_writing.book import Book
from can_ecostate.model.io.workbook_writing.package import Element, name_of, remove
from can_ecostate.model.io.workbook_writing.ranges import CellRange
from can_ecostate.model.io.workbook_writing.references import Moves
from can_ecostate.model.io.workbook_writing.worksheet import Worksheet, remove_with_empty_parent

_RULE_FORMULAS = ("{*}formula", "{*}formula1", "{*}formula2", "{*}f")
_RULES = ("conditionalFormatting", "dataValidation", "sparkline", "protectedRange", "ignoredError")
# The box of a comment, in a dialect that is not always well-formed XML.
_COMMENT_BOX = re.compile(rb"<(\w+):shape\s(?:(?!</\1:shape>).)*</\1:shape>", re.DOTALL)
_BOX_CELL = re.compile(rb"(<\w+:Row>)\s*(\d+)\s*(</\w+:Row>\s*<\w+:Column>)\s*(\d+)\s*")


def follow_cells(sheet: Worksheet, changes: Differences, moves: Moves) -> Iterator[str]:
    """For every sheet that stays, since one that does not change may refer to one that does."""
    _follow_merges(sheet, changes)
    if not moves.alter_references:
        return
    yield from _follow_links(sheet, changes, moves)
    yield from _follow_rules(sheet, changes.in_the_old_order(), moves.in_the_old_order)
    if changes.rows or changes.columns:
        yield from _follow_comments(sheet, changes)
        _follow_drawings(sheet, changes)
        follow_filters(sheet.root, changes.in_the_old_order())


def follow_names_and_charts(book: Book, moves: Moves) -> Iterator[str]:
    if not moves.alter_references:
        return
    for defined in book.defined_names():
        if not _follow_formula(defined, "", moves) and not defined.get("name").startswith("_xlnm."):
            yield f"the name '{defined.get('name')}', as its cells are deleted or scattered"
    for part in book.package.parts_below(book.part, "chart"):
        sources = [(source.text, source) for source in book.package.xml(part).iter("{*}f")]
        for text, source in sources:
            if not _follow_formula(source, "", moves):
                yield f"the part of a chart that shows {text}, as those cells are deleted or scattered"
    for part in book.package.parts_below(book.part, "pivotCacheDefinition"):
        for source in book.package.xml(part).iter("{*}worksheetSource"):
            changes = moves.sheets.get(source.get("sheet", "").casefold(), Differences())
            if source.get("ref") and (changes is None or not _follow_area(source, changes)):
                yield f"the source of a pivot table, on sheet '{source.get('sheet')}', which is deleted"


def follow_filters(root: Element, changes: Differences) -> None:
    """Of a sheet, or of one of Excel's tables."""
    for element in [*root.iter("{*}sortState"), *root.iter("{*}sortCondition")]:
        if not _follow_area(element, changes):
            remove(element)
    for element in root.findall("{*}autoFilter"):
        left = CellRange.parsed(element.get("ref", "A1")).columns[0]
        for criterion in element.findall("{*}filterColumn"):
            column = changes.columns.moved(left + int(criterion.get("colId")))
            if column is None:
                remove(criterion)
            else:
                criterion.set("colId", str(column - changes.columns.nearest(left)))
        if not _follow_area(element, changes):
            remove(element)


def belongings(sheet: Worksheet) -> list[str]:
    """What would go with a sheet that is removed, other than its values and formulas."""
    nouns = {"comments": "comments", "drawing": "charts or pictures", "pivotTable": "pivot tables"}
    kinds = {kind for kind, _ in sheet.package.links(sheet.part).values()}
    attached = [noun for kind, noun in nouns.items() if kind in kinds]
    return [*attached, "links"] if sheet.root.find("{*}hyperlinks") is not None else attached


def _follow_area(element: Element, changes: Differences) -> bool:
    """False if the cells of its ``ref`` are gone."""
    area = CellRange.parsed(element.get("ref", "A1")).moved(changes)
    if area and element.get("ref"):
        element.set("ref", str(area))
    return area is not None


def _follow_formula(element: Element, sheet: str, moves: Moves) -> bool:
    """False if cells that its text refers to are gone."""
    if not element.text:
        return True
    before, element.text = element.text, references.moved(element.text, sheet, moves)
    return not references.loses_a_reference(before, element.text)


def _follow_merges(sheet: Worksheet, changes: Differences) -> None:
    """Merged cells are parted once they no longer hold one value."""
    for merge in sheet.root.findall("{*}mergeCells/{*}mergeCell"):
        before = CellRange.parsed(merge.get("ref"))
        after = before.moved(changes)
        if after is None or after.is_one_cell or any(position in after for position in changes.cells):
            remove_with_empty_parent(merge)
        elif after != before:
            merge.set("ref", str(after))


def _follow_links(sheet: Worksheet, changes: Differences, moves: Moves) -> Iterator[str]:
    for link in sheet.root.findall("{*}hyperlinks/{*}hyperlink"):
        where = sheet.where(CellRange.parsed(link.get("ref")).top_left)
        leads_outside = any(name.endswith("}id") for name in link.attrib)
        if not _follow_area(link, changes):
            remove_with_empty_parent(link)
            yield f"the link in {where}, which is deleted"
        elif link.get("location") and not leads_outside:
            location = references.moved(link.get("location"), sheet.key, moves)
            if references.loses_a_reference(link.get("location"), location):
                yield f"the link in {where}, as it leads to a cell that is deleted"
            link.set("location", location)


def _follow_rules(sheet: Worksheet, changes: Differences, moves: Moves) -> Iterator[str]:
    """Conditional formats, lists of allowed values and the like. A rule goes with the last of its cells."""
    for rule in list(sheet.root.iter(*(f"{{*}}{name}" for name in _RULES))):
        listed = rule.find("{*}sqref")  # Newer kinds of rule hold their cells in an element.
        text = rule.get("sqref", "") if listed is None else listed.text
        areas = list(map(CellRange.parsed, text.split()))
        kept = [area for area in areas if area.moved(changes)]
        if not kept:
            if areas:
                remove_with_empty_parent(rule)
            continue
        down, right = _step_to_first_kept(areas[0], kept[0], changes)
        for formula in rule.iter(*_RULE_FORMULAS):
            if formula.text:
                formula.text = references.copied(formula.text, down, right)
            if not _follow_formula(formula, sheet.key, moves):
                where = sheet.where(kept[0].top_left)
                yield f"a rule for the look or the values of {where}, as it uses a cell that is deleted"
        text = " ".join(str(area.moved(changes)) for area in kept)
        if listed is None:
            rule.set("sqref", text)
        else:
            listed.text = text


def _step_to_first_kept(first: CellRange, first_kept: CellRange, changes: Differences) -> tuple[int, int]:
    """A rule's formula is written for its first cell. If that goes, it must be rewritten for the next."""
    row, column = first_kept.top_left
    while changes.rows.moved(row) is None:
        row += 1
    while changes.columns.moved(column) is None:
        column += 1
    return row - first.top_left[0], column - first.top_left[1]


def _follow_comments(sheet: Worksheet, changes: Differences) -> Iterator[str]:
    package = sheet.package
    for part in package.linked(sheet.part, "comments", "threadedComment"):
        for comment in list(package.xml(part).iter("{*}comment", "{*}threadedComment")):
            if not _follow_area(comment, changes):
                remove(comment)
                where = sheet.where(CellRange.parsed(comment.get("ref")).top_left)
                yield f"the comment on {where}, which is deleted"

    def followed(box: re.Match[bytes]) -> bytes:
        cell = _BOX_CELL.search(box[0])
        if cell is None:
            return box[0]
        before_row, row, before_column, column = cell.groups()
        target = changes.moved((int(row), int(column)))
        if target is None:
            return b""
        new_row, new_column = target
        return box[0].replace(cell[0], b"%s%d%s%d" % (before_row, new_row, before_column, new_column))

    for part in package.linked(sheet.part, "vmlDrawing"):
        package.parts[part] = _COMMENT_BOX.sub(followed, package.parts[part])


def _follow_drawings(sheet: Worksheet, changes: Differences) -> None:
    """A chart or picture moves with its top left corner, and keeps its size."""
    for part in sheet.package.linked(sheet.part, "drawing"):
        for anchor in sheet.package.xml(part).iter("{*}twoCellAnchor", "{*}oneCellAnchor"):
            corners = [corner for corner in anchor if name_of(corner) in ("from", "to")]
            for name, shift in (("{*}row", changes.rows), ("{*}col", changes.columns)):
                start = int(corners[0].findtext(name))
                for corner in corners:
                    corner.find(name).text = str(int(corner.findtext(name)) + shift.nearest(start) - start)
