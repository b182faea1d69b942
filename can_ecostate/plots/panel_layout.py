"""Lay out a grid of like panels from the lengths of their labels.

Matplotlib's constrained layout measures every tick twice, which takes longer than drawing the figure.
"""

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# In inches: a letter and a line of a tick's label, a line of a title, a tick with its gap, and a margin.
_LETTER, _LINE, _TITLE_LINE, _TICK, _MARGIN = 0.08, 0.14, 0.17, 0.1, 0.06
# What the last label of an x axis may stick out by.
_OVERHANG = 0.18


class PanelLayout(ConstrainedLayoutEngine):
    """So many panels fill the ``columns`` row by row, below any legends, and inside the figure's two labels.

    A figure that is given more, such as a bar of colours or a title, gets the constrained layout.
    """

    def __init__(self, panel_count: int, columns: int) -> None:
        super().__init__()
        self.panel_count, self.columns = panel_count, columns

    def is_plain(self, figure: Figure) -> bool:
        """Whether it has only its panels, and they have no labels of their own."""
        has_labels = any(panel.get_xlabel() or panel.get_ylabel() for panel in figure.axes)
        return len(figure.axes) == self.panel_count > 0 and not (has_labels or figure.get_suptitle())

    def execute(self, fig: Figure) -> None:
        """Place the panels. Matplotlib calls this before each drawing."""
        if not self.is_plain(fig):
            super().execute(fig)
            return
        width, height = fig.get_size_inches()
        rows = [fig.axes[first : first + self.columns] for first in range(0, len(fig.axes), self.columns)]
        lefts = [max(map(_room_at_left, fig.axes[column :: self.columns])) for column in range(len(rows[0]))]
        tops = [max(map(_room_above, row)) for row in rows]
        below = _TICK + _LINE + _MARGIN
        legends = max((legend.get_window_extent().height / fig.dpi for legend in fig.legends), default=0)
        left_edge = 0.02 * width + _TITLE_LINE if fig.get_supylabel() else _MARGIN
        top_edge = height - _MARGIN - (legends + _MARGIN if legends else 0)
        bottom_edge = 0.01 * height + _TITLE_LINE
        panel_width = (width - left_edge - sum(lefts)) / len(lefts) - _OVERHANG
        panel_height = (top_edge - bottom_edge - sum(tops)) / len(rows) - below

        y = top_edge
        for row, top in zip(rows, tops, strict=True):
            x, y = left_edge, y - top - panel_height
            for panel, left in zip(row, lefts, strict=False):
                x += left
                panel.set_position((x / width, y / height, panel_width / width, panel_height / height))
                panel.set_in_layout(True)  # Setting its position took it out.
                x += panel_width + _OVERHANG
            y -= below


def _room_at_left(panel: Axes) -> float:
    letters = max((len(line) for label in _labels(panel.yaxis) for line in label.splitlines()), default=0)
    return _MARGIN + _TICK + _LETTER * letters


def _room_above(panel: Axes) -> float:
    return _MARGIN + _TITLE_LINE * max(1, len(panel.get_title("left").splitlines()))


def _labels(axis: Axis) -> list[str]:
    return axis.get_major_formatter().format_ticks(list(axis.get_major_locator()()))
