"""The quick layout of a grid of panels, and its quick ticks, against Matplotlib's own."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.ndimage import binary_dilation

from can_ecostate.plots.panel import Panel
from can_ecostate.plots.quick_text import QuickTextCanvas
from can_ecostate.plots.quick_ticks import paint_ticks_directly
from can_ecostate.plots.style import house_style, legend_above, panels, text, whole_ticks


@house_style()
def grid(count):
    titles = ["A long name that takes up more than one line of its title", *"BCDEFGHIJK"][:count]
    figure, axes = panels(titles, "Year", "Biomass")
    for power, panel in enumerate(axes):
        panel.plot([1990, 2020], [-(10.0 ** (power - 4)), 10.0 ** (power - 4)], label="estimate")
        panel.set_xlim(1990, 2020)
        whole_ticks(panel.xaxis)
    legend_above(figure, axes[0], 1)
    return figure


def ink(figure, kind=FigureCanvasAgg):
    canvas = kind(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].min(axis=2) < 160


@pytest.mark.parametrize("count", [1, 5, 11])
@pytest.mark.parametrize("has_a_title", [False, True])
def test_nothing_overlaps_or_leaves_the_figure(count, has_a_title):
    figure = grid(count)
    if has_a_title:
        figure.legends.clear()
        figure.suptitle("A user's own title")
    ink(figure)
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)


def test_a_panel_looks_like_ordinary_axes_however_it_is_restyled():
    def restyled(kind):
        figure = Figure()
        panel = figure.add_subplot(axes_class=kind)
        panel.plot([1, 30], [2, 900])
        panel.tick_params(axis="x", labelrotation=45, colors="red")
        panel.set_yscale("log")
        panel.grid(True)
        return ink(figure)

    np.testing.assert_array_equal(restyled(Panel), restyled(Axes))


def test_ticks_that_are_painted_directly_lie_where_matplotlibs_do():
    usual, painted, bare = grid(5), grid(5), grid(5)
    paint_ticks_directly(painted)
    paint_ticks_directly(bare)
    bare.artists.clear()
    expected = ink(usual)

    def share_astray(found):
        astray = (found & ~binary_dilation(expected, iterations=3)) | (
            expected & ~binary_dilation(found, iterations=3)
        )
        return astray.sum() / expected.sum()

    assert share_astray(ink(painted)) < 0.005
    assert share_astray(ink(bare)) > 0.1


def test_stamped_text_lies_where_matplotlibs_does_in_its_own_colour():
    def page(words="Capelin, \N{LATIN CAPITAL LETTER A WITH RING ABOVE}l and pygmy_sperm (1990)"):
        figure = Figure(figsize=(6, 2))
        for height, colour, size in ((0.2, "black", 9), (0.5, "blue", 9), (0.8, "black", 14)):
            figure.text(0.1, height, words, color=colour, size=size)
        figure.text(0.1, 0.02, "-1990.25")
        return figure

    stamped = page()
    expected, found = ink(page()), ink(stamped, QuickTextCanvas)
    near = np.ones((3, 3), bool)
    assert (found & ~binary_dilation(expected, near)).sum() < 0.01 * expected.sum()
    assert (expected & ~binary_dilation(found, near)).sum() < 0.01 * expected.sum()
    assert (expected & ~binary_dilation(ink(page("Cod"), QuickTextCanvas), near)).sum() > 0.5 * expected.sum()
    assert (np.asarray(stamped.canvas.buffer_rgba())[..., :3] == (0, 0, 255)).all(axis=2).any()


def test_a_long_name_is_parted_between_its_words():
    assert text("PelagicPredator", 14) == "Pelagic\nPredator"
    assert text("Herring_Mackerel and cod", 14) == "Herring_\nMackerel and\ncod"
    assert text("PelagicPredator", 15) == "PelagicPredator"
