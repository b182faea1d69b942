"""The report of a comparison of two samples."""

from functools import partial
from os import PathLike

import pandas as pd
from matplotlib.figure import Figure

from can_ecostate import analysis
from can_ecostate.comparison.sample_findings import lines_about, opening
from can_ecostate.comparison.two_samples import SampleComparison
from can_ecostate.jobs.executors import Progress
from can_ecostate.plots import two_samples
from can_ecostate.plots.marks import marks_of
from can_ecostate.reports.by_group import LARGE_WEB
from can_ecostate.reports.cautions import cautions
from can_ecostate.reports.comparison_groups import cards
from can_ecostate.reports.figure import Exhibit
from can_ecostate.reports.page import write_page

_MOST_FLUXES = 12
_FIRST_SCREEN = 10  # The most rows of the opening figure.
_ENVELOPES = (
    "Lines are medians, and bands hold 95% of the draws. The data and the limits are those of the sample in "
    "blue. Years with no survey are faded."
)


def write_sample_comparison(
    comparison: SampleComparison,
    path: str | PathLike[str],
    figures: str | PathLike[str] | None,
    progress: Progress | None,
) -> None:
    """What ``write_report`` does for two samples."""
    differences, names = comparison.differences, comparison.names
    biomasses = _telling_rows(differences, "biomass")
    fluxes = _telling_rows(differences, "flux").query("verdict == 'differs'").head(_MOST_FLUXES)
    is_large, envelopes = len(biomasses) > LARGE_WEB, _Envelopes(comparison)
    group_cards = cards(
        {name: lines_about(differences, name) for name in biomasses["name"]},
        lambda name: envelopes.draw("biomass", [name]),
    )
    rows = pd.concat([biomasses, fluxes]).sort_values("differs", ascending=False, kind="stable")
    changes = _changes(rows, names)
    draw = partial(envelopes.draw, "biomass", biomasses["name"].tolist())
    yearly = [Exhibit("biomass", "Biomass, with the largest change first", _ENVELOPES, draw, folded=is_large)]
    if len(fluxes):
        draw = partial(envelopes.draw, "flux", fluxes["name"].tolist())
        yearly.append(Exhibit("fluxes", "The fluxes that changed most", _ENVELOPES, draw, folded=is_large))
    control = _control(differences[differences["quantity"] == "control"], names, is_large)
    titles = {
        "differences": comparison.findings and "All findings",
        "models": "How the models differ",
        "groups": group_cards and "Pick a group",
        "yearly": "Year by year",
        "control": control and "Bottom-up or top-down",
    }
    values = {
        "comparison": comparison,
        "cautions": cautions(comparison.warnings),
        "opening": opening(differences, names),
        "titles": {anchor: title for anchor, title in titles.items() if title},
        "changes": changes,
        "cards": group_cards,
        "envelope_caption": _ENVELOPES,
        "yearly": yearly,
        "control": control,
    }
    exhibits = [*changes, *yearly, *control, *(card.exhibit for card in group_cards)]
    write_page("two_samples.html", path, exhibits, values, figures, progress)


def _changes(rows: pd.DataFrame, names: tuple[str, str]) -> list[Exhibit]:
    """The opening figure; and one of all the rows, if that leaves some out."""
    caption = (
        "Each row is a biomass or a flux, as its mean over the years unless a year is named. Marks are "
        "medians, and lines hold 95% of the draws, cut off at +300%. A number on the right is a change that "
        "is too large to be chance."
    )
    draw = partial(two_samples.forest, rows.head(_FIRST_SCREEN), names)
    exhibits = [Exhibit("changes", "What changed", caption, draw)]
    if len(rows) > _FIRST_SCREEN:
        draw = partial(two_samples.forest, rows, names)
        exhibits.append(Exhibit("all_changes", "Every biomass, and more fluxes", caption, draw, folded=True))
    return exhibits


def _control(rows: pd.DataFrame, names: tuple[str, str], is_large: bool) -> list[Exhibit]:
    """The largest change comes first. It is folded if nothing differs."""
    if rows.empty:
        return []
    caption = (
        "Medians, and 95% of the draws. Bottom-up control shows as a correlation near 1 with food, and "
        "top-down control as one near -1 with losses. Part of each follows from the mass balance alone. A "
        "number on the right is a change that is too large to be chance."
    )
    draw = partial(two_samples.controls, rows.sort_values("change", key=abs, ascending=False), names)
    folded = is_large or not (rows["verdict"] == "differs").any()
    return [Exhibit("trophic_control", "Trophic control", caption, draw, folded)]


def _telling_rows(differences: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """For each name its mean, or its most changed year if only years differ. The largest change is first."""
    rows = differences[(differences["quantity"] == quantity) & differences["aspect"].isin(["mean", "year"])]
    rows = rows.assign(differs=rows["verdict"] == "differs", is_mean=rows["aspect"] == "mean")
    rows = rows[rows["differs"] | rows["is_mean"]].assign(size=rows["change"].abs())
    return rows.sort_values(["differs", "is_mean", "size"], ascending=False).drop_duplicates("name")


class _Envelopes:
    """Both samples' biomasses or fluxes, with the data and limits of the second."""

    def __init__(self, comparison: SampleComparison) -> None:
        self.parts = dict(zip(comparison.names, map(analysis.select, comparison.samples), strict=True))

    def draw(self, quantity: str, names: list[str]) -> Figure:
        axis = "component" if quantity == "biomass" else "link"
        arrays = {label: getattr(part, quantity).sel({axis: names}) for label, part in self.parts.items()}
        second = list(self.parts)[-1]
        marks = dict(zip(names, marks_of(self.parts[second], arrays[second]), strict=True))
        return two_samples.overlaid(arrays, marks)
