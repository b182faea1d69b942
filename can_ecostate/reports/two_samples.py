"""The report of a comparison of two samples."""

from functools import partial
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from can_ecostate import analysis
from can_ecostate.comparison.two_samples import SampleComparison
from can_ecostate.jobs.executors import Progress
from can_ecostate.plots import two_samples
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.page import write_page

_MOST_FLUXES = 12
_MOST_GROUPS = 20


def write_sample_comparison(
    comparison: SampleComparison,
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for two samples."""
    differences, names = comparison.differences, comparison.names
    biomasses = _telling_rows(differences, "biomass")
    if len(biomasses) > _MOST_GROUPS:
        biomasses = biomasses.head(max(_MOST_GROUPS, (biomasses["verdict"] == "differs").sum()))
    fluxes = _telling_rows(differences, "flux").query("verdict == 'differs'").head(_MOST_FLUXES)
    controls = differences[differences["quantity"] == "control"]
    exhibits = [
        Exhibit(
            "changes",
            "What changed",
            "Biomasses, and then the fluxes that changed most, as means over the years unless a year is "
            "named. Marks are medians, and lines hold 95% of the draws, cut off at +300%. A number on the "
            "right is a change beyond Monte Carlo error.",
            partial(two_samples.forest, pd.concat([biomasses, fluxes]), names),
        ),
        Exhibit("biomass", "Biomass", "Medians, with 95% bands.", partial(_envelopes, comparison, None)),
    ]
    if len(fluxes):
        draw = partial(_envelopes, comparison, fluxes["name"].tolist())
        exhibits.append(Exhibit("fluxes", "The fluxes that changed most", "As above.", draw))
    if len(controls):
        caption = (
            "Medians, and 95% of the draws. Bottom-up control shows as a positive correlation, and top-down "
            "control as a negative one. Part of each follows from the bookkeeping alone. A number on the "
            "right is a change beyond Monte Carlo error."
        )
        draw = partial(two_samples.controls, controls, names)
        exhibits.append(Exhibit("trophic_control", "Trophic control", caption, draw))
    values = {"comparison": comparison, "exhibits": exhibits}
    write_page("two_samples.html", path, exhibits, values, figures, progress)


def _telling_rows(differences: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """For each name its mean, or its most changed year if only years differ. The largest change is first."""
    rows = differences[(differences["quantity"] == quantity) & differences["aspect"].isin(["mean", "year"])]
    rows = rows.assign(differs=rows["verdict"] == "differs", is_mean=rows["aspect"] == "mean")
    rows = rows[rows["differs"] | rows["is_mean"]].assign(size=rows["change"].abs())
    return rows.sort_values(["differs", "is_mean", "size"], ascending=False).drop_duplicates("name")


def _envelopes(comparison: SampleComparison, fluxes: list[str] | None) -> Figure:
    """Of these fluxes, or else of every biomass."""
    parts = map(analysis.select, comparison.samples)
    arrays = (part.flux.sel(link=fluxes) if fluxes else part.biomass for part in parts)
    return two_samples.overlaid(dict(zip(comparison.names, arrays, strict=True)))
