"""The joint cost of a web with age structure, and its gradient by every year's controls at once.

Step t takes the state of year t to that of year t + 1, and its deviations count with that later year's data.
"""

from typing import NamedTuple

import numpy as np

from can_ecostate.dynamics.ages.annual_step import Aged
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms
from can_ecostate.parameters.priors import normal


class Step(NamedTuple):
    inputs: np.ndarray
    aged: Aged


class Sweep(NamedTuple):
    """Each case's ``cost`` and ``gradient`` by the free controls; that by the terms, in a row and summed.

    ``path`` is the first case's.
    """

    cost: np.ndarray
    gradient: np.ndarray
    by_terms: np.ndarray
    path: Path
    steps: list[Step]

    @property
    def past_hinge(self) -> list[np.ndarray]:
        """For each step, the age bins that a hinged fecundity counted as mature."""
        return [step.aged.maturity.past for step in self.steps]


class Swept(NamedTuple):
    """As in a ``Sweep``, with the ``outputs`` (cases, steps, outputs).

    ``by_terms.start`` is by the state from which the cases were run.
    """

    cost: np.ndarray
    gradient: np.ndarray
    by_terms: Terms
    outputs: np.ndarray


def free_controls(likelihood: Likelihood, inputs: np.ndarray) -> np.ndarray:
    """Those of a path's ``inputs``, year after year."""
    return inputs[:, likelihood.layout.controls][likelihood.free]


