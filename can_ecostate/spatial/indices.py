"""A survey's indices as the series and observations of a food web."""

from collections.abc import Iterator, Mapping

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
    """The name of the flux that is a species' catch."""
    return f"{species}_catch"


def _indices(estimates: xr.Dataset, species: str) -> tuple[pd.Series, pd.Series]:
    """The index in the years of surveys, where it is above 0, and the SD of its log."""
    table = estimates[["biomass", "biomass_se"]].sel(component=species).to_dataframe()
    table = table[(estimates["surveyed"].values > 0) & (table["biomass"] > 0)]
    return table["biomass"], table["biomass_se"] / table["biomass"]


def _root_mean_square(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def food_web_of(survey: Survey, estimates: xr.Dataset) -> Model:
    """The beginning of a model: the species, their catches and their indices."""
    species = list(survey.species)
    series = pd.DataFrame(index=estimates["year"].values)
    rows = []
    fishery = unique_name("Fishery", set(species))
    for name in species:
        series[f"{name}_index"], series[f"{name}_index_sd"] = _indices(estimates, name)
        rows.append((f"{name}_index", name, _root_mean_square(series[f"{name}_index_sd"])))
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
    """Give a food-web model the biomass indices of a spatial fit, as its observations.

    This is the step from survey hauls to ``fit``, ``derive`` and ``compare``. Each species adds the series
    ``SPECIES_index``, and a row of the observations. That row has one SD: the root mean square of the yearly
    SDs of the log index, which the series ``SPECIES_index_sd`` holds.

    Parameters
    ----------
    fitted : SpatialFit
        One that converged, best with the dynamics "index".
    model : Model
        The food web. It is not changed.
    targets : mapping of str to str, optional
        The component of each species to add. By default, species and components of the same name are paired.
    scale : float, optional
        The model's units for each tonne, such as 0.001 for thousand tonnes. It makes the indices absolute. By
        default they are relative, each with a catchability to estimate.

    Returns
    -------
    Model
        A copy with the new series, observations and any catchabilities.

    Raises
    ------
    InputError
        If the fit did not converge, no species has a component, a series of that name is there already, or
        none of the model's years has a survey.

    Warns
    -----
    ModelWarning
        If years or species are left out, or the indices are smoothed by their dynamics.
    """
    if not isinstance(fitted, SpatialFit):
        raise bad_input("the fit", "this is not a spatial fit. Give the result of 'spatial'.")
    if not fitted.converged:
        raise bad_input(
            fitted.model.name, "this fit did not converge, so its indices have no errors. Fit it anew."
        )
    if scale is not None and not 0 < scale < np.inf:
        raise bad_input("scale", f"it is {scale:g}. Give more than 0, such as 0.001 for thousand tonnes.")
    pairs = _pairs(fitted, required(model), targets)
    series = frame_of(model, "series")
    taken = {*model.components, *model.fluxes, *series.columns}
    years = series["Year"].astype(int)
    rows = []
    notes: list[str] = []
    for species, component in pairs.items():
        name = f"{species}_index"
        index, errors = _indices(fitted.estimates, species)
        if taken & {name, f"{name}_sd"}:
            raise bad_input(model.name, f"it has a series {name} already. Remove or rename that first.")
        in_model = index.index.isin(model.years)
        if not in_model.any():
            raise bad_input(
                model.name, f"none of its years has a survey of {species}. Add those years to its series."
            )
        notes += _years_left_out(fitted, species, index.index[~in_model].tolist())
        series[name] = years.map(index * (scale or 1))
        series[f"{name}_sd"] = years.map(errors)
        rows.append((name, component, _root_mean_square(errors[in_model])))
    unpaired = [name for name in fitted.survey.species if name not in pairs]
    if unpaired and not targets:
        notes.append(
            f"No component is called {', '.join(unpaired)}, so those indices are left out. "
            "Name their targets."
        )
    if fitted.dynamics != "index":
        notes.append(
            "These indices are smoothed by their dynamics, so a fit would take them for more than they are. "
            "Prefer the dynamics 'index'."
        )
    added = {"observations": pd.DataFrame(rows, columns=["Series", "Target", "SD"])}
    if scale is None:
        names = [name for name, _, _ in rows]
        added["parameters"] = pd.DataFrame(
            {"Parameter": "catchability", "Target": names, "Value": None, "Estimate": 1}
        )
    warn_all(dict.fromkeys(notes))
    return with_rows(model.with_tables(series=series), **added)


def _years_left_out(fitted: SpatialFit, species: str, beyond_model: list[int]) -> Iterator[str]:
    if beyond_model:
        yield f"The model lacks the years {format_years(beyond_model)}, so those surveys are left out."
    biomass = fitted.estimates["biomass"].sel(component=species)
    zeros = biomass["year"].values[biomass.values == 0].tolist()
    if zeros:
        yield (
            f"The index of {species} is 0 in {format_years(zeros)}, which a lognormal error cannot give, so "
            "it is left blank."
        )


def _pairs(fitted: SpatialFit, model: Model, targets: Mapping[str, str] | None) -> Mapping[str, str]:
    """The component of each species: the ``targets``, checked, or else those of the same name."""
    species = fitted.survey.species
    if targets:
        for name, component in targets.items():
            where = f"the target {name}={component}"
            if name not in species:
                raise bad_input(where, f"'{name}' is not a species of the survey.{suggestion(name, species)}")
            if component not in model.components:
                advice = suggestion(component, model.components)
                raise bad_input(where, f"'{component}' is not a component.{advice}")
        return targets
    components = {folded(name): name for name in model.components}
    pairs = {name: components[folded(name)] for name in species if folded(name) in components}
    if not pairs:
        raise bad_input(
            model.name,
            f"no component is called {' or '.join(species)}. Pair them, as in --target "
            f"{species[0]}={model.inside[0]}.",
        )
    return pairs
