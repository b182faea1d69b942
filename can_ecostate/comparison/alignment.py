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
from can_ecostate.can.polytope import ConstraintSystem, build_constraints
from can_ecostate.errors import bad_input
from can_ecostate.parameters.specification import specify
from can_ecostate.results.fitted import Fit
from can_ecostate.results.result import Result

AXES = {"biomass": "component", "flux": "link"}


@dataclass(frozen=True, eq=False)
class Pair:
    """What both results have. Both label a flux with the year that it leads away from."""

    draws: Result
    fitted: Fit

    def __post_init__(self) -> None:
        ours, theirs = self.draws.model, self.fitted.model
        if len(self.years) < 2 or not self.names["biomass"]:
            raise bad_input(
                "the two results",
                f"they have too little in common: the draws follow {', '.join(ours.inside)} in "
                f"{format_years(ours.years)}, and the fit covers {format_years(theirs.years)} of "
                f"{theirs.name}. Give two results of one food web.",
            )
        if ours.unit and theirs.unit and ours.unit.casefold() != theirs.unit.casefold():
            raise bad_input("the two results", f"their units differ: {ours.unit} and {theirs.unit}. Use one.")

    @cached_property
    def years(self) -> list[int]:
        return [year for year in self.draws.model.years if year in self.fitted.model.years]

    @cached_property
    def names(self) -> dict[str, list[str]]:
        return {
            kind: [
                name
                for name in self.draws.posterior[axis].values.tolist()
                if name in self.fitted.posterior[axis]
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
        return build_constraints(self.draws.model)

    @cached_property
    def index_sd(self) -> dict[str, np.ndarray]:
        """For each component, the SD of its best index in each year; inf where it has none.

        An index counts where both the fit and a constraint use it. In other years nothing holds the draws
        down, and they rise toward the biomass's cap.
        """
        bound: dict[str, set[int | None]] = defaultdict(set)
        for constraint in self.system.constraints:
            for name in () if constraint.built_in else names_in(constraint.formula, self.system.scope):
                bound[name].update(constraint.rows.years)
        specification, own = specify(self.fitted.model), self.fitted.estimates["observation_sd"].values
        found = {name: np.full(len(self.years), np.inf) for name in self.names["biomass"]}
        shared = np.isin(self.fitted.model.years, self.years)
        for one, sd in zip(specification.series, own, strict=True):
            if one.kind == "index" and (name := specification.taxa.names[one.parts[0]]) in found:
                used = one.used[shared] & np.array([year in bound[one.name] for year in self.years])
                found[name] = np.minimum(found[name], np.where(used, sd, np.inf))
        return found

    @cached_property
    def spans(self) -> tuple[list[int], list[int]]:
        """The first and last thirds of the years that have fluxes."""
        steps = self.years[:-1]
        third = max(1, len(steps) // 3)
        return steps[:third], steps[-third:]

    def counted(self, name: str) -> np.ndarray:
        """The years with an index; all of them for a component that has none."""
        seen = np.isfinite(self.index_sd[name])
        return seen | ~seen.any()

    def is_lopsided(self, name: str) -> bool:
        """Whether its index misses a third, so that its change in the draws shows only where that begins."""
        return not all((self.counted(name) & np.isin(self.years, span)).any() for span in self.spans)

    def lopsided_predators(self, name: str) -> list[str]:
        """Those that are lopsided, and take a fifth or more of its outflows in the draws."""
        web, flows = self.system.web, self.draws.posterior["flux"][0, :, :, :-1].mean(["draw", "year"]).values
        lost = flows * (web.sources == name)
        return [
            other
            for other in self.names["biomass"]
            if other != name and self.is_lopsided(other) and lost @ (web.sinks == other) > 0.2 * lost.sum()
        ]

    def shared(self, values: xr.DataArray, kind: str) -> xr.DataArray:
        years = self.years if kind == "biomass" else self.years[:-1]
        return values.sel({AXES[kind]: self.names[kind], "year": years}).rename({AXES[kind]: "name"})

    def drawn(self, result: Result, kind: str) -> xr.DataArray:
        """(draw, name, year), over all chains."""
        own = self.shared(result.posterior[kind], kind)
        coords = {"name": own["name"].values, "year": own["year"].values}
        return xr.DataArray(own.values.reshape(-1, *own.shape[2:]), coords, ("draw", "name", "year"), kind)

    def estimated(self, kind: str) -> xr.Dataset:
        """The fit's ``estimate``, ``lower`` and ``upper``, each (name, year)."""
        return intervals(self.fitted, kind).map(self.shared, kind=kind)

    def as_unknowns(self, arrays: xr.Dataset) -> np.ndarray:
        """Biomasses and fluxes as (years, names) of the draws' model, with NaN for what they lack."""
        model, blocks = self.draws.model, []
        for kind, names in (("biomass", model.inside), ("flux", model.fluxes)):
            blocks.append(arrays[kind].reindex({AXES[kind]: list(names), "year": list(model.years)}).values.T)
        blocks[1] = np.vstack([blocks[1][:-1], np.full(len(model.fluxes), np.nan)])
        return np.hstack(blocks)
