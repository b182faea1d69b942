"""How the chains moved."""

from matplotlib.figure import Figure

from can_ecostate.analysis.mixing import autocorrelation, worst_chains
from can_ecostate.plots.style import BLUE, GREY, PALETTE, house_style, text, whole_ticks
from can_ecostate.results.result import Result


@house_style()
def traces(result: Result, count: int = 3) -> Figure:
    """Four chains, and the autocorrelation over all, of the variables with the least effective size."""
    chains = worst_chains(result, count)
    correlations = autocorrelation(chains)
    figure = Figure(figsize=(10, 0.6 + 1.7 * max(1, len(chains))), dpi=150, layout="constrained")
    grid = figure.subplots(max(1, len(chains)), 2, width_ratios=[3, 1], sharex="col", squeeze=False)
    for (trace, lags), own, correlation in zip(grid, chains, correlations, strict=False):
        for chain, colour in zip(own.values[:4], PALETTE, strict=False):
            trace.plot(chain, color=colour, linewidth=0.7)
        trace.set_title(text(own["variable"].item()), loc="left")
        trace.set_ylabel(text(result.model.unit, 20))
        lags.axhline(0, color=GREY, linewidth=0.8)
        lags.bar(correlation["lag"], correlation, color=BLUE)
        lags.set(ylim=(-0.3, 1.05), ylabel="Autocorrelation")
        whole_ticks(lags.xaxis)
    grid[-1, 0].set_xlabel("Draw")
    grid[-1, 1].set_xlabel("Lag")
    return figure
