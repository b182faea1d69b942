"""The result of a spatial fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.model.survey import Survey
from can_ecostate.results.fitted import Z_95, Estimated, json_ready
from can_ecostate.support.showing import Lines

_SURVEY_TABLES = ("hauls", "grid", "fishing")
_TARGET_SHARE = 0.4  # Of the unfished biomass: what fishing at F40 leaves.


@dataclass(frozen=True, eq=False, repr=False)
class SpatialFit(Estimated):
    """Several species' densities over space and time, fitted to a survey's hauls.

    ``fit_spatial`` returns one, and ``fit_spatial(result.survey, **result.options)`` runs it again. Look at
    ``converged`` first.

    Attributes
    ----------
    estimates : xarray.Dataset
        Biomasses, densities, parameters and any reference points, with standard errors.
    posterior : xarray.Dataset
        Draws of biomass and catch.
    survey : Survey
        The hauls, grid and fishing that were fitted.
    model : Model
        The beginning of a food web: the species and their indices.

    References
    ----------
    Thorson, Adams and Holsman (2019). Spatio-temporal models of intermediate complexity for ecosystem
    assessments: a new tool for spatial fisheries management. Fish and Fisheries. doi:10.1111/faf.12398
    """

    estimates: xr.Dataset = field(default_factory=xr.Dataset)
    survey: Survey = field(kw_only=True)

    @property
    def dynamics(self) -> str:
        """The name of the dynamics that the estimates are from."""
        return str(self.diagnostics.attrs["dynamics"])

    @property
    def comparison(self) -> pd.DataFrame:
        """A row for each of the dynamics that were fitted."""
        names = ("fixed_effects", "objective", "aic", "converged")
        table = pd.DataFrame(
            {"dynamics": self.diagnostics["dynamics"].values}
            | {name: self.diagnostics[f"compared_{name}"].values for name in names}
        )
        table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
        return table.astype({"converged": bool})

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that ``analyse`` writes, by file name without ``.csv``.

        Returns
        -------
        dict of str to pandas.DataFrame
            ``indices``, ``densities``, ``fitted_parameters``, ``comparison`` and ``warnings``. Dynamics with
            reference points add ``reference_points``, ``status`` and ``interactions``, and with several
            starts also ``starts``. Intervals hold 95%, and for what is positive are on the log scale.
        """
        estimates = self.estimates
        tables = {
            "indices": self._table("biomass").merge(
                _frame(estimates[["uncorrected_biomass", "fishing_rate", "surveyed"]])
            ),
            "densities": _frame(estimates[["density", "knot_east", "knot_north", "knot_area"]]).dropna(
                subset="density"
            ),
            "fitted_parameters": self.parameters,
            "comparison": self.comparison,
            "warnings": pd.DataFrame({"warning": self.warnings}),
        }
        if "f40" in estimates:
            points = pd.concat(map(self._table, ("unfished_biomass", "f40")), ignore_index=True)
            target = points[points["quantity"] == "unfished_biomass"].assign(quantity="target_biomass")
            target[["estimate", "se", "lower", "upper"]] *= _TARGET_SHARE
            tables["reference_points"] = pd.concat([points, target], ignore_index=True)
            tables["status"] = pd.concat(
                map(self._table, ("biomass_ratio", "fishing_ratio")), ignore_index=True
            )
            tables["interactions"] = self._table("interactions")
        if "start_f40" in self.diagnostics:
            starts = _frame(self.diagnostics[["start_objective", "start_gradient", "start_f40"]])
            tables["starts"] = starts.rename(columns=lambda name: name.removeprefix("start_")).assign(
                start=starts["start"] + 1
            )
        return tables

    def _table(self, name: str) -> pd.DataFrame:
        """One quantity, with its standard error and 95% interval."""
        estimate, error = self.estimates[name], self.estimates[f"{name}_se"]
        can_be_negative = name in ("f40", "interactions")
        ends = {}
        for end, sign in (("lower", -1), ("upper", 1)):
            if can_be_negative:
                ends[end] = estimate + sign * Z_95 * error
            else:
                ends[end] = estimate * np.exp(sign * Z_95 * error / estimate.where(estimate > 0))
        table = _frame(xr.Dataset({"estimate": estimate, "se": error, **ends})).dropna(subset="estimate")
        table.insert(0, "quantity", name)
        return table

    def as_dict(self) -> dict[str, Any]:
        """What ``spatial --json`` prints.

        Returns
        -------
        dict
            ``converged``, ``objective``, ``max_gradient``, ``aic``, ``parameters``, ``at_fault``,
            ``warnings``, ``dynamics``, ``spectral_radius``, and the other ``tables`` as records, except for
            the densities. A missing number is None.
        """
        tables = self.tables()
        shown = ("comparison", "indices", "reference_points", "status", "interactions", "starts")
        return super().as_dict() | {
            "dynamics": self.dynamics,
            "spectral_radius": float(self.diagnostics.attrs["spectral_radius"]),
            **{name: json_ready(tables[name].to_dict("records")) for name in shown if name in tables},
        }

    def summary(self) -> str:
        """Say in a few lines what was fitted, and how the fit ended.

        Returns
        -------
        str
            For a forecast, it begins with the fishing rates. What it found is in ``findings``.
        """
        lines = [
            f"The spatial fit of {self.survey.name} {'converged' if self.converged else 'did NOT converge'}.",
            f"Dynamics: {self.dynamics}. Knots: {self.estimates.sizes['knot']}. "
            f"Catches: {self.options['distribution']}.",
            f"Objective: {self.objective:.4f}. AIC: {self.aic:.2f}. "
            f"Largest gradient: {self.max_gradient:.1e}.",
        ]
        last_survey = self.survey.years[-1]
        later = self.estimates["fishing_rate"].sel(year=slice(last_survey + 1, None)).to_pandas()
        if later.size:
            plans = "; ".join(f"{species} at {_rates_text(rates)}" for species, rates in later.iterrows())
            lines.insert(0, f"A forecast from the last survey, in {last_survey}. Fishing rates: {plans}.")
        return Lines("\n".join(lines))

    def headline(self) -> pd.DataFrame:
        """Tabulate the last year's biomass and any reference points, for reading.

        Returns
        -------
        pandas.DataFrame
            A row for each species. Each cell is text: the estimate, and its standard error in brackets.
        """
        latest = self.estimates.isel(year=-1)
        year = latest["year"].item()
        headings = {
            "biomass": f"Biomass in {year} (t)",
            "unfished_biomass": "Unfished (t)",
            "biomass_ratio": "B / unfished",
            "f40": "F40",
            "fishing_ratio": "F / F40",
        }
        table = pd.DataFrame({"Species": latest["component"].values})
        for name, heading in headings.items():
            if name in latest:
                table[heading] = list(map(_with_error, latest[name].values, latest[f"{name}_se"].values))
        return table

    def __str__(self) -> str:
        parts = [self.summary(), self.headline().to_string(index=False)]
        if "start_f40" in self.diagnostics:
            starts = (
                self.diagnostics["start_f40"].to_pandas().rename_axis(columns=None).reset_index(drop=True)
            )
            starts.insert(0, "Objective", self.diagnostics["start_objective"].values, allow_duplicates=True)
            parts += ["F40 from each start:", starts.to_string(index=False, float_format="{:.3f}".format)]
        if len(self.comparison) > 1:
            parts.append(self.comparison.to_string(index=False, float_format="{:.2f}".format))
        return "\n".join(parts)

    def _more_groups(self) -> dict[str, xr.Dataset]:
        groups = {
            "survey": xr.Dataset(attrs={"name": self.survey.name, "notes": "\n".join(self.survey.notes)})
        }
        for key in _SURVEY_TABLES:
            table = getattr(self.survey, key)
            columns = {}
            for position, (heading, column) in enumerate(table.items()):
                is_numeric = column.dtype.kind in "if"
                values = column.to_numpy() if is_numeric else column.fillna("").to_numpy(str)
                columns[f"column_{position}"] = ("row", values, {"heading": heading})
            groups[f"survey/{key}"] = xr.Dataset(columns)
        return groups


