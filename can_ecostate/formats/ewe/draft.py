"""The tables of a model while an EwE file is being turned into them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from can_ecostate.model.cells import is_missing, to_name
from can_ecostate.model.model import Model, assemble, sheets_from, unique_name
from can_ecostate.model.schema import LAYOUTS

_MOST_NAMED = 4


@dataclass(eq=False)
class Draft:
    """``rows`` has those of each table, but for the ``series``, which are columns over the ``years``.

    ``omitted`` is what the file holds and the model does not, and ``changed`` what it holds in another
    form. Both have phrases for one warning, each with the names that it concerns.
    """

    source: str
    years: range = range(0)
    rows: dict[str, list[dict]] = field(default_factory=dict)
    series: dict[str, np.ndarray] = field(default_factory=dict)
    omitted: dict[str, list[str]] = field(default_factory=dict)
    changed: dict[str, list[str]] = field(default_factory=dict)
    _taken: set[str] = field(default_factory=lambda: {"Year"})

    def new_name(self, wanted: str, otherwise: str = "") -> str:
        """Take a name that nothing else has. Semicolons part targets, and backticks quote names."""
        name = to_name(wanted.replace(";", ",").replace("`", "'"))
        return unique_name(otherwise if is_missing(name) else name, self._taken)

    def is_taken(self, name: str) -> bool:
        """Tell whether a component, a flux or a series has this name."""
        return name in self._taken

    def add(self, table: str, **cells: object) -> dict:
        """Add a row, which the caller may go on filling."""
        self.rows.setdefault(table, []).append(cells)
        return cells

    def add_parameter(self, kind: str, targets: Iterable[str], value: object, estimate: bool = False) -> None:
        """Add a row to the table of parameters."""
        self.add("parameters", Parameter=kind, Target="; ".join(targets), Value=value, Estimate=int(estimate))

    def add_series(self, wanted: str, values: np.ndarray) -> str:
        """Add a column to the table of series, and give its name."""
        name = self.new_name(wanted, "Series")
        self.series[name] = values
        return name

    def omit(self, phrase: str, names: Collection[str] = ("",)) -> None:
        """Note an omission, unless it concerns no ``names``. They take the place of any {} in the phrase."""
        if names:
            self.omitted.setdefault(phrase, []).extend(names)

    def change(self, phrase: str, names: Collection[str] = ("",)) -> None:
        """Note a change in the same way."""
        if names:
            self.changed.setdefault(phrase, []).extend(names)

    def warnings(self) -> list[str]:
        """Give the one warning that lists the omissions and changes, if there are any."""
        parts = [
            f"{heading}:"
            + "".join(f"\n  - {phrase.format(_some(names))}" for phrase, names in phrases.items())
            for heading, phrases in (("Not carried over", self.omitted), ("Changed", self.changed))
            if phrases
        ]
        return ["\n".join([f"{self.source} was read with these differences.", *parts])] if parts else []

    def model(self, name: str) -> Model:
        """Check the tables, and make the model. A column that is all blank is left out."""
        tables = {"series": pd.DataFrame({"Year": self.years, **self.series})}
        for key, rows in self.rows.items():
            frame = pd.DataFrame(rows)
            needed = (*LAYOUTS[key].required, "Biomass", "PB", "QB", "EE")
            tables[key] = frame.loc[:, frame.notna().any() | frame.columns.isin(needed)]
        ordered = {key: tables[key] for key in LAYOUTS if key in tables}
        return assemble(sheets_from({**ordered}), self.source, name)


def _some(names: Collection[str]) -> str:
    distinct = list(dict.fromkeys(names))
    if len(distinct) <= _MOST_NAMED + 1:
        return ", ".join(distinct)
    return f"{', '.join(distinct[:_MOST_NAMED])} and {len(distinct) - _MOST_NAMED} more"
