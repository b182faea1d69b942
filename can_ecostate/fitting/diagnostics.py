"""What cannot be fitted, and how accurate a fit's integration is."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.dynamics.step_size import errors
from can_ecostate.errors import Diverged, Problem
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.parameters.ecopath_terms import follows_ewe
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.specification import Specification

# Beyond this, the error of an integrator whose steps the model fixes gets a warning.
COARSE = 0.05


def obstacles(specification: Specification) -> Iterator[Problem]:
    """Faults of a model that only a fit minds."""
    model, estimation = specification.model, specification.settings.estimation
    if len(model.years) < 2:
        yield Problem(model.name, "a fit needs two or more years. Add rows to the series.")
    if specification.taxa.populations.names and estimation == "gauss-newton":
        yield Problem(
            model.name, "gauss-newton is not available with age structure. Use laplace or penalized."
        )
    at_age = specification.ages.has("counts") | specification.ages.has("weights")
    if not (any(series.used.any() for series in specification.series) or at_age.any()):
        from_ewe = " To take Ecosim's time series, convert EwE's file with --series FILE.csv."
        yield Problem(
            model.name,
            "there is nothing to fit to. Add a table of observations, with the columns Series, Target and "
            "SD, and a row for each survey or catch among the series."
            + (from_ewe if follows_ewe(model) else ""),
        )
    for row in specification.parameters.estimated:
        if row.kind in DEVIATIONS and estimation == "penalized":
            advice = "Give it a Value with Estimate 0, or set estimation to laplace."
            yield row.problem("Estimate", f"a penalised fit would drive the {row.label} to 0. {advice}")
        if row.kind == "observation_sd":
            for series in (specification.series[slot] for slot in row.slots):
                if series.kind == "catch" and estimated_catches(specification, series.parts):
                    advice = "Set Estimate to 0, or state the fishing_rate."
                    fault = f"the fishing rates can match {series.name} exactly. {advice}"
                    yield row.problem("Estimate", fault)


def estimated_catches(specification: Specification, fluxes: tuple[int, ...]) -> list[int]:
    """Of these fluxes, which are catches, those whose fishing rate is estimated in some year."""
    fleets, catches = specification.fleets, np.array(fluxes) - len(specification.taxa.meals)
    return [catch for catch in catches.tolist() if fleets.free[:, fleets.of_catch[catch]].any()]


def no_start(specification: Specification) -> Diverged:
    steps = specification.settings.steps
    advice = (
        f"The {steps} steps a year may be too few: remove the setting steps_per_year, and they are chosen."
        if steps
        else "Run 'balance' and 'simulate' to see whether the web persists, and check the catches' unit."
    )
    return Diverged(
        f"{specification.model.name} cannot be followed through its years from any start. "
        f"{' '.join((advice, *specification.yearly_notes))}"
    )


def integration_error(optimum: Optimum) -> float:
    """The largest relative error of a biomass or flow in any year of the fitted path."""
    likelihood, point = optimum.likelihood, optimum.point
    coefficients, inputs = point.terms.coefficients[None], point.mode.path.inputs
    return float(errors(likelihood.system, likelihood.stepping, coefficients, inputs).max())
