"""An ``.eiixml`` file: an element for each table, in which each row is a line of CSV."""

import re
from functools import partial
from pathlib import Path
from xml.parsers import expat

from can_ecostate.errors import InputError, bad_input
from can_ecostate.formats.ewe.database import Database, RawTable, damaged
from can_ecostate.model.limits import require_shape

# A quoted cell, or a plain one. The csv module would refuse a long cell, and a line break in a plain one.
_CELL = re.compile(r'"((?:[^"]++|""|"(?!,|\Z))*+)"|([^,]*)')
# Text that was pasted into EwE may have these, which XML forbids.
_CONTROL_CHARACTER = re.compile(rb"&#x(?:0?[0-8BCEF]|1[0-9A-F]);")


def read_xml(path: Path, content: bytes) -> Database:
    """Split the file into its tables. A document type is refused, so no entity is ever expanded."""
    collector = _Collector(path)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = collector.refuse_document_type
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.text.append
    try:
        parser.Parse(_CONTROL_CHARACTER.sub(b" ", content), True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:  # The last two are for odd encodings.
        raise damaged(path, f"this cannot be read as XML ({error})") from None
    return Database(
        path,
        {
            name.lower(): partial(_split, f"{path}, table {name}", headings, lines)
            for name, (headings, lines) in collector.tables.items()
        },
    )


class _Collector:
    """Gathers each table's headings and lines as the parser meets them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tables: dict[str, tuple[list[str], list[str]]] = {}
        self.text: list[str] = []
        self._table = ""
        self._has_root = False

    def refuse_document_type(self, *_: object) -> None:
        raise bad_input(
            self.path,
            "this has a DOCTYPE, which could define entities, and EwE writes none. Export the model from "
            "EwE again.",
        )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._has_root and tag != "EwEModel":
            raise bad_input(
                self.path, f"this XML holds '{tag[:40]}', and not an EwEModel. In EwE, export it as eiixml."
            )
        self._has_root = True
        self.text.clear()
        if tag == "Table":
            self._table = attributes.get("Name", "")
            columns = attributes.get("Columns", "").split(",")
            self.tables[self._table] = [column.partition(":")[0] for column in columns], []

    def end(self, tag: str) -> None:
        if tag == "Row" and self._table in self.tables:
            headings, lines = self.tables[self._table]
            lines.append("".join(self.text))
            require_shape(self.path, len(lines), len(headings))
        self.text.clear()


def _split(where: str, headings: list[str], lines: list[str]) -> RawTable:
    rows = [_cells(line) for line in lines]
    for number, cells in enumerate(rows, start=1):
        if len(cells) != len(headings):
            raise damaged(
                f"{where}, row {number}", f"there are {len(cells)} cells for {len(headings)} columns"
            )
    return headings, rows


def _cells(line: str) -> list[str]:
    if '"' not in line:
        return line.split(",")
    cells, position = [], 0
    while True:
        cell = _CELL.match(line, position)
        assert cell is not None
        cells.append(cell[2] if cell[1] is None else cell[1].replace('""', '"'))
        position = cell.end() + 1
        if position > len(line):
            return cells
