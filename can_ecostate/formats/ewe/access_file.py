"""An ``.ewemdb`` or ``.eweaccdb`` file, which is a Microsoft Access database. No driver is needed."""

import logging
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
_LOG = logging.getLogger("access_parser")


def read_access(path: Path, size: int) -> Database:
    """Open the database, which has ``size`` bytes."""
    if size % _PAGE:
        raise damaged(path, "this database is cut short")
    with _guarded(path):
        parser = _Parser(str(path))
    return Database(path, {str(name).lower(): partial(_table, parser, path, name) for name in parser.catalog})


class _Pages(dict[int, bytes]):
    """Pages that can be looked up only so often: in a damaged file, a chain of them may be a loop."""

    lookups_left = 0

    def get(self, key: int, default: Any = None) -> Any:  # type: ignore[override]
        self.lookups_left -= 1
        if self.lookups_left < 0:
            raise ValueError("its pages form a loop")
        return super().get(key, default)


class _Parser(AccessParser):
    def _link_tables_to_data(self) -> Any:
        """The parser calls this once it has its pages, and before it follows any chain of them."""
        self._table_defs: _Pages = _Pages(self._table_defs)
        self._data_pages: _Pages = _Pages(self._data_pages)
        self._table_defs.lookups_left = len(self._data_pages) + 10 * len(self._table_defs)
        # A page holds up to 256 records, but a chain passes through no page twice.
        self._data_pages.lookups_left = 1000 + 10 * len(self._data_pages)
        return super()._link_tables_to_data()


def _table(parser: _Parser, path: Path, name: str) -> RawTable:
    where = f"{path}, table {name}"
    with _guarded(where):
        table = parser.get_table(name)
        columns = table.parse()
        require_shape(where, max(map(len, columns.values()), default=0), len(columns))
        rows = list(zip(*columns.values(), strict=True))
        if len(rows) < table.table_header.number_of_rows:
            raise ValueError("some of its rows are lost")
    return list(columns), rows


@contextmanager
def _guarded(where: object) -> Iterator[None]:
    """The parser meets a fault with any kind of error, and logs pages of bytes."""
    was_disabled, _LOG.disabled = _LOG.disabled, True
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = f" ({str(error)[:80]})" if type(error) is ValueError else ""
        raise damaged(where, f"this cannot be read as an Access database{reason}") from error
    finally:
        _LOG.disabled = was_disabled
