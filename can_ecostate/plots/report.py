"""One HTML file that opens offline."""

import base64
import io
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from can_constraints.years import format_years
from can_ecostate import analysis
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.atomic import replacing
from can_ecostate.can.shape import binding_table
from can_ecostate.can.system import build_system
from can_ecostate.model.cells import to_text
from can_ecostate.model.model import table_of
from can_ecostate.plots.gallery import exhibits
from can_ecostate.results.result import Result


def write_report(
    source: Result | Selection,
    path: str | PathLike[str],
    formulas: Sequence[str] = (),
    *,
    figures: str | PathLike[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> None:
    """Write the report, with a figure for each of ``formulas``. The folder ``figures`` gets each as SVG."""
    part = as_selection(source)
    result, control, pressure = part.result, analysis.trophic_control(part), analysis.pressure(part)
    sections = exhibits(part, control, pressure, formulas)
    waiting, images = [exhibit for section in sections.values() for exhibit in section], {}
    for done, exhibit in enumerate(waiting):
        if progress:
            progress("Drawing the report", done / len(waiting))
        figure = exhibit.draw()
        images[exhibit.name] = _embedded(figure)
        if figures is not None:
            save_figure(figure, Path(figures) / f"{exhibit.name}.svg")

    members: dict[str, list[str]] = {}
    for name, group in part.group_of.items():
        members.setdefault(group, []).append(name)
    tables = {
        key: table_of(result.model, key)
        for key in ("settings", "components", "fluxes", "constraints", "aliases", "dynamics", "switched_off")
    }
    templates = Environment(
        loader=PackageLoader("can_ecostate", "plots"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("report.html").render(
        result=result,
        years=format_years(part.biomass["year"].values.tolist()),
        draws=len(part.draws),
        groups={group: names for group, names in members.items() if names != [group]},
        fishing=[name for name, fished in zip(result.model.fluxes, part.fishing, strict=True) if fished],
        sections=sections,
        images=images,
        control=_control_rows(analysis.summarise(control)),
        idle=_never_binding(result),
        tables={
            key: [[to_text(cell) for cell in row] for row in table.sheet().cells[len(table.title) :]]
            for key, table in tables.items()
            if table.rows
        },
    )
    with replacing(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


def save_figure(figure: Figure, path: Path) -> None:
    """In the format of the path's suffix, with text that an editor can still change."""
    with replacing(path) as temporary, matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=300)


def _embedded(figure: Figure) -> str:
    """A PNG of 256 colours, which is about a third of the size. ``savefig`` would draw the figure twice."""
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(256, Image.Quantize.FASTOCTREE).save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _control_rows(table: pd.DataFrame) -> dict[str, list[str]]:
    rows: dict[str, list[str]] = {}
    for row in table.itertuples():
        cell = "none" if pd.isna(row.q50) else f"{row.q50:z.2f} ({row.q25:z.2f} to {row.q75:z.2f})"
        rows.setdefault(row.component, []).append(cell)
    return rows


def _never_binding(result: Result) -> list[tuple[str, str]] | None:
    """Comparisons that bind in no year. None where the parameters were uncertain, as each set has its own."""
    if result.parameter_sets is not None:
        return None
    table = binding_table(build_system(result.model), by=("id", "comparison"))
    return [(row.id, row.comparison) for row in table.itertuples() if not row.can_bind]
