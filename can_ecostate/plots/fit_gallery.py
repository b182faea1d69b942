"""The figures of a fit's report that other results do not have."""

from functools import partial

import numpy as np

from can_ecostate.plots import fits
from can_ecostate.plots.exhibit import Exhibit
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
