"""What a view holds, and how it becomes HTML."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, singledispatch

import jinja2
import pandas as pd

from can_ecostate.reports.cautions import cautions

# However large the web, a view shows no more than this.
MOST_ROWS, MOST_LINES, _MOST_WARNINGS, _MOST_COLUMNS, _LONGEST_CELL = 20, 12, 3, 12, 200


@dataclass(frozen=True)
class Table:
    """The first rows of a table. ``source`` is the code for all of it. A folded one opens on a click."""

    title: str
    frame: pd.DataFrame
    source: str
    folded: bool = True

    @property
    def shown(self) -> pd.DataFrame:
        """Its first rows and columns, without those columns that are empty."""
        return self._filled.iloc[:MOST_ROWS, :_MOST_COLUMNS]

    @property
    def is_cut(self) -> bool:
        """Whether more is there than is shown."""
        return self.shown.shape != self._filled.shape

    @property
    def _filled(self) -> pd.DataFrame:
        return self.frame.loc[:, (self.frame.notna() & self.frame.ne("")).any().to_numpy()]


@dataclass(frozen=True)
class View:
    """A title, then sentences, warnings, tables and folded lines. ``parts`` are views within this one.

    Warnings that make a result untrustworthy come before the sentences, as in a report.
    """

    title: str
    sentences: Sequence[str] = ()
    warnings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    folded_lines: Mapping[str, Sequence[str]] = field(default_factory=dict)
    parts: Sequence["View"] = ()

    def html(self) -> str:
        """One element, with no script and no style sheet, which a notebook could strip or spread."""
        return _template().render(
            view=self, cautions=cautions, most_lines=MOST_LINES, most_warnings=_MOST_WARNINGS
        )


@singledispatch
def view_of(item: object) -> View:
    """The view of an item. A class that has none of its own is shown as it prints."""
    return View(type(item).__name__, str(item).splitlines(), getattr(item, "warnings", ()))


def counted(count: int, one: str, several: str = "") -> str:
    """Such as "1 flux" or "1,200 fluxes"."""
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:z.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:z.4g}"
    text = str(value)
    return text if len(text) <= _LONGEST_CELL else text[:_LONGEST_CELL] + "..."


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("can_ecostate.views", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = _cell
    return environment.get_template("view.html")
