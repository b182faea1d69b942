"""The result of the fit of Aydin's appendix."""

from dataclasses import dataclass

import pandas as pd

from can_ecostate.model.model import Model
from can_ecostate.support.showing import Viewable


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Viewable):
    """Functional responses fitted to assessed biomasses. ``calibrate`` returns one.

    Attributes
    ----------
    model : Model
        The model with the estimates as its parameters, ready to simulate.
    parameters : pandas.DataFrame
        Each estimate with its 95% interval, and ``learned``: the share of the prior's variance that the data
        removed.
    links : pandas.DataFrame
        The same for the functional response of each link.
    biomass : pandas.DataFrame
        The assessed and the predicted biomass, year by year, and the process error between them.
    converged : bool
        Whether the search ended at an optimum.
    objective : float
        The value that the search minimised, priors included.
    rejected : int
        How many trial sets of parameters gave a food web that did not persist.
    warnings : tuple of str
        Reasons to doubt the result.

    References
    ----------
    Aydin, K. Appendix 1: Model details (of the Alaskan food web models).
    """

    model: Model
    parameters: pd.DataFrame
    links: pd.DataFrame
    biomass: pd.DataFrame
    converged: bool
    objective: float
    rejected: int
    warnings: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that the ``calibrate`` command writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``calibrated_parameters``, ``links``, ``tracking`` (which is ``biomass``) and ``warnings``.
        """
        return {
            "calibrated_parameters": self.parameters,
            "links": self.links,
            "tracking": self.biomass,
            "warnings": pd.DataFrame({"warning": self.warnings}),
        }

    def __str__(self) -> str:
        errors = self.biomass["process_error"].dropna()
        learned = (
            (self.links["learned"] > 0.5).groupby(self.links["parameter"], sort=False).agg(["sum", "size"])
        )
        counts = ", ".join(
            f"{kind} on {links['sum']} of {links['size']} links" for kind, links in learned.iterrows()
        )
        return (
            f"The calibration of {self.model.name} {'converged' if self.converged else 'did NOT converge'}.\n"
            f"Objective: {self.objective:.4f}. Parameters: {len(self.parameters)}. Assessed values: "
            f"{len(errors)}, with process errors of {(errors**2).mean() ** 0.5:.3f} (root mean square).\n"
            f"Trial sets that did not persist: {self.rejected}.\n"
            f"The data say more than the priors about {counts}."
        )

    def __repr__(self) -> str:
        return str(self)
