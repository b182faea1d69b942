"""A survey as three tables: its hauls, the grid that it covers, and the fishing of each species."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.cells import folded
from can_ecostate.model.coordinates import placed, strays
from can_ecostate.model.io.single_table import Source, at_rows, read_records
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS, read_workbook
from can_ecostate.model.limits import LAST_YEAR
from can_ecostate.model.schema import Layout
from can_ecostate.model.table import Table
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


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Checked tables, which ``read_survey`` and ``make_survey`` make. Places are in kilometres.

    ``hauls`` has Year, East, North, Species, Catch (kg) and Area (km2); ``grid`` has East, North and Area;
    and ``fishing`` has Year, Species and F. Other columns are kept. ``notes`` say what was left out.
    """

    name: str
    hauls: pd.DataFrame
    grid: pd.DataFrame
    fishing: pd.DataFrame
    notes: tuple[str, ...] = ()

    @cached_property
    def species(self) -> tuple[str, ...]:
        return tuple(self.hauls["Species"].unique())

    @cached_property
    def years(self) -> tuple[int, ...]:
        """From the first survey to the last, with those between."""
        return tuple(range(self.hauls["Year"].min(), self.hauls["Year"].max() + 1))

    def __repr__(self) -> str:
        return (
            f"<Survey {self.name!r}: {len(self.hauls)} records of {len(self.species)} species, "
            f"{self.years[0]}-{self.years[-1]}>"
        )


def read_survey(path: str | PathLike[str]) -> Survey:
    """Read a folder with ``hauls.csv``, ``grid.csv`` and any ``fishing.csv``, gzipped or not; or a
    workbook.
    """
    path, sources = Path(path), dict[str, Path]()
    if path.is_dir():
        for file in sorted(path.iterdir()):
            stem = file.name.lower().removesuffix(".gz")
            key = folded(stem[:-4]) if stem.endswith(".csv") and not stem.startswith((".", "~")) else ""
            if key in LAYOUTS and sources.setdefault(key, file) != file:
                raise bad_input(file, f"{sources[key].name} holds the {key} too. Keep one.")
    elif path.suffix.lower() in WORKBOOKS and path.exists():
        sources = {folded(sheet.name): path for sheet in read_workbook(path)}
    else:
        raise bad_input(path, "a survey is a folder with hauls.csv and grid.csv, or a workbook. Give one.")
    for key in ("hauls", "grid"):
        if key not in sources:
            raise bad_input(path, f"the table of {key} is missing. Add a file {key}.csv, or such a sheet.")
    name = path.resolve().name if path.is_dir() else path.stem
    return make_survey(sources["hauls"], sources["grid"], sources.get("fishing"), name=name)


def make_survey(
    hauls: Source, grid: Source, fishing: "Source | None" = None, *, name: str = "survey"
) -> Survey:
    """From DataFrames or files. Without East and North in both, Lat and Lon are projected to a UTM zone."""
    tables = {
        key: read_records(source, key, LAYOUTS[key]) for key, source in (("hauls", hauls), ("grid", grid))
    }
    frames = {key: _frame(table) for key, table in tables.items()}
    raise_all(_haul_problems(tables["hauls"], frames["hauls"]))
    raise_all(
        at_rows(
            tables["grid"], "Area", ~(frames["grid"]["Area"] >= 0), "is not an area. Give 0 or more, in km2."
        )
    )
    if not frames["grid"]["Area"].sum() > 0:
        raise bad_input(tables["grid"].source, "the grid has no area. Add a row for each of its cells.")
    frames = placed(tables, frames)
    twice = frames["grid"].duplicated()
    raise_all(
        at_rows(
            tables["grid"],
            "Area",
            twice,
            "is in a row that repeats an earlier one, and would count twice. Remove it.",
        )
    )
    raise_all(strays(tables["hauls"], frames["hauls"], frames["grid"]))
    own, notes = frames["hauls"].astype({"Year": int}), []
    if (blank := own["Catch"].isna()).any():
        notes.append(
            f"{blank.sum()} records have a blank Catch, and are left out. If nothing was caught, write 0."
        )
    own = own[~blank].reset_index(drop=True)
    counts = own["Species"].value_counts()
    if len(partial := counts.index[counts < 0.9 * counts.max()]):
        notes.append(
            f"Many hauls have no record of {', '.join(partial)}, and say nothing about it. If it was looked "
            "for and not caught, add records with a Catch of 0; otherwise its biomass is overestimated."
        )
    rates = pd.DataFrame({"Year": np.zeros(0, int), "Species": np.zeros(0, str), "F": np.zeros(0)})
    if fishing is not None:
        rates = _rates(read_records(fishing, "fishing", LAYOUTS["fishing"]), list(counts.index), notes)
    return Survey(name, own, frames["grid"], rates, tuple(notes))


def read_knots(source: Source) -> np.ndarray:
    table = read_records(source, "knots", LAYOUTS["knots"])
    places = _frame(table)[["East", "North"]]
    raise_all(
        at_rows(table, "East", places.isna().any(axis=1), "lacks East or North. Fill it, or remove the row.")
    )
    raise_all(at_rows(table, "East", places.duplicated(), "is the place of an earlier knot. Remove the row."))
    return places.to_numpy()


def _frame(table: Table) -> pd.DataFrame:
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


def _haul_problems(table: Table, hauls: pd.DataFrame) -> Iterator[Problem]:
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
    caught = hauls.groupby("Species", sort=False)["Catch"].apply(lambda own: (own > 0).sum())
    for name, count in caught[caught < 3].items():
        found = "is never caught" if count == 0 else f"is caught in only {count} of the hauls"
        alike = suggestion(name, caught.index[caught >= 3].tolist())
        row = int(np.argmax(hauls["Species"] == name))
        yield Problem(
            table.where(row, "Species"),
            f"'{name}' {found}, so it cannot be modelled. Remove its rows.{alike}",
        )


def _rates(table: Table, species: list[str], notes: list[str]) -> pd.DataFrame:
    """Where F is blank, it is ``-log(1 - Catch / Biomass)``, as in Thorson, Adams and Holsman (2019)."""
    frame = _frame(table)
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
    if others := [name for name in frame["Species"].unique() if name not in species]:
        notes.append(f"There are no hauls of {', '.join(others)}, so that fishing is not used.")
    return frame.assign(F=rate.fillna(-np.log1p(-(catch / biomass).where(rate.isna())))).astype({"Year": int})
