"""A stock whose log biomass is a random walk, so that its likelihood is known in closed form."""

import numpy as np
from scipy import optimize, stats

from balanced_webs import WALKING, stock

YEARS, SD = 20, 0.15
STEPS = np.minimum.outer(np.arange(YEARS), np.arange(YEARS))
LOGS = np.random.default_rng(4).multivariate_normal(
    np.full(YEARS, 2.0), 0.3**2 * STEPS + SD**2 * np.eye(YEARS)
)
OPEN = (WALKING, ("biomass", "Kelp", None, 1), ("process_sd", "Kelp", None, 1))


def walk(*rows, logs=LOGS, **options):
    """Of format 1, and so without default priors, unless the options say otherwise."""
    return stock(
        *rows or OPEN,
        observed=[("Survey", "Kelp", SD)],
        options={"steps_per_year": 32, "format": 1} | options,
        years=len(logs),
        Survey=np.exp(logs),
    )


def marginal(estimates, logs=LOGS):
    covariance = np.exp(2 * estimates[1]) * STEPS[: len(logs), : len(logs)] + SD**2 * np.eye(len(logs))
    return -stats.multivariate_normal.logpdf(logs, np.full(len(logs), estimates[0]), covariance)


def smoothed(estimates, logs=LOGS):
    """The mean and covariance of log biomass, given the data."""
    prior = np.exp(2 * estimates[1]) * STEPS[: len(logs), : len(logs)]
    gain = prior @ np.linalg.inv(prior + SD**2 * np.eye(len(logs)))
    return estimates[0] + gain @ (logs - estimates[0]), prior - gain @ prior


def best(logs=LOGS):
    return optimize.minimize(
        marginal, [2, -1], (logs,), "Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12}
    )
