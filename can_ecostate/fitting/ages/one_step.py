"""What the one-step-ahead residuals need of a web with age structure."""

import numpy as np

from can_ecostate.fitting.ages.information import prediction_slopes
from can_ecostate.fitting.ages.likelihood import sweep
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms


def series_slopes(likelihood: Likelihood, terms: Terms, path: Path) -> np.ndarray:
    """Of each series' log prediction by each free control: (years, series, free controls).

    The years run from the second to the last that has data.
    """
    at = sweep(likelihood, terms, path.inputs[None, :, likelihood.layout.controls])
    return prediction_slopes(likelihood, terms, at)[1:, : len(terms.offset)]
