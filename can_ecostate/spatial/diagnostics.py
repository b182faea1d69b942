"""What to doubt in a spatial fit, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from can_ecostate.model.coordinates import PLANE, nearest, reach
from can_ecostate.numerics.bfgs import GRADIENT_LIMIT
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import SPATIAL
from can_ecostate.spatial.multistart import RIVAL, Optimum, swings
from can_ecostate.spatial.reference_points import spectral_radius, target_rates

# This ratio of F40 between rival optima matters.
_SPREAD = 1.2


def doubts(optimum: Optimum) -> Iterator[str]:
    effects, design, estimates = optimum.effects, optimum.effects.design, optimum.point.estimates

    def named(mask: np.ndarray) -> str:
        labels = [" of ".join(effects.labels[position]) for position in np.flatnonzero(mask)]
        return "; ".join(labels[:6]) + f"; and {len(labels) - 6} more" * (len(labels) > 6)

    advice = "The best point is kept. Try simpler dynamics, a lower rank, or fewer species."
    if optimum.steep.any():
        yield (
            f"The fit did not converge: the gradient is above {GRADIENT_LIMIT:g} for "
            f"{named(optimum.steep)}. {advice}"
        )
    if optimum.flat.any():
        yield (
            "The fit did not converge: its Hessian is not positive definite, so the data do not "
            f"determine {named(optimum.flat)}. {advice}"
        )
    if (
        beyond := (estimates[:SPATIAL] < effects.limits[0]) | (estimates[:SPATIAL] > effects.limits[1])
    ).any():
        yield f"These are at the limit of what the knots can show: {named(beyond)}. Try more knots."
    records, positives = (
        design.tallies[:2] if design.dynamics == "index" else design.tallies[:2].sum(axis=1, keepdims=True)
    )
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
    grid = design.survey.grid
    far = nearest(grid[PLANE].to_numpy(), design.survey.hauls[PLANE].to_numpy())[0] > reach(grid)
    if (share := grid["Area"][far].sum() / grid["Area"].sum()) > 0.05:
        yield (
            f"{share:.0%} of the grid is over {reach(grid):.0f} km from any haul, so its density is "
            "extrapolated."
        )
    counts = design.tallies[1].sum(axis=0)
    if rare := [name for name, count in zip(design.species, counts, strict=True) if count < 30]:
        yield (
            f"{', '.join(rare)} is caught in fewer than 30 hauls, which is few for this model. Consider "
            "leaving it out."
        )
    yield from _rivals(optimum)


def _rivals(optimum: Optimum) -> Iterator[str]:
    close = [own.interactions for own in optimum.starts if own.objective < optimum.point.value + RIVAL]
    effects, matrices = optimum.effects, np.array(close)
    if (radius := spectral_radius(matrices[0])) >= 1:
        yield (
            f"The interaction matrix is unstable: its spectral radius is {radius:.3g}. Densities would grow "
            "or swing without limit, so there is no unfished biomass, and F40 and forecasts mean little."
        )
    if (gain := optimum.point.value - min(own.objective for own in optimum.starts)) > 0.01:
        yield (
            f"One start has an objective that is lower by {gain:.2g}. It is passed over, because its "
            "dynamics swing from year to year, which no two surveys are close enough to show."
        )
    if swings(effects.design, matrices[0]):
        yield (
            "These dynamics swing from one year to the next, but no two surveys are a year apart, so the "
            "swing is never seen and may be an artefact. Distrust F40 and the years between surveys; try "
            "simpler dynamics."
        )
    rates = target_rates(matrices)
    spreads = [
        f"{name} from {low:.3g} to {high:.3g}"
        for name, low, high in zip(effects.design.species, rates.min(axis=0), rates.max(axis=0), strict=True)
        if high - low > (_SPREAD - 1) * abs(low)
    ]
    if spreads:
        yield (
            "The starts found optima that fit about equally well, but whose F40 differs: "
            f"{'; '.join(spreads)}. The standard errors are those of the best one alone."
        )


def status_doubts(design: Design, yearly: xr.Dataset) -> Iterator[str]:
    if design.has_memory and (low := yearly["f40"].values <= 0).any():
        yield (
            f"The F40 of {', '.join(np.array(design.species)[low])} is not above 0, so it has no ratio of "
            "F to F40."
        )
    factors = (yearly["biomass"] / yearly["uncorrected_biomass"].where(lambda own: own > 0))[
        :, design.surveys
    ]
    if (large := (abs(factors - 1) > 0.5).any("year").values).any():
        yield (
            f"The bias correction changes an index of {', '.join(np.array(design.species)[large])} by more "
            "than half. It is only of first order, so that index is rough."
        )
