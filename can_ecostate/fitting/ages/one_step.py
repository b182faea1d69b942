"""How the predictions of a web with age structure depend on its controls."""

import numpy as np

from can_ecostate.fitting.ages.likelihood import _forward, free_controls, in_blocks, planned_with
from can_ecostate.fitting.likelihood import Likelihood, Path, Terms

_DIFFERENCE = 1e-6


def prediction_slopes(likelihood: Likelihood, terms: Terms, path: Path) -> np.ndarray:
    """Of each series' log prediction by each free control: (years but the first, series, free controls)."""
    free = free_controls(likelihood, path.inputs)
    moved = np.vstack([free, free + _DIFFERENCE * np.eye(len(free))])

    def predictions(block: slice) -> np.ndarray:
        years = _forward(likelihood, terms, planned_with(likelihood, path.inputs, moved[block]), terms.start)
        return np.stack([aged.outputs[:, likelihood.system.outputs].T for _, aged in years])

    logs = np.concatenate(in_blocks(predictions, len(moved)), axis=-1)
    return (logs[..., 1:] - logs[..., :1]) / _DIFFERENCE
