"""The result of the fit of Aydin's appendix."""

from dataclasses import dataclass

import pandas as pd

from can_ecostate.model.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """``model`` has the estimates as its parameters. ``rejected`` counts the trial sets that did not persist.

    ``parameters`` and ``links`` have estimates with 95% intervals, and ``learned``: the share of the prior's
    variance that the data removed. ``biomass`` has the assessed and the predicted, year by year.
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
            f"{kind} on {own['sum']} of {own['size']} links" for kind, own in learned.iterrows()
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