def planned_with(likelihood: Likelihood, planned: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Controls (cases, years, controls): those of the ``planned`` inputs, with each case's ``free`` ones."""
    controls = np.repeat(planned[None, :, likelihood.layout.controls], len(free), axis=0)
    controls[:, likelihood.free] = free
    return controls


def last_observed(likelihood: Likelihood) -> int:
    """The position of the last year with data. Later dynamics have no bearing on the cost."""
    return int(np.flatnonzero(likelihood.used.any(axis=1) | likelihood.samples.years).max(initial=0))


def sweep(
    likelihood: Likelihood,
    terms: Terms,
    controls: np.ndarray,
    by_terms: bool = False,
    past_hinge: list[np.ndarray] | None = None,
) -> Sweep:
    """Forward through the years and back. A failed case costs inf.

    With the ``past_hinge`` of another sweep, the cost is the smooth piece on which that sweep lay.
    """
    steps = forward(likelihood, terms, controls, terms.start, range(controls.shape[1]), past_hinge)
    multiples = np.ones((len(controls), len(likelihood.used)))
    swept = backward(likelihood, terms, controls, steps, 0, multiples, by_terms)
    path = Path(np.stack([step.inputs[0] for step in steps]), swept.outputs[0], float(swept.cost[0]))
    return Sweep(swept.cost, swept.gradient, np.hstack(swept.by_terms), path, steps)


@np.errstate(all="ignore")
def forward(
    likelihood: Likelihood,
    terms: Terms,
    controls: np.ndarray,
    start: np.ndarray,
    positions: range,
    past_hinge: list[np.ndarray] | None,
) -> list[Step]:
    """The steps at these ``positions``, from the state ``start``."""
    system, layout, cases = likelihood.system, likelihood.layout, len(controls)
    assert system.ageing is not None
    state, steps = np.repeat(start[None], cases, axis=0), []
    for position in positions:
        inputs = layout.joined(state, controls[:, position])
        held = past_hinge[position] if past_hinge else None
        aged = system.ageing.advance(system.wiring, likelihood.scheme, terms.coefficients[None], inputs, held)
        steps.append(Step(inputs, aged))
        state = layout.state_from(aged.outputs[:, layout.carried], aged.cells.reshape(cases, -1))
    return steps


def branched(
    likelihood: Likelihood, terms: Terms, at: Sweep, shifts: np.ndarray
) -> tuple[int, np.ndarray, list[Step]]:
    """The first step that these ``shifts`` of the free controls move, the controls, and the run from it."""
    inputs = at.path.inputs
    first = int(np.nonzero(likelihood.free)[0][shifts.any(axis=0)][0])
    controls = planned_with(likelihood, inputs, free_controls(likelihood, inputs) + shifts)
    start, positions = likelihood.layout.state_of(inputs[first]), range(first, last_observed(likelihood))
    return first, controls, forward(likelihood, terms, controls, start, positions, at.past_hinge)


@np.errstate(all="ignore")
def backward(
    likelihood: Likelihood,
    terms: Terms,
    controls: np.ndarray,
    steps: list[Step],
    first: int,
    multiples: np.ndarray,
    by_terms: bool,
    by_states: dict[int, np.ndarray] | None = None,
) -> Swept:
    """Back through ``steps`` that began in the year ``first``.

    Each case's cost in each year counts so many ``multiples`` (cases, years) of times. ``by_states`` adds
    to the gradient by the state of some years.
    """
    system, layout, samples = likelihood.system, likelihood.layout, likelihood.samples
    assert system.ageing is not None
    cases, carried = len(controls), layout.carried.stop
    outputs = np.zeros((cases, controls.shape[1], likelihood.observes.shape[1]))
    for position, step in enumerate(steps, first):
        outputs[:, position] = step.aged.outputs
    cost, by_output, gradient, total = _series_and_controls(likelihood, terms, controls, outputs, multiples)

    by_state = np.zeros((cases, len(terms.start)))
    for year in range(max(last_observed(likelihood), first), first - 1, -1):
        if by_states and year in by_states:
            by_state += by_states[year]
        adjoints = by_output[:, year]
        adjoints[:, :carried] += by_state[:, :carried]
        by_bins = by_state[:, carried:].reshape(cases, 2, -1)
        if samples.years[year] and multiples[:, year].any():
            if year:
                bins = steps[year - 1 - first].aged.cells
            else:
                bins = np.broadcast_to(terms.start[carried:].reshape(2, -1), by_bins.shape)
            sampled, by_sampled, by_sampling = samples.cost(terms.sampling, year, bins, multiples[:, year])
            cost += multiples[:, year] * sampled
            by_bins = by_bins + by_sampled
            total.sampling[:] += by_sampling
        if year == first:
            total.start[:] = np.append(adjoints[:, :carried].sum(axis=0), by_bins.sum(axis=0))
            break
        by_input, by_coefficient = system.ageing.pull_back(
            system.wiring, likelihood.scheme, terms.coefficients[None],
            *steps[year - 1 - first], adjoints, by_bins, by_terms,
        )  # fmt: skip
        gradient[:, year - 1] += by_input[:, layout.controls]
        total.coefficients[:] += by_coefficient
        by_state = layout.state_from(by_input[:, layout.carried], by_input[:, layout.ages])
    cost = np.where(np.isfinite(cost) & np.isfinite(gradient).all(axis=(1, 2)), cost, np.inf)
    return Swept(cost, gradient[:, likelihood.free], total, outputs)


def _series_and_controls(
    likelihood: Likelihood, terms: Terms, controls: np.ndarray, outputs: np.ndarray, multiples: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Terms]:
    """The cost but for the data at age; and its partial derivatives by the outputs, controls and terms."""
    layout, counted = likelihood.layout, multiples[..., None]
    residuals, sd = likelihood.residuals(terms, outputs), np.exp(terms.log_observation_sd)
    deviating, spreads = layout.among_controls(layout.deviations), np.exp(terms.log_deviation_sd)
    # The first year's deviations move nothing, and count at their mode of 0.
    deviations = np.insert(controls[..., deviating], 0, 0, axis=1)
    by_year = (likelihood.used * normal(residuals, sd)).sum(axis=2) + normal(deviations, spreads).sum(axis=2)
    by_year[:, 0] += terms.prior[0]
    fishing = likelihood.fishing_cost(np.pad(controls, [(0, 0), (0, 0), (layout.carried.stop, 0)]))
    by_year[:, 1:] += fishing.sum(axis=2)

    by_residual = counted * residuals / sd**2
    by_control = np.zeros(controls.shape)
    by_control[..., deviating] = (counted * deviations / spreads**2)[:, 1:]
    by_control[..., layout.among_controls(layout.fishing)] = counted[:, 1:] * fishing
    by_terms = Terms(
        coefficients=np.zeros_like(terms.coefficients),
        start=np.zeros_like(terms.start),
        offset=by_residual.sum(axis=(0, 1)),
        log_observation_sd=(counted * likelihood.used - by_residual * residuals).sum(axis=(0, 1)),
        log_deviation_sd=(counted * (1 - (deviations / spreads) ** 2)).sum(axis=(0, 1)),
        prior=multiples[:, :1].sum(axis=0),
        sampling=np.zeros_like(terms.sampling),
    )
    by_output = by_residual @ likelihood.observes
    # The first year has no outputs: its indices follow the start itself.
    by_output[:, 0, likelihood.layout.carried] = by_residual[:, 0] @ likelihood.surveys
    return (multiples * by_year).sum(axis=1), by_output, by_control, by_terms
