"""The joint cost of a web with age structure, and its derivatives by every year's controls at once.

Its state has thousands of cells, so the Hessian is taken by the controls alone, and is dense.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Aged
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.parameters.priors import normal
from can_sampler.simd import LANES
from can_sampler.workers import worker_count


class Sweep(NamedTuple):
    """Each case's ``cost`` and ``gradient`` by the free controls; that by the terms, in a row and summed."""

    cost: np.ndarray
    gradient: np.ndarray
    by_terms: np.ndarray
    path: Path


def planned_with(likelihood: Likelihood, planned: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Controls (cases, years, controls): those of the ``planned`` inputs, with each case's ``free`` ones."""
    system = likelihood.system
    controls = np.repeat(planned[None, :, system.count : system.layout.size], len(free), axis=0)
    controls[:, likelihood.free] = free
    return controls


def years_of(
    likelihood: Likelihood,
    terms: Terms,
    controls: np.ndarray,
    first: int = 0,
    start: np.ndarray | None = None,
) -> Iterator[tuple[np.ndarray, Aged]]:
    """Each year's inputs and outcome, from the step ``first`` on, whose log y and cells are ``start``."""
    system, count = likelihood.system, likelihood.system.count
    assert system.ageing is not None
    state = np.repeat((terms.start if start is None else start)[None], len(controls), axis=0)
    for step in range(first, controls.shape[1]):
        inputs = np.hstack([state[:, :count], controls[:, step], state[:, count:]])
        aged = system.ageing.advance(system.wiring, likelihood.scheme, terms.coefficients[None], inputs)
        yield inputs, aged
        state = np.hstack([aged.outputs[:, :count], aged.cells.reshape(len(inputs), -1)])


def sweep(
    likelihood: Likelihood,
    terms: Terms,
    controls: np.ndarray,
    by_terms: bool = False,
    along: tuple[Path, int] | None = None,
) -> Sweep:
    """Forward through the years and back. A failed case costs inf. ``path`` is the first case's.

    Cases that keep ``along`` a path up to some step are run only from there. Their costs then mean nothing,
    and only their gradient by the controls from that step on is right.
    """
    system, samples, count, cases = (
        likelihood.system,
        likelihood.samples,
        likelihood.system.count,
        len(controls),
    )
    assert system.ageing is not None
    first, size = along[1] if along else 0, system.layout.size
    start = np.delete(along[0].inputs[first], slice(count, size)) if along else None
    with np.errstate(all="ignore"):
        years = list(years_of(likelihood, terms, controls, first, start))
        outputs = np.zeros((cases, controls.shape[1], likelihood.observes.shape[1]))
        outputs[:, first:] = np.stack([aged.outputs for _, aged in years], axis=1)
        residuals, sd = likelihood.residuals(terms, outputs), np.exp(terms.log_observation_sd)
        deviations, spreads = (
            controls[..., : system.layout.deviations.stop - count],
            np.exp(terms.log_deviation_sd),
        )
        cost = (likelihood.used * normal(residuals, sd)).sum(axis=(1, 2)) + normal(deviations, spreads).sum(
            axis=(1, 2)
        )
        cost += normal(0 * spreads, spreads).sum() + terms.prior[0]

        pulls, gradient = residuals / sd**2, np.zeros(controls.shape)
        by_state, by_coefficient = np.zeros((cases, len(terms.start))), np.zeros(len(terms.coefficients))
        by_sampling = np.zeros(len(terms.sampling))
        for year in range(controls.shape[1], first - (not along), -1):
            inputs, aged = years[max(year - 1 - first, 0)]
            seeds, by_cells = pulls[:, year] @ likelihood.observes, by_state[:, count:].reshape(cases, 2, -1)
            seeds[:, :count] += by_state[:, :count]
            if samples.years[year]:
                own, by_own, by_own_terms = samples.cost(
                    terms.sampling, year, aged.cells if year else inputs[:, size:].reshape(by_cells.shape)
                )
                cost, by_cells, by_sampling = cost + own, by_cells + by_own, by_sampling + by_own_terms
            if year == 0:
                by_state = np.hstack([seeds[:, :count], by_cells.reshape(cases, -1)])
                break
            by_input, by_own_terms = system.ageing.pull_back(
                system.wiring,
                likelihood.scheme,
                terms.coefficients[None],
                inputs,
                aged,
                seeds,
                by_cells,
                by_terms,
            )
            gradient[:, year - 1], by_coefficient = by_input[:, count:size], by_coefficient + by_own_terms
            by_state = np.delete(by_input, slice(count, size), axis=1)
        gradient[..., : len(spreads)] += deviations / spreads**2
        total = Terms(
            by_coefficient,
            by_state.sum(axis=0),
            pulls.sum(axis=(0, 1)),
            (likelihood.used - pulls * residuals).sum(axis=(0, 1)),
            cases * len(likelihood.used) - (deviations**2).sum(axis=(0, 1)) / spreads**2,
            np.full(1, float(cases)),
            by_sampling,
        )
    cost = np.where(np.isfinite(cost) & np.isfinite(gradient).all(axis=(1, 2)), cost, np.inf)
    path = Path(np.stack([inputs[0] for inputs, _ in years]), outputs[0], float(cost[0]))
    return Sweep(cost, gradient[:, likelihood.free], np.hstack(total), path)


def in_blocks(work: Callable[[slice], Any], count: int, size: int = LANES) -> Sequence[Any]:
    """The results of ``work`` on each block of so many cases, on all cores. The kernels release the GIL."""
    with ThreadPoolExecutor(worker_count(None)) as threads:
        return list(threads.map(work, [slice(start, start + size) for start in range(0, count, size)]))


def control_hessian(likelihood: Likelihood, terms: Terms, at: Sweep, central: bool) -> np.ndarray:
    """By differences of the exact gradient. By symmetry, each column is run only from its own year on."""
    system, steps = likelihood.system, np.nonzero(likelihood.free)[0]
    free = at.path.inputs[:, system.count : system.layout.size][likelihood.free]
    shifts, reach = np.eye(len(free)), 1e-4 if central else 1e-6

    def rows(block: slice) -> np.ndarray:
        moved = free + reach * np.vstack([shifts[block], -shifts[block]] if central else [shifts[block]])
        found = sweep(
            likelihood,
            terms,
            planned_with(likelihood, at.path.inputs, moved),
            along=(at.path, steps[block][0]),
        )
        ahead, behind = np.split(found.gradient, 2) if central else (found.gradient, at.gradient)
        return (ahead - behind) / (reach * (1 + central))

    upper = np.triu(np.vstack([np.zeros((0, len(free))), *in_blocks(rows, len(free))]))
    return upper + np.triu(upper, 1).T
