"""The food web as a drawing."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import OffsetFrom

from can_ecostate.can.variables import Web
from can_ecostate.model.drawing_positions import layers
from can_ecostate.model.model import Model
from can_ecostate.plots.style import BLUE, BLUES, GREY, INK, VERMILION, house_style, text


@house_style()
def food_web(model: Model) -> Figure:
    """Components at their X and Y if all have them, and otherwise in rows with prey below predators."""
    web, names = Web(model), model.components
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
    boxes = []
    for name, (x, y) in zip(names, places, strict=True):
        face, edge = (BLUES[0], BLUE) if name in model.inside else ("white", GREY)
        box = {"boxstyle": "round,pad=0.45", "facecolor": face, "edgecolor": edge, "linewidth": 1.2}
        # Arrows end on the lower copy, which is placed before they are drawn, and pass under the upper one.
        for layer in (5, 1):
            label = panel.text(
                x, y, text(name, 14), ha="center", va="center", bbox=box, zorder=layer, alpha=layer // 5
            )
        boxes.append(label)
    panel.update_datalim(places)
    panel.margins(0.08, 0.45 / height)
    panel.autoscale_view()
    panel.set_axis_off()
    faint = min(0.9, 6 / np.sqrt(len(sources)))
    for source, sink, trophic in zip(sources, sinks, web.classes["Trophic"], strict=True):
        look = {"color": INK, "alpha": faint} if trophic else {"color": VERMILION, "linestyle": "--"}
        arrow = {"arrowstyle": "-|>", "linewidth": 0.9, "mutation_scale": 11, **look}
        if source == sink:
            loop = arrow | {"connectionstyle": "arc3,rad=-1.6", "patchA": None}
            corner = OffsetFrom(boxes[source], (0.5, 1))
            panel.annotate("", (9, 3), (-9, 3), xycoords=corner, textcoords=corner, zorder=4, arrowprops=loop)
        else:
            ends = {"patchA": boxes[source].get_bbox_patch(), "patchB": boxes[sink].get_bbox_patch()}
            panel.annotate(
                "",
                places[sink],
                places[source],
                zorder=4,
                arrowprops=arrow | ends | {"connectionstyle": "arc3,rad=0.12"},
            )
    handles = [
        Patch(facecolor=BLUES[0], edgecolor=BLUE, label="inside the model"),
        Patch(facecolor="white", edgecolor=GREY, label="outside"),
        Line2D([], [], color=INK, label="feeding"),
        Line2D([], [], color=VERMILION, linestyle="--", label="catch or migration"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=4)
    return figure