def stored_survey(group: xr.DataTree) -> Survey:
    """The survey, from its group in a result's file."""
    tables = {}
    for key in _SURVEY_TABLES:
        columns = group.children[key].to_dataset()
        in_order = [columns[f"column_{position}"] for position in range(len(columns))]
        tables[key] = pd.DataFrame({column.attrs["heading"]: column.values for column in in_order})
    return Survey(group.attrs["name"], **tables, notes=tuple(str(group.attrs["notes"]).splitlines()))


def _frame(values: xr.Dataset) -> pd.DataFrame:
    order = [
        name for name in ("start", "component", "other_component", "year", "knot") if name in values.dims
    ]
    return (
        values.to_dataframe(order)
        .reset_index()
        .rename(columns={"component": "species", "other_component": "effect_of"})
    )


def _rates_text(rates: pd.Series) -> str:
    """Each year's rate, or just one if they are all the same."""
    shown = rates if rates.nunique() > 1 else rates[:1]
    return ", ".join(f"{rate:.3g}" for rate in shown)


def _with_error(value: float, error: float) -> str:
    def short(number: float) -> str:
        return f"{float(f'{number:.3g}'):,.0f}" if abs(value) >= 100 else f"{number:.3g}"

    if np.isnan(value):
        return "-"
    return short(value) if np.isnan(error) else f"{short(value)} ({short(error)})"
