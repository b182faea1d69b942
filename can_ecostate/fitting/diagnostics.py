"""What cannot be fitted, and what to doubt in a fit, in words."""

from collections.abc import Iterator

import numpy as np

from can_ecostate.dynamics.step_size import TOLERANCE, errors
from can_ecostate.errors import Diverged, Problem
from can_ecostate.fitting.objective import MOST_INFLATION
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.numerics.bfgs import GRADIENT_LIMIT
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.parameters.observations import DEFAULT_SD
from can_ecostate.parameters.specification import Specification

# Beyond these, an integrator's error, a standard error or the spread of residuals gets a warning.
COARSE, _VAGUE, _MISFIT = 0.05, 2.0, 2.0


def obstacles(specification: Specification) -> Iterator[Problem]:
    model, fleets, meals = specification.model, specification.fleets, len(specification.taxa.meals)
    if len(model.years) < 2:
        yield Problem(model.name, "a fit needs two or more years. Add rows to the series.")
    if specification.taxa.populations.names and specification.settings.estimation == "gauss-newton":
        yield Problem(
            model.name, "gauss-newton is not available with age structure. Use laplace or penalized."
        )
    at_age = specification.ages.has("counts") | specification.ages.has("weights")
    if not (any(one.used.any() for one in specification.series) or at_age.any()):
        yield Problem(
            model.name,
            "there is nothing to fit to. Add a table of observations, with the columns Series, Target and "
            "SD, and a row for each survey or catch among the series.",
        )
    for row in specification.parameters.estimated:
        if row.kind in DEVIATIONS and specification.settings.estimation == "penalized":
            advice = "Give it a Value with Estimate 0, or set estimation to laplace."
            yield row.problem("Estimate", f"a penalised fit would drive the {row.label} to 0. {advice}")
        for one in (specification.series[slot] for slot in row.slots if row.kind == "observation_sd"):
            if one.kind == "catch" and fleets.free[:, fleets.of_catch[np.array(one.parts) - meals]].any():
                advice = "Set Estimate to 0, or state the fishing_rate."
                yield row.problem("Estimate", f"the fishing rates can match {one.name} exactly. {advice}")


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
    likelihood, point = optimum.likelihood, optimum.point
    arguments = (
        likelihood.integrator,
        likelihood.steps,
        point.terms.coefficients[None],
        point.mode.path.inputs,
    )
    return float(errors(likelihood.system, *arguments).max())


