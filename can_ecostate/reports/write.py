"""The report of one result."""

from collections.abc import Sequence
from itertools import chain
from os import PathLike
from typing import TYPE_CHECKING, TypeGuard, cast

import pandas as pd

from can_constraints.years import format_years
from can_ecostate import analysis
from can_ecostate.analysis.changes import Change, biomass_changes, fished_changes
from can_ecostate.analysis.findings import findings
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.can.geometry import binding_table
from can_ecostate.can.polytope import build_constraints
from can_ecostate.errors import bad_input
from can_ecostate.jobs.executors import Progress
from can_ecostate.reports.by_group import LARGE_WEB, groups_of
from can_ecostate.reports.cautions import cautions
from can_ecostate.reports.control import strongest_first
from can_ecostate.reports.page import model_tables, write_page
from can_ecostate.reports.plans import plan_in_words
from can_ecostate.reports.questions import answered, write_witness_report
from can_ecostate.reports.sample import exhibits
from can_ecostate.reports.spatial import write_spatial_report
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit
from can_ecostate.results.witnesses import Witnesses

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison
    from can_ecostate.comparison.two_samples import SampleComparison

_CAN_TABLES = ("constraints", "aliases", "dynamics", "switched_off")
_DYNAMIC_TABLES = ("observations", "parameters", "effects", "stanzas")
# The figures from which a group's own section takes its rates, if the report has them.
_GROUP_RATES = ("growth_rate", "natural_mortality", "fishing_mortality")
_MOST_LEADING = 4
_KINDS = {
    "can": "A sample of the histories that the constraints allow",
    "ecostate": "A fit of the food web's dynamics to its time series",
    "simulation": "A simulation, with no observed numbers",
    "ensemble": "Simulated runs of food webs drawn about the model",
    "forecast": "A fit, carried on into a forecast",
}


