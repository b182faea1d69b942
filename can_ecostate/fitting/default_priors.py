"""The weak priors that a fit gives to estimates that have none of their own."""

from dataclasses import dataclass

import numpy as np

from can_ecostate.parameters.kinds import KINDS
from can_ecostate.parameters.priors import Prior, normal
from can_ecostate.parameters.specification import Specification

# Minus the log density of an integrated log fishing rate is this times the rate F. The log of a catch grows
# with log F by F / (exp(F) - 1), which is about exp(-F / 2). So this density is flat in the log of the catch,
# where one that is flat in log F would favour rates so high that the catch no longer depends on them.
_FISHING_COST = 0.5


@dataclass(frozen=True, eq=False)
class DefaultPriors:
    """``priors`` has an entry for each estimate: None if it has a prior of its own, or its kind has none."""

    priors: tuple[Prior | None, ...]
    fishing_cost: float

    def costs(self, estimates: np.ndarray) -> np.ndarray:
        """Minus the log density of each of the ``estimates`` (..., estimates), which may be complex.

        Each prior is lognormal, and so is normal on its parameter's scale of estimation.
        """
        costs = np.zeros_like(estimates)
        for position, prior in enumerate(self.priors):
            if prior:
                costs[..., position] = normal(estimates[..., position] - np.log(prior.centre), prior.sd)
        return costs


def default_priors(specification: Specification) -> DefaultPriors:
    settings, rows = specification.settings, specification.parameters.estimated
    if not settings.default_priors:
        return DefaultPriors((None,) * len(rows), 0.0)
    return DefaultPriors(
        tuple(None if row.prior else KINDS[row.kind].default_prior for row in rows),
        _FISHING_COST if settings.fishing_rates == "integrated" else 0.0,
    )
