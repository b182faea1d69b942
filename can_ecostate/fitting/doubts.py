"""What to doubt in a fit, in words."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from can_ecostate.dynamics.step_size import TOLERANCE
from can_ecostate.fitting.diagnostics import COARSE, estimated_catches
from can_ecostate.fitting.laplace import Point, is_near_a_fold
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.profiles import Profile
from can_ecostate.massbalance.diagnostics import doubts
from can_ecostate.numerics.bfgs import GRADIENT_LIMIT
from can_ecostate.parameters.kinds import AUTOCORRELATIONS, SPREADS
from can_ecostate.parameters.observations import DEFAULT_SD
from can_ecostate.results.fitted import moved_from_default_priors
from can_ecostate.results.residual_tests import failed_tests, residual_tests

# Beyond these, a standard error, the residuals' spread or the SDs from a prior's median get a warning.
_VAGUE, _MISFIT, _CONFLICT = 2.0, 2.0, 3.0
# So does an estimate whose standard error is more than this share of its default prior's SD.
_MOSTLY_PRIOR = 0.7
_MOST_NAMED = 5


def warnings_of(
    optimum: Optimum, estimates: xr.Dataset, error: float, profiles: Mapping[int, Profile | None]
) -> Iterator[str]:
    """``error`` is the integrator's. ``profiles`` has those that were asked for, with None if not made."""
    system = optimum.likelihood.system
    specification = system.specification
    yield from _about_convergence(optimum, error)
    yield from _about_limits(optimum, estimates)
    yield from _about_integration(optimum, error)
    if optimum.converged:
        yield from _about_vague_estimates(optimum, estimates)
    yield from _about_residuals(optimum, estimates)
    yield from _about_profiles(optimum, profiles)
    pinned = _pinned_by_catches(optimum)
    if pinned:
        yield (
            f"The catch of {', '.join(pinned)} has so small an SD that it can pull the process_sd down, and "
            "make the intervals too narrow. Set fishing_rates to integrated."
        )
    for series in specification.series:
        if not series.used.any():
            yield f"The series {series.name} has no value to fit to. A first year's catch does not count."
    yield from doubts(specification.taxa, system.equilibrium(optimum.point.estimates[None]))
    yield from (*specification.notes, *specification.yearly_notes, *specification.without_foraging("A fit"))
    monthly = specification.settings.monthly
    if monthly:
        yield f"The integrator {monthly} is for runs only, so this fit uses the default one."


def _named(optimum: Optimum, mask: np.ndarray) -> str:
    return "; ".join(optimum.rows[position].label for position in np.flatnonzero(mask))


def _about_convergence(optimum: Optimum, error: float) -> Iterator[str]:
    point, settings = optimum.point, optimum.likelihood.system.specification.settings
    if optimum.steep.any():
        worst = np.abs(point.gradient[optimum.steep]).max()
        steepest = optimum.steep & (np.abs(point.gradient) > worst / 10)
        gentler = (optimum.steep & ~steepest).sum()
        others = f", and {gentler} less steep" if gentler else ""
        steps = " The fixed steps may be too coarse: try without the settings integrator and steps_per_year."
        yield (
            f"The fit did not converge: the gradient is above {GRADIENT_LIMIT:g}, and up to {worst:.2g}, for "
            f"{_named(optimum, steepest)}{others}. The best point is kept. Give these a start or a prior, or "
            f"fix them.{steps if settings.steps and error > 1e-3 else ''}"
        )
    if optimum.abandoned:
        yield (
            f"{_fold(optimum, optimum.abandoned) or 'No minimum of the Laplace approximation was found.'} "
            "So this fit uses the sturdier approximation gauss-newton. Do not compare its AIC with that of a "
            "laplace fit."
        )
    elif optimum.estimation == "laplace" and optimum.is_near_a_fold:
        yield f"{_fold(optimum, point)} Give that SD a fixed value, or remove its row."
    if optimum.flat.any():
        yield (
            "The fit did not converge: its Hessian is not positive definite, so the data do not determine "
            f"{_named(optimum, optimum.flat)}. The best point is kept. Fix one of these, or give it a prior."
        )


def _fold(optimum: Optimum, point: Point) -> str:
    """Empty unless a search that ended here had met one."""
    if not is_near_a_fold(point, has_failed=True):
        return ""
    system = optimum.likelihood.system
    step, column = np.unravel_index(point.inflation.argmax(), point.inflation.shape)
    return (
        f"The Laplace approximation breaks down for the {system.deviation_names[column]}: "
        f"near {system.specification.model.years[step + 1]}, quite different deviations explain the data "
        "equally well."
    )