def write_report(
    source: "Result | Selection | Comparison | SampleComparison",
    path: str | PathLike[str],
    formulas: Sequence[str] = (),
    *,
    figures: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a result's figures and tables as one HTML page, which opens offline.

    The page opens with its findings, after any warning that makes them untrustworthy. Each figure has a
    caption that says how to read it. It is what the command ``report`` writes, and can be sent to someone who
    does not have the program.

    Parameters
    ----------
    source : Result, Selection, Comparison or SampleComparison
        A sample, fit, simulation, forecast, ensemble, spatial fit or set of witnesses; a part of one, from
        ``analysis.select``; or what ``compare`` returned.
    path : str or path
        The HTML file. One that is there already is replaced.
    formulas : sequence of str, optional
        Formulas in the language of the constraints, such as ``"Cod / Herring"``. Each gets a figure.
    figures : str or path, optional
        A folder that also gets each figure as an SVG file. By default there is none.
    progress : callable, optional
        Called before each figure with a description of the work and the share of it that is done.

    Raises
    ------
    InputError
        If ``formulas`` are given with a comparison, a spatial fit or witnesses.

    Examples
    --------
    >>> from pathlib import Path
    >>> from can_ecostate import get_case, read_model, simulate, write_report
    >>> _ = get_case("two_stanzas", "web")
    >>> write_report(simulate(read_model("web"), seed=1), "report.html", figures="figures")
    >>> Path("report.html").exists(), Path("figures/biomass.svg").exists()
    (True, True)
    """
    if _is_comparison(source):
        if formulas:
            raise bad_input("formulas", "the report of a comparison has none. Give them with one result.")
        _write_comparison(source, path, figures, progress)
        return
    if isinstance(source, SpatialFit):
        if formulas:
            raise bad_input("formulas", "the report of a spatial fit has none. Leave them out.")
        write_spatial_report(source, path, figures, progress)
        return
    selection = as_selection(cast("Result | Selection", source))
    result = selection.result
    if isinstance(result, Witnesses):
        if formulas:
            raise bad_input("formulas", "the report of witnesses has none. Give them to 'analyse'.")
        write_witness_report(selection, path, figures, progress)
        return
    _write_trajectories(selection, path, formulas, figures, progress)


def _write_trajectories(
    selection: Selection,
    path: str | PathLike[str],
    formulas: Sequence[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """The report of a sample, a fit, a simulation, an ensemble or a forecast."""
    result = selection.result
    questions = answered(result.model, progress)
    changes = biomass_changes(selection)
    years = format_years(selection.biomass["year"].values.tolist())
    engine_tables = _CAN_TABLES if result.engine == "can" else _DYNAMIC_TABLES
    evidence = analysis.control_evidence(selection)
    control = strongest_first(analysis.trophic_control(selection), evidence)
    sections = exhibits(selection, control, evidence, formulas)
    is_fishing = zip(result.model.fluxes, selection.fishing, strict=True)
    values = {
        "result": result,
        "kind": f"{_KINDS.get(result.engine, 'A result')}, for {years}.",
        "plan": plan_in_words(result),
        "cautions": cautions(result.warnings),
        "findings": findings(selection, [entry["answer"] for entry in questions.entries], evidence),
        "leading": _leading_groups(selection, changes),
        "years": years,
        "draws": len(selection.draws),
        "members": _group_members(selection),
        "fishing": [flux for flux, fished in is_fishing if fished],
        "sections": sections,
        "groups": groups_of(selection, changes),
        "group_rates": _GROUP_RATES,
        "is_large": len(selection.components) > LARGE_WEB,
        "estimates": _estimates(result),
        "residual_tests": _residual_tests(result),
        "questions": questions,
        "control": _control_rows(analysis.summarise(control).merge(evidence, on=["component", "control"])),
        "never_binding": _never_binding(result),
        "tables": model_tables(result.model, ("settings", "components", "fluxes", *engine_tables)),
    }
    write_page("report.html", path, chain(questions.exhibits, *sections.values()), values, figures, progress)


def _is_comparison(source: object) -> TypeGuard["Comparison | SampleComparison"]:
    """A comparison brings the engines with it, which are slow to load. So the other kinds are tried first."""
    if isinstance(source, Result | Selection):
        return False
    from can_ecostate.comparison.compare import Comparison
    from can_ecostate.comparison.two_samples import SampleComparison

    return isinstance(source, Comparison | SampleComparison)


def _write_comparison(
    comparison: "Comparison | SampleComparison",
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    from can_ecostate.comparison.two_samples import SampleComparison
    from can_ecostate.reports.comparison import write_comparison
    from can_ecostate.reports.two_samples import write_sample_comparison

    if isinstance(comparison, SampleComparison):
        write_sample_comparison(comparison, path, figures, progress)
    else:
        write_comparison(comparison, path, figures, progress)


def _group_members(selection: Selection) -> dict[str, list[str]]:
    """The components of each group that is more than a component under its usual name."""
    members: dict[str, list[str]] = {}
    for name, group in selection.group_of.items():
        members.setdefault(group, []).append(name)
    return {group: names for group, names in members.items() if names != [group]}


def _leading_groups(selection: Selection, changes: Sequence[Change]) -> list[str]:
    """Those of the opening figure: surveyed groups first, or a forecast's fished ones; then clear changes."""
    ranked = sorted(changes, key=lambda change: (not change.is_surveyed, not change.is_clear))
    if selection.result.engine == "forecast":
        ranked = fished_changes(selection, changes) + sorted(changes, key=lambda change: not change.is_clear)
    return list(dict.fromkeys([*(change.name for change in ranked), *selection.components]))[:_MOST_LEADING]


def _estimates(result: Result) -> list[tuple]:
    """A fit's parameters, by kind and then by target."""
    if not isinstance(result, Fit):
        return []
    rows = result.parameters.itertuples()
    return sorted(rows, key=lambda row: (row.parameter, str(row.target).casefold()))


def _residual_tests(result: Result) -> list[dict]:
    """A fit's, with the smallest p-value first."""
    if not isinstance(result, Fit):
        return []
    tests = result.residual_tests
    least = tests[["bias_p", "spread_p", "autocorrelation_p"]].min(axis=1)
    return tests.loc[least.sort_values().index].to_dict("records")


def _control_rows(table: pd.DataFrame) -> dict[str, list[dict[str, str | bool]]]:
    """By component, each kind of trophic control: its median and quartiles, and the bookkeeping's."""
    rows: dict[str, list[dict[str, str | bool]]] = {}
    for row in table.itertuples():
        found = "none" if pd.isna(row.q50) else f"{row.q50:z.2f} ({row.q25:z.2f} to {row.q75:z.2f})"
        baseline = f"{row.bookkeeping:z.2f} ({row.bookkeeping_lower:z.2f} to {row.bookkeeping_upper:z.2f})"
        cell = {"found": found, "baseline": "" if pd.isna(row.bookkeeping) else baseline}
        rows.setdefault(row.component, []).append(cell | {"evidence": row.evidence})
    return rows


def _never_binding(result: Result) -> list[tuple[str, str]] | None:
    """Comparisons that bind in no year. None with uncertain parameters, as each set would differ."""
    if result.engine != "can" or result.parameter_sets is not None:
        return None
    table = binding_table(build_constraints(result.model), by=("id", "comparison"))
    return [(row.id, row.comparison) for row in table.itertuples() if not row.can_bind]
