"""Profile likelihoods: the objective along one estimate, with all the others at their best.

A 95% interval holds the values at which the profile is within 1.92 of its minimum (Wilks 1938). Unlike one
from a standard error, it need not be symmetric, and can end at a parameter's limit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import pchip_interpolate

from can_ecostate.errors import bad_input
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.objective import Objective
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.model.cells import folded
from can_ecostate.numerics.bfgs import Trial, minimise
from can_ecostate.parameters.kinds import SPREADS
from can_ecostate.parameters.table import Row
from can_ecostate.results.fitted import Z_95
from can_ecostate.support.messages import suggestion

RISE_95 = Z_95**2 / 2
_LONGEST_STEP, _MOST_STEPS, _MOST_MOVES, _LEVEL = 1.0, 14, 40, 0.02
# Where the walk up from a standard deviation of zero begins.
_SMALL_SD = 0.01
_WIDEST_LEVEL = 60


class _Gait(NamedTuple):
    """The ``pace`` and ``end`` of a walk, as roots of twice the rise: standard errors, if all is normal.

    The other estimates are at their best once a Newton step promises less than ``slack``.
    """

    pace: float
    end: float
    slack: float


_FOR_FIGURES, _FOR_LIMITS = _Gait(0.45, 2.8, 1e-4), _Gait(1.1, Z_95, 0.1)


@dataclass(frozen=True)
class Profile:
    """The objective's ``rise`` above its minimum at some ``values`` of a parameter, in rising order.

    ``lower`` and ``upper`` end its 95% interval: at the parameter's own limit if the profile levels off too
    low, and NaN if it could not be followed far enough to tell.
    """

    values: np.ndarray
    rise: np.ndarray
    lower: float
    upper: float


def positions_named(names: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """The estimates that these names stand for: each a parameter and its target, or either alone."""
    positions = []
    for name in names:
        wanted = folded(name)
        in_full = [
            n for n, row in enumerate(rows) if wanted in (folded(row.label), folded(row.kind + row.target))
        ]
        in_part = [n for n, row in enumerate(rows) if wanted in (folded(row.kind), folded(row.target))]
        if not wanted or not (in_full or in_part):
            labels = [row.label for row in rows]
            advice = suggestion(name, labels) or f" The estimated ones are: {'; '.join(labels) or 'none'}."
            raise bad_input("profile", f"'{name}' is no estimated parameter.{advice}")
        positions += in_full or in_part
    return list(dict.fromkeys(positions))


def profile(optimum: Optimum, position: int) -> Profile:
    """In steps fine enough to draw. The fit must have converged."""
    row = optimum.rows[position]
    below, above = (list(_walk(optimum, position, way, _FOR_FIGURES)) for way in (-1, 1))
    scaled, rise = np.array([*below[::-1], (optimum.point.estimates[position], 0.0), *above]).T
    return Profile(
        row.scale.natural(scaled),
        rise,
        _end_of_interval(optimum, position, -1, below),
        _end_of_interval(optimum, position, 1, above),
    )


def end_of_interval(optimum: Optimum, position: int, way: int) -> float:
    """The lower (``way`` -1) or upper (1) end alone, in few steps."""
    return _end_of_interval(optimum, position, way, list(_walk(optimum, position, way, _FOR_LIMITS)))


def _walk(optimum: Optimum, position: int, way: int, gait: _Gait) -> Iterator[tuple[float, float]]:
    """Scaled values ever further from the estimate, each with its rise, up to the gait's end."""
    if way == optimum.limits[position]:
        return
    point = optimum.point
    objective = Objective(optimum.likelihood, optimum.share, floors=np.zeros(len(point.estimates)))
    objective = objective.loosened(1e-5 * gait.slack)
    others = optimum.free & (np.arange(len(point.estimates)) != position)
    covariance = optimum.full_covariance(missing=0.0)
    variance = covariance[position, position]
    trend = covariance[position] / variance if variance else np.eye(len(others))[position]
    inverse = covariance - variance * np.outer(trend, trend)

    best, distance = Trial(point.estimates, point.value, point.gradient, point), 0.0
    step = min(gait.pace * np.sqrt(variance) or _LONGEST_STEP, _LONGEST_STEP)
    if optimum.at_zero[position]:
        step = np.log(_SMALL_SD) - point.estimates[position]
    elif optimum.limits[position]:
        step = _across_the_level(optimum, position, way)
    for _ in range(_MOST_STEPS):
        trial = objective(best.position + way * step * trend, best)
        if trial is None or trial.unsound:
            step /= 3
            continue
        trial, inverse, promised = _others_at_their_best(objective, trial, others, inverse, gait.slack)
        if trial.unsound or promised > max(gait.slack, _LEVEL):
            return
        rise = trial.value - promised - point.value
        yield float(trial.position[position]), rise
        further = np.sqrt(2 * max(rise, 0))
        if further >= gait.end:
            return
        if step <= _LONGEST_STEP:
            trend = (trial.position - best.position) / (way * step)
        step = min(gait.pace * step / max(further - distance, 1e-9), 2 * step, _LONGEST_STEP)
        best, distance = trial, further


def _others_at_their_best(
    objective: Objective, trial: Trial, others: np.ndarray, inverse: np.ndarray, slack: float
) -> tuple[Trial, np.ndarray, float]:
    """The best trial, the inverse Hessian there, and what a Newton step still promises to gain."""
    for _ in range(_MOST_MOVES):
        gradient = trial.gradient * others
        promised = float(gradient @ inverse @ gradient / 2)
        if promised < slack:
            break
        moved, inverse = minimise(objective, trial, others, 0, inverse, most=1)
        if moved is trial:
            break
        trial = moved
    return trial, inverse, promised


def _across_the_level(optimum: Optimum, position: int, way: int) -> float:
    """How far an estimate at its limit can come back before the objective begins to rise."""
    point = optimum.point
    for distance in range(1, _WIDEST_LEVEL):
        estimates = point.estimates.copy()
        estimates[position] += way * distance
        moved = evaluate(optimum.likelihood, estimates, point, optimum.share)
        if moved is None or moved.value - point.value > _LEVEL:
            break
    return max(distance - 1, _LONGEST_STEP)


def _end_of_interval(optimum: Optimum, position: int, way: int, walked: list[tuple[float, float]]) -> float:
    row = optimum.rows[position]
    limit = row.scale.lowest if way < 0 else row.scale.highest
    if way == optimum.limits[position]:
        return limit
    scaled, rise = np.array([(optimum.point.estimates[position], 0.0), *walked]).T
    distances = np.sqrt(2 * np.maximum(rise, 0))
    if distances[-1] < Z_95:
        has_levelled_off = len(walked) > 1 and abs(rise[-1] - rise[-2]) < 0.01
        return limit if has_levelled_off else np.nan
    beyond = np.argmax(distances >= Z_95)
    has_three = beyond > 1 and 0 < distances[beyond - 2] < distances[beyond - 1]
    last = slice(beyond - (2 if has_three else 1), beyond + 1)
    if row.kind in SPREADS and way > 0:  # Above its estimate, the distance is nearly linear in an SD itself.
        return float(pchip_interpolate(distances[last], row.scale.natural(scaled[last]), Z_95))
    return float(row.scale.natural(pchip_interpolate(distances[last], scaled[last], Z_95)))
