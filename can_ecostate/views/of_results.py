"""The views of samples, fits and runs, and of comparisons between them."""

import numpy as np
import pandas as pd

from can_constraints.years import format_years
from can_ecostate.analysis.selection import Selection
from can_ecostate.comparison.compare import Comparison
from can_ecostate.comparison.feasibility import Possibility
from can_ecostate.comparison.sample_findings import opening
from can_ecostate.comparison.two_samples import SampleComparison
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.views.view import Table, View, counted, view_of

_KINDS = {"can": "Sample", "simulation": "Simulation", "forecast": "Forecast", "ensemble": "Ensemble"}
_FEWEST_FOR_AN_INTERVAL = 40


@view_of.register
def _result(result: Result) -> View:
    kind = (
        "Neutral sample"
        if result.options.get("measure") == "neutral"
        else _KINDS.get(result.engine, "Result")
    )
    sizes = result.posterior.sizes
    draws = counted(sizes["chain"] * sizes["draw"], "history", "histories")
    title = f"{kind} of {result.model.name}: {draws}, for {format_years(result.model.years)}"
    about = {"About the run": str(result).splitlines()}
    return View(title, result.findings, result.warnings, [_last_biomass(result)], about)


def _last_biomass(result: Result) -> Table:
    """Each component's biomass in the last year, the largest first."""
    last = result.posterior["biomass"].isel(year=-1)
    values = last.values.reshape(-1, last.sizes["component"])
    frame = pd.DataFrame({"Component": last["component"].values, "Median": np.median(values, axis=0)})
    if len(values) >= _FEWEST_FOR_AN_INTERVAL:
        frame["2.5%"], frame["97.5%"] = np.quantile(values, [0.025, 0.975], axis=0)
    unit = f", in {result.model.unit}" if result.model.unit else ""
    title = f"Biomass of the draws in {last['year'].item()}{unit}"
    return Table(title, frame.sort_values("Median", ascending=False), "analysis.summarise(result.biomass)")


def _estimated(title: str, fitted: Fit | SpatialFit, tables: list[Table]) -> View:
    parameters = Table("Parameters, with 95% intervals", fitted.parameters, ".parameters")
    if not fitted.converged:
        title += ": it did NOT converge"
    about = {"About the fit": fitted.summary().splitlines()}
    return View(title, fitted.findings, fitted.warnings, [*tables, parameters], about)


@view_of.register
def _fit(fitted: Fit) -> View:
    return _estimated(f"Fit of {fitted.model.name}, for {format_years(fitted.model.years)}", fitted, [])


@view_of.register
def _spatial_fit(fitted: SpatialFit) -> View:
    stocks = Table("Stocks, with standard errors in brackets", fitted.headline(), ".headline()")
    return _estimated(f"Spatial fit of {fitted.survey.name}", fitted, [stocks])


@view_of.register
def _selection(selection: Selection) -> View:
    model = selection.result.model
    years = format_years([model.years[position] for position in selection.years])
    draws = counted(len(selection.draws), "draw")
    size = f"{draws} of {counted(len(selection.components), 'group')}, for {years}."
    groups = pd.DataFrame(
        [(group, name) for name, group in selection.group_of.items() if group != name],
        columns=["Group", "Member"],
    )
    table = Table("Merged groups", groups, ".group_of")
    return View(f"Part of a result of {model.name}", [size], selection.result.warnings, [table])


@view_of.register
def _comparison(comparison: Comparison) -> View:
    (_, first), *others = comparison.findings.items()
    tables = [Table("Conclusions of the fit", comparison.conclusions, ".conclusions")]
    title = f"The fit of {comparison.model.name}, compared with its draws"
    return View(title, first, comparison.warnings, tables, dict(others))


@view_of.register
def _sample_comparison(comparison: SampleComparison) -> View:
    tables = [Table("Constraints that differ", comparison.constraints, ".constraints")]
    title = f"{comparison.names[1]}, compared with {comparison.names[0]}"
    return View(
        title,
        opening(comparison.differences, comparison.names),
        comparison.warnings,
        tables,
        dict(comparison.findings),
    )


@view_of.register
def _possibility(possibility: Possibility) -> View:
    title, *reasons = str(possibility).splitlines()
    tables = [Table("Constraints that it breaks", possibility.breaks, ".breaks")]
    return View(title.removesuffix("."), reasons, possibility.warnings, tables)
