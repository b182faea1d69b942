"""The forest plot of a fit's conclusions, each with what the draws and the constraints say of it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from can_ecostate.comparison.compare import Comparison
from can_ecostate.comparison.conclusions import TRENDS
from can_ecostate.comparison.headlines import ranked
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, BLUES, INK, VERMILION, house_style, text

GRADES = {
    "necessary": "necessary",
    "typical": "typical",
    "holds": "holds",
    "open": "fit alone",
    "contradicted": "contradicted",
}
_ROW_INCHES, _AXIS_INCHES, _KEY_INCHES = 0.215, 0.5, 0.3
_FARTHEST = 50  # The axis of changes ends at this factor, or nearer.
_TICKS = (
    (0.5, 2 / 3, 0.8, 1, 1.25, 1.5, 2),
    (0.1, 0.25, 0.5, 1, 2, 3, 5, 10),
    (0.02, 0.1, 0.5, 1, 2, 10, 50),
)
_RANGE: dict[str, Any] = {"linewidth": 10, "color": BLUES[1]}
_DRAWS: dict[str, Any] = {"linewidth": 3.5, "color": BLUE}


@house_style()
def conclusions(comparison: Comparison, most: int | None = None) -> Figure:
    """The first ``most`` conclusions by standing. Changes and correlations each have their own axis."""
    table = ranked(comparison.conclusions).iloc[:most]
    is_change = table["quantity"].isin(TRENDS)
    parts = [(rows, draw) for rows, draw in ((table[is_change], _changes), (table[~is_change], _controls))]
    parts = [(rows, draw) for rows, draw in parts if len(rows)]
    heights = [len(rows) + 0.3 for rows, _ in parts]
    height = _KEY_INCHES + _AXIS_INCHES * len(parts) + _ROW_INCHES * sum(heights)
    figure = Figure(figsize=(9, height), dpi=150, layout="constrained")
    axes = figure.subplots(len(parts), squeeze=False, height_ratios=heights)[:, 0]
    for (rows, draw), panel in zip(parts, axes, strict=True):
        draw(panel, rows)
        _name_rows(panel, rows)
    figure.legend(handles=_key(table), loc="outside upper center", ncols=3, borderpad=0)
    return figure


def _changes(panel: Axes, rows: pd.DataFrame) -> None:
    """On a logarithmic axis, so that a halving is as long as a doubling."""
    factors = (1 + _numbers(rows)).clip(1e-6, 1e6)
    shown = factors[["fit", "fit_lower", "fit_upper"]].to_numpy()
    low = max(min(np.nanmin(shown), 0.8) / 1.35, 1 / _FARTHEST)
    high = min(max(np.nanmax(shown), 1.25) * 1.35, _FARTHEST)
    factors["fit"] = factors["fit"].clip(low * 1.03, high / 1.03)
    _intervals(panel, factors)
    panel.axvline(1, color=INK, linewidth=0.8)
    panel.set(xscale="log", xlim=(low, high))
    ticks = _TICKS[0 if high / low < 5 else 1 if high / low < 80 else 2]
    panel.xaxis.set_major_locator(FixedLocator(ticks))
    panel.xaxis.set_minor_locator(NullLocator())
    panel.xaxis.set_major_formatter(FuncFormatter(_change_label))
    _name_ends(panel, "fell", "rose")


def _change_label(factor: float, _: object) -> str:
    if factor >= 2:
        return f"{factor:g}-fold"
    return "0" if factor == 1 else f"{factor - 1:+.0%}"


def _controls(panel: Axes, rows: pd.DataFrame) -> None:
    _intervals(panel, _numbers(rows))
    panel.axvline(0, color=INK, linewidth=0.8)
    panel.set(xlim=(-1, 1), xticks=[-1, -0.5, 0, 0.5, 1])
    _name_ends(panel, "top-down control", "no sign of it")
    panel.set_xlabel("correlation", color="#666666")


def _numbers(rows: pd.DataFrame) -> pd.DataFrame:
    """Beside uniform draws there is no range."""
    ends = [f"{source}_{end}" for source in ("fit", "draws", "range") for end in ("lower", "upper")]
    return rows.reindex(columns=["fit", *ends]).astype(float)


def _intervals(panel: Axes, ends: pd.DataFrame) -> None:
    places = np.arange(len(ends))
    panel.hlines(places, ends["range_lower"], ends["range_upper"], **_RANGE)
    panel.hlines(places + 0.17, ends["draws_lower"], ends["draws_upper"], **_DRAWS)
    panel.hlines(places - 0.1, ends["fit_lower"], ends["fit_upper"], color=INK, linewidth=1.1)
    panel.plot(ends["fit"], places - 0.1, "D", color=INK, markersize=3.2)


def _name_ends(panel: Axes, left: str, right: str) -> None:
    panel.set_xlabel(" ")  # It keeps the room.
    for words, place, side in (
        (f"\N{LEFTWARDS ARROW} {left}", 0, "left"),
        (f"{right} \N{RIGHTWARDS ARROW}", 1, "right"),
    ):
        panel.annotate(
            words, (place, 0), (0, -20), "axes fraction", "offset points", ha=side, va="top", weight="bold"
        )


def _name_rows(panel: Axes, rows: pd.DataFrame) -> None:
    """What each row is on its left, and its grade on its right."""
    labels = [
        text(f"{_shortened(row.component)}: {TRENDS.get(row.quantity, 'growth against losses')}")
        for row in rows.itertuples()
    ]
    panel.set_yticks(range(len(rows)), labels)
    panel.set_ylim(len(rows) - 0.35, -0.65)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)
    panel.grid(axis="y", color="#eeeeee")
    panel.set_axisbelow(True)
    for place, standing in enumerate(rows["standing"]):
        panel.annotate(
            GRADES[standing],
            (1.02, place),
            xycoords=("axes fraction", "data"),
            va="center",
            color={"open": "#666666", "contradicted": VERMILION}.get(standing, INK),
            weight="normal" if standing == "open" else "bold",
        )


def _shortened(name: str) -> str:
    return name if len(name) <= 32 else f"{name[:31]}\N{HORIZONTAL ELLIPSIS}"


def _key(table: pd.DataFrame) -> list[Line2D]:
    ends = _numbers(table)
    key = [
        Line2D(
            [],
            [],
            color=INK,
            linewidth=1.1,
            marker="D",
            markersize=3.2,
            label="the fit, with its 95% interval",
        )
    ]
    for column, style, label in (
        ("draws_lower", _DRAWS, "95% of the draws"),
        ("range_lower", _RANGE, "the range that the data allow"),
    ):
        if ends[column].notna().any():
            key.append(Line2D([], [], solid_capstyle="butt", label=label, **style))
    return key
