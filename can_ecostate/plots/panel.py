"""Axes that make no ticks until those are drawn. Matplotlib's own make four, which is half of their cost."""

from typing import Any

from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis


class _LateTicks(Axis):
    """Until it has ticks, it only notes their style."""

    @property
    def _has_ticks(self) -> bool:
        return bool({"majorTicks", "minorTicks"} & vars(self).keys())

    def set_clip_path(self, path: Any, transform: Any = None) -> None:
        if self._has_ticks:
            super().set_clip_path(path, transform)
        else:
            Artist.set_clip_path(self, path, transform)

    def set_tick_params(self, *arguments: Any, **named: Any) -> None:
        if self._has_ticks:
            super().set_tick_params(*arguments, **named)
        else:
            self.majorTicks, self.minorTicks = [], []
            try:
                super().set_tick_params(*arguments, **named)
            finally:
                vars(self).pop("majorTicks", None)
                vars(self).pop("minorTicks", None)


class _XAxis(_LateTicks, XAxis): ...


class _YAxis(_LateTicks, YAxis): ...


class Panel(Axes):
    """In every other way, they are ordinary axes."""

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        self.tick_params(labelsize=rcParams["font.size"])  # The style may have ended when the ticks are made.
        for spine in self.spines.values():
            spine.get_spine_transform()  # This puts it in its place, as making a tick would.

    def _init_axis(self) -> None:
        """As a custom projection does. Should Matplotlib stop calling this, panels are merely slower."""
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for axis, sides in ((self.xaxis, ("bottom", "top")), (self.yaxis, ("left", "right"))):
            for side in sides:
                self.spines[side].register_axis(axis)
