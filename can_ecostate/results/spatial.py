"""The result of a spatial fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.model.survey import Survey
from can_ecostate.results.fitted import Z_95, Estimated, json_ready

_TABLES = ("hauls", "grid", "fishing")


@dataclass(frozen=True, eq=False, repr=False)
class SpatialFit(Estimated):
    """``estimates`` holds each quantity with its standard error, and ``posterior`` draws of biomass and
    catch.

    ``fit_spatial(result.survey, **result.options)`` runs it again. ``model`` is the beginning of a food web:
    the species and their indices.
    """

    estimates: xr.Dataset = field(default_factory=xr.Dataset)
    survey: Survey = field(kw_only=True)

    @property
    def dynamics(self) -> str:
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
        """What ``analyse`` writes. Intervals hold 95%, and for what is positive are on the log scale."""
        own = self.estimates
        tables = {
            "indices": self._table("biomass").merge(
                _frame(own[["uncorrected_biomass", "fishing_rate", "surveyed"]])
            ),
            "densities": _frame(own[["density", "knot_east", "knot_north", "knot_area"]]).dropna(
                subset="density"
            ),
            "fitted_parameters": self.parameters,
            "comparison": self.comparison,
            "warnings": pd.DataFrame({"warning": self.warnings}),
        }
        if "f40" in own:
            points = pd.concat(map(self._table, ("unfished_biomass", "f40")), ignore_index=True)
            target = points[points["quantity"] == "unfished_biomass"].assign(quantity="target_biomass")
            target[["estimate", "se", "lower", "upper"]] *= 0.4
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
        estimate, error = self.estimates[name], self.estimates[f"{name}_se"]
        ends = {
            end: estimate + sign * Z_95 * error
            if name in ("f40", "interactions")
            else estimate * np.exp(sign * Z_95 * error / estimate.where(estimate > 0))
            for end, sign in (("lower", -1), ("upper", 1))
        }
        table = _frame(xr.Dataset({"estimate": estimate, "se": error, **ends})).dropna(subset="estimate")
        table.insert(0, "quantity", name)
        return table

    def as_dict(self) -> dict[str, Any]:
        """What ``spatial --json`` prints. A missing number is None."""
        tables = self.tables()
        shown = ("comparison", "indices", "reference_points", "status", "interactions", "starts")
        return super().as_dict() | {
            "dynamics": self.dynamics,
            "spectral_radius": float(self.diagnostics.attrs["spectral_radius"]),
            **{name: json_ready(tables[name].to_dict("records")) for name in shown if name in tables},
        }

    def summary(self) -> str:
        later = self.estimates["fishing_rate"].sel(year=slice(self.survey.years[-1] + 1, None)).to_pandas()
        plans = [
            f"{name} at {', '.join(f'{rate:.3g}' for rate in (own if own.nunique() > 1 else own[:1]))}"
            for name, own in later.iterrows()
        ]
        return (
            f"A forecast from the last survey, in {self.survey.years[-1]}. Fishing rates: "
            f"{'; '.join(plans)}.\n"
            * bool(later.size)
            + (
                f"The spatial fit of {self.survey.name} "
                f"{'converged' if self.converged else 'did NOT converge'}.\nDynamics: {self.dynamics}. "
                f"Knots: {self.estimates.sizes['knot']}. Catches: {self.options['distribution']}.\n"
                f"Objective: {self.objective:.4f}. AIC: {self.aic:.2f}. Largest gradient: "
                f"{self.max_gradient:.1e}."
            )
        )

    def headline(self) -> pd.DataFrame:
        """By species, the last year's biomass and any reference points, each with its standard error."""
        own, year = self.estimates.isel(year=-1), self.estimates["year"].values[-1]
        headings = {
            "biomass": f"Biomass in {year} (t)",
            "unfished_biomass": "Unfished (t)",
            "biomass_ratio": "B / unfished",
            "f40": "F40",
            "fishing_ratio": "F / F40",
        }
        table = pd.DataFrame({"Species": own["component"].values})
        for name in (name for name in headings if name in own):
            table[headings[name]] = list(map(_with_error, own[name].values, own[f"{name}_se"].values))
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
        for key in _TABLES:
            table = getattr(self.survey, key)
            columns = {
                f"column_{position}": (
                    "row",
                    own.to_numpy() if own.dtype.kind in "if" else own.fillna("").to_numpy(str),
                    {"heading": name},
                )
                for position, (name, own) in enumerate(table.items())
            }
            groups[f"survey/{key}"] = xr.Dataset(columns)
        return groups


def stored_survey(group: xr.DataTree) -> Survey:
    tables = {}
    for key in _TABLES:
        columns = group.children[key].to_dataset()
        own = [columns[f"column_{position}"] for position in range(len(columns))]
        tables[key] = pd.DataFrame({column.attrs["heading"]: column.values for column in own})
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


def _with_error(value: float, error: float) -> str:
    def short(number: float) -> str:
        return f"{float(f'{number:.3g}'):,.0f}" if abs(value) >= 100 else f"{number:.3g}"

    return "-" if np.isnan(value) else short(value) if np.isnan(error) else f"{short(value)} ({short(error)})"
