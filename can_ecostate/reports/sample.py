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
from can_ecostate.analysis.selection import Selection, evenly_spaced, ratio
from can_ecostate.plots import chains, densities, distributions, network, series, stacks
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.fit import fit_exhibits, run_exhibits
from can_ecostate.results.fitted import Fit

_MOST_PANELS, _FEWEST_DRAWS = 48, 20


def exhibits(part: Selection, control: xr.DataArray, formulas: Sequence[str]) -> dict[str, list[Exhibit]]:
    """The exhibits of each section. Those that a model gives nothing for are left out."""
    result, rates = part.result, analysis.rates(part)
    web = Exhibit(
        "food_web",
        "Components and fluxes",
        "Arrows follow the biomass.",
        partial(network.food_web, part.web.model),
    )
    if result.engine == "can":
        return {
            "Food web": [web],
            "Trajectories": _trajectories(part) + _chosen(part, formulas),
            "Trophic control": _control(part, control, rates),
            "Diets": _diets(part),
            "Rates": _rates(part, rates),
            "Limits to growth": _limits(part),
            "Constraints": _constraints(analysis.pressure(part)),
            "Sampling": _sampling(part),
        }
    sections = fit_exhibits(result) if isinstance(result, Fit) else run_exhibits(part)
    sections["Food web"].append(replace(web, folded=isinstance(result, Fit)))
    if isinstance(result, Fit) and part.components != list(part.web.model.inside):
        draw = partial(series.envelopes, part.biomass)
        sections["Trajectories"].append(Exhibit("groups", "Biomass of the groups", "From the draws.", draw))
    sections["Trajectories"] += _chosen(part, formulas)
    # A forecast's correlations would pool years that were fitted with years that were drawn.
    if len(part.draws) >= _FEWEST_DRAWS and result.engine != "forecast":
        sections |= {"Trophic control": _control(part, control, rates), "Diets": _diets(part)}
    return sections


def _has_values(values: xr.DataArray) -> bool:
    return bool(np.nan_to_num(values.values).any())


def _largest(values: xr.DataArray, by: xr.DataArray) -> tuple[np.ndarray, str]:
    """The entries to show, and a sentence if that is not all of them."""
    order = np.sort(np.argsort(-by.values.mean(axis=(0, 2)))[:_MOST_PANELS])
    return order, "" if len(order) == values.shape[
        1
    ] else f" The {len(order)} largest of {values.shape[1]} are shown."


def _trajectories(part: Selection) -> list[Exhibit]:
    shown, note = _largest(part.flux, part.flux)
    flux = part.flux[:, shown]
    found = [
        Exhibit(
            "biomass",
            "Biomass",
            "Every trajectory satisfies every constraint. The bands show where they lie in each year; the "
            "single draws show that none of them follows the middle. Larger biomasses allow more "
            "combinations of fluxes, so draws lean toward whatever caps a biomass.",
            partial(series.envelopes, part.biomass),
        ),
        Exhibit("fluxes", "Fluxes", f"Each year's total.{note}", partial(series.envelopes, flux), True),
        Exhibit(
            "biomass_violins",
            "Biomasses side by side",
            "All draws and years pooled.",
            partial(distributions.violins, part.biomass),
            True,
        ),
        Exhibit(
            "flux_violins",
            "Fluxes side by side",
            f"All draws and years pooled.{note}",
            partial(distributions.violins, flux),
            True,
        ),
    ]
    if len(part.components) > 1:
        fewer = replace(part, draws=part.draws[evenly_spaced(len(part.draws), 300)])
        found.append(
            Exhibit(
                "pairs",
                "Biomasses against each other",
                "Up to 300 draws, with all years pooled.",
                partial(densities.pairs, fewer),
                True,
            )
        )
    return found


def _chosen(part: Selection, formulas: Sequence[str]) -> list[Exhibit]:
    """Of the groups and formulas that the user asked for."""
    found, members = [], analysis.group_shares(part)
    if members.sizes["pair"]:
        found.append(
            Exhibit(
                "group_shares", "Members of each group", "Mean over draws.", partial(stacks.shares, members)
            )
        )
    for number, formula in enumerate(formulas, start=1):
        draw = partial(_formula_figure, analysis.evaluate(part, formula))
        found.append(Exhibit(f"formula_{number}", formula, "Evaluated in every draw.", draw))
    return found


def _formula_figure(values: xr.DataArray) -> Figure:
    if parse(str(values.name)).kind == "comparison":
        return series.frequency(values)
    if "year" in values.dims:
        return series.envelopes(values)
    return distributions.violins(values.expand_dims({"entry": [""], "year": 1}, axis=[1, 2]), log=False)


