"""One-step-ahead residuals (Thygesen et al. 2017): each observation against its forecast from earlier ones.

A fit's deviations bend towards the data, so its ordinary residuals are too small, and hide misfit. These
ones are independent and standard normal if the model is right:

    residual = (log observation - its mean, given those before it) / its SD, given those before it

The means and SDs come from a Kalman filter on the model linearised at its mode, with the parameters at their
estimates. That is exact where the dynamics are linear in logs. An estimated fishing rate has no forecast, so
the catch that sets it has no residual. Within a year, catches come first.
"""

from dataclasses import dataclass

import numpy as np

from can_ecostate.fitting.ages.one_step import linear_years
from can_ecostate.fitting.laplace import Point
from can_ecostate.fitting.likelihood import Likelihood

# The variance of an unknown log fishing rate; and a forecast's variance that shows it to depend on one.
_UNKNOWN, _NO_FORECAST = 1e6, 1e3


@dataclass
class _Filter:
    """The distribution of some quantities' departures from the mode, given the observations so far."""

    mean: np.ndarray
    covariance: np.ndarray

    def observe(self, slopes: np.ndarray, departure: float, variance: float) -> float:
        """Take in an observation of ``slopes . quantities`` with this error variance. Gives its residual."""
        leverage = self.covariance @ slopes
        forecast_variance = slopes @ leverage + variance
        surprise = departure - slopes @ self.mean
        self.mean = self.mean + leverage * surprise / forecast_variance
        self.covariance = self.covariance - np.outer(leverage, leverage) / forecast_variance
        return (
            surprise / np.sqrt(forecast_variance) if forecast_variance - variance < _NO_FORECAST else np.nan
        )


def one_step_residuals(likelihood: Likelihood, point: Point) -> np.ndarray:
    """(years, series), with NaN where there is none. Data at age have none, but inform later years."""
    layout, path = likelihood.layout, point.mode.path
    departures = -likelihood.residuals(point.terms, path.outputs)
    variances = np.exp(2 * point.terms.log_observation_sd)
    residuals = np.full(departures.shape, np.nan)
    residuals[0] = np.where(likelihood.used[0], departures[0] / np.sqrt(variances), np.nan)
    order = np.argsort(
        [series.kind != "catch" for series in likelihood.system.specification.series], kind="stable"
    )

    def observe_year(state: _Filter, year: int, slopes: np.ndarray) -> None:
        for series in order[likelihood.used[year, order]]:
            residuals[year, series] = state.observe(
                slopes[series], departures[year, series], variances[series]
            )

    # Before any data, a deviation is expected to be 0, wherever its mode lies.
    means, spreads = layout.blank(len(path.inputs)), layout.blank(len(path.inputs))
    means[:, layout.deviations] = -path.inputs[:, layout.deviations]
    spreads[:, layout.deviations] = np.exp(2 * point.terms.log_deviation_sd)
    spreads[:, layout.fishing] = _UNKNOWN * likelihood.free[:, layout.among_controls(layout.fishing)]

    if (
        likelihood.system.ageing
    ):  # Its state is too large to filter, so the filter holds every year's controls.
        free_means, free_spreads = (array[:, layout.controls][likelihood.free] for array in (means, spreads))
        controls = _Filter(free_means, np.diag(free_spreads))
        for year, (slopes, at_age) in enumerate(linear_years(likelihood, point.terms, path), start=1):
            observe_year(controls, year, slopes)
            for datum in at_age:
                controls.observe(*datum)
        return residuals

    state = layout.carried
    carried = _Filter(np.zeros(state.stop), np.zeros((state.stop, state.stop)))
    for step, jacobian in enumerate(point.mode.factor.jacobian):
        inputs = _Filter(means[step], np.diag(spreads[step]))
        inputs.mean[state], inputs.covariance[state, state] = carried.mean, carried.covariance
        observe_year(inputs, step + 1, jacobian[likelihood.system.outputs])
        onward = jacobian[state]
        carried = _Filter(onward @ inputs.mean, onward @ inputs.covariance @ onward.T)
    return residuals
