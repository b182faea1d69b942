"""The food web as a drawing."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import OffsetFrom, Text

from can_ecostate.can.variables import Web
from can_ecostate.model.drawing_positions import layers
from can_ecostate.model.model import Model
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, BLUES, GREY, INK, VERMILION, house_style, text

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison


@house_style()
def food_web(model: "Model | Draws | Comparison") -> Figure:
    """Draw a model's components and the fluxes between them.

    Arrows follow the biomass: solid for feeding, and dashed for catch or migration. Blue boxes are inside the
    model, and white ones outside. Components lie at their X and Y if all have distinct ones, and otherwise in
    rows with prey below predators.

    Parameters
    ----------
    model : Model, Result or Comparison
        The food web, which need not have been sampled or fitted; or a result of it.

    Returns
    -------
    matplotlib.figure.Figure
        With a box for each component, and an arrow for each flux.
    """
    model = arguments.as_model(model)
    web = Web(model)
    names = model.components
    sources, sinks = (np.array([names.index(name) for name in ends]) for ends in (web.sources, web.sinks))
    places = np.array([[web.parameter(name, axis)[0] for axis in "XY"] for name in names])
    if np.isnan(places).any() or len(np.unique(places, axis=0)) < len(names):
        places = layers(len(names), sources, sinks)
        height = 1 + 1.05 * len(np.unique(places[:, 1]))
    else:
        places[:, 1] *= -1  # RCaN's editors count Y downward.
        height = 6.5
    figure = Figure(figsize=(10, height), dpi=150, layout="constrained")
    panel = figure.add_subplot()
    boxes = [
        _box(panel, name, place, name in model.inside) for name, place in zip(names, places, strict=True)
    ]
    panel.update_datalim(places)
    panel.margins(0.08, 0.45 / height)
    panel.autoscale_view()
    panel.set_axis_off()
    opacity = min(0.9, 6 / np.sqrt(len(sources)))
    for source, sink, trophic in zip(sources, sinks, web.classes["Trophic"], strict=True):
        look = {"color": INK, "alpha": opacity} if trophic else {"color": VERMILION, "linestyle": "--"}
        _arrow(panel, boxes[source], boxes[sink], look)
    handles = [
        Patch(facecolor=BLUES[0], edgecolor=BLUE, label="inside the model"),
        Patch(facecolor="white", edgecolor=GREY, label="outside"),
        Line2D([], [], color=INK, label="feeding"),
        Line2D([], [], color=VERMILION, linestyle="--", label="catch or migration"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure


def _box(panel: Axes, name: str, place: np.ndarray, inside: bool) -> Text:
    """Arrows end on a lower copy, which is placed before they are drawn, and pass under an upper one."""
    face, edge = (BLUES[0], BLUE) if inside else ("white", GREY)
    box = {"boxstyle": "round,pad=0.45", "facecolor": face, "edgecolor": edge, "linewidth": 1.2}
    x, y = place
    panel.text(x, y, text(name, 14), ha="center", va="center", bbox=box, zorder=5, alpha=1)
    return panel.text(x, y, text(name, 14), ha="center", va="center", bbox=box, zorder=1, alpha=0)


def _arrow(panel: Axes, source: Text, sink: Text, look: dict[str, Any]) -> None:
    arrow = {"arrowstyle": "-|>", "linewidth": 0.9, "mutation_scale": 11, **look}
    if source is sink:
        arrow |= {"connectionstyle": "arc3,rad=-1.6", "patchA": None}
        top = OffsetFrom(source, (0.5, 1))
        panel.annotate("", (9, 3), (-9, 3), xycoords=top, textcoords=top, zorder=4, arrowprops=arrow)
    else:
        arrow |= {
            "connectionstyle": "arc3,rad=0.12",
            "patchA": source.get_bbox_patch(),
            "patchB": sink.get_bbox_patch(),
        }
        panel.annotate("", sink.get_position(), source.get_position(), zorder=4, arrowprops=arrow)
