"""From starting values to the best effects: on a coarse mesh first, whose curvature then guides the finer
ones.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from can_ecostate.errors import Diverged
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.coordinates import PLANE
from can_ecostate.numerics.bfgs import Ending, Trial, minimise, one_sided_hessian, undetermined
from can_ecostate.numerics.complex_step import probes, slopes_of
from can_ecostate.spatial.design import Design
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.laplace import Point, evaluate
from can_ecostate.spatial.mesh import mesh_around, place_knots
from can_ecostate.spatial.starts import starts_from

# Gradients: that aimed at, that which ends a stage on the way, and that of a point far from any minimum.
_AIM, _ROUGH, _FAR = 5e-4, 0.2, 2.0
# Optima whose objectives are this close are about equally well supported.
RIVAL = 3.0
_MOST_STEPS, _LONGEST_STEP, _LARGEST_PSI = 100, 0.3, 2.0
_COARSER, _FEWEST_KNOTS = 1.8, 12
# The variance with which the search begins for an effect of which it knows nothing.
_FIRST_VARIANCES = {"sigma": 1e-4, "rho": 1e-3}


class Stage(NamedTuple):
    """Where a search stands, with its inverse Hessian."""

    effects: Effects
    best: Trial
    inverse: np.ndarray


class Start(NamedTuple):
    """Where one start ended."""

    objective: float
    steepness: float
    interactions: np.ndarray


def swings(design: Design, interactions: np.ndarray) -> bool:
    """Whether the dynamics swing from year to year unseen, as no two surveys are a year apart.

    Such an optimum is likely an artefact of the surveys' spacing, so it must beat any other by ``RIVAL``.
    """
    return bool(np.linalg.eigvals(interactions).real.min() < -0.2 and 1 not in np.diff(design.surveys))


def _end_of(stage: Stage) -> Start:
    best, effects = stage.best, stage.effects
    return Start(
        best.value,
        np.abs(best.gradient[effects.first()[1]]).max(),
        effects.named(best.position[None]).interactions[0],
    )


@dataclass(frozen=True, eq=False)
class Optimum(Ending):
    """``starts`` has the end of each start, the best first. There is no Hessian far from a minimum."""

    effects: Effects
    point: Point
    free: np.ndarray
    hessian: np.ndarray | None
    starts: list[Start]

    @property
    def gradient(self) -> np.ndarray:
        return self.point.gradient


def _trial(effects: Effects, position: np.ndarray, near: Trial | None) -> Trial | None:
    point = evaluate(effects, position, near.state if near else None)
    return Trial(position, point.value, point.gradient, point) if point else None


def _light(point: Point) -> Point:
    return replace(point, factor=None)


def _descend(
    effects: Effects,
    start: np.ndarray,
    inverse: np.ndarray,
    near: Trial | None,
    tolerance: float,
    most: int | None = None,
) -> Stage:
    if (best := _trial(effects, start, near) or _trial(effects, effects.first()[0], None)) is None:
        raise Diverged(
            f"The fields of {effects.design.survey.name} cannot be found from any start. Check the units of "
            "Catch and Area."
        )
    return Stage(
        effects, *minimise(partial(_trial, effects), best, effects.first()[1], tolerance, inverse, most)
    )


def _carried(stage: Stage | None, effects: Effects) -> tuple[np.ndarray, np.ndarray]:
    """A start and an inverse Hessian, from what a stage knows of the effects that the two share."""
    start, free = effects.first()
    inverse = np.diag([_FIRST_VARIANCES.get(kind, 3e-3) for kind in effects.kinds])
    if stage is None:
        return start, inverse
    known = {label: position for position, label in enumerate(stage.effects.labels)}
    exact = np.array([label in known for label in effects.labels])
    sources = np.array(
        [known.get(label, known.get((label[0], "all species"), -1)) for label in effects.labels]
    )
    shared = np.flatnonzero((sources >= 0) & free)
    start[shared] = stage.best.position[sources[shared]]
    inverse[exact, exact] = 0
    inverse[np.ix_(shared, shared)] += stage.inverse[np.ix_(sources[shared], sources[shared])]
    return start, inverse


def _curvature(
    stage: Stage, free: np.ndarray, pool: Executor, progress: Callable[[float], None]
) -> np.ndarray:
    return one_sided_hessian(partial(_trial, stage.effects), stage.best, free, pool.map, progress)


def _with_curvature(stage: Stage, pool: Executor) -> Stage:
    """With the inverse of its true Hessian, made positive, in place of the search's guess."""
    free = stage.effects.first()[1]
    inverse = np.where(np.outer(free, free), stage.inverse, np.diag(~free) * 1e-6)
    if np.isfinite(matrix := _curvature(stage, free, pool, lambda share: None)).all():
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        inverse[np.ix_(free, free)] = vectors / np.maximum(np.abs(values), 1) @ vectors.T
    return stage._replace(inverse=inverse)


def warm_up(design: Design, pool: Executor, progress: Progress) -> Stage:
    """A rough fit on the design's mesh; with interactions, of the dynamics ``same``."""
    designs = [design.under("same") if design.dynamics == "interactions" else design]
    places, count = design.survey.hauls[PLANE].drop_duplicates().to_numpy(), len(design.mesh.knots)
    while (count := round(count / _COARSER)) >= _FEWEST_KNOTS:
        if count < len(places):
            designs.append(replace(designs[0], mesh=mesh_around(place_knots(places, count, tries=1))))
    stage = None
    for own in reversed(designs):
        progress(f"Fitting on {len(own.mesh.knots)} knots", 0.0)
        effects = Effects(own)
        stage = _descend(effects, *_carried(stage, effects), None, _ROUGH)
        if own is not designs[0]:
            stage = _with_curvature(stage, pool)
    assert stage is not None
    return stage


