"""The joint cost of a web with age structure, and its derivatives by every year's controls at once.

Its state has thousands of age bins, so the Hessian is taken by the controls alone, and is dense.
"""

from collections.abc import Callable, Sequence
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


def free_controls(likelihood: Likelihood, inputs: np.ndarray) -> np.ndarray:
    """Those of a path's ``inputs``, year after year."""
    return inputs[:, likelihood.layout.controls][likelihood.free]


def planned_with(likelihood: Likelihood, planned: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Controls (cases, years, controls): those of the ``planned`` inputs, with each case's ``free`` ones."""
    controls = np.repeat(planned[None, :, likelihood.layout.controls], len(free), axis=0)
    controls[:, likelihood.free] = free
    return controls


def _forward(
    likelihood: Likelihood, terms: Terms, controls: np.ndarray, start: np.ndarray
) -> list[tuple[np.ndarray, Aged]]:
    """Each year's inputs and outcome, from the state ``start``."""
    system, layout, cases = likelihood.system, likelihood.layout, len(controls)
    assert system.ageing is not None
    state, years = np.repeat(start[None], cases, axis=0), []
    for step in range(controls.shape[1]):
        inputs = layout.joined(state, controls[:, step])
        aged = system.ageing.advance(system.wiring, likelihood.scheme, terms.coefficients[None], inputs)
        years.append((inputs, aged))
        state = np.hstack([aged.outputs[:, layout.log_biomass], aged.cells.reshape(cases, -1)])
    return years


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
    system, layout, samples = likelihood.system, likelihood.layout, likelihood.samples
    assert system.ageing is not None
    cases, steps, taxa = len(controls), controls.shape[1], layout.taxon_count
    first, start = 0, terms.start
    if along:
        path, first = along
        start = layout.state_of(path.inputs[first])
    with np.errstate(all="ignore"):
        years = _forward(likelihood, terms, controls[:, first:], start)
        outputs = np.zeros((cases, steps, likelihood.observes.shape[1]))
        outputs[:, first:] = np.stack([aged.outputs for _, aged in years], axis=1)
        residuals, sd = likelihood.residuals(terms, outputs), np.exp(terms.log_observation_sd)
        deviating, spreads = layout.among_controls(layout.deviations), np.exp(terms.log_deviation_sd)
        deviations = controls[..., deviating]
        cost = (likelihood.used * normal(residuals, sd)).sum(axis=(1, 2))
        cost += normal(deviations, spreads).sum(axis=(1, 2))
        cost += normal(0 * spreads, spreads).sum() + terms.prior[0]

        by_residual, gradient = residuals / sd**2, np.zeros(controls.shape)
        by_state, by_coefficient = np.zeros((cases, len(terms.start))), np.zeros(len(terms.coefficients))
        by_sampling = np.zeros(len(terms.sampling))
        for year in range(steps, first if along else -1, -1):
            inputs, aged = years[max(year - 1 - first, 0)]
            adjoints = by_residual[:, year] @ likelihood.observes
            adjoints[:, :taxa] += by_state[:, :taxa]
            by_bins = by_state[:, taxa:].reshape(cases, 2, -1)
            if samples.years[year]:
                bins = aged.cells if year else inputs[:, layout.ages].reshape(by_bins.shape)
                sample_cost, by_sampled_bins, by_sample_terms = samples.cost(terms.sampling, year, bins)
                cost += sample_cost
                by_bins = by_bins + by_sampled_bins
                by_sampling += by_sample_terms
            if year == 0:
                by_state = np.hstack([adjoints[:, :taxa], by_bins.reshape(cases, -1)])
                break
            by_input, by_year_coefficient = system.ageing.pull_back(
                system.wiring, likelihood.scheme, terms.coefficients[None],
                inputs, aged, adjoints, by_bins, by_terms,
            )  # fmt: skip
            gradient[:, year - 1] = by_input[:, layout.controls]
            by_coefficient += by_year_coefficient
            by_state = layout.state_of(by_input)
        gradient[..., deviating] += deviations / spreads**2
        total = Terms(
            coefficients=by_coefficient,
            start=by_state.sum(axis=0),
            offset=by_residual.sum(axis=(0, 1)),
            log_observation_sd=(likelihood.used - by_residual * residuals).sum(axis=(0, 1)),
            log_deviation_sd=cases * len(likelihood.used) - (deviations**2).sum(axis=(0, 1)) / spreads**2,
            prior=np.full(1, float(cases)),
            sampling=by_sampling,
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
    free, steps = free_controls(likelihood, at.path.inputs), np.nonzero(likelihood.free)[0]
    units = np.eye(len(free))

    def rows(block: slice) -> np.ndarray:
        def gradients(shifts: np.ndarray) -> np.ndarray:
            controls = planned_with(likelihood, at.path.inputs, free + shifts)
            return sweep(likelihood, terms, controls, along=(at.path, steps[block][0])).gradient

        if not central:
            return (gradients(1e-6 * units[block]) - at.gradient) / 1e-6
        ahead, behind = np.split(gradients(1e-4 * np.vstack([units[block], -units[block]])), 2)
        return (ahead - behind) / 2e-4

    upper = np.triu(np.vstack([np.zeros((0, len(free))), *in_blocks(rows, len(free))]))
    return upper + np.triu(upper, 1).T
