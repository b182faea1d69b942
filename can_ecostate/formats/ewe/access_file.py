"""An ``.ewemdb`` or ``.eweaccdb`` file, which is a Microsoft Access database. No driver is needed."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from access_parser import AccessParser

from can_ecostate.errors import InputError
from can_ecostate.formats.ewe.database import Database, RawTable, damaged
from can_ecostate.model.limits import require_shape

_PAGE = 2048  # The pages of newer databases are twice as large.
_MOST_VISITS = 600  # A page holds up to 256 records, and the catalogue is read twice.
_LOG = logging.getLogger("access_parser")


def read_access(path: Path, size: int) -> Database:
    """Open the database, which has ``size`` bytes."""
    if size % _PAGE:
        raise damaged(path, "this database is cut short")
    with _guarded(path):
        parser = _Parser(str(path))
    return Database(path, {str(name).lower(): partial(_table, parser, path, name) for name in parser.catalog})


class _Pages(dict[int, bytes]):
    """Pages that count their ``visits``: in a damaged file, a chain of them may be a loop."""

    def __init__(self, pages: dict[int, bytes]) -> None:
        super().__init__(pages)
        self.visits: Counter[int] = Counter()

    def get(self, key: int, default: Any = None) -> Any:  # type: ignore[override]
        self.visits[key] += 1
        if self.visits[key] > _MOST_VISITS:
            raise ValueError("a loop of pages")
        return super().get(key, default)


class _Parser(AccessParser):
    def _link_tables_to_data(self) -> Any:
        """The parser calls this once it has its pages, and before it follows any chain of them."""
        self._table_defs: _Pages = _Pages(self._table_defs)
        self._data_pages: _Pages = _Pages(self._data_pages)
        return super()._link_tables_to_data()


def _table(parser: _Parser, path: Path, name: str) -> RawTable:
    where = f"{path}, table {name}"
    with _guarded(where):
        table = parser.get_table(name)
        headings = [column.col_name_str for column in table.columns.values()]
        rows: list[list[object]] = []
        parse_row = table._parse_row

        def take_row(record: bytes) -> None:
            """The parser skips a cell that is newer than its row, which would shift the rest of a column."""
            parser._data_pages.visits.clear()
            parse_row(record)
            if table.parsed_table:
                rows.append([table.parsed_table.get(heading, [None])[0] for heading in headings])
                require_shape(where, len(rows), len(headings))
            table.parsed_table.clear()

        table._parse_row = take_row
        table.parse()
    if len(rows) < table.table_header.number_of_rows:
        raise damaged(where, "some of its rows cannot be read")
    return headings, rows


@contextmanager
def _guarded(where: object) -> Iterator[None]:
    """The parser meets a fault with any kind of error, and logs pages of bytes."""
    was_disabled, _LOG.disabled = _LOG.disabled, True
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise damaged(where, "this cannot be read as an Access database") from error
    finally:
        _LOG.disabled = was_disabled