def _onward(design: Design, rough: Stage, tolerance: float) -> Stage:
    """From a fit of other dynamics; for interactions, those of full rank."""
    effects = Effects(
        replace(design, rank=len(design.species)) if design.dynamics == "interactions" else design
    )
    start, inverse = _carried(rough, effects)
    if design.dynamics == "interactions":
        start[effects.kinds == "chi"] = rough.best.position[-1] * np.eye(len(design.species)).ravel()
    return _descend(effects, start, inverse, rough.best, tolerance)


def _from_starts(
    design: Design, rough: Stage, starts: int, pool: Executor, progress: Callable[[float], None]
) -> list[Stage]:
    """Where each start of the interactions ends, the best first. A higher rank also starts from the best of
    rank 1.

    With psi pinned, a search could run off toward a pinned species that has no effect. So it is free here.
    """
    whole, stages = _with_curvature(_onward(design, rough, np.inf), pool), list[Stage]()
    step = -whole.inverse @ (whole.best.gradient * whole.effects.first()[1])
    step *= min(1, _LONGEST_STEP / np.abs(step[whole.effects.kinds == "chi"]).max())

    def descend(effects: Effects, start: tuple[np.ndarray, np.ndarray]) -> Stage:
        stage = _descend(effects, *start, whole.best, 20 * _AIM, _MOST_STEPS)
        return stage._replace(best=stage.best._replace(state=_light(stage.best.state)))

    for rank in sorted({1, design.rank}) if starts > 1 and len(design.species) > 2 else [design.rank]:
        effects, nested = Effects(replace(design, rank=rank), ()), stages[:1]
        # At full rank the first start needs no direction, and a step could leap to a poor optimum.
        centre = whole.best.position + step * (rank < len(design.species))
        begin = starts_from(
            effects,
            centre,
            whole.inverse,
            starts - len(nested),
            [(own.effects, own.best.position) for own in nested],
        )
        stages = []
        for stage in pool.map(partial(descend, effects), begin):
            stages.append(stage)
            progress(len(stages) / starts)
        stages.sort(key=lambda stage: stage.best.value + RIVAL * swings(design, _end_of(stage).interactions))
    return stages


def _pinned(stage: Stage) -> Stage:
    """The same interactions with rows of psi pinned: the first, unless those species have almost no
    effect.
    """
    free, design = stage.effects, stage.effects.design
    sets = probes(stage.best.position)
    chi, psi = (sets[:, free.kinds == kind].reshape(len(sets), -1, design.rank) for kind in ("chi", "psi"))
    rows = np.arange(design.rank)
    if np.abs(psi[0].real @ np.linalg.pinv(psi[0, rows].real)).max() > _LARGEST_PSI:
        rows = np.sort(qr(psi[0].real.T, pivoting=True)[-1][: design.rank])
    effects, top = Effects(design, tuple(rows.tolist())), psi[:, rows]
    parts = (chi @ top.swapaxes(1, 2), (psi @ np.linalg.inv(top))[:, effects.loose])
    moved = np.hstack(
        [sets[:, ~np.isin(free.kinds, ("chi", "psi"))], *(own.reshape(len(sets), -1) for own in parts)]
    )
    slopes = slopes_of(moved)
    return Stage(effects, stage.best._replace(position=moved[0].real), slopes.T @ stage.inverse @ slopes)


def search(
    design: Design, rough: Stage, starts: int, pool: Executor, progress: Progress, curvature: bool = True
) -> Optimum:
    """From a ``rough`` fit on the same mesh.

    Only interactions have several ``starts``.
    """
    report, others = partial(progress, f"Fitting '{design.dynamics}'"), []
    report(0.0)
    if design.dynamics == "interactions":
        best, *rest = _from_starts(design, rough, starts, pool, report)
        stage, others = _pinned(best), list(map(_end_of, rest))
    else:
        stage = _onward(design, rough, _AIM)
    effects, free = stage.effects, stage.effects.first()[1]
    stage = _descend(effects, stage.best.position, stage.inverse, stage.best, _AIM)
    if not curvature or np.abs(stage.best.gradient[free]).max() > _FAR:
        return Optimum(effects, stage.best.state, free, None, [_end_of(stage), *others])
    for _ in range(2):
        matrix = _curvature(stage, free, pool, partial(progress, "Standard errors"))
        kept, matrix = _without_idle_loadings(effects, free, matrix)
        optimum = Optimum(effects, stage.best.state, kept, matrix, [_end_of(stage), *others])
        if optimum.flat.any() or not optimum.steep.any():
            break
        stage.inverse[np.ix_(kept, kept)] = optimum.covariance
        stage = Stage(effects, *minimise(partial(_trial, effects), stage.best, kept, _AIM, stage.inverse))
    return optimum


def _without_idle_loadings(
    effects: Effects, free: np.ndarray, matrix: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where a covariance is singular, loadings can turn without changing it. Enough are held to stop that."""
    free, loading = free.copy(), np.char.find(effects.kinds, "loading") > 0
    while np.isfinite(matrix).all() and (idle := undetermined(matrix) & loading[free]).any():
        values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        position = int(np.argmax(np.abs(vectors[:, 0])))
        if not idle[position] or values[0] < -0.1:
            break
        free[np.flatnonzero(free)[position]] = False
        matrix = np.delete(np.delete(matrix, position, 0), position, 1)
    return free, matrix
