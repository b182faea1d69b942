"""A survey's indices as the series and observations of a food web."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from can_constraints.years import format_years
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.model.cells import folded
from can_ecostate.model.model import Model, frame_of, make_model, required, unique_name, with_rows
from can_ecostate.model.survey import Survey
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.support.messages import suggestion


def catch_of(species: str) -> str:
    return f"{species}_catch"


def _indices(estimates: xr.Dataset, species: str) -> tuple[pd.Series, pd.Series]:
    """The index in the years of surveys, where it is above 0, and the SD of its log."""
    own = estimates[["biomass", "biomass_se"]].sel(component=species).to_dataframe()
    own = own[(estimates["surveyed"].values > 0) & (own["biomass"] > 0)]
    return own["biomass"], own["biomass_se"] / own["biomass"]


def _typical(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def food_web_of(survey: Survey, estimates: xr.Dataset) -> Model:
    """The beginning of a model: the species, their catches and their indices."""
    species, series, rows = list(survey.species), pd.DataFrame(index=estimates["year"].values), []
    fishery = unique_name("Fishery", set(species))
    for name in species:
        series[f"{name}_index"], series[f"{name}_index_sd"] = _indices(estimates, name)
        rows.append((f"{name}_index", name, _typical(series[f"{name}_index_sd"])))
    return make_model(
        components=pd.DataFrame({"Component": [*species, fishery], "Inside": [1] * len(species) + [0]}),
        fluxes=pd.DataFrame({"Flux": map(catch_of, species), "From": species, "To": fishery, "Trophic": 0}),
        series=series.rename_axis("Year"),
        observations=pd.DataFrame(rows, columns=["Series", "Target", "SD"]),
        settings=pd.DataFrame({"Setting": ["name", "unit"], "Value": [survey.name, "t"]}),
    )


def add_indices(
    fitted: SpatialFit, model: Model, targets: Mapping[str, str] | None = None, *, scale: float | None = None
) -> Model:
    """The model with a series ``SPECIES_index`` for each species, and its row of the observations.

    ``targets`` gives a species its component; without any, those of the same name are paired. An index is
    relative, with an estimated catchability; or with a ``scale``, it is that many of the model's unit for
    each tonne, and absolute. Its SD is the root mean square of the yearly ones, which the series
    ``SPECIES_index_sd`` holds.
    """
    if not isinstance(fitted, SpatialFit):
        raise bad_input("the fit", "this is not a spatial fit. Give the result of 'spatial'.")
    if not fitted.converged:
        raise bad_input(
            fitted.model.name, "this fit did not converge, so its indices have no errors. Fit it anew."
        )
    if scale is not None and not 0 < scale < np.inf:
        raise bad_input("scale", f"it is {scale:g}. Give more than 0, such as 0.001 for thousand tonnes.")
    pairs, series, notes = _pairs(fitted, required(model), targets), frame_of(model, "series"), []
    taken, years, rows = {*model.components, *model.fluxes, *series.columns}, series["Year"].astype(int), []
    for species, component in pairs.items():
        name, (index, errors) = f"{species}_index", _indices(fitted.estimates, species)
        if taken & {name, f"{name}_sd"}:
            raise bad_input(model.name, f"it has a series {name} already. Remove or rename that first.")
        if not (inside := index.index.isin(model.years)).any():
            raise bad_input(
                model.name, f"none of its years has a survey of {species}. Add those years to its series."
            )
        if not inside.all():
            notes.append(
                f"The model lacks the years {format_years(index.index[~inside].tolist())}, so those surveys "
                "are left out."
            )
        zeros = fitted.estimates["year"].values[
            fitted.estimates["biomass"].sel(component=species).values == 0
        ]
        if len(zeros):
            notes.append(
                f"The index of {species} is 0 in {format_years(zeros.tolist())}, which a lognormal error "
                "cannot give, so it is left blank."
            )
        series[name], series[f"{name}_sd"] = years.map(index * (scale or 1)), years.map(errors)
        rows.append((name, component, _typical(errors[inside])))
    if left := [name for name in fitted.survey.species if name not in pairs and not targets]:
        notes.append(
            f"No component is called {', '.join(left)}, so those indices are left out. Name their targets."
        )
    if fitted.dynamics != "index":
        notes.append(
            "These indices are smoothed by their dynamics, so a fit would take them for more than they are. "
            "Prefer the dynamics 'index'."
        )
    added = {"observations": pd.DataFrame(rows, columns=["Series", "Target", "SD"])}
    if scale is None:
        added["parameters"] = pd.DataFrame(
            {"Parameter": "catchability", "Target": [row[0] for row in rows], "Value": None, "Estimate": 1}
        )
    warn_all(dict.fromkeys(notes))
    return with_rows(model.with_tables(series=series), **added)


def _pairs(fitted: SpatialFit, model: Model, targets: Mapping[str, str] | None) -> Mapping[str, str]:
    species, alike = fitted.survey.species, {folded(name): name for name in model.components}
    for name, component in (targets or {}).items():
        for own, known, what in (
            (name, species, "a species of the survey"),
            (component, model.components, "a component"),
        ):
            if own not in known:
                raise bad_input(
                    f"the target {name}={component}", f"'{own}' is not {what}.{suggestion(own, known)}"
                )
    pairs = targets or {name: alike[folded(name)] for name in species if folded(name) in alike}
    if not pairs:
        raise bad_input(
            model.name,
            f"no component is called {' or '.join(species)}. Pair them, as in --target "
            f"{species[0]}={model.inside[0]}.",
        )
    return pairs
