"""Renew the figures of the pages in docs/start: ``python docs/figures/make_figures.py [PAGE ...]``.

Each page's own tables and commands are run in a temporary folder, so a figure shows what its reader gets.
"""

import contextlib
import re
import shlex
import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from can_ecostate import analysis, ask, compare, plots, project, read_model, read_result, switch_off
from can_ecostate.cli.main import main
from can_ecostate.plots.style import BLUE, BLUES, INK, PALETTE, house_style

FIGURES = Path(__file__).resolve().parent
PAGES = FIGURES.parent / "start"
BLOCK = re.compile(r"^```(console|csv) ?(\S*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DOTS_PER_INCH = 120
AXES = ("Herring[2021]", "Herring[2022]")


def run_command(line: str) -> None:
    """Run a line of a page, which must end with the status that the page gives it."""
    expected = 1 if "# exits 1" in line else 0
    try:
        main(shlex.split(line, comments=True)[1:])
    except SystemExit as stop:
        if stop.code != expected:
            raise RuntimeError(f"{line} ended with the status {stop.code}") from stop


def run_page(page: str) -> None:
    """Write a page's tables and run its commands, in the current folder."""
    for kind, name, text in BLOCK.findall((PAGES / f"{page}.md").read_text("utf-8")):
        if kind == "csv":
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(text, "utf-8")
        else:
            for line in text.splitlines():
                run_command(line)


@house_style()
def constraints_cutting() -> Figure:
    """The tiny web's polytope, as its constraints are added one by one."""
    complete = read_model("tiny")
    surveyed = switch_off(complete, "expert")
    stages = {
        "1. Biology": switch_off(surveyed, "survey"),
        "2. With the survey": surveyed,
        "3. With the expert": complete,
    }
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    axes = figure.subplots(1, len(stages), sharex=True, sharey=True)
    before = None
    for panel, (title, model) in zip(axes, stages.items(), strict=True):
        corners = project(model, *AXES).to_numpy().T
        if before is not None:
            panel.fill(*before, color="#e4e4e4")
        panel.fill(*corners, facecolor=BLUES[1], edgecolor=BLUE)
        panel.set_title(title, loc="left")
        panel.set_xlabel("Herring in 2021 (tonnes)")
        before = corners
    axes[0].set_ylabel("Herring in 2022 (tonnes)")
    return figure


@house_style()
def draws_as_trajectories() -> Figure:
    """The tiny web's draws as points and as lines, with the same three marked in both."""
    result = read_result("tiny.nc")
    herring = analysis.select(result).biomass.sel(component="Herring").transpose("draw", "year")
    years, values = herring["year"].values, herring.values
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    points, lines = figure.subplots(1, 2, sharey=True)
    points.fill(*project(result.model, *AXES).to_numpy().T, facecolor="none", edgecolor=BLUE)
    points.plot(values[:, 1], values[:, 2], ".", color=BLUES[1], markersize=2)
    lines.fill_between(years, values.min(axis=0), values.max(axis=0), color=BLUES[0])
    far_apart = {"A": (130, 152), "B": (145, 123), "C": (100, 86)}
    for (letter, near), colour in zip(far_apart.items(), (PALETTE[3], PALETTE[2], INK), strict=True):
        draw = values[abs(values[:, 1:] - near).sum(axis=1).argmin()]
        label = {"xytext": (7, -3), "textcoords": "offset points", "color": colour, "weight": "bold"}
        points.plot(draw[1], draw[2], "o", color=colour, markeredgecolor="white", markersize=9)
        points.annotate(letter, (draw[1], draw[2]), **label)
        lines.plot(years, draw, "o-", color=colour)
        lines.annotate(letter, (years[-1], draw[-1]), **label)
    points.set(xlabel="Herring in 2021 (tonnes)", ylabel="Herring in 2022 (tonnes)")
    points.set_title(f"{len(values):,} draws", loc="left")
    lines.set(xlabel="Year", ylabel="Herring (tonnes)", xticks=years)
    lines.tick_params(labelleft=True)
    lines.set_title("Each draw is a trajectory", loc="left")
    return figure


@house_style()
def three_answers() -> Figure:
    """A change in consumption and one in biomass, by ``ask``, by the draws and by the fit."""
    run_command("can-ecostate demo")
    draws = read_result("can-ecostate-demo/comparison/draws.nc")
    fitted = read_result("can-ecostate-demo/comparison/fit.nc")
    quantities = {
        "Consumption, which nobody measured": "TrophicInflowsPelagicPredator",
        "Biomass, which was surveyed": "PelagicPredator",
    }
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots(len(quantities), sharex=True)
    for panel, (title, name) in zip(axes, quantities.items(), strict=True):
        change = f"mean({name}[2010:2019]) / mean({name}[1980:1989])"
        answer = ask(draws.model, change)
        intervals = {
            "Possible": (answer.lower, answer.upper),
            "Typical": analysis.evaluate(draws, change).quantile([0.025, 0.975]).values,
            "Fitted": analysis.evaluate(fitted, change).quantile([0.025, 0.975]).values,
        }
        for (kind, (low, high)), colour in zip(intervals.items(), (BLUES[1], BLUE, PALETTE[1]), strict=True):
            bar = panel.barh(kind, high - low, 0.6, low, color=colour)
            panel.bar_label(bar, [f"{low:.2g} to {high:.2g}"], padding=7, backgroundcolor="white")
        panel.axvline(1, color=INK, linewidth=0.8, linestyle=":", zorder=1.5)
        panel.set_title(title, loc="left")
        panel.invert_yaxis()
    axes[-1].set(xscale="log", xlim=(0.005, 40), xlabel="The 2010s divided by the 1980s")
    axes[-1].set_xticks([0.01, 0.1, 1, 10], ["0.01", "0.1", "1 (no change)", "10"])
    return figure


def biomass_of(path: str) -> Figure:
    """The envelopes of a saved result."""
    return plots.envelopes(read_result(path))


def inlet_web() -> Figure:
    """The inlet's food web, at a size that suits five boxes."""
    figure = plots.food_web(read_model("inlet.xlsx"))
    figure.set_size_inches(6, 3.4)
    return figure


def bay_comparison() -> Figure:
    """The shapes of the bay's biomasses, by both engines."""
    comparison = compare(read_result("draws.nc"), read_result("fit.nc"), assumptions=0)
    return plots.reconstructions(comparison, "biomass", "shape")


FIGURES_OF_PAGES = {
    "how_can_works": {"can_constraints": constraints_cutting, "can_draws": draws_as_trajectories},
    "possible_typical_fitted": {"three_answers": three_answers},
    "from_constraints": {
        "inlet_web": inlet_web,
        "inlet_biomass": lambda: biomass_of("inlet.nc"),
    },
    "from_surveys": {
        "bay_fit": lambda: plots.fit_to_data(read_result("fit.nc")),
        "bay_comparison": bay_comparison,
    },
    "from_ewe": {"lagoon_run": lambda: biomass_of("run.nc"), "lagoon_draws": lambda: biomass_of("draws.nc")},
}

if __name__ == "__main__":
    for page in sys.argv[1:] or FIGURES_OF_PAGES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            run_page(page)
            for name, draw in FIGURES_OF_PAGES[page].items():
                draw().savefig(FIGURES / f"{name}.png", dpi=DOTS_PER_INCH)
