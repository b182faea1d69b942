"""The shape of a fit's likelihood."""

from typing import TYPE_CHECKING

import numpy as np

from can_ecostate.errors import bad_input
from can_ecostate.parameters.kinds import SPREADS
from can_ecostate.plots import arguments
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, BLUES, GREY, house_style, log_ticks, panels
from can_ecostate.results.fitted import Z_95, Fit

if TYPE_CHECKING:
    from can_ecostate.comparison.compare import Comparison

_HIGHEST_RISE = 4.5


@house_style()
def profiles(fitted: "Fit | Comparison") -> Figure:
    """Draw the profile likelihoods of a fit.

    A curve shows how much worse the fit gets as one estimate moves, while the others adapt. The values at
    which it is below the dashed line are the 95% interval, which is shaded. A curve that levels off below the
    line means that the data set no limit on that side. Any priors are part of it. But an SD that only its
    default prior keeps from 0 has an interval that reaches 0.

    Parameters
    ----------
    fitted : Fit or Comparison
        What ``fit`` returned, when given ``profile``.

    Returns
    -------
    matplotlib.figure.Figure
        With a panel for each profiled estimate.

    Raises
    ------
    InputError
        If the fit has no profiles.
    """
    fitted = arguments.as_fit(fitted)
    table = fitted.profiles
    if table.empty:
        raise bad_input(fitted.model.name, "this fit has no profiles. Fit it again with profile=NAME.")
    curves = dict(list(table.groupby(["parameter", "target"], sort=False)))
    titles = [f"{parameter} of {target}" if target else parameter for parameter, target in curves]
    figure, axes = panels(titles, "Value", "Rise in the objective")
    for ((parameter, _), curve), panel in zip(curves.items(), axes, strict=True):
        values, lower, upper = curve["value"].to_numpy(), curve["lower"].iloc[0], curve["upper"].iloc[0]
        panel.plot(values, curve["rise"], "o-", color=BLUE, markersize=2.5, linewidth=1.3)
        panel.axhline(Z_95**2 / 2, color=GREY, linestyle="--", linewidth=0.8)
        if parameter not in SPREADS and 0 < 20 * values.min() < values.max():
            panel.set_xscale("log")
            panel.autoscale_view()
            log_ticks(panel.xaxis)
        left, right = panel.get_xlim()
        panel.axvspan(np.fmax(lower, values.min()), np.fmin(upper, values.max()), color=BLUES[0], linewidth=0)
        panel.set(xlim=(left, right), ylim=(min(-0.15, curve["rise"].min() - 0.15), _HIGHEST_RISE))
    return figure
