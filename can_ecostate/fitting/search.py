"""From starting values to the best estimates, with a verdict on them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from can_ecostate.description.rows import DEVIATIONS, SPREADS
from can_ecostate.dynamics.steps import LADDER, TOLERANCE, enough_steps
from can_ecostate.dynamics.system import System
from can_ecostate.fitting.laplace import Point, evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.fitting.optimiser import GRADIENT_LIMIT, Trial, hessian, minimise, undetermined
from can_ecostate.fitting.starts import first_estimates, first_inputs
from can_ecostate.jobs import Progress

_AIM = 1e-4
_ROUGH_STEPS = 3e-3
_KNEE = 0.05
# What stands for a standard deviation of 0, and the loss in objective that still counts as none.
_NO_DEVIATION, _NO_ERROR, _NO_LOSS = 1e-5, 1e-3, 1e-3


@dataclass(frozen=True, eq=False)
class Optimum:
    """``hessian`` and ``neighbours`` cover the ``free`` estimates: those not held, nor ``at_zero``."""

    likelihood: Likelihood
    point: Point
    free: np.ndarray
    at_zero: np.ndarray
    hessian: np.ndarray
    neighbours: list[tuple[Point, Point]]

    @cached_property
    def steep(self) -> np.ndarray:
        return self.free & ~(np.abs(self.point.gradient) < GRADIENT_LIMIT)

    @cached_property
    def flat(self) -> np.ndarray:
        flat = np.zeros_like(self.free)
        flat[self.free] = undetermined(self.hessian)
        return flat

    @property
    def converged(self) -> bool:
        return not (self.steep | self.flat).any()

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the free estimates."""
        return np.linalg.inv((self.hessian + self.hessian.T) / 2)


@dataclass(frozen=True, eq=False)
class _Objective:
    """The objective, by positions that are the estimates except for standard deviations.

    On the log scale a deviation of 0 is an endless flat, which traps a search. So one with a ``floor``
    above 0 is ``sqrt((knee sinh z)^2 + floor^2)``: like exp(z) when large, and smooth through 0.
    """

    likelihood: Likelihood
    penalised: bool
    floors: np.ndarray

    def __call__(self, position: np.ndarray, near: Trial | None) -> Trial | None:
        bent = self.floors > 0
        estimates, slopes = position.copy(), np.ones(len(position))
        variances = (_KNEE * np.sinh(position[bent])) ** 2 + self.floors[bent] ** 2
        estimates[bent] = np.log(variances) / 2
        slopes[bent] = _KNEE**2 * np.sinh(2 * position[bent]) / (2 * variances)
        point = evaluate(self.likelihood, estimates, near and near.state, self.penalised)
        return point and Trial(position, point.value, point.gradient * slopes, point)

    def at(self, estimates: np.ndarray, near: Trial | None) -> Trial | None:
        """From ``near`` if that works, and else from cold."""
        position, bent = estimates.copy(), self.floors > 0
        excess = np.maximum(np.exp(2 * estimates[bent]) - self.floors[bent] ** 2, 0)
        position[bent] = np.arcsinh(np.sqrt(excess) / _KNEE)
        return (near and self(position, near)) or self(position, None)


