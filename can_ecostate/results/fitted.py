"""The result of a fit."""

from math import isfinite, isnan
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.model.model import format_of
from can_ecostate.parameters.kinds import DEVIATIONS, EFFECT
from can_ecostate.parameters.priors import CORRELATION, NATURAL, SCALES
from can_ecostate.results.residual_tests import residual_tests
from can_ecostate.results.result import Result
from can_ecostate.support.showing import Lines

# Half the width of a 95% interval, in standard errors.
Z_95 = 1.959964
# What a year's change in log biomass is split among, and the quantities that hold those parts.
CAUSES = ("food", "predators", "fishing", "environment", "unexplained")
GROWTH_PARTS = tuple(f"growth_from_{cause}" for cause in CAUSES)
# These quantities can have either sign. The intervals of all others are symmetric on the log scale.
DEVIATION_QUANTITIES = (
    "process_error",
    "consumption_deviation",
    "link_deviation",
    "recruitment_deviation",
    *GROWTH_PARTS,
)


def json_ready(value: Any) -> Any:
    """With None for each number that is missing or infinite."""
    if isinstance(value, dict):
        return {name: json_ready(entry) for name, entry in value.items()}
    if isinstance(value, list):
        return list(map(json_ready, value))
    return None if isinstance(value, float) and not isfinite(value) else value


def moved_from_default_priors(estimates: xr.Dataset) -> np.ndarray:
    """Each estimate's distance from its default prior's median, in that prior's SDs; NaN if it has none."""
    medians, is_logged = (
        estimates["default_prior_median"].values,
        estimates["scale"].values != CORRELATION.name,
    )
    centres = np.log(medians, where=is_logged, out=medians.copy())
    return (estimates["scaled_estimate"].values - centres) / estimates["default_prior_sd"].values


