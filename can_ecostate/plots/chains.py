"""How the chains moved."""

from can_ecostate.analysis.mixing import autocorrelation, worst_chains
from can_ecostate.plots import arguments
from can_ecostate.plots.arguments import Draws
from can_ecostate.plots.figure import Figure
from can_ecostate.plots.style import BLUE, GREY, PALETTE, house_style, text, whole_ticks


@house_style()
def traces(result: Draws, count: int = 3) -> Figure:
    """Draw how the sampler's chains moved, for the variables that mixed worst.

    On the left are up to four chains, and on the right the autocorrelation over all of them. Well-mixed
    chains overlap, and their autocorrelation is near 0 from the first lag. If not, sample again with more
    thinning.

    Parameters
    ----------
    result : Result or Selection
        What ``sample`` returned.
    count : int, default 3
        How many variables to show: those with the least effective sample size.

    Returns
    -------
    matplotlib.figure.Figure
        With a row for each variable.
    """
    result = arguments.as_sample(result, "result")
    chains = worst_chains(result, count)
    correlations = autocorrelation(chains)
    figure = Figure(figsize=(10, 0.6 + 1.7 * max(1, len(chains))), dpi=150, layout="constrained")
    grid = figure.subplots(max(1, len(chains)), 2, width_ratios=[3, 1], sharex="col", squeeze=False)
    for (trace, lags), variable, correlation in zip(grid, chains, correlations, strict=False):
        for chain, colour in zip(variable.values[:4], PALETTE, strict=False):
            trace.plot(chain, color=colour, linewidth=0.7)
        trace.set_title(text(variable["variable"].item()), loc="left")
        trace.set_ylabel(text(result.model.unit, 20))
        lags.axhline(0, color=GREY, linewidth=0.8)
        lags.vlines(correlation["lag"], 0, correlation, color=BLUE, linewidth=3)
        lags.set(ylim=(-0.3, 1.05), ylabel="Autocorrelation")
        whole_ticks(lags.xaxis)
    grid[-1, 0].set_xlabel("Draw")
    grid[-1, 1].set_xlabel("Lag")
    return figure
