"""Lay out panels that share a row for each name, from one measurement of the names.

Matplotlib's constrained layout measures every label of every panel twice over.
"""

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# In inches: a line of a tick's label, a line of a title, a tick with its gap, a margin, and a gap of panels.
_LINE, _TITLE_LINE, _TICK, _MARGIN, _GAP = 0.14, 0.19, 0.1, 0.06, 0.2


class RowLayout(ConstrainedLayoutEngine):
    """So many panels side by side, right of the names and below any legends.

    A figure that is given more, such as a bar of colours or a title, gets the constrained layout.
    """

    def __init__(self, panel_count: int) -> None:
        super().__init__()
        self.panel_count = panel_count

    def execute(self, fig: Figure) -> None:
        """Place the panels. Matplotlib calls this before each drawing."""
        panels = fig.axes
        if (
            len(panels) != self.panel_count
            or fig.get_suptitle()
            or any(panel.get_ylabel() for panel in panels)
        ):
            super().execute(fig)
            return
        width, height = fig.get_size_inches()
        names = max((name.get_window_extent().width for name in panels[0].get_yticklabels()), default=0)
        legends = max((legend.get_window_extent().height for legend in fig.legends), default=0)
        titles = max(len(panel.get_title("left").splitlines()) for panel in panels)
        labels = max(len(panel.get_xlabel().splitlines()) for panel in panels)
        labels += len(fig.get_supxlabel().splitlines())

        left = min(_MARGIN + names / fig.dpi + _TICK, 0.7 * width)
        bottom = 0.01 * height + _MARGIN + _TITLE_LINE * labels + _LINE + _TICK
        top = height - 2 * _MARGIN - legends / fig.dpi - _TITLE_LINE * titles - _MARGIN * bool(legends)
        step = (width - left) / len(panels)
        for position, panel in enumerate(panels):
            x = left + position * step
            panel.set_position((x / width, bottom / height, (step - _GAP) / width, (top - bottom) / height))
            panel.set_in_layout(True)  # Setting its position took it out.