def _about_limits(optimum: Optimum, estimates: xr.Dataset) -> Iterator[str]:
    composition = optimum.likelihood.system.specification.settings.composition
    for position, row in enumerate(optimum.rows):
        lower, upper = estimates["lower"].values[position], estimates["upper"].values[position]
        is_huge = optimum.point.estimates[position] > np.log(1e3)
        if row.kind == "concentration" and composition != "dirichlet" and is_huge:
            yield (
                f"The {row.label} grows without limit: these counts vary no more than a multinomial's. "
                "Set composition to multinomial, or give it a prior."
            )
        elif optimum.at_zero[position]:
            allowed = (
                f"It could be up to {upper:.2g} (95% limit)"
                if np.isfinite(upper)
                else "It has no upper limit"
            )
            yield f"The {row.label} is estimated at zero. {allowed}, and the other intervals take it as zero."
        elif optimum.limits[position]:
            is_high = optimum.limits[position] > 0
            limit, end = (row.scale.highest, lower) if is_high else (row.scale.lowest, upper)
            reach = "grows without limit" if np.isinf(limit) else f"is at its limit of {limit:g}"
            allowed = (
                f" It is at {'least' if is_high else 'most'} {end:.3g} (95% limit)."
                if 0 < end < np.inf
                else ""
            )
            if (lower, upper) == (row.scale.lowest, row.scale.highest):
                allowed = " But the data rule out no value of it, so fix it or give it a prior."
            yield f"The {row.label} {reach}, and is held there; the other intervals assume so.{allowed}"


def _about_integration(optimum: Optimum, error: float) -> Iterator[str]:
    is_fixed = optimum.likelihood.system.specification.settings.steps is not None
    if error > (COARSE if is_fixed else 2 * TOLERANCE):
        advice = " Raise steps_per_year, or remove it to have it chosen." if is_fixed else ""
        size = f"errs by up to {error:.2%} in a year" if error < 1 else "is unstable"
        yield f"With {optimum.likelihood.steps} steps a year, the integrator {size}.{advice}"


def _about_vague_estimates(optimum: Optimum, estimates: xr.Dataset) -> Iterator[str]:
    errors, prior_sds = estimates["se"].values, estimates["default_prior_sd"].values
    vague = (errors > _VAGUE) & np.isnan(prior_sds)
    if vague.any():
        yield f"The data say little about {_named(optimum, vague)}: the standard error is above {_VAGUE:g}."
    # An SD, a correlation or an initial ratio that the data do not show does little to the rest of the fit.
    matters = np.array(
        [row.kind not in (*SPREADS, *AUTOCORRELATIONS.values(), "initial_ratio") for row in optimum.rows],
        bool,
    )
    assumed = matters & (errors > _MOSTLY_PRIOR * prior_sds)
    if assumed.any():
        yield (
            f"The data say little about {_named(optimum, assumed)}, so the estimate rests on the default "
            "prior. If you know better, give it a Prior."
        )
    distances = moved_from_default_priors(estimates)
    conflicting = np.abs(distances) > _CONFLICT
    if conflicting.any():
        yield (
            f"The default prior does not suit {_named(optimum, conflicting)}: the estimate is more than "
            f"{_CONFLICT:g} of its SDs away. Give it a Prior."
        )


def _about_residuals(optimum: Optimum, estimates: xr.Dataset) -> Iterator[str]:
    names = estimates["series"].values.tolist()
    misfits = {names[series]: spread for series, spread in optimum.misfits.items() if spread > _MISFIT}
    if misfits:
        worst_first = sorted(misfits, key=lambda name: -misfits[name])
        listed = _some([f"{name} ({misfits[name]:.1f} times)" for name in worst_first])
        yield (
            f"The residuals are larger than the SD allows for {listed}, so the standard errors are too "
            "small. Raise or estimate that SD, or add process errors."
        )
    # Residuals that are too small only make the intervals cautious.
    failures = [
        f"{series} ({test} {statistic:.2f})"
        for series, test, statistic in failed_tests(residual_tests(estimates["one_step_residual"]))
        if series not in misfits and not (test == "spread" and statistic < 1)
    ]
    if failures and optimum.converged:
        yield (
            f"The one-step-ahead residuals fail a test for {_some(failures)}. The model misses something "
            "there, so the intervals may be too narrow. Look at them in the report of the fit."
        )


def _some(items: list[str]) -> str:
    """All of a few, or the first of many."""
    rest = f" and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return ", ".join(items[:_MOST_NAMED]) + rest


def _about_profiles(optimum: Optimum, profiles: Mapping[int, Profile | None]) -> Iterator[str]:
    for position, profile in profiles.items():
        label = optimum.rows[position].label
        if profile is None:
            yield f"The {label} is not profiled, as the fit did not converge."
        elif profile.rise.min() < -0.01:
            yield (
                f"The profile of the {label} finds a better fit, by {-profile.rise.min():.2g}, at "
                f"{profile.values[profile.rise.argmin()]:.4g}. Give that as its Value, and fit again."
            )
        elif np.isnan([profile.lower, profile.upper]).any():
            yield f"The profile of the {label} could not be followed to both ends of its interval."


def _pinned_by_catches(optimum: Optimum) -> list[str]:
    """With its rate held outside the determinant, a precise catch counts there as an index of biomass."""
    specification = optimum.likelihood.system.specification
    if specification.settings.fishing_rates == "integrated":
        return []
    with_sds = list(zip(specification.series, np.exp(optimum.point.terms.log_observation_sd), strict=True))
    with_process_error = {slot for row in optimum.rows if row.kind == "process_sd" for slot in row.slots}
    pinned = set()
    for series, sd in with_sds:
        if series.kind != "catch":
            continue
        for taxon in specification.taxa.caught[estimated_catches(specification, series.parts)].tolist():
            index_sds = [sd for index, sd in with_sds if index.kind == "index" and index.parts == (taxon,)]
            if taxon in with_process_error and sd < 0.9 * max(DEFAULT_SD, min(index_sds, default=0)):
                pinned.add(taxon)
    return [specification.taxa.names[taxon] for taxon in sorted(pinned)]
