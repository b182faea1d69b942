"""One HTML file that opens offline."""

import base64
import io
from os import PathLike
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from can_ecostate.atomic import replacing
from can_ecostate.plots.envelopes import envelopes
from can_ecostate.plots.style import house_style, with_unit
from can_ecostate.results.result import Result


def write_report(result: Result, path: str | PathLike[str]) -> None:
    figure = envelopes(result.posterior["biomass"], with_unit("Biomass", result.model.unit))
    templates = Environment(
        loader=PackageLoader("can_ecostate.plots", "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("report.html").render(result=result, biomass=_embedded(figure))
    with replacing(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


@house_style()
def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
