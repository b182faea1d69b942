"""A fit's estimates, as tidy tables."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.summary import summarise, tidy
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.results.fitted import DEVIATION_QUANTITIES, GROWTH_PARTS, Z_95, Fit
from can_ecostate.support.messages import suggestion

RATES = ("growth_rate", "natural_mortality", "predation_mortality", "fishing_mortality", "trophic_level")

POPULATIONS = ("spawning_biomass", "recruitment", "recruitment_deviation")
_SHARE_WIDENING, _SHARE_MARGIN = 2.0, 0.1
_AT_AGE = (
    "numbers_at_age",
    "numbers_at_age_se",
    "weight_at_age",
    "weight_at_age_se",
    "composition",
    "count_at_age",
    "observed_weight",
)


def estimates(fitted: Fit, quantity: str) -> pd.DataFrame:
    """Tabulate one quantity of a fit, with its standard error and 95% interval.

    Parameters
    ----------
    fitted : Fit
        What ``fit`` returned.
    quantity : str
        Any variable of ``fitted.estimates`` that has a standard error, such as "biomass", "flux", "catch",
        "growth_rate", "natural_mortality", "fishing_mortality" or "process_error".

    Returns
    -------
    pandas.DataFrame
        The quantity's labels, such as component and year, then estimate, se, lower and upper. An entry
        with no estimate has no row.

    Raises
    ------
    InputError
        If the fit has no such quantity.
    TypeError
        If ``fitted`` is not a ``Fit``.

    Notes
    -----
    The interval is symmetric on the log scale: the estimate divided and multiplied by
    exp(1.96 se / estimate). For deviations, and for values of 0 or less, it is the estimate ± 1.96 se.

    Examples
    --------
    >>> from can_ecostate import analysis, fit, get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> fitted = fit(read_model("web"), draws=20, seed=1)
    >>> list(analysis.estimates(fitted, "biomass").columns)
    ['component', 'year', 'estimate', 'se', 'lower', 'upper']
    """
    return tidy(intervals(fitted, quantity)).dropna(subset="estimate").reset_index(drop=True)


def intervals(fitted: Fit, quantity: str) -> xr.Dataset:
    """The same as ``estimates``, as labelled arrays."""
    quantities = required_fit(fitted).estimates
    known = [str(name) for name in quantities if f"{name}_se" in quantities]
    if quantity not in known:
        advice = suggestion(quantity, known) or f" The choices are {', '.join(known)}."
        raise bad_input("quantity", f"a fit has no '{quantity}'.{advice}")
    centre = quantities[quantity]
    error = quantities[f"{quantity}_se"]
    on_log_scale = (centre > 0) & (quantity not in DEVIATION_QUANTITIES)
    factor = np.exp((Z_95 * error / centre.where(on_log_scale)).clip(max=200))
    return xr.Dataset(
        {
            "estimate": centre,
            "se": error,
            "lower": (centre / factor).where(on_log_scale, centre - Z_95 * error),
            "upper": (centre * factor).where(on_log_scale, centre + Z_95 * error),
        }
    )


def at_age(fitted: Fit, *names: str) -> pd.DataFrame:
    """These variables of ``fitted.estimates``, by population, age and year."""
    if "age_class" not in required_fit(fitted).estimates.dims:
        raise bad_input(fitted.model.name, "it has no ages. Add a table of stanzas, and fit it again.")
    table = (
        fitted.estimates[list(names)]
        .to_dataframe()
        .reset_index()
        .rename(columns={"of_population": "population"})
    )
    return table[["population", "age", "year", *names]].dropna(subset=list(names), how="all")


def rate_parts(fitted: Fit) -> pd.DataFrame:
    """Split each consumer's growth by prey, and each taxon's mortality by predator.

    Parameters
    ----------
    fitted : Fit
        What ``fit`` returned.

    Returns
    -------
    pandas.DataFrame
        The columns are rate ("growth" or "mortality"), component, other (its prey or its predator), flux,
        year, and the rate per year as estimate, se, lower and upper (a 95% interval).

    Raises
    ------
    TypeError
        If ``fitted`` is not a ``Fit``.
    """
    web = Web(required_fit(fitted).model)
    prey_of = dict(zip(web.model.fluxes, web.sources, strict=True))
    predator_of = dict(zip(web.model.fluxes, web.sinks, strict=True))
    tables = []
    for rate, component_of, other_of in (
        ("growth", predator_of, prey_of),
        ("mortality", prey_of, predator_of),
    ):
        table = estimates(fitted, f"{rate}_part").rename(columns={"link": "flux"})
        labels = {
            "rate": rate,
            "component": table["flux"].map(component_of),
            "other": table["flux"].map(other_of),
        }
        tables.append(table.assign(**labels)[[*labels, *table.columns]])
    return pd.concat(tables, ignore_index=True)


def growth_causes(fitted: Fit) -> pd.DataFrame:
    """Split the ups and downs in each group's growth among their causes.

    A year's growth is its change in log biomass. It is the sum of parts from food, predators, fishing, the
    environment, and what is unexplained. A cause's share is the covariance of its part with growth, across
    the years, over the variance of growth. So a group's shares add up to 1 in each draw.

    Parameters
    ----------
    fitted : Fit
        What ``fit`` returned.

    Returns
    -------
    pandas.DataFrame
        A row for each ``component`` and ``cause``, with the median ``share`` over the fit's draws, and an
        interval from ``lower`` to ``upper``. A share below 0 is of a cause that damps the changes. A fit that
        was stored in format 1 has no rows.

    Raises
    ------
    TypeError
        If ``fitted`` is not a ``Fit``.

    Notes
    -----
    The yearly parts are the quantities "growth_from_food" and so on, which ``estimates`` tabulates. Food
    takes in competition for it; and for a stanza, the passage of strong and weak year classes.

    All the draws are equally rough, however uncertain the process SDs are, so their own 95% range held only
    70% of true shares on simulated webs. The interval reaches twice as far from the median, and 0.1 more.

    Examples
    --------
    >>> from can_ecostate import analysis, fit, get_case, read_model
    >>> _ = get_case("six_taxa", "web")
    >>> causes = analysis.growth_causes(fit(read_model("web"), draws=100, seed=1))
    >>> causes.query("component == 'PelagicPredator'")["cause"].tolist()
    ['food', 'predators', 'fishing', 'environment', 'unexplained']
    """
    posterior = required_fit(fitted).posterior
    if "growth_share" not in posterior:
        return pd.DataFrame(columns=["component", "cause", "share", "lower", "upper"])
    table = summarise(posterior["growth_share"].isel(chain=0, drop=True))
    median, does_vary = table["q50"], table["q975"] > table["q025"]
    margin = np.where(does_vary, _SHARE_MARGIN, 0.0)
    return table[["component", "cause"]].assign(
        share=median,
        lower=median - _SHARE_WIDENING * (median - table["q025"]) - margin,
        upper=median + _SHARE_WIDENING * (table["q975"] - median) + margin,
    )


def fit_tables(fitted: Fit, years: np.ndarray) -> dict[str, pd.DataFrame]:
    """What ``analyse`` adds for a fit, over these years."""
    quantities = fitted.estimates

    def stacked(*names: str) -> pd.DataFrame:
        table = pd.concat([estimates(fitted, name).assign(quantity=name) for name in names])
        return table[["quantity", *table.columns[:-1]]].reset_index(drop=True)

    predictions = intervals(fitted, "predicted").rename(estimate="predicted")
    data = [name for name in ("observed", "residual", "one_step_residual") if name in quantities]
    predictions = predictions.assign(quantities[data])
    balance = quantities[
        ["equilibrium_biomass", "equilibrium_biomass_se", "pb", "pb_se", "qb", "qb_se", "ee", "ee_se"]
    ]
    tables = {
        "fitted_parameters": fitted.parameters,
        "balance": tidy(
            balance.assign(quantities[["equilibrium_trophic_level", "pelagic_share", "residual_mortality"]])
        ),
        "fit_to_data": tidy(predictions).dropna(subset="observed"),
        "estimates": stacked("biomass", *RATES, "process_error", "consumption_deviation"),
        "flux_estimates": stacked("flux", "catch"),
        "rate_parts": rate_parts(fitted),
    }
    for name in ("default_priors", "residual_tests", "profiles"):
        if len(getattr(fitted, name)):
            tables[name] = getattr(fitted, name).reset_index(drop=True)
    if "growth_share" in fitted.posterior:
        tables |= {"growth_causes": growth_causes(fitted), "growth_by_cause": stacked(*GROWTH_PARTS)}
    if "link_deviation" in quantities:
        tables["flux_estimates"] = stacked("flux", "catch", "link_deviation")
    if "recruitment" in quantities:
        tables |= {"populations": stacked(*POPULATIONS), "at_age": at_age(fitted, *_AT_AGE)}
    return {
        name: table[table["year"].isin(years)].reset_index(drop=True) if "year" in table else table
        for name, table in tables.items()
    }


def required_fit(fitted: object) -> Fit:
    """The argument itself, or a ``TypeError`` if it is not a fit."""
    if not isinstance(fitted, Fit):
        raise TypeError(f"Expected a Fit, but found {type(fitted).__name__}. Make one with fit(model).")
    return fitted