class Estimated(Result):
    """A result of maximum likelihood.

    One that has not ``converged`` holds its best point as the only draw.
    """

    estimates: xr.Dataset

    @property
    def converged(self) -> bool:
        """Whether the search ended at an optimum. If not, ``warnings`` says what was seen."""
        return bool(self.diagnostics.attrs["converged"])

    @property
    def objective(self) -> float:
        """Minus the log of the marginal likelihood, or of the penalised one; with any priors."""
        return float(self.diagnostics.attrs["objective"])

    @property
    def max_gradient(self) -> float:
        """The objective's largest gradient, in absolute value, where the search ended."""
        return float(self.diagnostics.attrs["max_gradient"])

    @property
    def aic(self) -> float:
        """Akaike's criterion. NaN for a penalised fit with deviations, which has no count of parameters."""
        return float(self.diagnostics.attrs["aic"])

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each estimated parameter: parameter, target, estimate, se, scale, lower and upper.

        ``estimate`` and its 95% interval are on the natural scale, and ``se`` on the one named in ``scale``.
        With effects, which are per unit of their series, there are also the columns series, on and lag.
        """
        estimates = self.estimates
        table = pd.DataFrame(
            {
                "parameter": estimates["kind"].values,
                "target": estimates["target"].values,
                "estimate": estimates["estimate"].values,
                "se": estimates["se"].values,
                "scale": estimates["scale"].values,
            }
        )
        for end, sign in (("lower", -1), ("upper", 1)):
            if end in estimates:  # A fit of format 2 stores them, as some come from a profile.
                table[end] = estimates[end].values
                continue
            ends = estimates["scaled_estimate"].values + sign * Z_95 * estimates["se"].values
            table[end] = [
                SCALES[name].natural(value) for name, value in zip(table["scale"], ends, strict=True)
            ]
        if "effect_series" in estimates:
            is_effect = table["parameter"] == EFFECT
            table.loc[is_effect, "se"] /= estimates["effect_series_sd"].values[is_effect]
            table.loc[is_effect, "scale"] = NATURAL.name
            table = table.assign(
                **{name: estimates[f"effect_{name}"].values for name in ("series", "on", "lag")}
            )
        return table

    def as_dict(self) -> dict[str, Any]:
        """How the search ended, the parameters and the warnings, ready for JSON."""
        at_fault = self.diagnostics["parameter"].values[self.diagnostics["at_fault"].values > 0]
        return json_ready(
            {
                "converged": self.converged,
                "objective": self.objective,
                "max_gradient": self.max_gradient,
                "aic": self.aic,
                "parameters": self.parameters.to_dict("records"),
                "at_fault": at_fault.tolist(),
                "warnings": list(self.warnings),
            }
        )


class Fit(Estimated):
    """A mass-balance model's dynamics, fitted to its time series.

    ``fit`` returns one, and ``fit(result.model, **result.options)`` runs it again. It is a ``Result``, so
    every analysis takes it. Look at ``converged`` first: a fit that has not converged has no standard
    errors, and holds its best point as the only draw.

    Attributes
    ----------
    estimates : xarray.Dataset
        Each quantity, such as ``biomass(component, year)``, with its standard error, as ``biomass_se``.
        ``analysis.estimates`` makes a table of any of them.
    posterior : xarray.Dataset
        Biomasses and fluxes drawn from the Gaussian approximation about the estimates.
    diagnostics : xarray.Dataset
        How the search ended, and how accurate the integration was.

    References
    ----------
    Thorson et al. (2025). The benefits of hierarchical ecosystem models: demonstration using EcoState, a
    new state-space mass-balance model.
    """

    @property
    def default_priors(self) -> pd.DataFrame:
        """A row for each estimate that got a default prior, which tells how much the data moved it.

        The columns are parameter, target, prior, moved and narrowed. ``moved`` is the estimate's distance
        from the prior's median, in the prior's SDs. ``narrowed`` is the share by which the standard error is
        smaller than that SD: near 0 the estimate is the prior's, and near 1 the data's.
        """
        columns = ["parameter", "target", "prior", "moved", "narrowed"]
        if "default_prior_sd" not in self.estimates:
            return pd.DataFrame(columns=columns)
        medians, sds = (self.estimates[f"default_prior_{name}"].values for name in ("median", "sd"))
        table = self.parameters.assign(
            prior=[
                f"normal({median:g}, {sd:g}) on {scale}"
                if scale == CORRELATION.name
                else f"lognormal({median:.3g}, {sd:g})"
                for median, sd, scale in zip(medians, sds, self.estimates["scale"].values, strict=True)
            ],
            moved=moved_from_default_priors(self.estimates),
            narrowed=1 - self.estimates["se"].values / sds,
        )
        return table.loc[~np.isnan(sds), columns]

    @property
    def residual_tests(self) -> pd.DataFrame:
        """Tests of each series' one-step-ahead residuals, which are standard normal if the model is right.

        The columns are series, count, and bias (their mean), spread (their root mean square) and
        autocorrelation, each with a p-value, as ``bias_p``. A fit stored in format 1 has no rows.
        """
        none = self.estimates["residual"] * np.nan
        return residual_tests(self.estimates.get("one_step_residual", none))

    @property
    def profiles(self) -> pd.DataFrame:
        """The points of the profile likelihoods that ``fit`` was asked for.

        The columns are parameter, target, value and rise, which is the objective above its minimum; and
        lower and upper, the ends of the profile's 95% interval.
        """
        rows = []
        if "profile_value" in self.estimates:
            for position, row in enumerate(self.parameters.itertuples()):
                entry = self.estimates.isel(parameter=position)
                ends = float(entry["profile_lower"]), float(entry["profile_upper"])
                points = zip(entry["profile_value"].values, entry["profile_rise"].values, strict=True)
                target = (
                    entry["parameter"].item().removeprefix(f"{EFFECT} of ")
                    if row.parameter == EFFECT
                    else row.target
                )
                rows += [(row.parameter, target, *point, *ends) for point in points if not np.isnan(point[1])]
        return pd.DataFrame(rows, columns=["parameter", "target", "value", "rise", "lower", "upper"])

    def as_dict(self) -> dict[str, Any]:
        """What ``fit --json`` prints.

        Returns
        -------
        dict
            ``converged``, ``objective``, ``max_gradient``, ``aic``, ``parameters`` (a record for each),
            ``at_fault`` (the parameters that the diagnostics point to), ``warnings``, ``estimation``,
            ``integrator``, ``steps_per_year`` and ``integration_error``; and the rows of ``default_priors``,
            ``residual_tests`` and ``profiles``. A missing number is None.
        """
        attributes = self.diagnostics.attrs
        tables = {name: getattr(self, name) for name in ("default_priors", "residual_tests", "profiles")}
        return (
            super().as_dict()
            | json_ready({name: table.to_dict("records") for name, table in tables.items()})
            | {
                "estimation": attributes["estimation"],
                "integrator": attributes["integrator"],
                "steps_per_year": int(attributes["steps_per_year"]),
                "integration_error": json_ready(float(attributes["integration_error"])),
            }
        )

    def summary(self) -> str:
        """Say in a few lines how the fit ended.

        Returns
        -------
        str
            Whether it converged, its objective, AIC and largest gradient, and the integrator's error. What
            it found is in ``findings``.
        """
        attributes = self.diagnostics.attrs
        aic = "" if isnan(self.aic) else f" AIC: {self.aic:.2f}."
        priors = ""
        if len(self.default_priors):
            priors = (
                f"\nWeak default priors hold {len(self.default_priors)} of the estimates. The objective "
                "includes them, and the AIC does not. For plain maximum likelihood, set default_priors "
                "to none."
            )
        elif format_of(self.model) == 1 and self.parameters["parameter"].isin(DEVIATIONS).any():
            priors = (
                "\nThis model states format 1, and so is fitted as in the papers. With short or noisy "
                "series, those intervals are too narrow: set format to 2."
            )
        return Lines(
            f"The fit of {self.model.name} {'converged' if self.converged else 'did NOT converge'}.\n"
            f"Objective ({attributes['estimation']}): {self.objective:.6f}.{aic} "
            f"Largest gradient: {self.max_gradient:.1e}.\n"
            f"Integrator: {attributes['integrator']}, with {attributes['steps_per_year']} steps a year and a "
            f"largest relative error of {attributes['integration_error']:.1e} in a year."
            f"{priors}"
        )

    def __str__(self) -> str:
        intervals = self.profiles.drop(columns=["value", "rise"]).drop_duplicates(["parameter", "target"])
        tables = {
            "": self.parameters,
            "Default priors, and how far the data moved (in prior SDs) and narrowed them:\n": (
                self.default_priors.round(2)
            ),
            "95% intervals from the profile likelihoods:\n": intervals,
        }
        texts = [
            heading + table.to_string(index=False, float_format="{:.4g}".format, na_rep="-")
            for heading, table in tables.items()
            if len(table)
        ]
        return "\n".join([self.summary(), *texts])
