"""A predator's diet from the contents of its stomachs."""

from functools import partial

import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import (
    Account,
    Records,
    Years,
    counted,
    listed,
    one_spelling,
    read_field,
)
from can_ecostate.inputs.stomach_records import (
    matchable_labels,
    read_stomachs,
    read_survey_biomass,
    size_classes,
)
from can_ecostate.inputs.writing import enter_diet
from can_ecostate.model.cells import to_name
from can_ecostate.model.io.single_table import Source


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
    """Estimate a predator's diet, as each prey's share by weight, from the contents of its stomachs.

    Stomachs are pooled within a haul, hauls are averaged within a stratum, and strata are weighted by the
    predator's biomass there. Each table is a DataFrame, a CSV file or a workbook. Units are not converted.

    Parameters
    ----------
    stomachs : pandas.DataFrame, str or path-like
        A row for each prey in a stomach: Haul, Prey and PreyWeight, and the stratum if there are strata;
        optionally Year, Species, Fish, Length and Size.
    biomass : pandas.DataFrame, str or path-like, optional
        The predator's survey Biomass in each stratum; optionally by Year, Species and Size. Without it, all
        strata count alike.
    stratum : str, optional
        The column that names the strata in both tables. By default it is Stratum if there is a ``biomass``,
        and otherwise all hauls are in one stratum.
    sizes : pandas.DataFrame, str or path-like, optional
        The predator's size classes: Size, Biomass and Ration; and MinLength and MaxLength, if fish are to be
        sorted into them by Length. Without it, sizes are pooled.
    groups : pandas.DataFrame, str or path-like, optional
        Prey and Component: the component of a model that each prey belongs to.
    years : int or iterable of int, optional
        The years to use. By default, all.
    species : str, optional
        The species to use, where a table has several in its column Species.
    max_length : float, optional
        Longer fish are left out as errors, in the unit of Length. By default the limit is where the lengths
        of the longest 1% of the fish leap by more than half, if they do.

    Returns
    -------
    Estimate
        Its ``table`` has Prey and Share, largest first, and Component if there are ``groups``. The shares
        sum to 1. Its ``value`` is None, and its ``notes`` count the rows that were left out.

    Raises
    ------
    InputError
        If a table cannot be used, every stomach is empty, or no stratum with stomachs has a biomass.

    Warns
    -----
    ModelWarning
        If a stratum or size class has biomass but no stomach with prey, or a stratum has stomachs but no row
        of biomass.

    Notes
    -----
    With w the weight of a prey in all the stomachs of one size class s in a haul h, and r a stratum::

        haul     D_sh = w_sh / (the same, summed over prey)
        stratum  D_sr = the mean of D_sh over its hauls
        class    D_s  = sum_r V_sr D_sr / sum_r V_sr         V is the survey's biomass
        all      D    = sum_s B_s R_s D_s / sum_s B_s R_s    B and R are the Biomass and Ration of the sizes

    The sums run over what has stomachs with prey.

    References
    ----------
    Aydin's appendix (*Appendix 1: Model details*, on the Alaskan food web models), equations 4.1 to 4.4.
    """
    account = Account()
    if stratum is None and biomass is not None:
        stratum = "Stratum"
    records = read_stomachs(stomachs, stratum, species, years, max_length, account)
    classes = size_classes(records, sizes, account)
    hauls = _haul_diets(records)
    if biomass is None:
        strata = hauls.groupby(level=["Size", "Stratum"]).mean()
        weights = pd.Series(1.0, strata.index)
        account.notes.append(f"With no survey biomass, all {'strata' if stratum else 'hauls'} count alike.")
    else:
        survey = read_survey_biomass(biomass, stratum, species, years, account)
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
    account = survey.account
    yearly = "Year" in survey.frame and "Year" in stomachs.frame
    if yearly:
        sampled_years = survey.frame["Year"].isin(stomachs.frame["Year"])
        survey.frame = survey.frame[sampled_years] if sampled_years.any() else survey.frame
    keys = ["Size", "Year", "Stratum"] if yearly else ["Size", "Stratum"]
    biomass = _biomass_by_class(survey, classes).groupby(keys)["Biomass"].sum()
    strata = hauls.groupby(level=keys).mean()
    weights = biomass.reindex(strata.index)
    if not (weights > 0).any():
        raise bad_input(
            survey.source,
            f"no stratum with stomachs ({listed(map(_place, strata.index), 5)}) has a biomass here, where "
            f"the strata are {listed(map(_place, biomass.index), 5)}. Name them alike in both tables.",
        )
    unweighted = weights.index[weights.isna()]
    if len(unweighted):
        lost = hauls.groupby(level=keys).size()[unweighted].sum()
        account.notes.append(
            f"Left out, for lack of a biomass: {counted(len(unweighted), 'stratum', 'strata')}."
        )
        account.warnings.append(
            f"There is no survey biomass for {listed(map(_place, unweighted), 8)}, so "
            f"{lost} of the {len(hauls)} hauls with prey play no part."
        )
    _report_unsampled_strata(biomass, weights, account)
    if yearly and stomachs.frame["Year"].nunique() > 1:
        account.notes.append("Each year's strata are weighted by that year's biomass.")
    return strata, weights.fillna(0)


def _biomass_by_class(survey: Records, classes: pd.Series) -> pd.DataFrame:
    """The survey's usable rows, each with a Size. If it gives none, its rows stand for every class."""
    survey.leave_out(~(survey.frame["Biomass"] >= 0), "a blank or negative biomass")
    survey.leave_out(survey.frame["Stratum"] == "", "no stratum")
    survey.refuse_repeats(["Year", "Stratum", "Size"], "Give one biomass for each.")
    has_classes = "" not in classes
    if has_classes and "Size" in survey.frame:
        survey.frame = survey.frame.assign(Size=matchable_labels(survey.frame["Size"]))
        survey.leave_out(~survey.frame["Size"].isin(classes.index), "a size that is not among the classes")
        return survey.frame
    if has_classes:
        survey.account.notes.append("The biomass has no column Size, so it weights every class alike.")
    return pd.concat([survey.frame.assign(Size=size) for size in classes.index])


def _report_unsampled_strata(biomass: pd.Series, weights: pd.Series, account: Account) -> None:
    """``biomass`` has every stratum of the survey, and ``weights`` those that have stomachs with prey."""
    for size in weights[weights > 0].index.unique("Size"):
        class_biomass = biomass[biomass.index.get_level_values("Size") == size]
        is_unsampled = ~class_biomass.index.isin(weights.index) & (class_biomass > 0)
        unsampled = (class_biomass / class_biomass.sum())[is_unsampled].sort_values(ascending=False)
        if len(unsampled):
            subject = f"The weights of size {size}" if size else "The weights"
            account.notes.append(
                f"{subject} were rescaled over the sampled strata, without {len(unsampled)} unsampled."
            )
            account.warnings.append(
                f"No stomach with prey comes from {listed(map(_place, unsampled.index), 8)}, with "
                f"{100 * unsampled.sum():.3g}% of the biomass. Its diet is taken to be that of the rest."
            )


def _place(key: tuple) -> str:
    size, *year, stratum = key
    place = f"stratum {stratum}"
    if year:
        place += f" in {year[0]:g}"
    if size:
        place += f" (size {size})"
    return place


def _over_classes(diets: pd.DataFrame, classes: pd.Series, account: Account) -> pd.Series:
    weights = classes[diets.index]
    if not weights.any():
        raise bad_input("sizes", "no class with stomachs has a Biomass above 0. Check the table.")
    unsampled = classes[~classes.index.isin(diets.index) & (classes > 0)]
    if len(unsampled):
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
