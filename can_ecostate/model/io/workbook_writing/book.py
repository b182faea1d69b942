"""A workbook's list of sheets, and a workbook with none."""

from lxml import etree

from can_ecostate.model.io.workbook_writing.package import Element, Package, add_child, remove
from can_ecostate.model.io.workbook_writing.styles import Styles
from can_ecostate.model.io.workbook_writing.worksheet import Worksheet

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.{}+xml"


def _one_link(kind: str, target: str) -> str:
    return (
        f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">'
        f'<Relationship Id="rId1" Type="{_LINKS}/{kind}" Target="{target}"/></Relationships>'
    )


_BLANK = {
    "[Content_Types].xml": (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE.format("sheet.main")}"/>'
        f'<Override PartName="/xl/styles.xml" ContentType="{_TYPE.format("styles")}"/></Types>'
    ),
    "_rels/.rels": _one_link("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _one_link("styles", "styles.xml"),
    "xl/workbook.xml": (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        "<workbookPr/><bookViews><workbookView/></bookViews><sheets/></workbook>"
    ),
    "xl/styles.xml": (
        f'<styleSheet xmlns="{_MAIN}">'
        '<fonts count="1"><font><sz val="11"/><name val="Calibri"/><family val="2"/></font></fonts>'
        '<fills count="2"><fill><patternFill patternType="none"/></fill>'
        '<fill><patternFill patternType="gray125"/></fill></fills>'
        '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
        '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
        '<cellXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/></cellXfs>'
        '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
    ),
}


class Book:
    """``worksheets`` are the sheets that have cells, by name; a sheet that is one chart is not among them."""

    def __init__(self, content: bytes | None) -> None:
        blank = {name: text.encode() for name, text in _BLANK.items()}
        self.package = Package(blank) if content is None else Package.unzipped(content)
        self.part = self.package.linked("", "officeDocument")[0]
        self.root = self.package.xml(self.part)
        styles = self.package.linked(self.part, "styles")
        self.styles = Styles(self.package.xml(styles[0]) if styles else None)
        self._listed = self.root.find("{*}sheets")
        links = self.package.links(self.part)
        self.worksheets: dict[str, Worksheet] = {}
        for entry in self._entries():
            kind, part = links.get(entry.get(_link_attribute(entry)), ("", ""))
            if kind == "worksheet":
                self.worksheets[entry.get("name")] = Worksheet(self.package, entry.get("name"), part)

    @property
    def sheet_names(self) -> list[str]:
        return [entry.get("name") for entry in self._entries()]

    def defined_names(self) -> list[Element]:
        return self.root.findall("{*}definedNames/{*}definedName")

    def add_sheet(self, name: str) -> Worksheet:
        entries = self._entries()
        links = etree.QName(_link_attribute(entries[0])).namespace if entries else _LINKS
        blank = (
            f'<worksheet xmlns="{etree.QName(self.root).namespace}">'
            '<dimension ref="A1"/><sheetData/></worksheet>'
        )
        part, link = self.package.add(
            self.part, "worksheets/sheet{}.xml", blank, f"{links}/worksheet", _TYPE.format("worksheet")
        )
        number = 1 + max((int(entry.get("sheetId", 0)) for entry in entries), default=0)
        add_child(self._listed, "sheet", name=name, sheetId=str(number)).set(f"{{{links}}}id", link)
        self.worksheets[name] = Worksheet(self.package, name, part)
        return self.worksheets[name]

    def remove_sheet(self, name: str) -> None:
        position = self.sheet_names.index(name)
        remove(self._entries()[position])
        self.package.unlink(self.part, self.worksheets.pop(name).part)
        for defined in self.defined_names():  # Those of one sheet know it by its position.
            owner = int(defined.get("localSheetId", -1))
            if owner == position:
                remove(defined)
            elif owner > position:
                defined.set("localSheetId", str(owner - 1))
        visible = [n for n, entry in enumerate(self._entries()) if entry.get("state", "visible") == "visible"]
        for view in self.root.iterfind("{*}bookViews/{*}workbookView"):
            active = int(view.get("activeTab", 0))
            if active >= position:
                view.set("activeTab", str(active - 1 if active > position else min(visible, default=0)))
                view.attrib.pop("firstSheet", None)

    def forget_order_of_calculation(self) -> None:
        """Excel rebuilds this list of the formulas' cells, but calls a file damaged if it is wrong."""
        for part in self.package.linked(self.part, "calcChain"):
            self.package.unlink(self.part, part)

    def ask_for_recalculation(self) -> None:
        """Excel recalculates, as it opens it, a workbook that an older version of itself calculated."""
        settings = self.root.find("{*}calcPr")
        if settings is not None and settings.get("fullCalcOnLoad") not in ("1", "true"):
            settings.set("calcId", "0")

    def _entries(self) -> list[Element]:
        return self._listed.findall("{*}sheet")


def _link_attribute(entry: Element) -> str:
    return next((name for name in entry.attrib if name.endswith("}id")), "id")
