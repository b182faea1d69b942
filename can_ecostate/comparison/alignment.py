"""The two results, lined up."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from can_constraints.years import format_years
from can_ecostate.analysis.fitted import intervals
from can_ecostate.analysis.selection import Selection, select
from can_ecostate.can.derivation.derived_model import names_in
from can_ecostate.can.derivation.slack import slack_fluxes
from can_ecostate.can.feasibility import feasible_interior
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.can.possibility.knowledge import Knowledge
from can_ecostate.errors import bad_input
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result

AXES = {"biomass": "component", "flux": "link"}
_MAIN_PREDATOR_SHARE = 0.2  # Of its prey's outflows.


def _thirds(years: list[int]) -> tuple[list[int], list[int]]:
    third = max(1, len(years) // 3)
    return years[:third], years[-third:]


@dataclass(frozen=True, eq=False)
class Pair:
    """What both results have. Both label a flux with the year that it leads away from."""

    draws: Result
    fitted: Fit

    def __post_init__(self) -> None:
        sampled, fitted = self.draws.model, self.fitted.model
        if len(self.years) < 2 or not self.names["biomass"]:
            raise bad_input(
                "the two results",
                f"they have too little in common: the draws follow {', '.join(sampled.inside)} in "
                f"{format_years(sampled.years)}, and the fit covers {format_years(fitted.years)} of "
                f"{fitted.name}. Give two results of one food web.",
            )
        if sampled.unit and fitted.unit and sampled.unit.casefold() != fitted.unit.casefold():
            raise bad_input(
                "the two results", f"their units differ: {sampled.unit} and {fitted.unit}. Use one."
            )

    @property
    def is_neutral(self) -> bool:
        """Whether the draws are. Conclusions are then graded, and else go by the share of uniform draws."""
        return self.draws.options.get("measure") == "neutral"

    @cached_property
    def years(self) -> list[int]:
        """The years that both have."""
        return [year for year in self.draws.model.years if year in self.fitted.model.years]

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """Under "biomass" and "flux", the components and links that both have. Slack is none."""
        slack = slack_fluxes(self.draws.model)
        return {
            kind: [
                name
                for name in self.draws.posterior[axis].values.tolist()
                if name in self.fitted.posterior[axis] and name not in slack
            ]
            for kind, axis in AXES.items()
        }

    @cached_property
    def parts(self) -> tuple[Selection, Selection]:
        """Of the draws, then of the fit, over the same steps."""
        steps = self.years[:-1]
        return select(self.draws, years=steps), select(self.fitted, years=steps)

    @cached_property
    def system(self) -> ConstraintSystem:
        """The constraints that the draws satisfy."""
        return build_constraints(self.draws.model)

    @cached_property
    def knowledge(self) -> Knowledge:
        """The same, made ready for questions."""
        return Knowledge(self.system, feasible_interior(self.system))

    @cached_property
    def index_sd(self) -> dict[str, np.ndarray]:
        """For each component, the SD of its best index in each year; inf where it has none.

        An index counts where both the fit and a constraint use it. In other years little holds the draws,
        and uniform ones rise toward the biomass's cap.
        """
        constrained_years = self._constrained_years()
        specification = specify(self.fitted.model)
        series_sds = self.fitted.estimates["observation_sd"].values
        best_sd = {name: np.full(len(self.years), np.inf) for name in self.names["biomass"]}
        shared = np.isin(self.fitted.model.years, self.years)
        for series, sd in zip(specification.series, series_sds, strict=True):
            if series.kind != "index":
                continue
            name = specification.taxa.names[series.parts[0]]
            if name in best_sd:
                constrained = np.array([year in constrained_years[series.name] for year in self.years])
                used = series.used[shared] & constrained
                best_sd[name] = np.minimum(best_sd[name], np.where(used, sd, np.inf))
        return best_sd

    def _constrained_years(self) -> dict[str, set[int | None]]:
        """For each name, the years in which a written constraint uses it."""
        years: dict[str, set[int | None]] = defaultdict(set)
        row_years = self.system.row_years()
        formulas = {hard.id: hard.formula for hard in self.system.constraints if not hard.built_in}
        for label, formula in (formulas | {soft.id: soft.formula for soft in self.system.soft}).items():
            for name in names_in(formula, self.system.scope):
                years[name].update(row_years[label])
        return years

    @cached_property
    def spans(self) -> tuple[list[int], list[int]]:
        """The first and last thirds of the years that have fluxes.

        A model with ages often runs far beyond its data. So beside neutral draws, if a third has no index at
        all, the years are cut to those from the first index to the last.
        """
        steps = self.years[:-1]
        if self.is_neutral:
            indexed = np.flatnonzero(np.isfinite(list(self.index_sd.values()))[:, :-1].any(axis=0))
            is_covered = all(np.isin(third, np.take(steps, indexed)).any() for third in _thirds(steps))
            if len(indexed) > 1 and not is_covered:
                steps = steps[indexed[0] : indexed[-1] + 1]
        return _thirds(steps)

    def comparable_years(self, name: str) -> np.ndarray:
        """The years with an index; all of them for a component that has none."""
        indexed = np.isfinite(self.index_sd[name])
        return indexed if indexed.any() else np.ones_like(indexed)

    def periods(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the steps in the two spans that count. With a survey gap, all of them do."""
        counted = (self.comparable_years(name) | self.has_survey_gap(name))[:-1]
        early, late = (np.isin(self.years[:-1], span) & counted for span in self.spans)
        return early, late

    def is_surveyed(self, name: str) -> bool:
        """Whether it has an index in both spans."""
        return bool(np.isfinite(self.index_sd[name]).any()) and not self.has_survey_gap(name)

    def has_survey_gap(self, name: str) -> bool:
        """Whether it has an index, but none in the first or the last third of the years.

        Its change in the draws then shows only where the index begins or ends.
        """
        return not all((self.comparable_years(name) & np.isin(self.years, span)).any() for span in self.spans)

    def predators_with_survey_gap(self, name: str) -> list[str]:
        """Its predators that have a survey gap, and take over a fifth of its outflows in uniform draws.

        Those rise toward their cap in the gap, and drag their prey along. Neutral draws do not.
        """
        if self.is_neutral:
            return []
        web = self.system.web
        mean_fluxes = self.draws.posterior["flux"][0, :, :, :-1].mean(["draw", "year"]).values  # First chain.
        outflows = mean_fluxes * (web.sources == name)
        return [
            predator
            for predator in self.names["biomass"]
            if predator != name
            and self.has_survey_gap(predator)
            and outflows @ (web.sinks == predator) > _MAIN_PREDATOR_SHARE * outflows.sum()
        ]

    def shared(self, values: xr.DataArray, kind: str) -> xr.DataArray:
        """Biomasses or fluxes, cut to the names and years that both results have."""
        years = self.years if kind == "biomass" else self.years[:-1]
        return values.sel({AXES[kind]: self.names[kind], "year": years}).rename({AXES[kind]: "name"})

    def drawn(self, result: Result, kind: str) -> xr.DataArray:
        """(draw, name, year), over all chains."""
        values = self.shared(result.posterior[kind], kind)
        coords = {"name": values["name"].values, "year": values["year"].values}
        return xr.DataArray(
            values.to_numpy().reshape(-1, *values.shape[2:]), coords, ("draw", "name", "year"), kind
        )

    def estimated(self, kind: str) -> xr.Dataset:
        """The fit's ``estimate``, ``lower`` and ``upper``, each (name, year)."""
        return intervals(self.fitted, kind).map(self.shared, kind=kind)

    def as_unknowns(self, arrays: xr.Dataset) -> np.ndarray:
        """Biomasses and fluxes as (years, names) of the draws' model, with NaN for what they lack."""
        model = self.draws.model
        years = list(model.years)
        biomass = arrays["biomass"].reindex(component=list(model.inside), year=years).values.T
        flux = arrays["flux"].reindex(link=list(model.fluxes), year=years).values.T
        flux = np.where(np.isin(model.fluxes, slack_fluxes(model)), np.nan, flux)
        # The last year's fluxes move nothing.
        flux = np.vstack([flux[:-1], np.full(len(model.fluxes), np.nan)])
        return np.hstack([biomass, flux])
