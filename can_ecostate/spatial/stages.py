"""One descent after another: on a coarse mesh first, whose curvature then guides the finer ones."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from can_ecostate.errors import Diverged
from can_ecostate.jobs.executors import Progress
from can_ecostate.numerics.bfgs import Trial, minimise, one_sided_hessian
from can_ecostate.spatial.design import Design, haul_places
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.laplace import evaluate
from can_ecostate.spatial.mesh import mesh_around, place_knots

# A rough fit ends at this gradient.
_ROUGH_GRADIENT = 0.2
# Each mesh has this many times the knots of the one before.
_REFINEMENT = 1.8
_FEWEST_KNOTS = 12
# The variance with which the search begins for an effect of which it knows nothing.
_FIRST_VARIANCES = {"sigma": 1e-4, "rho": 1e-3}
_OTHER_FIRST_VARIANCE = 3e-3


class Stage(NamedTuple):
    """Where a search stands. The ``state`` of its best trial is a ``Point``."""

    effects: Effects
    best: Trial
    inverse_hessian: np.ndarray


def trial_at(effects: Effects, position: np.ndarray, near: Trial | None) -> Trial | None:
    """The objective, as the optimiser takes it."""
    point = evaluate(effects, position, near.state if near else None)
    return Trial(position, point.value, point.gradient, point) if point else None


def descend(
    effects: Effects,
    start: np.ndarray,
    inverse_hessian: np.ndarray,
    near: Trial | None,
    tolerance: float,
    most_steps: int | None = None,
) -> Stage:
    """Minimise from ``start``; or from the default starting values, if the fields have no mode there."""
    default_start, free = effects.first()
    first = trial_at(effects, start, near) or trial_at(effects, default_start, None)
    if first is None:
        raise Diverged(
            f"The fields of {effects.design.survey.name} cannot be found from any start. Check the units of "
            "Catch and Area."
        )
    return Stage(
        effects, *minimise(partial(trial_at, effects), first, free, tolerance, inverse_hessian, most_steps)
    )


def _carried_over(stage: Stage | None, effects: Effects) -> tuple[np.ndarray, np.ndarray]:
    """A start and an inverse Hessian, from what a stage knows of the effects that the two share."""
    start, free = effects.first()
    inverse = np.diag([_FIRST_VARIANCES.get(kind, _OTHER_FIRST_VARIANCE) for kind in effects.kinds])
    if stage is None:
        return start, inverse
    known = {label: position for position, label in enumerate(stage.effects.labels)}
    shared, sources = [], []
    for position, (kind, target) in enumerate(effects.labels):
        if (kind, target) in known:
            inverse[position, position] = 0
        # A species' rho starts from that of all species, and keeps a first variance so as to part from it.
        source = known.get((kind, target), known.get((kind, "all species")))
        if source is not None and free[position]:
            shared.append(position)
            sources.append(source)
    start[shared] = stage.best.position[sources]
    inverse[np.ix_(shared, shared)] += stage.inverse_hessian[np.ix_(sources, sources)]
    return start, inverse


def hessian_at(
    stage: Stage, free: np.ndarray, pool: Executor, progress: Callable[[float], None]
) -> np.ndarray:
    """That of the ``free`` effects, by differences of the gradient."""
    return one_sided_hessian(partial(trial_at, stage.effects), stage.best, free, pool.map, progress)


def with_curvature(stage: Stage, pool: Executor) -> Stage:
    """With the inverse of its true Hessian, made positive, in place of the search's guess."""
    free = stage.effects.first().free
    inverse = np.where(np.outer(free, free), stage.inverse_hessian, np.diag(np.where(free, 0, 1e-6)))
    hessian = hessian_at(stage, free, pool, lambda share: None)
    if np.isfinite(hessian).all():
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        inverse[np.ix_(free, free)] = vectors / np.maximum(np.abs(values), 1) @ vectors.T
    return stage._replace(inverse_hessian=inverse)


def warm_up(design: Design, pool: Executor, progress: Progress) -> Stage:
    """A rough fit on the design's mesh; with interactions, of the dynamics ``same``."""
    if design.dynamics == "interactions":
        design = design.under("same")

    def rough_fit(on_mesh: Design, previous: Stage | None) -> Stage:
        progress(f"Fitting on {len(on_mesh.mesh.knots)} knots", 0.0)
        effects = Effects(on_mesh)
        return descend(effects, *_carried_over(previous, effects), None, _ROUGH_GRADIENT)

    stage = None
    for coarse in _on_coarser_meshes(design):
        stage = with_curvature(rough_fit(coarse, stage), pool)
    return rough_fit(design, stage)


def _on_coarser_meshes(design: Design) -> list[Design]:
    """The coarsest first."""
    places = haul_places(design.survey)
    designs = []
    count = round(len(design.mesh.knots) / _REFINEMENT)
    while count >= _FEWEST_KNOTS:
        if count < len(places):
            designs.append(replace(design, mesh=mesh_around(place_knots(places, count, tries=1))))
        count = round(count / _REFINEMENT)
    return designs[::-1]


def continued_under(design: Design, rough: Stage, tolerance: float) -> Stage:
    """Carry a fit of other dynamics on under those of the design; for interactions, at full rank."""
    species = len(design.species)
    effects = Effects(replace(design, rank=species) if design.dynamics == "interactions" else design)
    start, inverse = _carried_over(rough, effects)
    if design.dynamics == "interactions":
        (rho,) = rough.best.position[rough.effects.kinds == "rho"]
        start[effects.kinds == "chi"] = rho * np.eye(species).ravel()
    return descend(effects, start, inverse, rough.best, tolerance)