def warnings_of(optimum: Optimum, error: float) -> Iterator[str]:
    likelihood, point = optimum.likelihood, optimum.point
    specification = likelihood.system.specification
    rows = specification.parameters.estimated

    def named(mask: np.ndarray) -> str:
        return "; ".join(rows[position].label for position in np.flatnonzero(mask))

    for row, estimate in zip(rows, point.estimates, strict=True):
        if (
            row.kind == "concentration"
            and specification.settings.composition != "dirichlet"
            and estimate > np.log(1e3)
        ):
            yield (
                f"The {row.label} grows without limit: these counts vary no more than a multinomial's. "
                "Set composition to multinomial, or give it a prior."
            )
    if optimum.steep.any():
        worst = np.abs(point.gradient[optimum.steep]).max()
        steepest = optimum.steep & (np.abs(point.gradient) > worst / 10)
        others = f", and {count} less steep" if (count := (optimum.steep & ~steepest).sum()) else ""
        steps = " The fixed steps may be too coarse: try without the settings integrator and steps_per_year."
        yield (
            f"The fit did not converge: the gradient is above {GRADIENT_LIMIT:g}, and up to {worst:.2g}, for "
            f"{named(steepest)}{others}. The best point is kept. Give these a start or a prior, or fix them."
            f"{steps if specification.settings.steps and error > 1e-3 else ''}"
        )
    if point.inflation.max(initial=0) > (MOST_INFLATION if optimum.converged else MOST_INFLATION / 4):
        year, column = np.unravel_index(point.inflation.argmax(), point.inflation.shape)
        kind, taxon = [(kind, n) for kind, own in likelihood.system.deviating.items() for n in own][column]
        yield (
            f"The Laplace approximation breaks down for the {kind} of {specification.taxa.names[taxon]}: "
            f"near {specification.model.years[year + 1]}, quite different deviations explain the data "
            "equally well. Set estimation to gauss-newton, or remove that row."
        )
    if optimum.flat.any():
        yield (
            "The fit did not converge: its Hessian is not positive definite, so the data do not determine "
            f"{named(optimum.flat)}. The best point is kept. Fix one of these, or give it a prior."
        )
    for row in (rows[position] for position in np.flatnonzero(optimum.at_zero)):
        meaning = "no such deviations" if row.kind in DEVIATIONS else "no error in the series"
        yield f"The {row.label} is estimated at zero, and has no standard error: these data show {meaning}."
    if error > (COARSE if specification.settings.steps else 2 * TOLERANCE):
        advice = (
            " Raise steps_per_year, or remove it to have it chosen." if specification.settings.steps else ""
        )
        size = f"errs by up to {error:.2%} in a year" if error < 1 else "is unstable"
        yield f"With {likelihood.steps} steps a year, the integrator {size}.{advice}"
    if optimum.converged:
        vague = np.zeros_like(optimum.free)
        vague[optimum.free] = np.diagonal(optimum.covariance) > _VAGUE**2
        if vague.any():
            yield f"The data say little about {named(vague)}: the standard error is above {_VAGUE:g}."
    residuals = likelihood.residuals(point.terms, point.mode.path.outputs)
    counts = likelihood.used.sum(axis=0)
    spreads = np.sqrt((residuals**2).sum(axis=0) / np.maximum(counts, 1)) / np.exp(
        point.terms.log_observation_sd
    )
    misfits = np.flatnonzero(spreads > np.maximum(_MISFIT, 1 + 3 / np.sqrt(np.maximum(counts, 1))))
    if len(misfits):
        listed = ", ".join(f"{specification.series[n].name} ({spreads[n]:.1f} times)" for n in misfits)
        yield (
            f"The residuals are larger than the SD allows for {listed}, so the standard errors are too "
            "small. Raise or estimate that SD, or add process errors."
        )
    if pinned := _pinned_by_catches(optimum):
        yield (
            f"The catch of {', '.join(pinned)} has so small an SD that it pulls the process_sd down, and "
            "makes the intervals too narrow. Add the setting fishing_rates, with the value integrated."
        )
    for one in specification.series:
        if not one.used.any():
            yield f"The series {one.name} has no value to fit to. A catch of the first year does not count."
    yield from doubts(specification.taxa, likelihood.system.equilibrium(point.estimates[None]))
    yield from (*specification.notes, *specification.yearly_notes)
    if monthly := specification.settings.monthly:
        yield f"The integrator {monthly} is for runs only, so this fit uses rk4, with any stanzas set yearly."


def _pinned_by_catches(optimum: Optimum) -> list[str]:
    """With its rate held outside the determinant, a precise catch counts there as an index of biomass."""
    specification, sds = (
        optimum.likelihood.system.specification,
        np.exp(optimum.point.terms.log_observation_sd),
    )
    taxa, fleets, pinned = specification.taxa, specification.fleets, set[int]()
    if specification.settings.fishing_rates == "integrated":
        return []
    erring = {
        slot for row in specification.parameters.estimated if row.kind == "process_sd" for slot in row.slots
    }
    for one, sd in zip(specification.series, sds, strict=True):
        for catch in np.array(one.parts) - len(taxa.meals) if one.kind == "catch" else ():
            taxon = int(taxa.caught[catch])
            indices = [
                own
                for index, own in zip(specification.series, sds, strict=True)
                if (index.kind, index.parts) == ("index", (taxon,))
            ]
            precise = sd < 0.9 * max(DEFAULT_SD, min(indices, default=0))
            if precise and taxon in erring and fleets.free[:, fleets.of_catch[catch]].any():
                pinned.add(taxon)
    return [taxa.names[taxon] for taxon in sorted(pinned)]
