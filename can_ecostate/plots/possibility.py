"""What a model allows: ranges by year, and the trajectories that show an answer."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from can_ecostate.errors import bad_input
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import (
    BLUE,
    BLUES,
    INK,
    PALETTE,
    house_style,
    keep_in_proportion,
    label_of,
    largest_entries,
    legend_above,
    log_ticks,
    panels,
    text,
    whole_ticks,
)
from can_ecostate.results.answers import Answer, has_yearly_ranges
from can_ecostate.results.witnesses import Witnesses

_WIDE = 100


@house_style()
def ranges(answers: Answer | Sequence[Answer] | Witnesses) -> Figure:
    """Draw the range of a quantity in each year.

    Each bar covers all that the constraints allow in that year. With soft constraints, the darker parts are
    the ranges at lower levels. An arrow marks an end that has no limit.

    Parameters
    ----------
    answers : Answer, sequence of Answer or Witnesses
        What ``ask`` returned, or its witnesses. Claims and single numbers are passed over.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each yearly quantity.

    Raises
    ------
    InputError
        If there is no yearly quantity among them.
    """
    yearly = list(filter(has_yearly_ranges, arguments.as_answers(answers)))
    if not yearly:
        raise bad_input(
            "answers", "none is a quantity with a value in each year. Ask for one, such as a flux."
        )
    figure, axes = panels([answer.id or answer.question for answer in yearly], "Year", "Possible values")
    for answer, panel in zip(yearly, axes, strict=True):
        if len(yearly) == 1:
            panel.set_title(text(answer.question, 80), loc="left")
        _bars(panel, answer)
    if yearly[0].is_soft:
        legend_above(figure, axes[0], columns=3)
    return figure


def _bars(panel: Axes, answer: Answer) -> None:
    years, levels, lower, upper = np.array(
        [(entry.year, entry.level, entry.lower, entry.upper) for entry in answer.ranges], float
    ).T
    finite = np.array([end for end in (*lower, *upper) if np.isfinite(end)] or [0.0])
    low, high = finite.min(), finite.max()
    is_logged = lower.min() > 0 and high > _WIDE * low
    if low == high and np.isinf(upper).any():
        high += abs(high) or 1
    room = 0.08 * (high - low or abs(high) or 1)
    bottom, top = (low / 1.5, high * 1.5) if is_logged else (low - room, high + room)
    distinct = sorted(set(levels), reverse=True)
    colours = (BLUES[1], BLUES[2], BLUE) if len(distinct) > 1 else (BLUES[2],)
    for level, colour in zip(distinct, colours, strict=False):
        at = levels == level
        starts, ends = np.maximum(lower[at], bottom), np.minimum(upper[at], top)
        panel.bar(
            years[at], ends - starts, 0.7, starts, color=colour, edgecolor=colour, label=f"level {level:g}"
        )
    panel.set(yscale="log" if is_logged else "linear", ylim=(bottom, top))
    if np.isfinite([lower, upper]).all():  # Else a bar must reach its arrow at the edge.
        keep_in_proportion(panel)
    for ends, edge, marker in ((lower, bottom, "v"), (upper, top, "^")):
        endless = np.unique(years[np.isinf(ends)])
        if len(endless):
            panel.plot(endless, np.full(len(endless), edge), marker, color=INK, markersize=4, clip_on=False)
    if is_logged:
        log_ticks(panel.yaxis)
    whole_ticks(panel.xaxis)


@house_style()
def witness_lines(values: xr.DataArray, labels: Sequence[str]) -> Figure:
    """A panel for each entry of ``values`` (draw, entries, year), with a line for each witness."""
    shown = largest_entries(np.nan_to_num(values.values).sum(axis=(0, 2)))
    figure, axes = panels(values[values.dims[1]].values[shown], "Year", label_of(values))
    for entry, panel in zip(shown, axes, strict=True):
        for draw, label in enumerate(labels):
            dashes = "--" if draw % 2 else "-"  # So that lines which coincide both show.
            panel.plot(values["year"], values[draw, entry], dashes, color=PALETTE[draw], label=label)
        panel.set_ylim(bottom=0)
        whole_ticks(panel.xaxis)
    if axes:
        legend_above(figure, axes[0], columns=2)
    return figure
