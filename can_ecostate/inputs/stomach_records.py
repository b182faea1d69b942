"""The tables behind a diet: stomachs, survey biomass and size classes, read and cleaned."""

import re

import numpy as np
import pandas as pd

from can_ecostate.errors import InputError, Problem, bad_input
from can_ecostate.inputs.field_tables import (
    Account,
    Records,
    Years,
    listed,
    one_spelling,
    positive,
    read_field,
)
from can_ecostate.model.cells import folded
from can_ecostate.model.io.single_table import Source

_CHOICES = {"Year": "number", "Species": "name", "Size": "name"}
_MEASURED = {"Haul": "name", "Prey": "name", "PreyWeight": "number"}
_EMPTY = ("empty", "emptystomach", "none", "nothing")
_LEAP = 1.5


def read_stomachs(
    stomachs: Source,
    stratum: str | None,
    species: str | None,
    years: Years,
    max_length: float | None,
    account: Account,
) -> Records:
    """The possible records of this species and these years, each with its Stratum."""
    reserved = map(folded, (*_CHOICES, *_MEASURED, "Fish", "Length", "Biomass", ""))
    if stratum is not None and folded(stratum) in reserved:
        raise bad_input("stratum", f"'{stratum}' cannot hold the strata. Name a column such as Area.")
    records = _with_strata(
        stomachs, "stomachs", _MEASURED, {**_CHOICES, "Fish": "name", "Length": "number"}, stratum, account
    )
    records.choose_species(species)
    longest = _longest_possible(records, max_length)
    records.choose_years(years)
    _leave_out_impossible(records, longest)
    return records


def read_survey_biomass(
    biomass: Source, stratum: str | None, species: str | None, years: Years, account: Account
) -> Records:
    """The predator's Biomass in each Stratum."""
    survey = _with_strata(biomass, "biomass", {"Biomass": "number"}, _CHOICES, stratum, account)
    survey.choose_species(species, needed=False)
    survey.choose_years(years, needed=False)
    return survey


def _with_strata(
    source: Source,
    name: str,
    required: dict[str, str],
    optional: dict[str, str],
    stratum: str | None,
    account: Account,
) -> Records:
    """Read a table, and call its column of strata Stratum."""
    try:
        records = read_field(
            source, name, required | ({stratum: "name"} if stratum else {}), optional, account
        )
    except InputError as error:
        problems = []
        for problem in error.problems:
            message = problem.message
            if message.startswith(f"the column {stratum} is"):
                message += " Or name the column of strata that both tables have (--stratum)."
            problems.append(Problem(problem.where, message))
        raise InputError(*problems) from None
    names = records.frame.pop(stratum) if stratum else pd.Series("all", records.frame.index)
    records.frame["Stratum"] = matchable_labels(names)
    return records


def matchable_labels(names: pd.Series) -> pd.Series:
    """So that North and north, or 7, 07 and 7.0, match from one table to another."""
    return names.map({name: re.sub(r"^0*(\d+)([.,]0*)?$", r"\1", name).upper() for name in names.unique()})


