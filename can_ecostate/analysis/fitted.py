"""A fit's estimates, as tidy tables."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.summary import tidy
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.results.fitted import Z_95, Fit
from can_ecostate.support.messages import suggestion

RATES = ("growth_rate", "natural_mortality", "predation_mortality", "fishing_mortality", "trophic_level")
DEVIATIONS = ("process_error", "consumption_deviation", "recruitment_deviation")
POPULATIONS = ("spawning_biomass", "recruitment", "recruitment_deviation")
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
    """One quantity of ``fitted.estimates``, with the columns estimate, se, lower and upper.

    The 95% interval is symmetric on the log scale, except for deviations and for values of 0 or less.
    """
    return tidy(intervals(fitted, quantity)).dropna(subset="estimate").reset_index(drop=True)


def intervals(fitted: Fit, quantity: str) -> xr.Dataset:
    own = required_fit(fitted).estimates
    known = [str(name) for name in own if f"{name}_se" in own]
    if quantity not in known:
        advice = suggestion(quantity, known) or f" The choices are {', '.join(known)}."
        raise bad_input("quantity", f"a fit has no '{quantity}'.{advice}")
    centre, error = own[quantity], own[f"{quantity}_se"]
    logged = (centre > 0) & (quantity not in DEVIATIONS)
    factor = np.exp((Z_95 * error / centre.where(logged)).clip(max=200))
    return xr.Dataset(
        {
            "estimate": centre,
            "se": error,
            "lower": (centre / factor).where(logged, centre - Z_95 * error),
            "upper": (centre * factor).where(logged, centre + Z_95 * error),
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
    """Each consumer's growth by prey, and each taxon's mortality by predator, with standard errors.

    The columns are rate (growth or mortality), component, other, flux, year, estimate, se, lower and upper.
    """
    web, tables = Web(required_fit(fitted).model), []
    sources, sinks = (dict(zip(web.model.fluxes, ends, strict=True)) for ends in (web.sources, web.sinks))
    for rate, own, other in (("growth", sinks, sources), ("mortality", sources, sinks)):
        table = estimates(fitted, f"{rate}_part").rename(columns={"link": "flux"})
        labels = {"rate": rate, "component": table["flux"].map(own), "other": table["flux"].map(other)}
        tables.append(table.assign(**labels)[[*labels, *table.columns]])
    return pd.concat(tables, ignore_index=True)


def fit_tables(fitted: Fit, years: np.ndarray) -> dict[str, pd.DataFrame]:
    """What ``analyse`` adds for a fit, over these years."""
    own = fitted.estimates

    def stacked(*quantities: str) -> pd.DataFrame:
        table = pd.concat([estimates(fitted, name).assign(quantity=name) for name in quantities])
        return table[["quantity", *table.columns[:-1]]].reset_index(drop=True)

    data = intervals(fitted, "predicted").rename(estimate="predicted").assign(own[["observed", "residual"]])
    balance = own[
        ["equilibrium_biomass", "equilibrium_biomass_se", "pb", "pb_se", "qb", "qb_se", "ee", "ee_se"]
    ]
    tables = {
        "fitted_parameters": fitted.parameters,
        "balance": tidy(
            balance.assign(own[["equilibrium_trophic_level", "pelagic_share", "residual_mortality"]])
        ),
        "fit_to_data": tidy(data).dropna(subset="observed"),
        "estimates": stacked("biomass", *RATES, *DEVIATIONS[:2]),
        "flux_estimates": stacked("flux", "catch"),
        "rate_parts": rate_parts(fitted),
    }
    if "recruitment" in own:
        tables |= {"populations": stacked(*POPULATIONS), "at_age": at_age(fitted, *_AT_AGE)}
    return {
        name: table[table["year"].isin(years)].reset_index(drop=True) if "year" in table else table
        for name, table in tables.items()
    }


def required_fit(fitted: object) -> Fit:
    if not isinstance(fitted, Fit):
        raise TypeError(f"Expected a Fit, but found {type(fitted).__name__}. Make one with fit(model).")
    return fitted
