"""Which series observe what."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from can_constraints.years import format_years
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import BadCell
from can_ecostate.model.model import Model, series_of, table_of
from can_ecostate.parameters.targets import targets_in
from can_ecostate.parameters.taxa import Taxa
from can_ecostate.support.messages import suggestion

DEFAULT_SD = 0.1


@dataclass(frozen=True, eq=False)
class Series:
    """An ``index`` of one taxon, or a ``catch`` or ``consumption`` that sums some of ``Taxa.fluxes``.

    ``parts`` are their positions. ``values`` has each year, with NaN for none, and 0 only for a catch.
    """

    name: str
    target: str
    kind: str
    parts: tuple[int, ...]
    sd: float
    values: np.ndarray
    where: str

    @property
    def used(self) -> np.ndarray:
        """The years that enter the likelihood. No flow leads up to the first one."""
        used = self.values > 0
        if self.kind != "index":
            used[:1] = False
        return used


def read_observations(taxa: Taxa) -> tuple[Series, ...]:
    """A series for each row of the table of observations."""
    table = table_of(taxa.model, "observations")
    known = series_of(taxa.model)
    observed: list[Series] = []
    problems = []
    records = zip(table.texts("Series"), table.texts("Target"), table.column("SD"), strict=True)
    for row, (name, target, sd_cell) in enumerate(records):
        try:
            column = "Series"
            values = series_named(taxa.model, known, name)
            if name in (series.name for series in observed):
                raise BadCell(f"'{name}' has a row already. Keep one.")
            column = "Target"
            kind, parts = _kind_and_parts(target, taxa)
            column = "SD"
            sd = sd_cell if isinstance(sd_cell, float) else DEFAULT_SD
            if sd <= 0:
                raise BadCell(f"it is {sd:g}. Give the standard deviation of the log, above 0, such as 0.2.")
        except BadCell as error:
            problems.append(Problem(table.where(row, column), str(error)))
            continue
        series = Series(name, target, kind, parts, sd, values, table.where(row, "Series"))
        observed.append(series)
        problems.extend(_impossible_values(taxa.model, series))
    raise_all(problems)
    return tuple(observed)


def _impossible_values(model: Model, series: Series) -> Iterator[Problem]:
    if series.kind == "catch":
        bad_years, fault = np.flatnonzero(series.values < 0), "negative"
    else:
        bad_years, fault = np.flatnonzero(series.values <= 0), "0 or less"
    if bad_years.size:
        years = format_years([model.years[year] for year in bad_years])
        yield Problem(
            cell_of(model, series.name, bad_years[0]),
            f"{series.name} is {fault} in {years}, which a lognormal error cannot give. "
            "Leave a missing value blank.",
        )


def series_named(model: Model, known: dict[str, np.ndarray], name: str) -> np.ndarray:
    """The values of a column of the table of series. Raises ``BadCell`` if there is none."""
    if name in known:
        return known[name]
    table = table_of(model, "series")
    if name and name != "Year" and name in table.columns:
        row = next(row for row, cell in enumerate(table.column(name)) if isinstance(cell, str))
        raise bad_input(table.where(row, name), "this is text. Write a number, or leave the cell blank.")
    raise BadCell(f"'{name}' is not a series.{suggestion(name, known) or ' Add a column of that name.'}")


def cell_of(model: Model, series: str, year: int) -> str:
    """Where a series has its value for the year at this position."""
    table = table_of(model, "series")
    return table.where(table.column("Year").index(model.years[year]), series)


def _kind_and_parts(target: str, taxa: Taxa) -> tuple[str, tuple[int, ...]]:
    fluxes = {name: [position] for position, name in enumerate(taxa.fluxes)}
    for catch, fishery in enumerate(taxa.fishery):
        fluxes.setdefault(fishery, []).append(len(taxa.meals) + catch)
    if target in taxa.transfers:
        raise BadCell(
            f"the flux {target} is ageing, which cannot be observed. Give counts in the table of ages."
        )
    if target in taxa.model.fluxes and target not in fluxes:
        raise BadCell(
            f"the flux {target} is always 0 in the mass balance. Give it a Diet, or remove this row."
        )
    names = targets_in(target, [*taxa.names, *fluxes], "a component with a Type, a flux or a fishery")
    if any(name in taxa.names for name in names):
        if len(names) > 1:
            raise BadCell("an index follows one component. Give each its own series.")
        return "index", (taxa.names.index(names[0]),)
    parts = sorted({part for name in names for part in fluxes[name]})
    is_meal = [part < len(taxa.meals) for part in parts]
    if all(is_meal):
        return "consumption", tuple(parts)
    if any(is_meal):
        raise BadCell("this sums feeding and catches. Give each kind its own series.")
    return "catch", tuple(parts)
