"""The report of one result."""

from collections.abc import Sequence
from itertools import chain
from os import PathLike

import pandas as pd

from can_constraints.years import format_years
from can_ecostate import analysis
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.can.geometry import binding_table
from can_ecostate.can.polytope import build_constraints
from can_ecostate.comparison.compare import Comparison
from can_ecostate.errors import bad_input
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.cells import to_text
from can_ecostate.model.model import table_of
from can_ecostate.reports.comparison import write_comparison
from can_ecostate.reports.page import write_page
from can_ecostate.reports.sample import exhibits
from can_ecostate.reports.spatial import write_spatial_report
from can_ecostate.results.result import Result
from can_ecostate.results.spatial import SpatialFit

_CAN_TABLES = ("constraints", "aliases", "dynamics", "switched_off")


def write_report(
    source: Result | Selection | Comparison,
    path: str | PathLike[str],
    formulas: Sequence[str] = (),
    *,
    figures: str | PathLike[str] | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the report, with a figure for each of ``formulas``. The folder ``figures`` gets each as SVG."""
    if isinstance(source, Comparison):
        if formulas:
            raise bad_input("formulas", "the report of a comparison has none. Give them with one result.")
        write_comparison(source, path, figures, progress)
        return
    if isinstance(source, SpatialFit):
        if formulas:
            raise bad_input("formulas", "the report of a spatial fit has none. Leave them out.")
        write_spatial_report(source, path, figures, progress)
        return
    part = as_selection(source)
    result, control = part.result, analysis.trophic_control(part)
    sections = exhibits(part, control, formulas)
    members: dict[str, list[str]] = {}
    for name, group in part.group_of.items():
        members.setdefault(group, []).append(name)
    own = _CAN_TABLES if result.engine == "can" else ("observations", "parameters", "stanzas")
    tables = {key: table_of(result.model, key) for key in ("settings", "components", "fluxes", *own)}
    values = {
        "result": result,
        "years": format_years(part.biomass["year"].values.tolist()),
        "draws": len(part.draws),
        "groups": {group: names for group, names in members.items() if names != [group]},
        "fishing": [name for name, fished in zip(result.model.fluxes, part.fishing, strict=True) if fished],
        "sections": sections,
        "control": _control_rows(analysis.summarise(control)),
        "idle": _never_binding(result),
        "tables": {
            key: [[to_text(cell) for cell in row] for row in table.sheet().cells[len(table.title) :]]
            for key, table in tables.items()
            if table.rows
        },
    }
    write_page("report.html", path, chain(*sections.values()), values, figures, progress)


def _control_rows(table: pd.DataFrame) -> dict[str, list[str]]:
    rows: dict[str, list[str]] = {}
    for row in table.itertuples():
        cell = "none" if pd.isna(row.q50) else f"{row.q50:z.2f} ({row.q25:z.2f} to {row.q75:z.2f})"
        rows.setdefault(row.component, []).append(cell)
    return rows


def _never_binding(result: Result) -> list[tuple[str, str]] | None:
    """Comparisons that bind in no year. None where the parameters were uncertain, as each set has its own."""
    if result.engine != "can" or result.parameter_sets is not None:
        return None
    table = binding_table(build_constraints(result.model), by=("id", "comparison"))
    return [(row.id, row.comparison) for row in table.itertuples() if not row.can_bind]
