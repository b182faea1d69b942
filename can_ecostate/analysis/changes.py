"""How each group's biomass changed, for the groups of which a result can say so."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from can_ecostate.analysis.selection import Selection, ratio
from can_ecostate.analysis.surveys import surveyed_years

# A smaller change is not called a rise or a fall, however certain it is.
LEAST_CHANGE = 0.05
# Fewer draws give no 95% interval.
FEWEST_DRAWS = 40
# A predator that takes more than this share of a group's outflows can drag it along.
_MAIN_PREDATOR = 0.2


class Change(NamedTuple):
    """The mean biomass of the ``late`` years over that of the ``early`` ones, less 1.

    ``median`` is over the draws, and 95% of them lie from ``lower`` to ``upper``: NaN if they are too few.
    """

    name: str
    early: tuple[int, ...]
    late: tuple[int, ...]
    median: float
    lower: float
    upper: float
    is_surveyed: bool

    @property
    def is_clear(self) -> bool:
        """Whether it is large enough to mention, and any interval lies on one side of zero."""
        return abs(self.median) >= LEAST_CHANGE and not self.lower <= 0 <= self.upper


def biomass_changes(selection: Selection) -> list[Change]:
    """The largest first, as factors: a halving counts as much as a doubling.

    A sample or a fit sets the last third of the years against the first. A sample speaks only of groups with
    a survey in both, and only of their surveyed years: elsewhere its draws follow the assumed limits. A
    forecast sets its last year against the last fitted one, and any other run its last against its first.
    """
    result, years = selection.result, selection.biomass["year"].values
    is_from_data = result.engine in ("can", "ecostate")
    if len(years) < 2 or (is_from_data and len(selection.draws) < FEWEST_DRAWS):
        return []
    surveyed = surveyed_years(selection)
    if is_from_data:
        early, late = _thirds(selection, np.any(list(surveyed.values()), axis=0))
    else:
        start = result.diagnostics.attrs.get("last_fitted_year")
        early, late = years == (start if start in years[:-1] else years[0]), years == years[-1]
    in_both = {name: bool((mask & early).any() and (mask & late).any()) for name, mask in surveyed.items()}
    with_gap = [name for name, mask in surveyed.items() if mask.any() and not in_both[name]]
    changes = []
    for name, biomass in zip(selection.components, selection.biomass.values.swapaxes(0, 1), strict=True):
        if result.engine == "can" and (not in_both[name] or _is_dragged(selection, name, with_gap)):
            continue
        counted = surveyed[name] if result.engine == "can" else True
        before, after = early & counted, late & counted
        drawn = ratio(biomass[:, after].mean(axis=1), biomass[:, before].mean(axis=1)) - 1
        drawn = drawn[np.isfinite(drawn)]
        if len(drawn):
            ends = np.quantile(drawn, [0.025, 0.975]) if len(drawn) >= FEWEST_DRAWS else (np.nan, np.nan)
            periods = tuple(years[before].tolist()), tuple(years[after].tolist())
            changes.append(Change(name, *periods, float(np.median(drawn)), ends[0], ends[1], in_both[name]))
    return sorted(changes, key=lambda change: -abs(np.log(max(1 + change.median, 1e-12))))


def fished_changes(selection: Selection, changes: Sequence[Change]) -> list[Change]:
    """Those of the groups that are fished: the clear ones first, and otherwise in the order given."""
    fished = set(selection.sources[selection.fishing])
    found = [change for change in changes if change.name in fished]
    return sorted(found, key=lambda change: not change.is_clear)


def _thirds(selection: Selection, has_survey: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Masks of the first and last third of the years that have fluxes, as a comparison takes them.

    If either has no survey of any group, they are thirds of the years from the first survey to the last.
    """
    positions = np.arange(len(selection.years))

    def thirds_of(span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        third = max(1, len(span) // 3)
        return np.isin(positions, span[:third]), np.isin(positions, span[-third:])

    early, late = thirds_of(positions[: max(2, len(selection.steps))])
    surveys = np.flatnonzero(has_survey)
    if len(surveys) > 1 and not (has_survey[early].any() and has_survey[late].any()):
        return thirds_of(positions[surveys[0] : surveys[-1] + 1])
    return early, late


def _is_dragged(selection: Selection, name: str, with_gap: list[str]) -> bool:
    """Uniform draws of a predator rise toward its cap where its survey stops, and its prey rise with them."""
    if not with_gap or selection.result.options.get("measure") == "neutral":
        return False
    leaving = selection.sources == name
    flows, takers = selection.flux.values[:, leaving].mean(axis=(0, 2)), selection.sinks[leaving]
    return any(flows[takers == predator].sum() > _MAIN_PREDATOR * flows.sum() for predator in with_gap)
