"""Tests of a distribution, with tolerances in standard errors."""

import numpy as np
from scipy import stats

FALSE_ALARMS = 1e-5


def largest_z(statistics, truth):
    """``statistics`` is (chains, draws, k). Errors come from the spread between independent chains.

    The t value of the worst statistic is returned as a share of its limit, so 1 is the tolerance.
    """
    means = statistics.mean(axis=1)
    errors = means.std(axis=0, ddof=1) / np.sqrt(len(means))
    limit = stats.t.isf(FALSE_ALARMS / 2 / means.shape[1], len(means) - 1)
    return (np.abs(means.mean(axis=0) - truth) / np.maximum(errors, 1e-300)).max() / limit


def is_uniform_on_cube(u):
    """Whether (chains, draws, d) is uniform on the unit cube: in its middle, its tails and in pairs."""
    checks = [(u, 1 / 2), ((u - 0.5) ** 2, 1 / 12), (u < 0.05, 0.05), (u > 0.95, 0.05)]
    if u.shape[2] > 1:
        checks += [((u[..., 1:] - 0.5) * (u[..., :-1] - 0.5), 0.0)]
        checks += [((u[..., 1:] - 0.5) ** 2 * (u[..., :-1] - 0.5) ** 2, 1 / 144)]
    truth = np.concatenate([np.full(values.shape[2], value) for values, value in checks])
    return largest_z(np.concatenate([values for values, _ in checks], axis=2), truth) < 1


def simplex_to_cube(x):
    """Stick breaking: uniform on {x >= 0, sum(x) <= 1} becomes uniform on the cube."""
    left = 1 - (np.cumsum(x, axis=-1) - x)
    return 1 - (1 - x / left) ** np.arange(x.shape[-1], 0, -1)
