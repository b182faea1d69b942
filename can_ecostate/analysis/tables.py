"""Every analysis of a result, as tidy tables."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from can_ecostate.analysis.control import competition, trophic_control
from can_ecostate.analysis.fitted import fit_tables
from can_ecostate.analysis.formulas import evaluate, pressure
from can_ecostate.analysis.rates import FLOWS, dynamic_rates, rates, relations
from can_ecostate.analysis.selection import Selection, as_selection, evenly_spaced, ratio
from can_ecostate.analysis.shares import diets, group_shares, outflow_shares
from can_ecostate.analysis.summary import statistics, summarise, tidy
from can_ecostate.errors import bad_input
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit

# The tables that only some results or options give.
OCCASIONAL = (
    "formulas", "group_shares", "parameter_sets", "relations", "relations_by_draw", "pressure", "diagnostics",
    "fitted_parameters", "balance", "fit_to_data", "estimates", "flux_estimates", "rate_parts",
    "dynamic_rates", "populations", "at_age", "reference_points", "status", "interactions", "starts",
)  # fmt: skip


def analyse(
    source: Result | Selection, formulas: Sequence[str] = (), single_draws: int = 30
) -> dict[str, pd.DataFrame]:
    """The tables of the ``analyse`` command, by name. Those ``_by_draw`` hold ``single_draws`` draws."""
    if isinstance(source, SpatialFit):
        if formulas:
            raise bad_input("formulas", "the tables of a spatial fit have none. Leave them out.")
        return source.tables()
    part = as_selection(source)
    evaluated = [summarise(evaluate(part, formula)).assign(formula=formula) for formula in formulas]
    control, diet = trophic_control(part), diets(part)
    singles = evenly_spaced(len(part.draws), single_draws)
    tables = {
        "trophic_control": summarise(control)[["component", "control", "q25", "q50", "q75"]],
        "competition": summarise(competition(part))[["predator", "competitor", "prey", "q25", "q50", "q75"]],
        "biomass": summarise(part.biomass),
        "fluxes": summarise(part.flux),
        "rates": summarise(_rates(part)),
        "diets": _share_table(diet, "flux", "predator"),
        "outflow_shares": _share_table(outflow_shares(part), "flux", "component"),
        "trophic_control_by_draw": tidy(control.isel(draw=singles).to_dataset()),
        "diets_by_draw": tidy(diet[["share"]].isel(draw=singles)),
        "warnings": pd.DataFrame({"warning": part.result.warnings}),
    }
    if part.result.engine == "can":
        related = relations(part)
        tables["relations"] = summarise(related[["growth", "inertia", "satiation", "predator_satiation"]])
        tables["relations_by_draw"] = tidy(related.isel(draw=singles))
        tables["pressure"] = pressure(part)
    if part.result.diagnostics:
        tables["diagnostics"] = tidy(part.result.diagnostics)
    if isinstance(part.result, Fit):
        tables |= fit_tables(part.result, part.biomass["year"].values)
    if own := dynamic_rates(part):
        tables["dynamic_rates"] = summarise(own).dropna(subset="mean")
    if (members := group_shares(part)).sizes["pair"]:
        tables["group_shares"] = _share_table(members, "biomass", "group")
    if part.result.parameter_sets is not None:
        tables["parameter_sets"] = tidy(part.result.parameter_sets)
    if evaluated:
        table = pd.concat(evaluated, ignore_index=True)
        columns = ["formula", "year", *table.columns.drop(["formula", "year"], errors="ignore")]
        tables["formulas"] = table.reindex(columns=columns).astype({"year": "Int64"})
    return tables


def _rates(part: Selection) -> xr.Dataset:
    """The likelihood engine has its own mortalities and growth, which RCaN's must not pass for."""
    found = rates(part)
    return found if part.result.engine == "can" else found[list(FLOWS)]


def _share_table(shares: xr.Dataset, amount: str, whole: str) -> pd.DataFrame:
    """Statistics of the share in each draw, and beside them the share of the mean amounts."""
    means, wholes = shares[amount].mean("draw"), shares[whole].values
    totals = (wholes[:, None] == wholes).astype(float) @ means.values
    return tidy(
        statistics(shares["share"]).assign(share_of_means=means.copy(data=ratio(means.values, totals)))
    )
