"""The table of observations as soft constraints, in a model with the setting ``observations`` = ``soft``."""

from collections.abc import Iterator

import numpy as np

from can_constraints import Scope
from can_constraints.questions import read_ratios
from can_constraints.tokens import quoted
from can_ecostate.can.soft import SoftConstraint
from can_ecostate.errors import bad_input
from can_ecostate.model.cells import folded, is_missing
from can_ecostate.model.model import Model, table_of
from can_ecostate.parameters.observations import Series
from can_ecostate.parameters.specification import Specification, specify


def has_soft_observations(model: Model) -> bool:
    setting = model._setting("observations")
    if not is_missing(setting) and folded(setting) != "soft":
        fault = f"'{setting}' is not a choice for observations. Write soft, or remove the row."
        raise bad_input(table_of(model, "settings").source, fault)
    return not is_missing(setting)


def observation_id(series: Series) -> str:
    return f"{series.kind}_{series.name}"


def is_weighed(specification: Specification, series: Series) -> bool:
    """An index of a component that is outside has no biomass to be compared with."""
    is_outside = series.kind == "index" and (
        specification.taxa.names[series.parts[0]] not in specification.model.inside
    )
    return bool(series.used.any()) and not is_outside


def observation_ids(model: Model) -> list[str]:
    if not has_soft_observations(model):
        return []
    specification = specify(model)
    return [observation_id(series) for series in specification.series if is_weighed(specification, series)]


def soft_observations(model: Model, scope: Scope) -> Iterator[SoftConstraint]:
    """A constraint for each series. The flow that is observed in a year is the flux of the year before."""
    if not has_soft_observations(model):
        return
    specification = specify(model)
    taxa, parameters = specification.taxa, specification.parameters
    estimated = [row for row in parameters.estimated if row.kind == "catchability"]
    free_factors = {slot: row.label for row in estimated for slot in row.slots}
    for position, series in enumerate(specification.series):
        if not is_weighed(specification, series):
            continue
        years = np.array(model.years)[series.used]
        comment = f"{series.name} is observed with a lognormal error"
        if series.kind == "index":
            subject, value = quoted(taxa.names[series.parts[0]]), quoted(series.name)
        else:
            subject = " + ".join(quoted(taxa.fluxes[flux]) for flux in series.parts)
            value, years = quoted(f"After{series.name}"), years - 1
        catchability = parameters.stated["catchability"][position]
        if position in free_factors:
            comment += ", and with a catchability that is free"
        elif catchability != 1:
            value += f" / {catchability:.12g}"
        formula = f"{subject} = {value}"
        entries = read_ratios(formula, scope, years.tolist()).entries
        sd = float(parameters.stated["observation_sd"][position])
        yield SoftConstraint(
            observation_id(series),
            formula,
            comment,
            sd,
            tuple(entries),
            free_factor=free_factors.get(position),
        )
