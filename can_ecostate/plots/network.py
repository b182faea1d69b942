"""The food web as a drawing."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import OffsetFrom

from can_ecostate.can.web import Web
from can_ecostate.model.model import Model
from can_ecostate.plots.style import BLUE, BLUES, GREY, INK, VERMILION, house_style, text

_PER_ROW = 7


@house_style()
def food_web(model: Model) -> Figure:
    """Components at their X and Y if all have them, and otherwise in rows with prey below predators."""
    web, names = Web(model), model.components
    sources, sinks = (np.array([names.index(name) for name in ends]) for ends in (web.sources, web.sinks))
    places = np.array([[web.parameter(name, axis)[0] for axis in "XY"] for name in names])
    if np.isnan(places).any() or len(np.unique(places, axis=0)) < len(names):
        places = _layers(len(names), sources, sinks)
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


def _layers(count: int, sources: np.ndarray, sinks: np.ndarray) -> np.ndarray:
    """Rows by trophic level with equal diets; within a row, each near the mean of what it is linked to."""
    links = np.zeros((count, count))
    links[sinks, sources] = 1
    np.fill_diagonal(links, 0)
    diets = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    levels = np.round(2 * np.linalg.solve(np.eye(count) - 0.99 * diets, np.ones(count)))
    rows = []
    for level in np.unique(levels):
        members = np.flatnonzero(levels == level)
        rows += np.array_split(members, ceil(len(members) / _PER_ROW))
    places, neighbours = np.zeros((count, 2)), links + links.T + 0.1 * np.eye(count)
    for _ in range(5):
        for height, row in enumerate(rows):
            order = row[
                np.argsort(neighbours[row] @ places[:, 0] / neighbours[row].sum(axis=1), kind="stable")
            ]
            stagger = 0.15 * (-1) ** height  # So that an arrow seldom passes straight through a box.
            places[order] = np.column_stack(
                [(np.arange(len(row)) + 0.5 + stagger) / len(row), np.full(len(row), height)]
            )
    return places
