"""The 95% interval of each parameter, where a standard error alone would mislead."""

from dataclasses import replace

import numpy as np

from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.objective import NO_DEVIATION
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.profiles import RISE_95, end_of_interval
from can_ecostate.parameters.kinds import DEVIATIONS
from can_ecostate.results.fitted import Z_95

# A deviation's SD whose log has a standard error under this is clearly above zero. Without a prior, the
# interval from a standard error above the second figure reaches absurdly high.
_CLEARLY_POSITIVE, _UNRELIABLE = 0.25, 1.0
_LOOSENESS = 1e-5


def parameter_intervals(optimum: Optimum, errors: np.ndarray) -> np.ndarray:
    """(estimates, 2), on the natural scale; NaN if the fit has not converged, and for what is held.

    An interval is the estimate, give or take 1.96 standard errors, on the scale of estimation. But for a
    parameter at its limit, or an SD that the data cannot tell from zero, it runs from that limit to where
    the profile likelihood has risen by 1.92.
    """
    scaled = optimum.point.estimates[:, None] + Z_95 * np.outer(errors, [-1, 1])
    ends = np.reshape(
        [row.scale.natural(pair) for row, pair in zip(optimum.rows, scaled, strict=True)], (-1, 2)
    )
    if not optimum.converged:
        return ends
    optimum = optimum.rough
    for position, error in enumerate(errors):
        if optimum.limits[position]:
            ends[position] = [end_of_interval(optimum, position, way) for way in (-1, 1)]
        elif _may_be_zero(optimum, position, error):
            # With ages, each point of a profile costs seconds.
            is_dear = optimum.likelihood.system.ageing and error < _UNRELIABLE
            upper = np.nan if is_dear else end_of_interval(optimum, position, 1)
            ends[position] = 0, upper if np.isfinite(upper) else ends[position, 1]
    return ends


def _may_be_zero(optimum: Optimum, position: int, error: float) -> bool:
    """Whether the data alone are explained as well, within 1.92, with none of these deviations."""
    likelihood, point, row = optimum.likelihood, optimum.point, optimum.rows[position]
    has_default = likelihood.default_priors.priors[position] is not None
    if (
        row.kind not in DEVIATIONS
        or row.prior
        or not error > (_CLEARLY_POSITIVE if has_default else _UNRELIABLE)
    ):
        return False
    estimates = point.estimates.copy()
    estimates[position] = np.log(NO_DEVIATION) if not likelihood.system.ageing else np.log(1e-3)
    without = evaluate(replace(likelihood, looseness=_LOOSENESS), estimates, point, optimum.share)
    if without is None:
        return False
    prior_costs = likelihood.default_priors.costs(np.array([estimates, point.estimates]))[:, position]
    rise = without.value - point.value - (prior_costs[0] - prior_costs[1])
    # One Newton step tells how much of that the other estimates would win back.
    others = optimum.free & (np.arange(len(estimates)) != position)
    covariance = optimum.full_covariance(missing=0.0)
    covariance -= np.outer(covariance[position], covariance[position]) / covariance[position, position]
    gradient = without.gradient * others
    return bool(rise - gradient @ covariance @ gradient / 2 < RISE_95)
