"""A population's production over its biomass."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import exprel

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import Account, Records, Years, counted, listed, positive
from can_ecostate.inputs.growth import DEFAULT_CURVE, curve_name, fit_curves
from can_ecostate.inputs.numbers_at_age import read_numbers
from can_ecostate.inputs.writing import enter_value
from can_ecostate.model.io.single_table import Source


def estimate_production(
    numbers: "Source | None" = None,
    *,
    weights: "Source | None" = None,
    mortality: float | None = None,
    curve: str = DEFAULT_CURVE,
    years: Years = None,
    species: str | None = None,
) -> Estimate:
    """PB by one of the three methods of Aydin's appendix, section 6.

    With N the ``numbers`` at the start of a year, and a cohort's weights W and W' at its start and end:

        M = N (1 - exp(-Z)) / Z        PB = sum M (W' - W) / sum M (W + W') / 2

    The weights are (1) the column Weight of the numbers, or (2) from the ``curve`` fitted to all of
    ``weights``. Z is their column Z, or else ``mortality``. With no numbers, (3) PB = Z, as at equilibrium.
    """
    account, chosen = Account(), curve_name(curve)
    mortality = None if mortality is None else positive("mortality", mortality)
    if weights is None and chosen != DEFAULT_CURVE:
        raise bad_input("curve", "there is nothing to fit it to. Give weights at age (--weights).")
    if numbers is not None:
        table, how = _cohorts(numbers, weights, mortality, chosen, years, species, account)
        value = float(table["Production"].sum() / table["Biomass"].sum())
    elif mortality is None or any(option is not None for option in (weights, years, species)):
        raise bad_input("production", "give numbers at age, or else only a total mortality (--mortality).")
    else:
        table, value = pd.DataFrame({"Z": [mortality], "PB": [mortality]}), mortality
        how = "by method 3: at equilibrium it equals Z"
    if value <= 0:
        account.warnings.append("The cohorts gain no weight, so PB is not above 0. Check the weights.")
    account.notes.append(f"PB is {value:.6g} a year, {how}.")
    warn_all(account.warnings)
    return Estimate(
        table, value, tuple(account.notes), tuple(account.warnings), _enter=partial(enter_value, "PB", value)
    )


def _cohorts(
    numbers: Source,
    weights: "Source | None",
    mortality: float | None,
    curve: str,
    years: Years,
    species: str | None,
    account: Account,
) -> tuple[pd.DataFrame, str]:
    """The production and mean biomass of each row of the numbers, and the method in words."""
    records = read_numbers(numbers, ("Z", "Weight") if weights is None else ("Z",), species, account)
    all_years = records.frame
    records.choose_years(years)
    records.leave_out(~(records.frame["Number"] >= 0), "a blank or negative number")
    if not records.frame["Number"].any():
        raise bad_input(records.source, "every number is 0. Give the numbers of fish at each age.")
    records.frame = records.frame[records.frame["Number"] > 0]
    _add_mortality(records, mortality)
    if weights is None:
        _add_observed_weights(records, all_years)
        how = "by method 1: the numbers and weights at age"
    else:
        fitted, ages = fit_curves(weights, curve, species, None, account)[curve].curve, records.frame["Age"]
        records.frame = records.frame.assign(Weight=fitted.weight(ages), EndWeight=fitted.weight(ages + 1))
        records.leave_out(records.frame["EndWeight"] == 0, "an age at which the curve has not begun")
        how = f"by method 2: the curve {curve} and the numbers at age"
    frame = records.frame
    mean = frame["Number"] * exprel(-frame["Z"])
    table = frame.filter(["Year", "Age", "Z", "Weight", "EndWeight"]).assign(
        MeanNumber=mean,
        Production=mean * (frame["EndWeight"] - frame["Weight"]),
        Biomass=mean * (frame["EndWeight"] + frame["Weight"]) / 2,
    )
    return table.reset_index(drop=True), how + records.period()


def _add_mortality(records: Records, mortality: float | None) -> None:
    if "Z" not in records.frame:
        if mortality is None:
            raise records.lacks("Z", "unless one total mortality is given for all ages (--mortality)")
        records.frame = records.frame.assign(Z=mortality)
    elif mortality is not None:
        blanks = counted(records.frame["Z"].isna().sum(), "blank")
        records.account.notes.append(f"The column Z was used, and the mortality filled its {blanks}.")
        records.frame = records.frame.fillna({"Z": mortality})
    records.leave_out(~(records.frame["Z"] >= 0), "a blank or negative Z")


def _add_observed_weights(records: Records, all_years: pd.DataFrame) -> None:
    """A cohort ends the year at the weight of the next age: in the next year, if the table has that year."""
    if "Weight" not in records.frame:
        raise records.lacks("Weight", "unless weights at age are given for a growth curve (--weights)")
    records.leave_out(~(records.frame["Weight"] > 0), "a blank weight, or one of 0 or less")
    notes, frame = records.account.notes, records.frame
    weighed = all_years[all_years["Weight"] > 0]
    known = weighed if "Year" in weighed else weighed.assign(Year=0)
    year = frame["Year"] if "Year" in frame else pd.Series(0, frame.index)
    followed = (year + 1).isin(known["Year"])
    if "Year" in frame and not followed.all():
        notes.append(
            f"No weights follow {listed(sorted(set(year[~followed])))}, so the next age of the same year "
            "stood in for them."
        )
    ends = pd.MultiIndex.from_arrays([year + followed, (frame["Age"] + 1).round(6)])
    end = known["Weight"].set_axis(pd.MultiIndex.from_arrays([known["Year"], known["Age"].round(6)]))
    end = end.reindex(ends).to_numpy()
    if np.isnan(end).all():
        raise bad_input(records.source, "no age has a weight one year older. Give ages in steps of a year.")
    oldest = frame["Age"] == all_years["Age"].max()
    if oldest.any():
        notes.append(f"The oldest age, {frame['Age'].max():g}, is taken not to grow.")
    records.frame = frame.assign(EndWeight=np.where(oldest, frame["Weight"], end))
    records.leave_out(records.frame["EndWeight"].isna(), "no weight at the next age")
    if shrinking := (records.frame["EndWeight"] < records.frame["Weight"]).sum():
        notes.append(
            f"Kept as negative production: {counted(shrinking, 'row')} in which a cohort loses weight."
        )
