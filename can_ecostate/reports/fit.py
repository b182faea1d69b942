"""The figures that are special to the reports of fits, simulations and forecasts."""

from functools import partial

import numpy as np
import xarray as xr

from can_ecostate.analysis import growth_causes
from can_ecostate.analysis.changes import biomass_changes
from can_ecostate.analysis.fitted import intervals, required_fit
from can_ecostate.analysis.rates import dynamic_rates
from can_ecostate.analysis.selection import Selection, select
from can_ecostate.plots import ages, causes, fits, likelihood
from can_ecostate.plots.marks import marks_of
from can_ecostate.plots.style import MOST_PANELS, label_of, largest_entries
from can_ecostate.reports.by_group import LARGE_WEB
from can_ecostate.reports.figure import Exhibit, envelope_exhibit
from can_ecostate.reports.small_charts import SmallCharts, interval_charts
from can_ecostate.results.fitted import DEVIATION_QUANTITIES, Fit

_RATE_TIMING = "A year's rate is that of the twelve months that lead up to that year's biomass."
_ENVIRONMENT = "What the effects on a group's own growth, feeding or production add to its log biomass."


def fit_exhibits(selection: Selection) -> dict[str, list[Exhibit]]:
    """The figures of a fit, by the heading of their section."""
    fitted = required_fit(selection.result)
    sections = {
        "Trajectories": _trajectories(fitted),
        "Fit to data": _fit_to_data(fitted),
        "Food web": _food_web(fitted),
    }
    if "recruitment" in fitted.estimates:
        sections["Populations"] = _populations(fitted)
    sections["Rates"] = _rates(fitted)
    sections["Causes of growth"] = [
        *causes_exhibit(fitted),
        *_yearly(fitted, "growth_from_environment", "The environment's part, by year", _ENVIRONMENT),
    ]
    return sections


def causes_exhibit(fitted: Fit) -> list[Exhibit]:
    """The fit's answer to who controls whom; none if it was stored without one."""
    if "growth_share" not in fitted.posterior or fitted.posterior["growth_share"].isnull().all():
        return []
    caption = (
        "Each cause's share in the ups and downs of a group's growth, in the fit. A group's shares add up "
        "to 1. One below 0 damps the changes, as when predators take less of a stock that is falling. Food "
        "takes in competition for it, and a stanza's strong and weak year classes."
    )
    table = growth_causes(fitted).dropna(subset="share")
    surest = table.groupby("component")["lower"].transform("max")
    table = table.assign(surest=surest).sort_values("surest", ascending=False, kind="stable")
    clear, unclear = table[table["surest"] > 0], table[~(table["surest"] > 0)]
    if clear.empty or unclear.empty:
        draw = partial(causes.causes_figure, table)
        return [Exhibit("growth_causes", "What drives each group", caption, draw, folded=clear.empty)]
    return [
        Exhibit("growth_causes", "What drives each group", caption, partial(causes.causes_figure, clear)),
        Exhibit(
            "unclear_growth_causes",
            "Groups with no clear driver",
            "For these groups, every cause's share could be 0 or less.",
            partial(causes.causes_figure, unclear),
            folded=True,
        ),
    ]


def _yearly(fitted: Fit, quantity: str, title: str, caption: str, folded: bool = False) -> list[Exhibit]:
    """The figure of a yearly estimate, or none if it is always 0 or missing."""
    if quantity not in fitted.estimates or not np.nan_to_num(fitted.estimates[quantity].values).any():
        return []
    draw, charts = partial(fits.estimates, fitted, quantity), partial(_estimate_charts, fitted, quantity)
    return [Exhibit(quantity, title, caption, draw, folded, charts)]


def _estimate_charts(fitted: Fit, quantity: str) -> SmallCharts:
    """Fluxes and deviations come with the largest first, and the rest in the model's order."""
    estimated = intervals(fitted, quantity)
    axis = estimated["estimate"].dims[0]
    sizes = np.nan_to_num(np.abs(estimated["estimate"].values)).sum(axis=1)
    shown = largest_entries(sizes, axis)
    if axis == "link" or quantity in DEVIATION_QUANTITIES:
        shown = shown[np.argsort(-sizes[shown])]
    estimated = estimated.isel({axis: shown})
    marks = None
    if quantity in ("biomass", "flux"):
        marks = marks_of(select(fitted), estimated["estimate"].expand_dims("draw"))
    return interval_charts(estimated, label_of(fitted.estimates[quantity]), quantity, marks)


def _fit_to_data(fitted: Fit) -> list[Exhibit]:
    return [
        Exhibit(
            "fit_to_data",
            "Observed and predicted",
            "An index is its catchability times the biomass, after that year's catch.",
            partial(fits.fit_to_data, fitted),
        ),
        _residuals(fitted),
        *_yearly(
            fitted,
            "process_error",
            "Process errors",
            "Growth that the food web does not explain. A long run on one side points to something "
            "missing from the model.",
        ),
        *_yearly(fitted, "consumption_deviation", "Consumption deviations", "On the log scale."),
        *_yearly(fitted, "link_deviation", "Deviations in single meals", "On the log scale."),
        *_profiles(fitted),
    ]


def _residuals(fitted: Fit) -> Exhibit:
    title = "One-step-ahead residuals"
    caption = (
        "Each observation against its forecast from those before it. About 19 in 20 should lie in the band, "
        "with no long runs on one side. A catch that sets its own fishing rate has none."
    )
    if "one_step_residual" not in fitted.estimates:
        title = "Residuals"
        caption = (
            "These are too small where there are process errors. Fit again for one-step-ahead residuals."
        )
    return Exhibit("residuals", title, caption, partial(fits.residuals, fitted))


