"""The part of a result that is analysed: which years and draws, and which components count as one."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from can_constraints.years import format_years
from can_ecostate.can.switching import Years, chosen_years
from can_ecostate.can.variables import Web
from can_ecostate.errors import bad_input
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result
from can_ecostate.support.messages import suggestion


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What ``select`` returns. Its public parts are ``result``, ``biomass`` and ``flux``.

    For the analyses, arrays are (draws, names, steps), where a step is a chosen year that has a next one.
    """

    result: Result
    web: Web
    group_of: dict[str, str]
    years: np.ndarray
    draws: np.ndarray
    fishing: np.ndarray

    @cached_property
    def biomass(self) -> xr.DataArray:
        """(draw, component, year), with each group summed."""
        values = self.grouped(self.stored("biomass", self.years))
        return self.labelled(values, "biomass", years=self.years)

    @cached_property
    def flux(self) -> xr.DataArray:
        """(draw, link, year), with each link's ``source`` and ``sink`` named by its group."""
        links = {"link": np.array(self.web.model.fluxes), "source": self.sources, "sink": self.sinks}
        return self.labelled(self.stored("flux", self.steps), "flux", "link", links)

    @cached_property
    def components(self) -> list[str]:
        return list(dict.fromkeys(self.group_of[name] for name in self.web.model.inside))

    @cached_property
    def steps(self) -> np.ndarray:
        return self.years[self.years < len(self.web.model.years) - 1]

    @cached_property
    def sources(self) -> np.ndarray:
        return np.array([self.group_of[name] for name in self.web.sources])

    @cached_property
    def sinks(self) -> np.ndarray:
        return np.array([self.group_of[name] for name in self.web.sinks])

    @property
    def trophic(self) -> np.ndarray:
        return self.web.classes["Trophic"]

    @cached_property
    def start(self) -> np.ndarray:
        """Each component's biomass at the start of each step."""
        return self.biomass.values[..., : len(self.steps)]

    @cached_property
    def end(self) -> np.ndarray:
        return self.grouped(self.stored("biomass", self.steps + 1))

    def inflows(self, chosen: np.ndarray) -> np.ndarray:
        """The sum of the fluxes of a mask into each component."""
        return self.summed((self.sinks == np.array(self.components)[:, None]) & chosen)

    def outflows(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        return self.summed((self.sources == np.array(self.components)[:, None]) & chosen)

    def summed(self, masks: np.ndarray) -> np.ndarray:
        """One sum of fluxes for each row of ``masks`` (sums, links)."""
        return masks.astype(float) @ self.flux.values

    def grouped(self, values: np.ndarray) -> np.ndarray:
        """From the model's inside components to their groups' sums."""
        groups = np.array([self.group_of[name] for name in self.web.model.inside])
        return np.stack([values[:, groups == name].sum(axis=1) for name in self.components], axis=1)

    def stored(self, name: str, years: np.ndarray) -> np.ndarray:
        values = self.result.posterior[name].values
        chain, draw = np.divmod(self.draws, values.shape[1])
        return np.ascontiguousarray(values[chain, draw][..., years])

    def parameter(self, name: str) -> np.ndarray:
        """A parameter of the model's inside components, before grouping; by draw if it was uncertain."""
        inside, sets = self.web.model.inside, self.result.parameter_sets
        values = np.array([[self.web.parameter(component, name)[self.steps] for component in inside]])
        if sets is not None:
            values = np.repeat(values, len(self.draws), axis=0)
            own = sets["value"].sel(set=self.result.posterior["chain"].values[self.chains])
            for position, component in enumerate(inside):
                if component + name in own["parameter"]:
                    values[:, position] = own.sel(parameter=component + name).values[:, None]
        return values

    @property
    def chains(self) -> np.ndarray:
        """The position of each draw's chain."""
        return self.draws // self.result.posterior.sizes["draw"]

    def labelled(
        self,
        values: np.ndarray,
        name: str,
        axis: str = "component",
        labels: Mapping[str, Sequence[str] | np.ndarray] | None = None,
        years: np.ndarray | None = None,
    ) -> xr.DataArray:
        """Wrap (draws, names) or (draws, names, steps). The names are the components, unless given."""
        coords = {key: (axis, np.array(own, str)) for key, own in (labels or {axis: self.components}).items()}
        coords["draw"] = ("draw", self.draws)
        if values.ndim == 3:
            coords["year"] = ("year", np.array(self.web.model.years)[self.steps if years is None else years])
        attrs = {"units": self.web.model.unit} if name in _IN_BIOMASS_UNITS and self.web.model.unit else {}
        return xr.DataArray(values, coords, ("draw", axis, "year")[: values.ndim], name, attrs)


_IN_BIOMASS_UNITS = ("biomass", "flux", "consumption", "production", "predation", "catch")


def select(
    result: Result,
    *,
    groups: Mapping[str, Collection[str]] | None = None,
    years: Years = None,
    draws: int | None = None,
    fisheries: Collection[str] | None = None,
) -> Selection:
    """A part of a result, for any analysis to take in its place.

    ``groups`` names sets of components that are summed before any ratio is taken. ``draws`` keeps at
    most so many, evenly spaced. Fishing is the fluxes into the components ``fisheries``; by default, the
    class of flux ``Fishing`` if there is one, and else every non-trophic flux to an outside component.
    """
    model = _as_followed(result)
    web = Web(model)
    group_of = {name: name for name in model.components}
    for group, members in (groups or {}).items():
        members = known_components(members, web, f"group '{group}'")
        if len({name in model.inside for name in members}) != 1:
            raise bad_input(
                f"group '{group}'", "give it members that are all inside the model or all outside."
            )
        if group in set(model.components) - set(members) or any(group_of[name] != name for name in members):
            raise bad_input(
                f"group '{group}'", "its name or one of its members is already in use. Change that."
            )
        group_of |= dict.fromkeys(members, group)

    wanted = chosen_years(years, model, "years")
    positions = np.flatnonzero([wanted is None or year in wanted for year in model.years])
    if not len(positions) or positions[0] == len(model.years) - 1:
        raise bad_input(
            "years",
            f"an analysis needs a year that has a next one. The model has {format_years(model.years)}.",
        )
    total = result.posterior.sizes["chain"] * result.posterior.sizes["draw"]
    if draws is not None and draws < 1:
        raise bad_input("draws", f"it is {draws}. Give 1 or more.")
    if fisheries is not None:
        fishing = np.isin(web.sinks, known_components(fisheries, web, "fisheries"))
    else:
        fishing = web.classes.get("Fishing", ~web.classes["Trophic"] & ~np.isin(web.sinks, model.inside))
    return Selection(result, web, group_of, positions, evenly_spaced(total, draws or total), fishing)


def _as_followed(result: Result) -> Model:
    """The model, with those components inside whose biomass the result has: a fit goes by their Type."""
    followed = result.posterior["component"].values
    if tuple(followed) == result.model.inside:
        return result.model
    inside = np.isin(result.model.components, followed)
    return result.model.with_tables(
        components=result.model.table("components").assign(Inside=inside.astype(int))
    )


def as_selection(source: Result | Selection) -> Selection:
    return source if isinstance(source, Selection) else select(source)


def known_components(names: Collection[str], web: Web, where: str) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in web.model.components:
            raise bad_input(where, f"'{name}' is not a component.{suggestion(name, web.model.components)}")
    return names


def evenly_spaced(total: int, most: int) -> np.ndarray:
    return np.linspace(0, total - 1, min(total, most)).round().astype(int)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Missing where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.nan, denominator)
