"""How the predictions of a web with age structure depend on its controls."""

import numpy as np

from can_ecostate.fitting.ages.curvature import in_blocks
from can_ecostate.fitting.ages.likelihood import forward, free_controls, last_observed, planned_with
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms

_DIFFERENCE = 1e-6


def prediction_slopes(likelihood: Likelihood, terms: Terms, path: Path) -> np.ndarray:
    """Of each series' log prediction by each free control: (years, series, free controls).

    The years run from the second to the last that has data.
    """
    free, observed = free_controls(likelihood, path.inputs), range(last_observed(likelihood))
    moved = np.vstack([free, free + _DIFFERENCE * np.eye(len(free))])

    def predictions(block: slice) -> np.ndarray:
        controls = planned_with(likelihood, path.inputs, moved[block])
        logs = np.empty((len(observed), len(likelihood.system.outputs), len(controls)))
        for position, step in enumerate(forward(likelihood, terms, controls, terms.start, observed, None)):
            logs[position] = step.aged.outputs[:, likelihood.system.outputs].T
        return logs

    logs = np.concatenate(in_blocks(predictions, len(moved)), axis=-1)
    return (logs[..., 1:] - logs[..., :1]) / _DIFFERENCE
