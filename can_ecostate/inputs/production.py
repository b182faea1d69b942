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
    """Estimate a population's production over its biomass, PB.

    There are three methods, chosen by what is given: (1) numbers and weights at age, in one table;
    (2) numbers at age, and a growth curve fitted to ``weights``; (3) a total mortality alone.

    Parameters
    ----------
    numbers : pandas.DataFrame, str or path-like, optional
        Age (years) and the Number at the start of the year; optionally Year, Species and the total
        mortality Z. Method 1 also needs Weight.
    weights : pandas.DataFrame, str or path-like, optional
        Age (years) and Weight of sampled fish, for method 2. The curve is fitted to all their years.
    mortality : float, optional
        The total mortality Z, per year, for the ages that have none in ``numbers``.
    curve : str, default "d=0.8"
        The growth curve: ``"d=free"``, ``"d=2/3"`` or ``"d=0.8"`` for its exponent d. Add ``",t0=0"`` to fix
        the age at zero weight, which is otherwise fitted.
    years : int or iterable of int, optional
        The years of ``numbers`` to use. By default, all.
    species : str, optional
        The species to use, where a table has several in its column Species.

    Returns
    -------
    Estimate
        Its ``value`` is PB, per year. Its ``table`` has a row for each of the numbers that was used, with any
        Year, and Age, Z, Weight, EndWeight, MeanNumber, Production and Biomass. For method 3 it has Z and PB.

    Raises
    ------
    InputError
        If a table cannot be used, or the arguments fit none of the methods.

    Warns
    -----
    ModelWarning
        If PB is not above 0, or the growth curve is poorly fitted.

    Notes
    -----
    With N a cohort's number at the start of a year, M its mean number through that year, and W and W' its
    weights at the start and the end::

        M = N (1 - exp(-Z)) / Z        PB = sum M (W' - W) / sum M (W + W') / 2

    Method 3 takes PB = Z, as at equilibrium.

    References
    ----------
    Aydin's appendix (*Appendix 1: Model details*, on the Alaskan food web models), section 6.
    """
    account = Account()
    chosen = curve_name(curve)
    mortality = None if mortality is None else positive("mortality", mortality)
    if weights is None and chosen != DEFAULT_CURVE:
        raise bad_input("curve", "there is nothing to fit it to. Give weights at age (--weights).")
    if numbers is not None:
        table, how = _cohorts(numbers, weights, mortality, chosen, years, species, account)
        value = float(table["Production"].sum() / table["Biomass"].sum())
    elif mortality is None or any(option is not None for option in (weights, years, species)):
        raise bad_input("production", "give numbers at age, or else only a total mortality (--mortality).")
    else:
        table = pd.DataFrame({"Z": [mortality], "PB": [mortality]})
        value = mortality
        how = "by method 3: at equilibrium it equals Z"
    if value <= 0:
        account.warnings.append(
            "Taken together, the cohorts gain no weight, so PB is not above 0. Check the weights."
        )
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
        fitted = fit_curves(weights, curve, species, None, account)[curve].curve
        ages = records.frame["Age"]
        records.frame = records.frame.assign(Weight=fitted.weight(ages), EndWeight=fitted.weight(ages + 1))
        records.leave_out(records.frame["EndWeight"] == 0, "an age at which the curve has not begun")
        how = f"by method 2: the curve {curve} and the numbers at age"
    frame = records.frame
    mean_number = frame["Number"] * exprel(-frame["Z"])
    table = frame.filter(["Year", "Age", "Z", "Weight", "EndWeight"]).assign(
        MeanNumber=mean_number,
        Production=mean_number * (frame["EndWeight"] - frame["Weight"]),
        Biomass=mean_number * (frame["EndWeight"] + frame["Weight"]) / 2,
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
    notes = records.account.notes
    frame = records.frame
    weighed = all_years[all_years["Weight"] > 0]
    known = weighed if "Year" in weighed else weighed.assign(Year=0)
    year = frame["Year"] if "Year" in frame else pd.Series(0, frame.index)
    has_next_year = (year + 1).isin(known["Year"])
    if "Year" in frame and not has_next_year.all():
        notes.append(
            f"No weights follow {listed(sorted(set(year[~has_next_year])))}, so the next age of the same "
            "year stood in for them."
        )
    end_year = year.mask(has_next_year, year + 1)
    end_age = (frame["Age"] + 1).round(6)
    weight_at = known["Weight"].set_axis(pd.MultiIndex.from_arrays([known["Year"], known["Age"].round(6)]))
    end_weight = weight_at.reindex(pd.MultiIndex.from_arrays([end_year, end_age])).to_numpy()
    if np.isnan(end_weight).all():
        raise bad_input(records.source, "no age has a weight one year older. Give ages in steps of a year.")
    oldest = frame["Age"] == all_years["Age"].max()
    if oldest.any():
        notes.append(f"The oldest age, {frame['Age'].max():g}, is taken not to grow.")
    records.frame = frame.assign(EndWeight=np.where(oldest, frame["Weight"], end_weight))
    records.leave_out(records.frame["EndWeight"].isna(), "no weight at the next age")
    shrinking = (records.frame["EndWeight"] < records.frame["Weight"]).sum()
    if shrinking:
        notes.append(
            f"Kept as negative production: {counted(shrinking, 'row')} in which a cohort loses weight."
        )
