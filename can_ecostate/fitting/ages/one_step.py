"""A web's data as linear observations of its controls, for one-step-ahead residuals with age structure."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from can_ecostate.fitting.ages.information import log_predictions, prediction_slopes
from can_ecostate.fitting.ages.likelihood import sweep
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms


class LinearYear(NamedTuple):
    """The ``slopes`` (series, free controls) of the series' log predictions.

    ``at_age`` has, for each count and weight, its slopes, its departure from the prediction and its variance.
    """

    slopes: np.ndarray
    at_age: list[tuple[np.ndarray, float, float]]


def linear_years(likelihood: Likelihood, terms: Terms, path: Path) -> Iterator[LinearYear]:
    """From the second year to the last that has data.

    Log biomass is convex in the deviations of recruitment, so its tangent forecasts too little. Counts at age
    lessen that, as they keep the filter near the ``path``.
    """
    at = sweep(likelihood, terms, path.inputs[None, :, likelihood.layout.controls])
    slopes, series, samples = prediction_slopes(likelihood, terms, at), len(terms.offset), likelihood.samples
    logs = log_predictions(likelihood, terms, at.steps[: len(slopes) - 1], 0)[0, :, series:]
    precisions, departures = samples.precisions(terms.sampling, logs), samples.departures(logs)
    for year in range(1, len(slopes)):
        at_age = [
            (slopes[year, series + datum], departures[year, datum], 1 / precisions[year, datum])
            for datum in np.flatnonzero(precisions[year] > 0)
        ]
        yield LinearYear(slopes[year, :series], at_age)
