"""A predator's diet from the contents of its stomachs."""

import re
from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.errors import InputError, Problem, bad_input, warn_all
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import (
    Account,
    Records,
    Years,
    counted,
    listed,
    one_spelling,
    positive,
    read_field,
)
from can_ecostate.inputs.writing import enter_diet
from can_ecostate.model.cells import folded, to_name
from can_ecostate.model.io.single_table import Source

_CHOICES = {"Year": "number", "Species": "name", "Size": "name"}
_MEASURED = {"Haul": "name", "Prey": "name", "PreyWeight": "number"}
_EMPTY = ("empty", "emptystomach", "none", "nothing")
_LEAP = 1.5


def estimate_diet(
    stomachs: Source,
    biomass: "Source | None" = None,
    *,
    stratum: str | None = None,
    sizes: "Source | None" = None,
    groups: "Source | None" = None,
    years: Years = None,
    species: str | None = None,
    max_length: float | None = None,
) -> Estimate:
    """Each Prey's Share of the food, by weight (Aydin's appendix, equations 4.1 to 4.4).

    With w the weight of a prey in all the stomachs of one size class s in a haul h:

        haul     D_sh = w_sh / (the same, summed over prey)
        stratum  D_sr = the mean of D_sh over its hauls
        class    D_s  = sum_r V_sr D_sr / sum_r V_sr         V is the survey's ``biomass``
        all      D    = sum_s B_s R_s D_s / sum_s B_s R_s    B and R are the Biomass and Ration of ``sizes``

    The sums run over what has stomachs with prey. ``stratum`` names the column that holds r, and ``groups``
    gives each Prey its Component.
    """
    account = Account()
    if stratum is None and biomass is not None:
        stratum = "Stratum"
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
    classes = _size_classes(records, sizes, account)
    hauls = _haul_diets(records)
    if biomass is None:
        strata = hauls.groupby(level=["Size", "Stratum"]).mean()
        weights = pd.Series(1.0, strata.index)
        account.notes.append(f"With no survey biomass, all {'strata' if stratum else 'hauls'} count alike.")
    else:
        survey = _with_strata(biomass, "biomass", {"Biomass": "number"}, _CHOICES, stratum, account)
        survey.choose_species(species, needed=False)
        survey.choose_years(years, needed=False)
        strata, weights = _weighted_strata(hauls, survey, records, classes)
    by_class = strata.mul(weights, axis=0).groupby(level="Size").sum()
    by_class = by_class[by_class.sum(axis=1) > 0]
    shares = _over_classes(by_class.div(by_class.sum(axis=1), axis=0), classes, account)
    shares = shares[shares > 0].sort_index().sort_values(ascending=False, kind="stable")
    table = pd.DataFrame({"Prey": shares.index.tolist(), "Share": shares.to_numpy()})
    if groups is not None:
        table["Component"] = _components(table, groups, account)
    warn_all(account.warnings)
    return Estimate(
        table, None, tuple(account.notes), tuple(account.warnings), _enter=partial(enter_diet, table.copy())
    )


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
        advice = " Or name the column of strata that both tables have (--stratum)."
        raise InputError(
            *(
                Problem(one.where, one.message + advice * one.message.startswith(f"the column {stratum} is"))
                for one in error.problems
            )
        ) from None
    names = records.frame.pop(stratum) if stratum else pd.Series("all", records.frame.index)
    records.frame["Stratum"] = _labels(names)
    return records


