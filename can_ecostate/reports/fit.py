"""The figures that are special to the reports of fits, simulations and forecasts."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from can_ecostate.analysis.rates import dynamic_rates
from can_ecostate.analysis.selection import Selection
from can_ecostate.plots import ages, fits, series
from can_ecostate.plots.style import VERMILION
from can_ecostate.reports.figure import Exhibit
from can_ecostate.results.fitted import Fit

_LABELS = "A year's rate is that of the twelve months that lead up to that year's biomass."


def fit_exhibits(fitted: Fit) -> dict[str, list[Exhibit]]:
    def yearly(*plans: tuple[str, str, str, bool]) -> list[Exhibit]:
        return [
            Exhibit(name, title, caption, partial(fits.estimates, fitted, name), folded)
            for name, title, caption, folded in plans
            if np.nan_to_num(fitted.estimates[name].values).any()
        ]

    feeding = fitted.estimates["growth_part"].notnull().any()
    growth = "What each prey adds to a consumer's growth rate."
    mortality = (
        "What each predator takes. The residual is from causes outside the model; for detritus, export."
    )
    return {
        "Fit to data": [
            Exhibit(
                "fit_to_data",
                "Observed and predicted",
                "An index is its catchability times the biomass, after that year's catch.",
                partial(fits.fit_to_data, fitted),
            ),
            Exhibit(
                "residuals",
                "Residuals",
                "About 19 in 20 should lie in the band, with no long runs on one side. Catches lie near 0, "
                "because the fishing rates are fitted to them.",
                partial(fits.residuals, fitted),
            ),
            *yearly(
                (
                    "process_error",
                    "Process errors",
                    "Growth that the food web does not explain. A long run on one side points to something "
                    "missing from the model.",
                    False,
                ),
                ("consumption_deviation", "Consumption deviations", "On the log scale.", False),
            ),
        ],
        "Food web": [
            Exhibit(
                "trophic_web",
                "Trophic level and pelagic share",
                "At the fitted equilibrium. Sizes and widths are on a log scale.",
                partial(fits.trophic_web, fitted),
            ),
            *yearly(("trophic_level", "Trophic level by year", "From each year's diets.", True)),
        ],
        "Trajectories": yearly(
            ("biomass", "Biomass", "The intervals are from the delta method.", False),
            ("flux", "Fluxes", f"From each year to the next; at most the {fits.MOST_PANELS} largest.", True),
        ),
        **({"Populations": _populations(fitted)} if "recruitment" in fitted.estimates else {}),
        "Rates": [
            *yearly(
                ("growth_rate", "Growth rate", f"Production over biomass. {_LABELS}", False),
                ("natural_mortality", "Natural mortality", "Predation, plus the residual mortality.", False),
                ("fishing_mortality", "Fishing mortality", "Summed over the fleets.", False),
            ),
            *[Exhibit("growth_parts", "Growth by prey", growth, partial(fits.rate_stacks, fitted))]
            * int(feeding),
            Exhibit(
                "mortality_parts",
                "Mortality by predator",
                mortality,
                partial(fits.rate_stacks, fitted, "mortality"),
            ),
        ],
    }


def _populations(fitted: Fit) -> list[Exhibit]:
    own = fitted.estimates
    found = [
        Exhibit(name, name.replace("_", " ").capitalize(), caption, partial(fits.estimates, fitted, name))
        for name, caption in (
            ("spawning_biomass", "The mean over the year, in the unit of biomass."),
            ("recruitment", "Fish born in the year, such that numbers times weight is biomass."),
            ("recruitment_deviation", "On the log scale, around the Beverton-Holt curve."),
        )
        if np.nan_to_num(own[name].values).any()
    ]
    sampled = own["of_population"].values[own["count_at_age"].notnull().any("year").values]
    for number, name in enumerate(dict.fromkeys(sampled.tolist()), 1):
        caption = "A strong cohort is a tall bar that moves one age to the right each year."
        found.append(
            Exhibit(
                f"compositions_{number}", f"Ages of {name}", caption, partial(ages.compositions, fitted, name)
            )
        )
    caption = "Lines are predicted from what the fish eat. Any points are observed."
    return [*found, Exhibit("weights_at_age", "Weight at age", caption, partial(ages.weights_at_age, fitted))]


def run_exhibits(part: Selection) -> dict[str, list[Exhibit]]:
    """Of a simulation or a forecast."""
    last = part.result.diagnostics.attrs.get("last_fitted_year", 0)
    caption = "The forecast begins after the red line." if last else "Simulated."

    def draw(values: xr.DataArray) -> Figure:
        figure = series.envelopes(values)
        for panel in (
            figure.axes if last and values["year"].values[0] <= last <= values["year"].values[-1] else ()
        ):
            panel.axvline(last, color=VERMILION, linewidth=0.9)
        return figure

    def shown(words: str, folded: bool, *arrays: xr.DataArray) -> list[Exhibit]:
        found = []
        for values in arrays:
            sizes = np.nan_to_num(np.abs(values.values)).sum(axis=(0, 2))
            own = values[:, np.sort(np.argsort(-sizes)[: min(fits.MOST_PANELS, np.count_nonzero(sizes))])]
            if own.size:
                title = str(values.name).replace("_", " ").capitalize()
                found.append(
                    Exhibit(
                        str(values.name), title, words, partial(draw, own.dropna("year", how="all")), folded
                    )
                )
        return found

    paths = shown(caption, False, part.biomass) + shown(
        f"From each year to the next. {caption}", True, part.flux
    )
    for name in ("spawning_biomass", "recruitment") if "recruitment" in part.result.posterior else ():
        labels = {"population": part.result.posterior["population"].values}
        paths += shown(
            caption,
            False,
            part.labelled(part.stored(name, part.years), name, "population", labels, part.years),
        )
    if "observation" in part.result.posterior:
        labels = {"series": part.result.posterior["series"].values}
        observed = part.labelled(
            part.stored("observation", part.years), "observation", "series", labels, part.years
        )
        paths += shown("Simulated, each in the unit of its series.", False, observed)
    return {
        "Food web": [],
        "Trajectories": paths,
        "Rates": shown(_LABELS, False, *dynamic_rates(part).values()),
    }