def _control(part: Selection, control: xr.DataArray, rates: xr.Dataset) -> list[Exhibit]:
    found = []
    if control.notnull().any():
        caption = (
            "A positive correlation of growth with food supports bottom-up control, and a negative one with "
            "outflows supports top-down control. Take care: growth is computed from the same fluxes, so "
            "where other losses are large, a high bottom-up correlation follows from the dynamics alone."
        )
        found.append(
            Exhibit(
                "trophic_control",
                "Bottom-up or top-down",
                caption,
                partial(distributions.trophic_control, control),
            )
        )
    growth = part.labelled(ratio(part.end, part.start), "growth")
    for name, title in (
        ("consumption", "Growth against consumption"),
        ("production", "Growth against outflows"),
    ):
        if _has_values(flow := rates[f"{name}_per_biomass"]):
            draw = partial(densities.relation, flow, growth, guides=[1.0])
            found.append(
                Exhibit(f"growth_and_{name}", title, "The points behind the correlations.", draw, True)
            )
    if (pairs := analysis.competition(part)).notnull().any():
        caption = "A negative correlation supports competition: one eats more when the other eats less."
        found.append(
            Exhibit("competition", "Competition", caption, partial(distributions.competition, pairs))
        )
    return found


def _diets(part: Selection) -> list[Exhibit]:
    diets = analysis.diets(part)
    if not diets.sizes["pair"]:
        return []
    outside = "A predator outside the model has shares of what it takes in the model's fluxes."
    found = [
        Exhibit("diets", "Mean diets", outside, partial(stacks.shares, diets, "whole")),
        Exhibit("diets_by_year", "Diets by year", "Mean over draws.", partial(stacks.shares, diets), True),
        Exhibit(
            "diets_by_draw",
            "Diets by draw",
            "How uncertain one year is.",
            partial(stacks.shares, diets, "draw"),
            True,
        ),
    ]
    inner = diets["flux"].isel(
        pair=np.isin(diets["prey"], part.components) & np.isin(diets["predator"], part.components)
    )
    if inner.sizes["pair"]:
        shown, note = _largest(inner, inner)
        eaten = inner[:, shown]
        prey = eaten.copy(
            data=part.start[:, [part.components.index(name) for name in eaten["prey"].values]]
        ).rename("biomass")
        caption = f"Each panel is predator: prey, with the prey's biomass across.{note}"
        found.append(
            Exhibit(
                "feeding",
                "Feeding against prey biomass",
                caption,
                partial(densities.relation, prey, eaten),
                True,
            )
        )
    return found


def _rates(part: Selection, rates: xr.Dataset) -> list[Exhibit]:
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
    found = []
    if (losses := analysis.outflow_shares(part)).sizes["pair"]:
        found.append(
            Exhibit("outflow_shares", "Where outflows go", "Mean over draws.", partial(stacks.shares, losses))
        )
    for name, (title, caption) in captions.items():
        values = rates[name][:, np.nan_to_num(rates[name].values).any(axis=(0, 2))]
        if values.size:
            found.append(Exhibit(name, title, caption, partial(series.envelopes, values), True))
    return found


def _limits(part: Selection) -> list[Exhibit]:
    own = analysis.relations(part)
    capacity = own["consumption"].copy(data=ratio(own["consumption"].values, own["satiation"].values))
    growth_limits = [1.0, own["least_growth"], own["most_growth"]]
    plans: list[tuple[str, str, str, str, str, dict[str, Any]]] = [
        (
            "growth",
            "Growth against biomass",
            "The limits are those of inertia.",
            "biomass",
            "growth",
            {"log": True, "guides": growth_limits},
        ),
        (
            "satiation",
            "Consumption against biomass",
            "The limit is satiation.",
            "biomass",
            "consumption",
            {"guides": [0.0, capacity]},
        ),
        (
            "inertia",
            "Satiation or inertia",
            "Draws near 1 or -1 on either axis are held by that limit.",
            "satiation",
            "inertia",
            {"guides": [0.0]},
        ),
        (
            "bottleneck",
            "Bottlenecks",
            "At the lower right, a component is full while its predators go hungry.",
            "satiation",
            "predator_satiation",
            {},
        ),
    ]
    return [
        Exhibit(
            name, title, caption, partial(densities.relation, own[x], own[y], **options), name != "inertia"
        )
        for name, title, caption, x, y, options in plans
        if _has_values(own[x] * own[y])
    ]


def _constraints(pressure: pd.DataFrame) -> list[Exhibit]:
    caption = (
        "Draws spread evenly up to a limit leave 10% near it. More than that means that they crowd against "
        "it, and that the result depends on where it was put."
    )
    draw = partial(distributions.pressure, pressure)
    return (
        [Exhibit("pressure", "Those that the draws press against", caption, draw)]
        if pressure["share_near"].notna().any()
        else []
    )


def _sampling(part: Selection) -> list[Exhibit]:
    result = part.result
    if result.parameter_sets is not None:
        draw = partial(distributions.parameter_sets, result.parameter_sets)
        return [
            Exhibit(
                "parameter_sets",
                "Parameter sets",
                "Crosses that gather on one side show values that the constraints rule out.",
                draw,
            )
        ]
    caption = "Well-mixed chains overlap, and their autocorrelation is near 0 from the first lag."
    moved = result.diagnostics["ess"].notnull().any()
    return (
        [Exhibit("traces", "The variables that mixed worst", caption, partial(chains.traces, result))]
        if moved
        else []
    )
