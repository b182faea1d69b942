"""What to doubt in a spatial fit, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from can_ecostate.model.coordinates import PLANE, nearest, reach
from can_ecostate.model.survey import Survey
from can_ecostate.numerics.bfgs import GRADIENT_LIMIT
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import SPATIAL, Effects
from can_ecostate.spatial.multistart import RIVAL_MARGIN, Optimum, swings_unseen
from can_ecostate.spatial.reference_points import spectral_radius, target_rates

# This ratio of F40 between rival optima matters.
_F40_RATIO = 1.2
_MOST_NAMED = 6
_FEWEST_POSITIVE_HAULS = 30
_MOST_EXTRAPOLATED = 0.05


def doubts(optimum: Optimum) -> Iterator[str]:
    """Warnings about the search and the data."""
    design = optimum.effects.design
    yield from _convergence(optimum)
    yield from _fixed_intercepts(design)
    yield from _extrapolation(design.survey)
    yield from _rare_species(design)
    yield from _rival_optima(optimum)


def _listed(effects: Effects, chosen: np.ndarray) -> str:
    labels = [" of ".join(effects.labels[position]) for position in np.flatnonzero(chosen)]
    if len(labels) > _MOST_NAMED:
        labels[_MOST_NAMED:] = [f"and {len(labels) - _MOST_NAMED} more"]
    return "; ".join(labels)


def _convergence(optimum: Optimum) -> Iterator[str]:
    effects = optimum.effects
    advice = "The best point is kept. Try simpler dynamics, a lower rank, or fewer species."
    if optimum.steep.any():
        yield (
            f"The fit did not converge: the gradient is above {GRADIENT_LIMIT:g} for "
            f"{_listed(effects, optimum.steep)}. {advice}"
        )
    if optimum.flat.any():
        yield (
            "The fit did not converge: its Hessian could not be shown to be positive definite for "
            f"{_listed(effects, optimum.flat)}. The data may not determine these. {advice}"
        )
    spatial = optimum.point.estimates[:SPATIAL]
    low, high = effects.limits
    beyond = (spatial < low) | (spatial > high)
    if beyond.any():
        names = _listed(effects, beyond)
        yield f"These are at the limit of what the knots can show: {names}. Try more knots."


def _fixed_intercepts(design: Design) -> Iterator[str]:
    records, positives, _, _ = design.intercept_tallies
    for survey, species in np.argwhere((positives == 0) | (positives == records)):
        name = design.species[species]
        when = f" in {design.years[design.surveys[survey]]}" if design.dynamics == "index" else ""
        if not records[survey, species]:
            yield f"There are no records of {name}{when}, so it has no index."
        elif not positives[survey, species]:
            yield f"No {name} was caught{when}, so its index is 0, with no standard error."
        else:
            yield (
                f"Every haul{when} caught {name}, so the intercept of its numbers is fixed. If hauls "
                "without it were left out, add them with a Catch of 0."
            )


def _extrapolation(survey: Survey) -> Iterator[str]:
    grid = survey.grid
    distances, _ = nearest(grid[PLANE].to_numpy(), survey.hauls[PLANE].to_numpy())
    share = grid["Area"][distances > reach(grid)].sum() / grid["Area"].sum()
    if share > _MOST_EXTRAPOLATED:
        yield (
            f"{share:.0%} of the grid is over {reach(grid):.0f} km from any haul, so its density is "
            "extrapolated."
        )


def _rare_species(design: Design) -> Iterator[str]:
    rare = design.tallies.positives.sum(axis=0) < _FEWEST_POSITIVE_HAULS
    if rare.any():
        yield (
            f"{_names(design, rare)} is caught in fewer than {_FEWEST_POSITIVE_HAULS} hauls, which is few "
            "for this model. Consider leaving it out."
        )


def _rival_optima(optimum: Optimum) -> Iterator[str]:
    design = optimum.effects.design
    interactions = optimum.starts[0].interactions
    radius = spectral_radius(interactions)
    if radius >= 1:
        yield (
            f"The interaction matrix is unstable: its spectral radius is {radius:.3g}. Densities would grow "
            "or swing without limit, so there is no unfished biomass, and F40 and forecasts mean little."
        )
    lowest = min(optimum.starts, key=lambda start: start.objective)
    advantage = optimum.point.value - lowest.objective
    if advantage > 0.01:
        reason = ""
        if swings_unseen(design, lowest.interactions):
            reason = (
                ", because its dynamics swing from year to year, "
                "which no two surveys are close enough to show"
            )
        yield f"One start has an objective that is lower by {advantage:.2g}. It is passed over{reason}."
    if swings_unseen(design, interactions):
        yield (
            "These dynamics swing from one year to the next, but no two surveys are a year apart, so the "
            "swing is never seen and may be an artefact. Distrust F40 and the years between surveys; try "
            "simpler dynamics."
        )
    rivals = [start for start in optimum.starts if start.objective < optimum.point.value + RIVAL_MARGIN]
    rates = target_rates(np.array([start.interactions for start in rivals]))
    spreads = [
        f"{name} from {low:.3g} to {high:.3g}"
        for name, low, high in zip(design.species, rates.min(axis=0), rates.max(axis=0), strict=True)
        if high - low > (_F40_RATIO - 1) * abs(low)
    ]
    if spreads:
        yield (
            "The starts found optima that fit about equally well, but whose F40 differs: "
            f"{'; '.join(spreads)}. The standard errors are those of the best one alone."
        )


def status_doubts(design: Design, yearly: xr.Dataset) -> Iterator[str]:
    """Warnings about the reference points and the indices."""
    if design.has_memory:
        not_positive = yearly["f40"].values <= 0
        if not_positive.any():
            yield f"The F40 of {_names(design, not_positive)} is not above 0, so it has no ratio of F to F40."
    uncorrected = yearly["uncorrected_biomass"]
    corrections = (yearly["biomass"] / uncorrected.where(uncorrected > 0)).isel(year=design.surveys)
    large = (abs(corrections - 1) > 0.5).any("year").values
    if large.any():
        yield (
            f"The bias correction changes an index of {_names(design, large)} by more than half. It is only "
            "of first order, so that index is rough."
        )


def _names(design: Design, chosen: np.ndarray) -> str:
    return ", ".join(np.array(design.species)[chosen])