def _profiles(fitted: Fit) -> list[Exhibit]:
    if fitted.profiles.empty:
        return []
    caption = (
        "How much worse the fit gets as one estimate moves and the others adapt. The 95% interval is shaded."
    )
    return [Exhibit("profiles", "Profile likelihoods", caption, partial(likelihood.profiles, fitted))]


def _food_web(fitted: Fit) -> list[Exhibit]:
    return [
        Exhibit(
            "trophic_web",
            "Trophic level and pelagic share",
            "At the fitted equilibrium. Sizes and widths are on a log scale.",
            partial(fits.trophic_web, fitted),
        ),
        *_yearly(fitted, "trophic_level", "Trophic level by year", "From each year's diets.", folded=True),
    ]


def _trajectories(fitted: Fit) -> list[Exhibit]:
    flux_caption = f"From each year to the next; at most the {MOST_PANELS} largest."
    return [
        *_yearly(
            fitted,
            "biomass",
            "Biomass",
            "Where a group has no survey, it follows from the model's equations.",
        ),
        *_yearly(fitted, "flux", "Fluxes", flux_caption, folded=True),
    ]


def _rates(fitted: Fit) -> list[Exhibit]:
    exhibits = [
        *_yearly(fitted, "growth_rate", "Growth rate", f"Production over biomass. {_RATE_TIMING}"),
        *_yearly(fitted, "natural_mortality", "Natural mortality", "Predation, plus the residual mortality."),
        *_yearly(fitted, "fishing_mortality", "Fishing mortality", "Summed over the fleets."),
    ]
    if fitted.estimates["growth_part"].notnull().any():
        caption = "What each prey adds to a consumer's growth rate."
        exhibits.append(Exhibit("growth_parts", "Growth by prey", caption, partial(fits.rate_stacks, fitted)))
    caption = "What each predator takes. The residual is from causes outside the model; for detritus, export."
    draw = partial(fits.rate_stacks, fitted, "mortality")
    return [*exhibits, Exhibit("mortality_parts", "Mortality by predator", caption, draw)]


def _populations(fitted: Fit) -> list[Exhibit]:
    captions = {
        "spawning_biomass": "The mean over the year, in the unit of biomass.",
        "recruitment": "Fish born in the year, such that numbers times weight is biomass.",
        "recruitment_deviation": "On the log scale, around the Beverton-Holt curve.",
    }
    exhibits = []
    for quantity, caption in captions.items():
        exhibits += _yearly(fitted, quantity, _title_of(quantity), caption)

    has_age_samples = fitted.estimates["count_at_age"].notnull().any("year").values
    sampled_populations = dict.fromkeys(fitted.estimates["of_population"].values[has_age_samples].tolist())
    caption = "A strong cohort is a tall bar that moves one age to the right each year."
    for number, population in enumerate(sampled_populations, 1):
        draw = partial(ages.compositions, fitted, population)
        exhibits.append(Exhibit(f"compositions_{number}", f"Ages of {population}", caption, draw))

    caption = "Lines are predicted from what the fish eat. Any points are observed."
    exhibits.append(Exhibit("weights_at_age", "Weight at age", caption, partial(ages.weights_at_age, fitted)))
    return exhibits


def run_exhibits(selection: Selection) -> dict[str, list[Exhibit]]:
    """The figures of a simulation or a forecast, by the heading of their section."""
    caption = "Fitted, and then forecast." if selection.result.engine == "forecast" else "Simulated."
    envelopes = partial(_envelope_exhibit, selection)

    if len(selection.components) > LARGE_WEB:
        trajectories = envelopes(_changed_first(selection), f"{caption} Any clear changes come first.")
    else:
        trajectories = envelopes(selection.biomass, caption)
    trajectories += envelopes(selection.flux, f"From each year to the next. {caption}", folded=True)
    if "recruitment" in selection.result.posterior:
        for quantity in ("spawning_biomass", "recruitment"):
            trajectories += envelopes(_stored_draws(selection, quantity, "population"), caption)
    if "observation" in selection.result.posterior:
        observations = _stored_draws(selection, "observation", "series")
        trajectories += envelopes(observations, "Simulated, each in the unit of its series.")
    rates = []
    for values in dynamic_rates(selection).values():
        rates += envelopes(values, _RATE_TIMING)
    return {"Trajectories": trajectories, "Food web": [], "Rates": rates}


def _changed_first(selection: Selection) -> xr.DataArray:
    """The biomasses: the largest clear change first, and the rest in the model's order."""
    changed = [change.name for change in biomass_changes(selection) if change.is_clear]
    return selection.biomass.sel(component=list(dict.fromkeys([*changed, *selection.components])))


def _stored_draws(selection: Selection, quantity: str, axis: str) -> xr.DataArray:
    """A variable of the result's posterior, as (draw, axis, year)."""
    labels = {axis: selection.result.posterior[axis].values}
    values = selection.stored(quantity, selection.years)
    return selection.labelled(values, quantity, axis, labels, selection.years)


def _envelope_exhibit(
    selection: Selection, values: xr.DataArray, caption: str, folded: bool = False
) -> list[Exhibit]:
    """The figure of draws (draw, entry, year), or none if they are always 0 or missing."""
    sizes = np.nan_to_num(np.abs(values.values)).sum(axis=(0, 2))
    largest = values[:, largest_entries(sizes, values.dims[1])]
    if not largest.size:
        return []
    quantity = str(values.name)
    exhibit = envelope_exhibit(
        quantity,
        _title_of(quantity),
        caption,
        largest.dropna("year", how="all"),
        selection if quantity in ("biomass", "flux") else None,
        folded=folded,
        forecast_from=selection.result.diagnostics.attrs.get("last_fitted_year"),
    )
    return [exhibit]


def _title_of(quantity: str) -> str:
    return quantity.replace("_", " ").capitalize()
