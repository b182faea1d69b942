"""A canvas that sets each piece of text once, and stamps it wherever it comes again.

A report's figures repeat the same names, legends and years, and setting them is a sixth of all its work.
"""

from functools import lru_cache
from math import ceil
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties

_MOST_KEPT = 4096
# In pixels. A letter's ink can stray a little outside the measured box.
_BORDER = 3


class QuickTextCanvas(FigureCanvasAgg):
    """For drawing a figure once. Its text lies on whole pixels."""

    _quick_renderer: RendererAgg | None = None

    def get_renderer(self) -> RendererAgg:
        """The same one for measuring and for drawing."""
        if self._quick_renderer is None:
            self._quick_renderer = _Renderer(*self.get_width_height(physical=True), self.figure.dpi)
        return self._quick_renderer


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        font = prop.copy()
        if _is_number(s):
            _, height, descent = _size_of("0", font, self.dpi)
            return sum(_advance_of(digit, font, self.dpi) for digit in s), height, descent
        return _size_of(s, font, self.dpi)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        """The baseline begins ``x`` pixels from the left, and ``y`` from the top."""
        if ismath or angle or gc.get_forced_alpha():
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        font, colour = prop.copy(), tuple(gc.get_rgb())
        for piece in s if _is_number(s) else [s]:
            stamp, below_baseline = _stamp_of(piece, font, self.dpi, colour)
            self.draw_image(gc, round(x) - _BORDER, round(self.height - y) - below_baseline, stamp)
            if piece != s:
                x += _advance_of(piece, font, self.dpi)


def _is_number(words: str) -> bool:
    """Numbers seldom come again, so they are stamped digit by digit."""
    return bool(words) and not words.strip("0123456789.-\N{MINUS SIGN}")


@lru_cache(maxsize=_MOST_KEPT)
def _advance_of(digit: str, font: FontProperties, dpi: float) -> float:
    return round(_size_of(f"0{digit}0", font, dpi)[0] - _size_of("00", font, dpi)[0])


@lru_cache(maxsize=_MOST_KEPT)
def _size_of(words: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(words, font, ismath=False)


@lru_cache(maxsize=_MOST_KEPT)
def _stamp_of(words: str, font: FontProperties, dpi: float, colour: Any) -> tuple[np.ndarray, int]:
    """Its pixels (rows from the bottom, columns, RGBA), and how many of the rows lie below the baseline."""
    width, height, descent = _size_of(words, font, dpi)
    above, below = ceil(height - descent) + _BORDER, ceil(max(descent, 0)) + _BORDER
    scrap = RendererAgg(ceil(width) + 3 * _BORDER, max(1, above + below), dpi)
    pen = scrap.new_gc()
    pen.set_foreground(colour)
    scrap.draw_text(pen, _BORDER, above, words, font, 0)
    return np.asarray(scrap.buffer_rgba())[::-1].copy(), below
