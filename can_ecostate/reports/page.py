"""One HTML file that opens offline, from a template and its figures."""

import base64
import gc
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from PIL import Image

from can_ecostate.jobs.executors import Progress
from can_ecostate.model.cells import to_text
from can_ecostate.model.model import Model, table_of
from can_ecostate.plots.quick_text import QuickTextCanvas
from can_ecostate.plots.quick_ticks import paint_ticks_directly
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.small_charts import SmallCharts
from can_ecostate.support.atomic_write import replacing

# The widest figure then has a tenth more pixels than the page is wide.
_DOTS_AN_INCH = 100


def write_page(
    template: str,
    path: str | PathLike[str],
    exhibits: Iterable[Exhibit],
    values: Mapping[str, object],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """The template gets ``values``, and the ``images`` by name. The folder ``figures`` gets each as SVG."""
    waiting = list(exhibits)
    images = {}
    for done, exhibit in enumerate(waiting):
        if progress:
            progress("Drawing the report", done / len(waiting))
        with _one_collection():
            images[exhibit.name] = _drawn(exhibit, figures)
    templates = Environment(
        loader=PackageLoader("can_ecostate", "reports/templates"), autoescape=True, undefined=StrictUndefined
    )
    templates.filters["number"] = _number
    templates.tests["nan"] = math.isnan
    page = templates.get_template(template).render(images=images, **values)
    with replacing(Path(path)) as temporary:
        temporary.write_text(page, encoding="utf-8")


@contextmanager
def _one_collection() -> Iterator[None]:
    """Collect garbage only at the end. A figure's many small objects would set it off again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)
        if was_enabled:
            gc.enable()


def _drawn(exhibit: Exhibit, figures: str | PathLike[str] | None) -> str | SmallCharts:
    if exhibit.small_charts and figures is None:
        return exhibit.small_charts()
    figure = exhibit.draw()
    if figures is not None:
        save_figure(figure, Path(figures) / f"{exhibit.name}.svg")
    if exhibit.small_charts:
        return exhibit.small_charts()
    paint_ticks_directly(figure)
    return _embedded(figure)


def model_tables(model: Model, keys: Iterable[str]) -> dict[str, list[list[str]]]:
    """Those of these tables that have rows, as the text that ``tables.html`` shows."""
    tables = {}
    for key in keys:
        table = table_of(model, key)
        if table.rows:
            rows = table.sheet().cells[len(table.title) :]
            tables[key] = [[to_text(cell) for cell in row] for row in rows]
    return tables


def save_figure(figure: Figure, path: Path) -> None:
    """In the format of the path's suffix, with text that an editor can still change."""
    with replacing(path) as temporary, matplotlib.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=300)


def _number(value: float, form: str = ".3g") -> str:
    return "-" if math.isnan(value) else format(value, "z" + form)


def _embedded(figure: Figure) -> str:
    """A PNG of 256 colours, which is about a third of the size. ``savefig`` would draw the figure twice."""
    figure.set_dpi(_DOTS_AN_INCH)
    canvas, buffer = QuickTextCanvas(figure), io.BytesIO()
    canvas.draw()
    image = Image.frombytes(
        "RGB", canvas.get_width_height(physical=True), canvas.buffer_rgba(), "raw", "RGBX"
    )
    image.quantize(256, Image.Quantize.FASTOCTREE).save(buffer, "png", compress_level=4)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