def _labels(names: pd.Series) -> pd.Series:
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
    top = lengths[-(len(lengths) // 100) - 1 :]
    return min(top[:-1][top[1:] > _LEAP * top[:-1]], default=np.inf)


def _leave_out_impossible(records: Records, longest: float) -> None:
    for column in ("Haul", "Stratum"):
        records.leave_out(records.frame[column] == "", f"no {column.lower()}")
    records.leave_out(records.frame["Haul"].str.casefold().isin(["total", "sum"]), "a total, and no haul")
    if "Year" in records.frame:
        records.leave_out(records.frame["Year"].isna(), "no year")
    if "Length" in records.frame:
        records.leave_out(records.frame["Length"] <= 0, "a length of 0 or less")
        too_long = records.frame["Length"] > longest
        found = listed(sorted(set(records.frame["Length"][too_long])), 3)
        records.leave_out(
            too_long, f"a length of {found}, where the greatest possible is taken as {longest:g}"
        )
    prey, weight = one_spelling(records.frame["Prey"]), records.frame["PreyWeight"]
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


def _size_classes(records: Records, sizes: "Source | None", account: Account) -> pd.Series:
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
    table["Size"] = _labels(table["Size"])
    for column, usable in (
        ("Size", table["Size"] != ""),
        ("Biomass", table["Biomass"] >= 0),
        ("Ration", table["Ration"] > 0),
    ):
        for row in table.index[~usable]:
            raise bad_input(
                f"{classes.source}, row {row}, column {column}",
                "this is blank or too low. Give each class a name, a biomass and a ration above 0.",
            )
    classes.refuse_repeats(["Size"], "Give each class one row.")
    if any(column in table for column in limits):
        size = _by_length(records, classes)
    elif "Size" in records.frame:
        size = _labels(records.frame["Size"])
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
    size, lengths, reached = pd.Series("", records.frame.index), records.frame["Length"], -np.inf
    for row, name, low, high in limits[["Size", "MinLength", "MaxLength"]].itertuples():
        if not reached <= low < high:
            raise bad_input(
                f"{classes.source}, row {row}",
                f"the lengths from {low:g} to {high:g} are no range, or overlap another class. "
                "A class runs from its MinLength to just below its MaxLength.",
            )
        size[(low <= lengths) & (lengths < high)], reached = name, high
    return size


def _haul_diets(records: Records) -> pd.DataFrame:
    """A row for each size class of each haul that has prey, and a column for each prey."""
    frame = records.frame
    haul = [key for key in ("Year", "Stratum", "Haul") if key in frame]
    weights = frame.groupby(["Size", *haul, "Prey"])["PreyWeight"].sum().unstack(fill_value=0.0)
    totals = weights.sum(axis=1)
    if not totals.any():
        raise bad_input(records.source, "every stomach is empty. Choose more years, or check the weights.")
    by_haul = frame.groupby(haul)["PreyWeight"].sum()
    by_fish = frame.groupby([*haul, "Fish"])["PreyWeight"].sum() if "Fish" in frame else frame["PreyWeight"]
    noun = "stomach" if "Fish" in frame else "row"
    records.account.notes += [
        f"Used {counted((by_fish > 0).sum(), noun)} with prey, from "
        f"{counted((by_haul > 0).sum(), 'haul')}{records.period()}.",
        f"Left out as empty: {counted((by_fish == 0).sum(), noun)}, and so "
        f"{counted((by_haul == 0).sum(), 'haul')} with no prey at all.",
    ]
    return weights[totals > 0].div(totals[totals > 0], axis=0)


def _weighted_strata(
    hauls: pd.DataFrame, survey: Records, stomachs: Records, classes: pd.Series
) -> tuple[pd.DataFrame, pd.Series]:
    """The diet and the biomass of each stratum. If both tables have years, each year has its own strata."""
    account, has_classes = survey.account, "" not in classes
    yearly = "Year" in survey.frame and "Year" in stomachs.frame
    if yearly:
        sampled_years = survey.frame["Year"].isin(stomachs.frame["Year"])
        survey.frame = survey.frame[sampled_years] if sampled_years.any() else survey.frame
    survey.leave_out(~(survey.frame["Biomass"] >= 0), "a blank or negative biomass")
    survey.leave_out(survey.frame["Stratum"] == "", "no stratum")
    survey.refuse_repeats(["Year", "Stratum", "Size"], "Give one biomass for each.")
    frame, keys = survey.frame, ["Size", *["Year"] * yearly, "Stratum"]
    if has_classes and "Size" in frame:
        survey.frame = frame.assign(Size=_labels(frame["Size"]))
        survey.leave_out(~survey.frame["Size"].isin(classes.index), "a size that is not among the classes")
        frame = survey.frame
    else:
        frame = pd.concat([frame.assign(Size=size) for size in classes.index])
        account.notes += ["The biomass has no column Size, so it weights every class alike."] * has_classes
    biomass, strata = frame.groupby(keys)["Biomass"].sum(), hauls.groupby(level=keys).mean()
    weights = biomass.reindex(strata.index)
    if not (weights > 0).any():
        raise bad_input(
            survey.source,
            f"no stratum with stomachs ({listed(map(_place, strata.index), 5)}) has a biomass here, where "
            f"the strata are {listed(map(_place, biomass.index), 5)}. Name them alike in both tables.",
        )
    if len(unweighted := weights.index[weights.isna()]):
        lost = hauls.groupby(level=keys).size()[unweighted].sum()
        account.notes.append(
            f"Left out, for lack of a biomass: {counted(len(unweighted), 'stratum', 'strata')}."
        )
        account.warnings.append(
            f"There is no survey biomass for {listed(map(_place, unweighted), 8)}, so "
            f"{lost} of the {len(hauls)} hauls with prey play no part."
        )
    for size in weights[weights > 0].index.unique("Size"):
        own = biomass[biomass.index.get_level_values("Size") == size]
        unsampled = (own / own.sum())[~own.index.isin(strata.index) & (own > 0)].sort_values(ascending=False)
        if len(unsampled):
            account.notes.append(
                f"The weights{f' of size {size}' * has_classes} were rescaled over the sampled strata, "
                f"without {len(unsampled)} unsampled."
            )
            account.warnings.append(
                f"No stomach with prey comes from {listed(map(_place, unsampled.index), 8)}, with "
                f"{100 * unsampled.sum():.3g}% of the biomass. Its diet is taken to be that of the rest."
            )
    if yearly and stomachs.frame["Year"].nunique() > 1:
        account.notes.append("Each year's strata are weighted by that year's biomass.")
    return strata, weights.fillna(0)


def _place(key: tuple) -> str:
    size, *year, stratum = key
    return f"stratum {stratum}{f' in {year[0]:g}' if year else ''}{f' (size {size})' if size else ''}"


def _over_classes(diets: pd.DataFrame, classes: pd.Series, account: Account) -> pd.Series:
    weights = classes[diets.index]
    if not weights.any():
        raise bad_input("sizes", "no class with stomachs has a Biomass above 0. Check the table.")
    if len(unsampled := classes[~classes.index.isin(diets.index) & (classes > 0)]):
        account.notes.append(f"The size classes were rescaled, without {len(unsampled)} unsampled.")
        account.warnings.append(
            f"There is no diet for size {listed(unsampled.index)}, which eats "
            f"{100 * unsampled.sum() / classes.sum():.3g}% of the food. It is taken to be that of the rest."
        )
    return diets.mul(weights / weights.sum(), axis=0).sum()


def _components(diet: pd.DataFrame, groups: Source, account: Account) -> pd.Series:
    records = read_field(groups, "groups", {"Prey": "name", "Component": "name"}, {}, account)
    pairs = records.frame[records.frame["Component"] != ""]
    records.frame = pairs.assign(Prey=one_spelling(pairs["Prey"])).drop_duplicates()
    records.refuse_repeats(["Prey"], "Give each prey one component.")
    component = {to_name(prey).casefold(): name for prey, name in records.frame.itertuples(index=False)}
    names = diet["Prey"].str.casefold().map(component)
    if names.isna().any():
        account.notes.append(
            f"The groups lack {listed(diet['Prey'][names.isna()], 5)}, with "
            f"{100 * diet['Share'][names.isna()].sum():.3g}% of the diet. Those keep their own names."
        )
    return names.astype(object)
