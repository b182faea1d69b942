"""Every analysis of a result, as tidy tables."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from can_ecostate.analysis.control import competition, trophic_control
from can_ecostate.analysis.evidence import control_evidence
from can_ecostate.analysis.fitted import fit_tables
from can_ecostate.analysis.formulas import evaluate, pressure
from can_ecostate.analysis.rates import FLOWS, dynamic_rates, rates, relations
from can_ecostate.analysis.selection import Selection, as_selection, evenly_spaced, ratio
from can_ecostate.analysis.shares import diets, group_shares, outflow_shares
from can_ecostate.analysis.summary import statistics, summarise, tidy
from can_ecostate.analysis.witnesses import witness_tables
from can_ecostate.errors import bad_input
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.results.witnesses import Witnesses

# The tables that only some results or options give.
OCCASIONAL = (
    "formulas", "group_shares", "parameter_sets", "relations", "relations_by_draw", "pressure", "diagnostics",
    "fitted_parameters", "balance", "fit_to_data", "estimates", "flux_estimates", "rate_parts",
    "dynamic_rates", "populations", "at_age", "reference_points", "status", "interactions", "starts",
    "default_priors", "residual_tests", "profiles", "answers", "reasons", "witnesses", "growth_causes",
    "growth_by_cause",
)  # fmt: skip


def analyse(
    source: Result | Selection, formulas: Sequence[str] = (), single_draws: int = 30
) -> dict[str, pd.DataFrame]:
    """Make every table that the ``analyse`` command writes.

    They say how large each biomass and flux may have been, who ate what, and whether food or predators went
    with each component's growth. The functions of ``can_ecostate.analysis`` give the same draw by draw.

    Parameters
    ----------
    source : Result or Selection
        Any result, or a part of one from ``analysis.select``.
    formulas : sequence of str, optional
        Formulas of the constraint language to evaluate in every draw, such as "Her_Catch / Herring".
    single_draws : int, default 30
        How many draws, evenly spaced, the tables whose names end in ``_by_draw`` hold.

    Returns
    -------
    dict of str to pandas.DataFrame
        By file name without ``.csv``: ``trophic_control``, ``competition``, ``biomass``, ``fluxes``,
        ``rates``, ``diets``, ``outflow_shares``, ``trophic_control_by_draw``, ``diets_by_draw`` and
        ``warnings``. A sample adds ``relations`` and ``pressure``, a fit its parameters and estimates, and
        so on: docs/guides/analyse.md and docs/guides/fit.md list them. A spatial fit gives
        ``SpatialFit.tables`` instead, and witnesses those of docs/methods/asking.md.

    Raises
    ------
    InputError
        If a formula cannot be read or has no value, or is given with a spatial fit.

    Examples
    --------
    >>> from can_ecostate import analyse, cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> result = sample(cut_years(read_model("web"), 1988, 1993), draws=100, seed=1, workers=1)
    >>> tables = analyse(result, ["Her_Catch / Herring"])
    >>> list(tables["trophic_control"].columns[:7])
    ['component', 'control', 'q25', 'q50', 'q75', 'correlation', 'bookkeeping']
    >>> tables["formulas"]["year"].tolist()
    [1988, 1989, 1990, 1991, 1992]
    """
    if isinstance(source, SpatialFit):
        if formulas:
            raise bad_input("formulas", "the tables of a spatial fit have none. Leave them out.")
        return source.tables()
    part = as_selection(source)
    if isinstance(part.result, Witnesses):
        return witness_tables(part, formulas)
    evaluated = [summarise(evaluate(part, formula)).assign(formula=formula) for formula in formulas]
    control = trophic_control(part)
    diet = diets(part)
    singles = evenly_spaced(len(part.draws), single_draws)
    tables = {
        "trophic_control": summarise(control)[["component", "control", "q25", "q50", "q75"]].merge(
            control_evidence(part), on=["component", "control"]
        ),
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
    simulated_rates = dynamic_rates(part)
    if simulated_rates:
        tables["dynamic_rates"] = summarise(simulated_rates).dropna(subset="mean")
    members = group_shares(part)
    if members.sizes["pair"]:
        tables["group_shares"] = _share_table(members, "biomass", "group")
    if part.result.parameter_sets is not None:
        tables["parameter_sets"] = tidy(part.result.parameter_sets)
    if evaluated:
        tables["formulas"] = _formula_table(evaluated)
    return tables


def _formula_table(summaries: list[pd.DataFrame]) -> pd.DataFrame:
    """The summaries one under another. A formula that gives a single number has a blank year."""
    table = pd.concat(summaries, ignore_index=True)
    columns = ["formula", "year", *table.columns.drop(["formula", "year"], errors="ignore")]
    return table.reindex(columns=columns).astype({"year": "Int64"})


def _rates(part: Selection) -> xr.Dataset:
    """Only the flows, unless it is a sample: the dynamics define mortality and growth otherwise than RCaN."""
    flows_and_rates = rates(part)
    return flows_and_rates if part.result.engine == "can" else flows_and_rates[list(FLOWS)]


def _share_table(shares: xr.Dataset, amount: str, total_by: str) -> pd.DataFrame:
    """Statistics of the share in each draw, and beside them the share of the mean amounts.

    The pairs that have the same label ``total_by``, such as the same predator, make up one total.
    """
    means = shares[amount].mean("draw")
    labels = shares[total_by].values
    totals = (labels[:, None] == labels).astype(float) @ means.values
    share_of_means = means.copy(data=ratio(means.values, totals))
    return tidy(statistics(shares["share"]).assign(share_of_means=share_of_means))
