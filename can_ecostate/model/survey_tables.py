"""The columns of a survey's tables, and what their rows must satisfy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.io.single_table import at_rows
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.schema import Layout
from can_ecostate.model.sheet import Table
from can_ecostate.support.messages import suggestion

_PLACES = dict.fromkeys(("Lat", "Lon", "East", "North"), "number")
_SPELLINGS = {
    "Lat": "latitude",
    "Lon": "long(itude)?",
    "East": "east(ing)?(km)?",
    "North": "north(ing)?(km)?",
}
LAYOUTS = {
    "hauls": Layout(
        "Hauls",
        ("Year", "Species", "Catch", "Area"),
        {"Haul": "name", "Year": "number", **_PLACES, "Species": "name", "Catch": "number", "Area": "number"},
        spellings=_SPELLINGS | {"Catch": "catchkg", "Area": "area(swept)?(km2)?"},
    ),
    "grid": Layout(
        "Grid", ("Area",), _PLACES | {"Area": "number"}, spellings=_SPELLINGS | {"Area": "areakm2"}
    ),
    "fishing": Layout(
        "Fishing",
        ("Year", "Species"),
        {"Year": "number", "Species": "name", **dict.fromkeys(("F", "Catch", "Biomass"), "number")},
    ),
    "knots": Layout(
        "Knots", ("East", "North"), dict.fromkeys(("East", "North"), "number"), spellings=_SPELLINGS
    ),
}
_MOST_YEARS = 300


def require_areas(table: Table, grid: pd.DataFrame) -> None:
    raise_all(at_rows(table, "Area", ~(grid["Area"] >= 0), "is not an area. Give 0 or more, in km2."))
    if not grid["Area"].sum() > 0:
        raise bad_input(table.source, "the grid has no area. Add a row for each of its cells.")


def as_frame(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame(list(table.rows), columns=list(table.columns), dtype=object)
    frame = frame.loc[:, frame.columns != ""]
    return frame.astype({name: float for name in frame if LAYOUTS[table.key].columns.get(name) == "number"})


def _year_problems(table: Table, frame: pd.DataFrame) -> Iterator[Problem]:
    years = frame["Year"]
    yield from at_rows(
        table,
        "Year",
        ~(years.between(0, LAST_YEAR) & (years % 1 == 0)),
        "is not a year. Write one such as 1990.",
    )
    yield from at_rows(table, "Species", frame["Species"].isna(), "is not a species. Name one.")


def haul_problems(table: Table, hauls: pd.DataFrame) -> Iterator[Problem]:
    if hauls.empty:
        raise bad_input(table.source, "there are no hauls. Add a row for each haul and species.")
    raise_all(_year_problems(table, hauls))
    far = (hauls["Year"] - hauls["Year"].median()).abs() > _MOST_YEARS / 2
    yield from at_rows(
        table, "Year", far, f"is over {_MOST_YEARS // 2} years from the other surveys. Correct it."
    )
    yield from at_rows(
        table,
        "Catch",
        hauls["Catch"] < 0,
        "is negative. Write 0 if nothing was caught, or a blank if it is unknown.",
    )
    yield from at_rows(table, "Area", ~(hauls["Area"] > 0), "is not an area swept. Give more than 0, in km2.")
    if "Haul" in hauls:
        keys = [name for name in ("Haul", "Year", "Species", *_PLACES) if name in hauls]
        twice = hauls.duplicated(keys) & hauls["Haul"].notna()
        yield from at_rows(
            table, "Haul", twice, "has a record of this species already. Sum the two, or remove one."
        )
    caught = hauls.groupby("Species", sort=False)["Catch"].apply(lambda catches: (catches > 0).sum())
    for name, count in caught[caught < 3].items():
        how_often = "is never caught" if count == 0 else f"is caught in only {count} of the hauls"
        alike = suggestion(name, caught.index[caught >= 3].tolist())
        row = int(np.argmax(hauls["Species"] == name))
        yield Problem(
            table.where(row, "Species"),
            f"'{name}' {how_often}, so it cannot be modelled. Remove its rows.{alike}",
        )


def fishing_rates(table: Table, species: list[str], notes: list[str]) -> pd.DataFrame:
    """Where F is blank, it is ``-log(1 - Catch / Biomass)``, as in Thorson, Adams and Holsman (2019)."""
    frame = as_frame(table)
    if "F" not in frame and not {"Catch", "Biomass"} <= set(frame):
        raise bad_input(
            table.source, "the column F is missing. Add it, or the two columns Catch and Biomass."
        )
    raise_all(_year_problems(table, frame))
    rate, catch, biomass = (
        frame.get(name, pd.Series(np.nan, frame.index)) for name in ("F", "Catch", "Biomass")
    )
    impossible = rate.isna() & ((catch < 0) | (catch >= biomass))
    raise_all(
        [
            *at_rows(
                table, "F", (rate < 0) | (rate > 100), "is not a fishing rate. Give one from 0 to 100 a year."
            ),
            *at_rows(
                table, "Catch", impossible, "is negative, or not below the Biomass. Give both in one unit."
            ),
            *at_rows(
                table,
                "Year",
                frame.duplicated(["Year", "Species"]),
                "has a row for this species already. Keep one.",
            ),
        ]
    )
    unsurveyed = [name for name in frame["Species"].unique() if name not in species]
    if unsurveyed:
        notes.append(f"There are no hauls of {', '.join(unsurveyed)}, so that fishing is not used.")
    share_caught = (catch / biomass).where(rate.isna())
    return frame.assign(F=rate.fillna(-np.log1p(-share_caught))).astype({"Year": int})
