"""A sudden and lasting change in a survey, which a fit's process errors can hide from the drift."""

import numpy as np

from can_ecostate.comparison.alignment import Pair
from can_ecostate.parameters.specification import specify

# A step beyond this is flagged. docs/evidence/simulation_studies.md has how often that happens to sound and
# faulty models.
STEP_LIMIT = 3.6
_FADING = 0.8
_SHORTEST_SPAN = 3  # The fewest observed years on either side of a step.


def step(residuals: np.ndarray) -> tuple[float, int]:
    """The largest step, with its sign, and its position, among one-step-ahead residuals v.

    After a step at k, the fit's predictions miss to one side, and less so as they catch up. So it scores

        sum(f^j v[k + j]) / sqrt(sum(f^2j)),    j = 0, 1, ...

    with f = 0.8, which is standard normal for each k if the model is right.
    """
    starts = np.arange(_SHORTEST_SPAN, len(residuals) - _SHORTEST_SPAN + 1)
    if not len(starts):
        return np.nan, 0
    lags = np.arange(len(residuals)) - starts[:, None]
    weights = np.where(lags >= 0, _FADING ** np.abs(lags), 0.0)
    scores = weights @ residuals / np.linalg.norm(weights, axis=1)
    best = np.abs(scores).argmax()
    return float(scores[best]), int(starts[best])


def largest_steps(pair: Pair) -> dict[str, tuple[float, int]]:
    """By component, the largest step among its indices, and its year. A fit of the first release has none."""
    steps: dict[str, tuple[float, int]] = {}
    if "one_step_residual" not in pair.fitted.estimates:
        return steps
    specification = specify(pair.fitted.model)
    for series in (series for series in specification.series if series.kind == "index"):
        residuals = pair.fitted.estimates["one_step_residual"].sel(series=series.name, year=pair.years)
        residuals, name = residuals.dropna("year"), specification.taxa.names[series.parts[0]]
        score, position = step(residuals.values)
        if abs(score) > abs(steps.get(name, (0.0, 0))[0]):
            steps[name] = score, int(residuals["year"][position])
    return steps
