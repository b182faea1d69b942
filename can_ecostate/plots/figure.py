"""The figure that every plot returns."""

from io import BytesIO

import matplotlib.figure

_SCREEN_DPI = 100


class Figure(matplotlib.figure.Figure):
    """A Matplotlib figure that a notebook shows without pyplot or a magic.

    pyplot does not know of it, so it shows once: where it is a cell's value, or is given to ``display``.
    """

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png", dpi=_SCREEN_DPI)
        return image.getvalue()
