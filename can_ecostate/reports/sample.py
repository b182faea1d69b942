"""The figures of the report, in order, each with the words that explain it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from can_constraints.syntax import parse
from can_ecostate import analysis
from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.plots import chains, densities, distributions, network, series, stacks
from can_ecostate.plots.style import MOST_PANELS
from can_ecostate.reports.by_group import LARGE_WEB
from can_ecostate.reports.control import control_exhibits
from can_ecostate.reports.figure import Exhibit, envelope_exhibit, has_values, thinned
from can_ecostate.reports.fit import fit_exhibits, run_exhibits
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result

_FEWEST_DRAWS = 20
_ALWAYS_OPEN = ("fit_to_data", "trophic_web", "biomass", "groups", "profiles")
_UNIFORM = "Larger biomasses allow more combinations of fluxes, so draws lean toward whatever caps a biomass."
_NEUTRAL = "A group with no data wanders between its limits."


def exhibits(
    selection: Selection, control: xr.DataArray, evidence: pd.DataFrame, formulas: Sequence[str]
) -> dict[str, list[Exhibit]]:
    """The exhibits of each section. In a large web, only a few are open at first."""
    sections = _sections(selection, control, evidence, formulas)
    if len(selection.components) <= LARGE_WEB:
        return sections
    return {
        title: [replace(exhibit, folded=not _is_open_in_a_large_web(exhibit)) for exhibit in section]
        for title, section in sections.items()
    }


def _is_open_in_a_large_web(exhibit: Exhibit) -> bool:
    return exhibit.name in _ALWAYS_OPEN or exhibit.name.startswith("formula")


def _sections(
    selection: Selection, control: xr.DataArray, evidence: pd.DataFrame, formulas: Sequence[str]
) -> dict[str, list[Exhibit]]:
    """Exhibits that a model gives nothing for are left out."""
    result = selection.result
    web = Exhibit(
        "food_web",
        "Components and fluxes",
        "Arrows follow the biomass.",
        partial(network.food_web, selection.web.model),
    )
    if result.engine == "can":
        return {
            "Trajectories": _trajectories(selection) + _requested(selection, formulas),
            "Food web": [web],
            "Trophic control": control_exhibits(selection, control, evidence),
            "Diets": _diets(selection),
            "Rates": _rates(selection),
            "Limits to growth": _limits(thinned(selection)),
            "Constraints": _constraints(analysis.pressure(selection)),
            "Sampling": _sampling(result),
        }
    sections = fit_exhibits(selection) if isinstance(result, Fit) else run_exhibits(selection)
    sections["Food web"].append(replace(web, folded=isinstance(result, Fit)))
    if isinstance(result, Fit) and selection.components != list(selection.web.model.inside):
        sections["Trajectories"].append(
            envelope_exhibit(
                "groups", "Biomass of the groups", "From the draws.", selection.biomass, selection
            )
        )
    sections["Trajectories"] += _requested(selection, formulas)
    # A forecast's correlations would pool years that were fitted with years that were drawn.
    if len(selection.draws) >= _FEWEST_DRAWS and result.engine != "forecast":
        sections |= {
            "Trophic control": control_exhibits(selection, control, evidence),
            "Diets": _diets(selection),
        }
    return sections


def _largest(values: xr.DataArray) -> tuple[xr.DataArray, str]:
    """The largest entries of (draw, entry, year), in order, and a sentence if that is not all of them."""
    count = values.shape[1]
    shown = values[:, np.argsort(-values.values.mean(axis=(0, 2)))[:MOST_PANELS]]
    return shown, f" The {MOST_PANELS} largest of {count} are shown." if count > MOST_PANELS else ""


def _largest_first(values: xr.DataArray) -> xr.DataArray:
    return values[:, np.argsort(-values.values.mean(axis=(0, 2)))]


def _trajectories(selection: Selection) -> list[Exhibit]:
    flux, note = _largest(selection.flux)
    fewer = thinned(selection)
    pooled = f"{len(fewer.draws)} draws, with all years pooled."
    leaning = _NEUTRAL if selection.result.options.get("measure") == "neutral" else _UNIFORM
    flux_caption = (
        f"Each year's total, with the largest flux first.{note} Draws make a change in a flux look "
        "more certain than it is: use 'ask' for that."
    )
    section = [
        envelope_exhibit(
            "biomass",
            "Biomass",
            "Each draw is one history that keeps every hard constraint, and none of them follows the "
            f"middle of the bands. {leaning} A limit far above the draws is left off.",
            selection.biomass,
            selection,
        ),
        envelope_exhibit("fluxes", "Fluxes", flux_caption, flux, selection, folded=True),
        Exhibit(
            "biomass_violins",
            "Biomasses side by side",
            pooled,
            partial(distributions.violins, _largest_first(fewer.biomass)),
            folded=True,
        ),
        Exhibit(
            "flux_violins",
            "Fluxes side by side",
            pooled + note,
            partial(distributions.violins, flux.sel(draw=fewer.draws)),
            folded=True,
        ),
    ]
    if len(selection.components) > 1:
        section.append(
            Exhibit(
                "pairs",
                "Biomasses against each other",
                pooled,
                partial(densities.pairs, fewer),
                folded=True,
            )
        )
    return section


def _requested(selection: Selection, formulas: Sequence[str]) -> list[Exhibit]:
    """Of the groups and formulas that the user asked for."""
    section = []
    members = analysis.group_shares(selection)
    if members.sizes["pair"]:
        section.append(
            Exhibit(
                "group_shares", "Members of each group", "Mean over draws.", partial(stacks.shares, members)
            )
        )
    for number, formula in enumerate(formulas, start=1):
        draw = partial(_formula_figure, analysis.evaluate(selection, formula))
        section.append(Exhibit(f"formula_{number}", formula, "Evaluated in every draw.", draw))
    return section


def _formula_figure(values: xr.DataArray) -> Figure:
    if parse(str(values.name)).kind == "comparison":
        return series.frequency(values)
    if "year" in values.dims:
        return series.envelopes(values)
    return distributions.violins(values.expand_dims({"entry": [""], "year": 1}, axis=[1, 2]), log=False)


def _diets(selection: Selection) -> list[Exhibit]:
    diets = analysis.diets(selection)
    if not diets.sizes["pair"]:
        return []
    outside = "A predator outside the model has shares of what it takes in the model's fluxes."
    section = [
        Exhibit("diets", "Mean diets", outside, partial(stacks.shares, diets, "whole")),
        Exhibit(
            "diets_by_year", "Diets by year", "Mean over draws.", partial(stacks.shares, diets), folded=True
        ),
        Exhibit(
            "diets_by_draw",
            "Diets by draw",
            "How uncertain one year is.",
            partial(stacks.shares, diets, "draw"),
            folded=True,
        ),
    ]
    return section + _feeding(thinned(selection))


def _feeding(selection: Selection) -> list[Exhibit]:
    diets = analysis.diets(selection)
    both_inside = np.isin(diets["prey"], selection.components) & np.isin(
        diets["predator"], selection.components
    )
    if not both_inside.any():
        return []
    eaten, note = _largest(diets["flux"].isel(pair=both_inside))
    prey = [selection.components.index(name) for name in eaten["prey"].values]
    prey_biomass = eaten.copy(data=selection.start[:, prey]).rename("biomass")
    caption = f"Each panel is predator: prey, with the prey's biomass across.{note}"
    draw = partial(densities.relation, prey_biomass, eaten)
    return [Exhibit("feeding", "Feeding against prey biomass", caption, draw, folded=True)]


def _rates(selection: Selection) -> list[Exhibit]:
    rates = analysis.rates(selection)
    mortality = "Other losses are not counted."
    captions = {
        "fishing_mortality": ("Fishing mortality", f"The catch's part of the total mortality. {mortality}"),
        "natural_mortality": ("Natural mortality", f"The part of all outflows but the catch. {mortality}"),
        "fishing_share": ("Fishing against natural mortality", "Above a half, fishing takes the most."),
        "consumption": ("Consumption", "The sum of trophic inflows."),
        "consumption_per_biomass": ("Consumption per biomass", "Over the biomass at the start of the year."),
        "production": ("Production", "The sum of outflows, without the change in biomass or other losses."),
        "production_per_biomass": ("Production per biomass", "Over the biomass at the start of the year."),
        "growth_rate": ("Growth rate", "The log of next year's biomass plus outflows, over this year's."),
    }
    section = []
    losses = analysis.outflow_shares(selection)
    if losses.sizes["pair"]:
        section.append(
            Exhibit("outflow_shares", "Where outflows go", "Mean over draws.", partial(stacks.shares, losses))
        )
    for name, (title, caption) in captions.items():
        values = rates[name][:, np.nan_to_num(rates[name].values).any(axis=(0, 2))]
        if values.size:
            section.append(envelope_exhibit(name, title, caption, values, folded=True))
    return section


def _limits(selection: Selection) -> list[Exhibit]:
    relations = analysis.relations(selection)
    consumption = relations["consumption"]
    capacity = consumption.copy(data=ratio(consumption.values, relations["satiation"].values))
    section = []

    def add(name: str, title: str, caption: str, x: str, y: str, **options: Any) -> None:
        if has_values(relations[x] * relations[y]):
            draw = partial(densities.relation, relations[x], relations[y], **options)
            section.append(Exhibit(name, title, caption, draw, folded=name != "inertia"))

    caption = "The limits are those of inertia."
    limits = [1.0, relations["least_growth"], relations["most_growth"]]
    add("growth", "Growth against biomass", caption, x="biomass", y="growth", log=True, guides=limits)
    caption = "The limit is satiation."
    limits = [0.0, capacity]
    add("satiation", "Consumption against biomass", caption, x="biomass", y="consumption", guides=limits)
    caption = "Draws near 1 or -1 on either axis are held by that limit."
    add("inertia", "Satiation or inertia", caption, x="satiation", y="inertia", guides=[0.0])
    caption = "At the lower right, a component is full while its predators go hungry."
    add("bottleneck", "Bottlenecks", caption, x="satiation", y="predator_satiation")
    return section


def _constraints(pressure: pd.DataFrame) -> list[Exhibit]:
    if pressure["share_near"].isna().all():
        return []
    caption = (
        "Draws spread evenly up to a limit leave 10% near it. More than that means that they crowd against "
        "it, and that the result depends on where it was put."
    )
    draw = partial(distributions.pressure, pressure)
    return [Exhibit("pressure", "Those that the draws press against", caption, draw)]


def _sampling(result: Result) -> list[Exhibit]:
    if result.parameter_sets is not None:
        caption = "Crosses that gather on one side show values that the constraints rule out."
        draw = partial(distributions.parameter_sets, result.parameter_sets)
        return [Exhibit("parameter_sets", "Parameter sets", caption, draw)]
    if result.diagnostics["ess"].isnull().all():  # No variable moved.
        return []
    caption = "Well-mixed chains overlap, and their autocorrelation is near 0 from the first lag."
    return [Exhibit("traces", "The variables that mixed worst", caption, partial(chains.traces, result))]