def _longest_possible(records: Records, max_length: float | None) -> float:
    """If not given: where the lengths of the longest 1% of the fish, of all years, leap by more than half."""
    frame = records.frame
    if max_length is not None:
        if "Length" not in frame:
            raise records.lacks("Length", "to apply a greatest length")
        return positive("max_length", max_length)
    if "Length" not in frame:
        return np.inf
    fish = frame.drop_duplicates([key for key in ("Year", "Haul", "Fish", "Length") if key in frame])
    lengths = np.sort(fish["Length"][fish["Length"] > 0].to_numpy())
    longest = lengths[-(len(lengths) // 100) - 1 :]
    shorter, longer = longest[:-1], longest[1:]
    return min(shorter[longer > _LEAP * shorter], default=np.inf)


def _leave_out_impossible(records: Records, longest: float) -> None:
    for column in ("Haul", "Stratum"):
        records.leave_out(records.frame[column] == "", f"no {column.lower()}")
    records.leave_out(records.frame["Haul"].str.casefold().isin(["total", "sum"]), "a total, and no haul")
    if "Year" in records.frame:
        records.leave_out(records.frame["Year"].isna(), "no year")
    if "Length" in records.frame:
        records.leave_out(records.frame["Length"] <= 0, "a length of 0 or less")
        too_long = records.frame["Length"] > longest
        lengths = listed(sorted(set(records.frame["Length"][too_long])), 3)
        records.leave_out(
            too_long, f"a length of {lengths}, where the greatest possible is taken as {longest:g}"
        )
    prey = one_spelling(records.frame["Prey"])
    weight = records.frame["PreyWeight"]
    empty = prey.isin([name for name in prey.unique() if folded(name) in _EMPTY])
    records.frame = records.frame.assign(
        Prey=prey.mask(empty, "").mask((prey == "") & (weight > 0), "Unidentified"),
        PreyWeight=weight.mask((empty | (prey == "")) & weight.isna(), 0),
    )
    records.leave_out(records.frame["PreyWeight"].isna(), "a prey but no weight")
    records.leave_out(records.frame["PreyWeight"] < 0, "a negative weight")
    records.leave_out(
        (records.frame["Prey"] == "") & (records.frame["PreyWeight"] > 0), "a weight in an empty stomach"
    )


def size_classes(records: Records, sizes: "Source | None", account: Account) -> pd.Series:
    """What each class eats in all. Every record gets its Size, which is empty if there are no classes."""
    if sizes is None:
        if "Size" in records.frame:
            account.notes.append("With no table of sizes (--sizes), the size classes were pooled.")
        records.frame = records.frame.assign(Size="")
        return pd.Series({"": 1.0})
    limits = dict.fromkeys(("MinLength", "MaxLength"), "number")
    classes = read_field(
        sizes, "sizes", {"Size": "name", "Biomass": "number", "Ration": "number"}, limits, account
    )
    table = classes.frame
    table["Size"] = matchable_labels(table["Size"])
    for column, usable in (
        ("Size", table["Size"] != ""),
        ("Biomass", table["Biomass"] >= 0),
        ("Ration", table["Ration"] > 0),
    ):
        if not usable.all():
            row = table.index[~usable][0]
            raise bad_input(
                f"{classes.source}, row {row}, column {column}",
                "this is blank or too low. Give each class a name, a biomass and a ration above 0.",
            )
    classes.refuse_repeats(["Size"], "Give each class one row.")
    if any(column in table for column in limits):
        size = _by_length(records, classes)
    elif "Size" in records.frame:
        size = matchable_labels(records.frame["Size"])
    else:
        raise records.lacks("Size", "unless the sizes have a MinLength and a MaxLength")
    records.frame = records.frame.assign(Size=size)
    records.leave_out(~size.isin(table["Size"]), "a fish in no size class")
    return (table["Biomass"] * table["Ration"]).set_axis(table["Size"])


def _by_length(records: Records, classes: Records) -> pd.Series:
    for table, column in ((classes, "MinLength"), (classes, "MaxLength"), (records, "Length")):
        if column not in table.frame:
            raise table.lacks(column, "to sort the fish into size classes")
    limits = classes.frame.fillna({"MinLength": 0, "MaxLength": np.inf}).sort_values("MinLength")
    size = pd.Series("", records.frame.index)
    lengths = records.frame["Length"]
    previous_high = -np.inf
    for row, name, low, high in limits[["Size", "MinLength", "MaxLength"]].itertuples():
        if not previous_high <= low < high:
            raise bad_input(
                f"{classes.source}, row {row}",
                f"the lengths from {low:g} to {high:g} are no range, or overlap another class. "
                "A class runs from its MinLength to just below its MaxLength.",
            )
        size[(low <= lengths) & (lengths < high)] = name
        previous_high = high
    return size
