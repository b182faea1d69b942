"""A survey as three tables: its hauls, the grid that it covers, and the fishing of each species."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, raise_all
from can_ecostate.model.cells import folded
from can_ecostate.model.coordinates import hauls_outside_grid, with_east_north
from can_ecostate.model.io.single_table import Source, at_rows, read_records
from can_ecostate.model.io.workbook_reading.workbook import WORKBOOKS, read_workbook
from can_ecostate.model.survey_tables import LAYOUTS, as_frame, fishing_rates, haul_problems, require_areas
from can_ecostate.support.showing import Viewable


@dataclass(frozen=True, eq=False, repr=False)
class Survey(Viewable):
    """A trawl survey, with its tables checked and its places in kilometres.

    ``read_survey`` and ``make_survey`` make one, and ``fit_spatial`` fits it. Further columns of the
    tables are kept.

    Attributes
    ----------
    name : str
        What the survey is called in results.
    hauls : pandas.DataFrame
        A row for each haul and species: Year, East, North, Species, Catch (kg) and Area swept (km2).
    grid : pandas.DataFrame
        A row for each cell of the surveyed region: East, North and Area (km2).
    fishing : pandas.DataFrame
        Year, Species and the fishing mortality F, a year. It has no rows if none was given.
    notes : tuple of str
        What was left out of the tables, and what seems to be missing from them.
    species : tuple of str
        The species of the hauls.
    years : tuple of int
        Every year from the first survey to the last.
    """

    name: str
    hauls: pd.DataFrame
    grid: pd.DataFrame
    fishing: pd.DataFrame
    notes: tuple[str, ...] = ()

    @cached_property
    def species(self) -> tuple[str, ...]:
        """The species, in the order in which the hauls first name them."""
        return tuple(self.hauls["Species"].unique())

    @cached_property
    def years(self) -> tuple[int, ...]:
        """Every year from the first survey to the last, surveyed or not."""
        return tuple(range(self.hauls["Year"].min(), self.hauls["Year"].max() + 1))

    def __repr__(self) -> str:
        return (
            f"<Survey {self.name!r}: {len(self.hauls)} records of {len(self.species)} species, "
            f"{self.years[0]}-{self.years[-1]}>"
        )


def read_survey(path: str | PathLike[str]) -> Survey:
    """Read a trawl survey from a folder of CSV files or from a workbook.

    Parameters
    ----------
    path : str or path-like
        A folder with ``hauls.csv``, ``grid.csv`` and, optionally, ``fishing.csv``, each gzipped or not; or
        a workbook with sheets of those names. ``make_survey`` lists their columns.

    Returns
    -------
    Survey
        The survey, named after the folder or file. Its ``notes`` say what was left out.

    Raises
    ------
    InputError
        If the hauls or the grid are missing, or a table cannot be used.

    Examples
    --------
    >>> from can_ecostate import get_case, read_survey
    >>> _ = get_case("simulated_shelf", "shelf")
    >>> survey = read_survey("shelf")
    >>> survey.species
    ('Cod', 'Herring')
    >>> survey.years[0], survey.years[-1]
    (2000, 2020)
    """
    path = Path(path)
    if path.is_dir():
        sources = _files_by_table(path)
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
    """Make a trawl survey from DataFrames, or from a file for each table.

    Unless both ``hauls`` and ``grid`` have East and North (km) in every row, their Lat and Lon (decimal
    degrees) are projected to the UTM zone at the middle of the grid.

    Parameters
    ----------
    hauls : pandas.DataFrame, str or path-like
        A row for each haul and species, with Year, Species, Catch (kg), the Area swept (km2) and the
        place. A species that was not caught needs a Catch of 0; a row with a blank Catch is left out.
        With a column Haul, repeated records are refused.
    grid : pandas.DataFrame, str or path-like
        A row for each cell of the surveyed region, with its place and Area (km2).
    fishing : pandas.DataFrame, str or path-like, optional
        Year, Species and the fishing mortality F, a year; or, in place of F, the Catch and the Biomass in
        one unit. By default there is no fishing.
    name : str, default "survey"
        What the survey is called in results.

    Returns
    -------
    Survey
        The checked tables, with East and North. Its ``notes`` say what was left out.

    Raises
    ------
    InputError
        If a table cannot be used, as when a haul lies far outside the grid or a species is caught in
        fewer than three hauls.

    Notes
    -----
    Where F is blank, it is ``-log(1 - Catch / Biomass)``, as in Thorson, Adams and Holsman (2019).
    """
    tables = {
        "hauls": read_records(hauls, "hauls", LAYOUTS["hauls"]),
        "grid": read_records(grid, "grid", LAYOUTS["grid"]),
    }
    frames = {key: as_frame(table) for key, table in tables.items()}
    raise_all(haul_problems(tables["hauls"], frames["hauls"]))
    require_areas(tables["grid"], frames["grid"])
    frames = with_east_north(tables, frames)
    repeated = "is in a row that repeats an earlier one, and would count twice. Remove it."
    raise_all(at_rows(tables["grid"], "Area", frames["grid"].duplicated(), repeated))
    raise_all(hauls_outside_grid(tables["hauls"], frames["hauls"], frames["grid"]))
    records, notes = _recorded_catches(frames["hauls"])
    rates = pd.DataFrame({"Year": np.zeros(0, int), "Species": np.zeros(0, str), "F": np.zeros(0)})
    if fishing is not None:
        fishing_table = read_records(fishing, "fishing", LAYOUTS["fishing"])
        rates = fishing_rates(fishing_table, list(records["Species"].unique()), notes)
    return Survey(name, records, frames["grid"], rates, tuple(notes))


def read_knots(source: Source) -> np.ndarray:
    """East and North of each knot of a spatial model, in kilometres, with a row for each knot."""
    table = read_records(source, "knots", LAYOUTS["knots"])
    places = as_frame(table)[["East", "North"]]
    raise_all(
        at_rows(table, "East", places.isna().any(axis=1), "lacks East or North. Fill it, or remove the row.")
    )
    raise_all(at_rows(table, "East", places.duplicated(), "is the place of an earlier knot. Remove the row."))
    return places.to_numpy()


def _files_by_table(folder: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        name = file.name.lower().removesuffix(".gz")
        if not name.endswith(".csv") or name.startswith((".", "~")):
            continue
        key = folded(name.removesuffix(".csv"))
        if key in files:
            raise bad_input(file, f"{files[key].name} holds the {key} too. Keep one.")
        if key in LAYOUTS:
            files[key] = file
    return files


def _recorded_catches(hauls: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The records that have a Catch, and notes on those that are blank or seem to be missing."""
    notes = []
    blank = hauls["Catch"].isna()
    if blank.any():
        notes.append(
            f"{blank.sum()} records have a blank Catch, and are left out. If nothing was caught, write 0."
        )
    records = hauls.astype({"Year": int})[~blank].reset_index(drop=True)
    counts = records["Species"].value_counts()
    seldom_recorded = counts.index[counts < 0.9 * counts.max()]
    if len(seldom_recorded):
        notes.append(
            f"Many hauls have no record of {', '.join(seldom_recorded)}, and say nothing about it. If it was "
            "looked for and not caught, add records with a Catch of 0; otherwise its biomass is "
            "overestimated."
        )
    return records, notes
