"""From a rough fit to the best effects, with several starts where there are interactions."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import Ending, minimise, undetermined
from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.inner_problem import Point
from can_ecostate.spatial.stages import Stage, continued_under, descend, hessian_at, trial_at, with_curvature
from can_ecostate.spatial.starts import starts_from

# Gradients: that aimed at, that which ends each of several starts, and that of a point far from any minimum.
_FINAL_GRADIENT = 5e-4
_START_GRADIENT = 20 * _FINAL_GRADIENT
_FAR_GRADIENT = 2.0
# Optima whose objectives are this close are about equally well supported.
RIVAL_MARGIN = 3.0
_MOST_STEPS_OF_A_START = 100
_LONGEST_CHI_STEP = 0.3
_LARGEST_PSI = 2.0


class StartOutcome(NamedTuple):
    """Where one start ended."""

    objective: float
    max_gradient: float
    interactions: np.ndarray


@dataclass(frozen=True, eq=False)
class Optimum(Ending):
    """``starts`` has the outcome of each start, the best first. There is no Hessian far from a minimum."""

    effects: Effects
    point: Point
    free: np.ndarray
    hessian: np.ndarray | None
    starts: list[StartOutcome]

    @property
    def gradient(self) -> np.ndarray:
        return self.point.gradient


def search(
    design: Design, rough: Stage, starts: int, pool: Executor, progress: Progress, curvature: bool = True
) -> Optimum:
    """The best effects, from a ``rough`` fit on the same mesh. Only interactions have several ``starts``.

    Without ``curvature`` there is no Hessian, and so no standard errors.
    """
    report = partial(progress, f"Fitting '{design.dynamics}'")
    report(0.0)
    if design.dynamics == "interactions":
        best, *rest = _from_starts(design, rough, starts, pool, report)
        stage = _pinned(best)
        others = list(map(_outcome_of, rest))
    else:
        stage = continued_under(design, rough, _FINAL_GRADIENT)
        others = []
    effects = stage.effects
    free = effects.first().free
    stage = descend(effects, stage.best.position, stage.inverse_hessian, stage.best, _FINAL_GRADIENT)
    if not curvature or np.abs(stage.best.gradient[free]).max() > _FAR_GRADIENT:
        return Optimum(effects, stage.best.state, free, None, [_outcome_of(stage), *others])
    for _ in range(2):  # If the gradient is still steep, the true Hessian guides one more descent.
        hessian = hessian_at(stage, free, pool, partial(progress, "Standard errors"))
        kept, hessian = _without_redundant_loadings(effects, free, hessian)
        optimum = Optimum(effects, stage.best.state, kept, hessian, [_outcome_of(stage), *others])
        if optimum.flat.any() or not optimum.steep.any():
            break
        stage.inverse_hessian[np.ix_(kept, kept)] = optimum.covariance
        objective = partial(trial_at, effects)
        stage = Stage(effects, *minimise(objective, stage.best, kept, _FINAL_GRADIENT, stage.inverse_hessian))
    return optimum


def swings_unseen(design: Design, interactions: np.ndarray) -> bool:
    """Whether the dynamics swing from year to year, while no two surveys are a year apart.

    Such an optimum is likely an artefact of the surveys' spacing, so it must beat others by ``RIVAL_MARGIN``.
    """
    return bool(np.linalg.eigvals(interactions).real.min() < -0.2 and 1 not in np.diff(design.surveys))


def _outcome_of(stage: Stage) -> StartOutcome:
    effects, best, _ = stage
    max_gradient = np.abs(best.gradient[effects.first().free]).max()
    return StartOutcome(best.value, max_gradient, effects.interactions_at(best.position))


def _handicapped_objective(stage: Stage) -> float:
    if swings_unseen(stage.effects.design, stage.effects.interactions_at(stage.best.position)):
        return stage.best.value + RIVAL_MARGIN
    return stage.best.value


def _from_starts(
    design: Design, rough: Stage, starts: int, pool: Executor, progress: Callable[[float], None]
) -> list[Stage]:
    """Where each start of the interactions ends, the best first.

    A higher rank also starts from the best of rank 1. With psi pinned, a search could run off toward a pinned
    species that has no effect, so psi is free here.
    """
    species = len(design.species)
    full_rank = with_curvature(continued_under(design, rough, tolerance=np.inf), pool)
    free_gradient = np.where(full_rank.effects.first().free, full_rank.best.gradient, 0)
    newton_step = -full_rank.inverse_hessian @ free_gradient
    newton_step *= min(1, _LONGEST_CHI_STEP / np.abs(newton_step[full_rank.effects.kinds == "chi"]).max())

    def descend_from(effects: Effects, start: tuple[np.ndarray, np.ndarray]) -> Stage:
        stage = descend(effects, *start, full_rank.best, _START_GRADIENT, _MOST_STEPS_OF_A_START)
        return stage._replace(best=stage.best._replace(state=stage.best.state.without_factor()))

    ranks = sorted({1, design.rank}) if starts > 1 and species > 2 else [design.rank]
    stages: list[Stage] = []
    for rank in ranks:
        effects = Effects(replace(design, rank=rank), pinned=())
        lower_rank = [(stage.effects, stage.best.position) for stage in stages[:1]]
        # At full rank the first start needs no direction, and a step could leap to a poor optimum.
        centre = full_rank.best.position + newton_step if rank < species else full_rank.best.position
        points = starts_from(effects, centre, full_rank.inverse_hessian, starts - len(lower_rank), lower_rank)
        stages = []
        for stage in pool.map(partial(descend_from, effects), points):
            stages.append(stage)
            progress(len(stages) / starts)
        stages.sort(key=_handicapped_objective)
    return stages


def _pinned(stage: Stage) -> Stage:
    """The same interactions with rows of psi pinned: the first, unless those species have almost no effect.

    With P the pinned rows, chi becomes ``chi P'`` and psi becomes ``psi inv(P)``. The Jacobian of that
    change, from complex steps, carries the inverse Hessian over.
    """
    design, kinds = stage.effects.design, stage.effects.kinds
    sets = probes(stage.best.position)
    chi, psi = (sets[:, kinds == kind].reshape(len(sets), -1, design.rank) for kind in ("chi", "psi"))
    best_psi = psi[0].real
    rows = np.arange(design.rank)
    if np.abs(best_psi @ np.linalg.pinv(best_psi[rows])).max() > _LARGEST_PSI:
        *_, pivots = qr(best_psi.T, pivoting=True)
        rows = np.sort(pivots[: design.rank])
    effects = Effects(design, tuple(rows.tolist()))
    new_chi = chi @ psi[:, rows].swapaxes(1, 2)
    new_psi = (psi @ np.linalg.inv(psi[:, rows]))[:, effects.unpinned]
    unchanged = sets[:, ~np.isin(kinds, ("chi", "psi"))]
    new_sets = np.hstack([unchanged, new_chi.reshape(len(sets), -1), new_psi.reshape(len(sets), -1)])
    slopes = slopes_of(new_sets)
    best = stage.best._replace(position=new_sets[0].real)
    return Stage(effects, best, slopes.T @ stage.inverse_hessian @ slopes)


def _without_redundant_loadings(
    effects: Effects, free: np.ndarray, hessian: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where a covariance is singular, loadings can turn without changing it. Enough are held to stop that.

    Returns which effects stay free, and their Hessian.
    """
    free = free.copy()
    while np.isfinite(hessian).all():
        redundant = undetermined(hessian) & effects.is_loading[free]
        if not redundant.any():
            break
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        least_curvature, flattest_direction = values[0], vectors[:, 0]
        position = int(np.argmax(np.abs(flattest_direction)))
        if not redundant[position] or least_curvature < -0.1:
            break
        free[np.flatnonzero(free)[position]] = False
        hessian = np.delete(np.delete(hessian, position, 0), position, 1)
    return free, hessian
