"""Every analysis of a result, as tidy tables."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from can_ecostate.analysis.control import competition, trophic_control
from can_ecostate.analysis.formulas import evaluate, pressure
from can_ecostate.analysis.rates import rates, relations
from can_ecostate.analysis.selection import Selection, as_selection, evenly_spaced, ratio
from can_ecostate.analysis.shares import diets, group_shares, outflow_shares
from can_ecostate.analysis.summary import statistics, summarise, tidy
from can_ecostate.results.result import Result


def analyse(
    source: Result | Selection, formulas: Sequence[str] = (), single_draws: int = 30
) -> dict[str, pd.DataFrame]:
    """The tables of the ``analyse`` command, by name. Those ``_by_draw`` hold ``single_draws`` draws."""
    part = as_selection(source)
    evaluated = [summarise(evaluate(part, formula)).assign(formula=formula) for formula in formulas]
    control, diet, related = trophic_control(part), diets(part), relations(part)
    singles = evenly_spaced(len(part.draws), single_draws)
    tables = {
        "trophic_control": summarise(control)[["component", "control", "q25", "q50", "q75"]],
        "competition": summarise(competition(part))[["predator", "competitor", "prey", "q25", "q50", "q75"]],
        "biomass": summarise(part.biomass),
        "fluxes": summarise(part.flux),
        "rates": summarise(rates(part)),
        "diets": _share_table(diet, "flux", "predator"),
        "outflow_shares": _share_table(outflow_shares(part), "flux", "component"),
        "relations": summarise(related[["growth", "inertia", "satiation", "predator_satiation"]]),
        "pressure": pressure(part),
        "trophic_control_by_draw": tidy(control.isel(draw=singles).to_dataset()),
        "diets_by_draw": tidy(diet[["share"]].isel(draw=singles)),
        "relations_by_draw": tidy(related.isel(draw=singles)),
        "diagnostics": tidy(part.result.diagnostics),
        "warnings": pd.DataFrame({"warning": part.result.warnings}),
    }
    if (members := group_shares(part)).sizes["pair"]:
        tables["group_shares"] = _share_table(members, "biomass", "group")
    if part.result.parameter_sets is not None:
        tables["parameter_sets"] = tidy(part.result.parameter_sets)
    if evaluated:
        table = pd.concat(evaluated, ignore_index=True)
        columns = ["formula", "year", *table.columns.drop(["formula", "year"], errors="ignore")]
        tables["formulas"] = table.reindex(columns=columns).astype({"year": "Int64"})
    return tables


def _share_table(shares: xr.Dataset, amount: str, whole: str) -> pd.DataFrame:
    """Statistics of the share in each draw, and beside them the share of the mean amounts."""
    means, wholes = shares[amount].mean("draw"), shares[whole].values
    totals = (wholes[:, None] == wholes).astype(float) @ means.values
    return tidy(
        statistics(shares["share"]).assign(share_of_means=means.copy(data=ratio(means.values, totals)))
    )