def search(
    system: System,
    start: np.ndarray | None = None,
    held: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Optimum | None:
    """The first optimum that converges, or else the best; None if no start has a value at all.

    Later attempts go by way of a penalised fit with wide deviations and an accurate integrator, in which
    the mode is easy to find, and from other starts.
    """
    report = progress or (lambda stage, share: None)
    start = first_estimates(system) if start is None else start
    free = np.ones(len(start), bool) if held is None else ~held
    best = None
    for attempt, (estimates, eased) in enumerate(_attempts(system, start, free)):
        report(f"Fitting again, from start {attempt + 1}" if attempt else "Fitting", 0.0)
        near = _eased(system, estimates, free) if eased else None
        if near:
            estimates = np.where(_rows_of(system, DEVIATIONS), estimates, near.state.estimates)
        found = _descend(system, estimates, near, free, report)
        if found is None:
            continue
        repeated = best and abs(found.point.value - best.point.value) < _NO_LOSS and not found.steep.any()
        if best is None or found.point.value < best.point.value + _NO_LOSS * found.converged:
            best = found
        if found.converged and (best is found or best.steep.any()):
            return found
        if repeated:
            break
    return best


def _attempts(system: System, start: np.ndarray, free: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    yield start, False
    yield start, True
    for other in (first_estimates(system, cold=True), first_estimates(system, ("catchability",))):
        if not np.allclose(other[free], start[free]):
            yield np.where(free, other, start), True
    random = np.random.default_rng(0)
    for _ in range(3 if free.any() else 0):
        yield start + 0.5 * free * random.normal(size=len(start)), True


def _rows_of(system: System, kinds: tuple[str, ...]) -> np.ndarray:
    return np.array([row.kind in kinds for row in system.description.parameters.estimated], bool)


def _eased(system: System, estimates: np.ndarray, free: np.ndarray) -> Trial | None:
    estimates = np.where(_rows_of(system, DEVIATIONS), np.log(0.4), estimates)
    objective, trial = _begin(system, "rk4", None, estimates, None, True, np.zeros(len(estimates)))
    return trial and minimise(objective, trial, free & ~_rows_of(system, SPREADS), 0.1)[0]


def _begin(
    system: System,
    integrator: str,
    steps: int | None,
    estimates: np.ndarray,
    near: Trial | None,
    penalised: bool,
    floors: np.ndarray,
) -> tuple[_Objective, Trial | None]:
    """The objective and its first value. A step that is not given is only as fine as a search needs."""
    objective = _Objective(Likelihood(system, integrator, steps or LADDER[-1]), penalised, floors)
    if steps is None and (found := objective.likelihood.terms(estimates)):
        terms = found[0]
        inputs = near.state.mode.path.inputs if near else first_inputs(objective.likelihood, terms, 0.3)
        inputs = np.vstack([np.concatenate([terms.start, inputs[0, system.count :]]), inputs])
        steps = enough_steps(system, integrator, terms.coefficients, inputs, _ROUGH_STEPS)
        objective = replace(objective, likelihood=Likelihood(system, integrator, steps))
    return objective, objective.at(estimates, near)


def _descend(
    system: System, estimates: np.ndarray, near: Trial | None, free: np.ndarray, report: Progress
) -> Optimum | None:
    settings, rows = system.description.settings, system.description.parameters.estimated
    bent = _rows_of(system, SPREADS) & np.array([not (row.prior and row.prior.logged) for row in rows], bool)
    floors = bent * np.where(_rows_of(system, DEVIATIONS), _NO_DEVIATION, _NO_ERROR)
    penalised = settings.estimation == "penalized"
    objective, best = _begin(system, settings.integrator, settings.steps, estimates, near, penalised, floors)
    if best is None:
        return None
    best, inverse = minimise(objective, best, free, 0.05)
    at_zero = np.zeros_like(free)
    for _ in range(len(LADDER)):
        report("Fitting", 0.5)
        objective, best = _refined(objective, best)
        best, inverse = minimise(objective, best, free & ~at_zero, _AIM, inverse)
        before = (at_zero.sum(), objective.likelihood.steps)
        for position in np.flatnonzero(bent & free & ~at_zero & (best.state.estimates < np.log(_KNEE))):
            trial = objective(best.position * (np.arange(len(free)) != position), best)
            if trial and trial.value < best.value + _NO_LOSS:
                best, at_zero[position] = trial, True
        objective, best = _refined(objective, best)
        if before == (at_zero.sum(), objective.likelihood.steps):
            break

    plain, free = replace(objective, floors=0 * floors), free & ~at_zero
    best = Trial(best.state.estimates, best.value, best.state.gradient, best.state)
    for _ in range(3):
        matrix, pairs = hessian(plain, best, free, partial(report, "Standard errors"))
        neighbours = [(ahead.state, behind.state) for ahead, behind in pairs]
        optimum = Optimum(plain.likelihood, best.state, free, at_zero, matrix, neighbours)
        if optimum.flat.any() or not optimum.steep.any():
            break
        inverse[np.ix_(free, free)] = optimum.covariance
        if (polished := minimise(plain, best, free, _AIM, inverse)[0]) is best:
            break
        best = polished
    return optimum


def _refined(objective: _Objective, best: Trial) -> tuple[_Objective, Trial]:
    """With steps that meet the tolerance at this point, unless the model fixes them."""
    likelihood, point = objective.likelihood, best.state
    if likelihood.system.description.settings.steps is not None:
        return objective, best
    steps = enough_steps(
        likelihood.system,
        likelihood.integrator,
        point.terms.coefficients,
        point.mode.path.inputs,
        TOLERANCE,
        likelihood.steps,
    )
    finer = replace(objective, likelihood=replace(likelihood, steps=steps))
    trial = None if steps == likelihood.steps else finer.at(point.estimates, best)
    return (finer, trial) if trial else (objective, best)
