"""Paint the numbered ticks of a grid of panels directly, for a picture that nobody will restyle.

Matplotlib makes five artists for each tick. In a report, those are a third of all the work.
"""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from can_ecostate.plots.panel_layout import PanelLayout
from can_ecostate.plots.style import FONT_SIZE, plain_number

# In points, as Matplotlib's own are: a tick's length and width, and the gap to its label.
_LENGTH, _WIDTH, _GAP = 3.5, 0.8, 3.5


def paint_ticks_directly(figure: Figure) -> None:
    """Change the figure so, if it is a grid of panels. It is then fit only for a canvas of pixels."""
    layout = figure.get_layout_engine()
    if isinstance(layout, PanelLayout) and layout.is_plain(figure):
        for panel in figure.axes:
            for axis in (panel.xaxis, panel.yaxis):
                if getattr(axis.get_major_formatter(), "func", None) is plain_number:
                    axis.set_visible(False)
                    figure.add_artist(_Ticks(axis))


class _Ticks(Artist):
    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self.axis = axis

    def draw(self, renderer: RendererBase) -> None:
        panel, is_across = self.axis.axes, self.axis is self.axis.axes.xaxis
        low, high = sorted(self.axis.get_view_interval())
        slack = 1e-10 * (high - low)
        values = [value for value in self.axis.get_major_locator()() if low - slack <= value <= high + slack]
        if not values:
            return
        along = np.column_stack([values, np.zeros(len(values))])
        if is_across:
            places = panel.get_xaxis_transform().transform(along)
        else:
            places = panel.get_yaxis_transform().transform(along[:, ::-1])
        point = panel.figure.dpi / 72
        outward = np.array([0, -point] if is_across else [-point, 0])

        pen = renderer.new_gc()
        pen.set_linewidth(_WIDTH)
        ends = np.stack([places, places + _LENGTH * outward], axis=1).reshape(-1, 2)
        renderer.draw_path(pen, Path(ends, [Path.MOVETO, Path.LINETO] * len(places)), IdentityTransform())
        font, (_, from_the_top) = FontProperties(size=FONT_SIZE), renderer.get_canvas_width_height()
        for value, (x, y) in zip(values, places + (_LENGTH + _GAP) * outward, strict=True):
            label = plain_number(value)
            width, height, _ = renderer.get_text_width_height_descent(label, font, ismath=False)
            left, baseline = (x - width / 2, y - height) if is_across else (x - width, y - height / 2)
            renderer.draw_text(pen, left, from_the_top - baseline, label, font, 0)
        pen.restore()
