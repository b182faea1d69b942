"""The result of a fit."""

from math import isfinite, isnan
from typing import Any

import pandas as pd
import xarray as xr

from can_ecostate.parameters.priors import SCALES
from can_ecostate.results.result import Result

# Half the width of a 95% interval, in standard errors.
Z_95 = 1.959964


def json_ready(value: Any) -> Any:
    """With None for each number that is missing or infinite."""
    if isinstance(value, dict):
        return {name: json_ready(own) for name, own in value.items()}
    if isinstance(value, list):
        return list(map(json_ready, value))
    return None if isinstance(value, float) and not isfinite(value) else value


class Estimated(Result):
    """A result of maximum likelihood.

    One that has not ``converged`` holds its best point as the only draw.
    """

    estimates: xr.Dataset

    @property
    def converged(self) -> bool:
        return bool(self.diagnostics.attrs["converged"])

    @property
    def objective(self) -> float:
        """Minus the log of the marginal likelihood, or of the penalised one; with any priors."""
        return float(self.diagnostics.attrs["objective"])

    @property
    def max_gradient(self) -> float:
        return float(self.diagnostics.attrs["max_gradient"])

    @property
    def aic(self) -> float:
        """NaN for a penalised fit with deviations, whose number of parameters is not defined."""
        return float(self.diagnostics.attrs["aic"])

    @property
    def parameters(self) -> pd.DataFrame:
        """``estimate`` and its 95% interval are on the natural scale, and ``se`` on that named ``scale``."""
        own = self.estimates
        table = pd.DataFrame(
            {
                "parameter": own["kind"].values,
                "target": own["target"].values,
                "estimate": own["estimate"].values,
                "se": own["se"].values,
                "scale": own["scale"].values,
            }
        )
        for end, sign in (("lower", -1), ("upper", 1)):
            ends = own["scaled_estimate"].values + sign * Z_95 * own["se"].values
            table[end] = [
                SCALES[name].natural(value) for name, value in zip(table["scale"], ends, strict=True)
            ]
        return table

    def as_dict(self) -> dict[str, Any]:
        at_fault = self.diagnostics["parameter"].values[self.diagnostics["at_fault"].values > 0]
        return json_ready(
            {
                **{name: getattr(self, name) for name in ("converged", "objective", "max_gradient", "aic")},
                "parameters": self.parameters.to_dict("records"),
                "at_fault": at_fault.tolist(),
                "warnings": list(self.warnings),
            }
        )


class Fit(Estimated):
    """``estimates`` holds each quantity with its standard error, and ``posterior`` Gaussian draws.

    ``fit(result.model, **result.options)`` runs it again. A fit that has not ``converged`` has no standard
    errors.
    """

    def as_dict(self) -> dict[str, Any]:
        """What ``fit --json`` prints. A missing number is None."""
        about = self.diagnostics.attrs
        return super().as_dict() | {
            "integrator": about["integrator"],
            "steps_per_year": int(about["steps_per_year"]),
            "integration_error": json_ready(float(about["integration_error"])),
        }

    def summary(self) -> str:
        """The lines above the table of parameters."""
        about = self.diagnostics.attrs
        aic = "" if isnan(self.aic) else f" AIC: {self.aic:.2f}."
        return (
            f"The fit of {self.model.name} {'converged' if self.converged else 'did NOT converge'}.\n"
            f"Objective ({about['estimation']}): {self.objective:.6f}.{aic} "
            f"Largest gradient: {self.max_gradient:.1e}.\n"
            f"Integrator: {about['integrator']}, with {about['steps_per_year']} steps a year and a largest "
            f"relative error of {about['integration_error']:.1e} in a year."
        )

    def __str__(self) -> str:
        table = self.parameters
        text = table.to_string(index=False, float_format="{:.4g}".format, na_rep="-")
        return f"{self.summary()}\n{text}" if len(table) else self.summary()
