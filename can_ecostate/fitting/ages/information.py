"""The expected curvature of the joint cost of a web with age structure: its Fisher information.

Far from the mode the true Hessian has large negative curvatures, and Newton's steps lead astray. The
information is positive everywhere, and takes only forward runs.
"""

from collections.abc import Sequence

import numpy as np

from can_ecostate.fitting.ages.curvature import in_blocks
from can_ecostate.fitting.ages.likelihood import Step, Sweep, branched, forward, last_observed
from can_ecostate.fitting.likelihood import Likelihood, Linearised, Terms

_DIFFERENCE = 1e-6
# What the counts are taken to tell of a log concentration, and the least that is granted to any estimate.
_OF_A_CONCENTRATION, _LEAST = 30.0, 0.1


def control_information(likelihood: Likelihood, terms: Terms, at: Sweep) -> np.ndarray:
    """``A' W A + P`` (free controls, free controls).

    A (data, free controls) has the data's ``prediction_slopes``, and the diagonal W their precisions.
    P is the curvature of the controls' own densities.
    """
    slopes = _weighted(likelihood, terms, at, prediction_slopes(likelihood, terms, at))
    return slopes.T @ slopes + _of_the_controls_alone(likelihood, terms, at)


def joint_information(
    likelihood: Likelihood, estimates: np.ndarray, moving: np.ndarray, centre: Linearised, at: Sweep
) -> np.ndarray:
    """As ``control_information``, by the estimates and then the controls. Only the ``moving`` ones count.

    An estimate also has the curvature of its prior; and a log SD has 2 for each of its observations.
    """
    terms, count = centre.terms, len(estimates)
    controls, observed = at.path.inputs[None, :, likelihood.layout.controls], last_observed(likelihood)
    here = log_predictions(likelihood, terms, at.steps[:observed], 0)[0]
    by_term = _jacobians(centre)
    direct = 2 * (by_term.log_observation_sd**2 * likelihood.used.sum(axis=0)).sum(axis=1)
    direct += likelihood.samples.spread_information(terms.sampling, by_term.sampling, _OF_A_CONCENTRATION)
    by_estimate = np.zeros((*here.shape, count))
    is_plain = _only_scale_series(likelihood)
    by_estimate[:, : len(terms.offset), moving & is_plain] = by_term.offset[moving & is_plain].T
    for position in np.flatnonzero(moving & ~is_plain):
        ahead = likelihood.terms(estimates + _DIFFERENCE * (np.arange(count) == position))
        if ahead:
            steps = forward(likelihood, ahead.terms, controls, ahead.terms.start, range(observed), None)
            there = log_predictions(likelihood, ahead.terms, steps, 0)[0]
            by_estimate[..., position] = (there - here) / _DIFFERENCE
            direct[position] += abs(_jacobians(ahead).prior - by_term.prior)[position, 0] / _DIFFERENCE
    slopes = np.concatenate([by_estimate, prediction_slopes(likelihood, terms, at)], axis=-1)
    slopes = _weighted(likelihood, terms, at, slopes)
    information = slopes.T @ slopes
    information[:count, :count] += np.diag(direct + _LEAST)
    information[count:, count:] += _of_the_controls_alone(likelihood, terms, at)
    return information


def _only_scale_series(likelihood: Likelihood) -> np.ndarray:
    """The estimates whose slopes need no run: catchabilities that have no prior."""
    rows = likelihood.system.specification.parameters.estimated
    with_defaults = zip(rows, likelihood.default_priors.priors, strict=True)
    return np.array(
        [row.kind == "catchability" and not (row.prior or prior) for row, prior in with_defaults], bool
    )


def prediction_slopes(likelihood: Likelihood, terms: Terms, at: Sweep) -> np.ndarray:
    """Of the log predictions by each free control: (years up to the last with data, predictions, controls).

    The predictions are those of the series, and then those of ``AgeSamples.logs``.
    """
    here = log_predictions(likelihood, terms, at.steps[: last_observed(likelihood)], 0)[0]
    shifts = _DIFFERENCE * np.eye(at.gradient.size)

    def slopes(block: slice) -> np.ndarray:
        first, _, steps = branched(likelihood, terms, at, shifts[block])
        differences = log_predictions(likelihood, terms, steps, first) - here
        differences[:, : first + 1] = 0
        return np.broadcast_to(differences / _DIFFERENCE, (len(shifts[block]), *here.shape))

    return np.moveaxis(np.vstack([np.zeros((0, *here.shape)), *in_blocks(slopes, len(shifts))]), 0, -1)


@np.errstate(all="ignore")
def log_predictions(likelihood: Likelihood, terms: Terms, steps: Sequence[Step], first: int) -> np.ndarray:
    """(cases, years, predictions), from ``steps`` that began in the year ``first``. 0 where no datum is."""
    layout, samples, series = likelihood.layout, likelihood.samples, len(terms.offset)
    cases, years = len(steps[0].inputs) if steps else 1, last_observed(likelihood) + 1
    logs = np.zeros((cases, years, series + 2 * samples.data.counts.shape[1]))
    logs[:, 0, :series] = likelihood.surveys @ terms.start[layout.carried]
    bins_by_year = {0: terms.start[layout.ages_in_state].reshape(1, 2, -1)}
    for year, step in enumerate(steps, first + 1):
        logs[:, year, :series] = step.aged.outputs[:, likelihood.system.outputs]
        bins_by_year[year] = step.aged.cells
    logs[..., :series] = np.where(likelihood.used[:years], logs[..., :series] + terms.offset, 0)
    for year, bins in bins_by_year.items():
        if samples.years[year]:
            logs[:, year, series:] = samples.logs(terms.sampling, year, bins)
    return logs


def _weighted(likelihood: Likelihood, terms: Terms, at: Sweep, slopes: np.ndarray) -> np.ndarray:
    """``sqrt(W) A`` (data, columns), from ``slopes`` (years, predictions, columns)."""
    years, series = len(slopes), len(terms.offset)
    logs = log_predictions(likelihood, terms, at.steps[: years - 1], 0)[0]
    of_series = likelihood.used[:years] * np.exp(-2 * terms.log_observation_sd)
    precisions = np.hstack([of_series, likelihood.samples.precisions(terms.sampling, logs[:, series:])])
    is_datum = precisions > 0
    return np.nan_to_num(np.sqrt(precisions[is_datum])[:, None] * slopes[is_datum], posinf=0, neginf=0)


def _of_the_controls_alone(likelihood: Likelihood, terms: Terms, at: Sweep) -> np.ndarray:
    layout, curvatures = likelihood.layout, np.zeros(likelihood.free.shape)
    curvatures[:, layout.among_controls(layout.deviations)] = np.exp(-2 * terms.log_deviation_sd)
    curvatures[:, layout.among_controls(layout.fishing)] = likelihood.fishing_cost(at.path.inputs)
    return np.diag(curvatures[likelihood.free])


def _jacobians(linearised: Linearised) -> Terms:
    """That of each term apart: (estimates, entries)."""
    ends = np.cumsum([len(term) for term in linearised.terms])
    return Terms(*np.split(linearised.jacobian, ends[:-1], axis=1))
