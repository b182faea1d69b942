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
from can_ecostate.support.showing import Viewable


@dataclass(frozen=True, eq=False, repr=False)
class Selection(Viewable):
    """A part of a result, which any analysis takes in place of the result. ``select`` returns one.

    Its public parts are ``result``, ``biomass`` and ``flux``. The rest serves the analyses, whose arrays are
    (draws, names, steps). A step is a chosen year that has a next one.

    Attributes
    ----------
    result : Result
        The result that it is a part of.
    web : Web
        The model's components and fluxes, before grouping.
    group_of : dict of str to str
        Each component's group, which is the component itself if it is in none.
    years : numpy.ndarray
        The positions of the chosen years among the model's.
    draws : numpy.ndarray
        The positions of the chosen draws, counting through one chain after another.
    fishing : numpy.ndarray
        For each link, whether it is a catch.
    """

    result: Result
    web: Web
    group_of: dict[str, str]
    years: np.ndarray
    draws: np.ndarray
    fishing: np.ndarray

    @cached_property
    def biomass(self) -> xr.DataArray:
        """Biomasses (draw, component, year), with each group summed."""
        values = self.grouped(self.stored("biomass", self.years))
        return self.labelled(values, "biomass", years=self.years)

    @cached_property
    def flux(self) -> xr.DataArray:
        """Fluxes (draw, link, year), with each link's ``source`` and ``sink`` named by its group."""
        links = {"link": np.array(self.web.model.fluxes), "source": self.sources, "sink": self.sinks}
        return self.labelled(self.stored("flux", self.steps), "flux", "link", links)

    @cached_property
    def components(self) -> list[str]:
        """The groups and ungrouped components inside the model."""
        return list(dict.fromkeys(self.group_of[name] for name in self.web.model.inside))

    @cached_property
    def steps(self) -> np.ndarray:
        """The positions of the chosen years that have a next one."""
        return self.years[self.years < len(self.web.model.years) - 1]

    @cached_property
    def sources(self) -> np.ndarray:
        """The group that each link leaves."""
        return np.array([self.group_of[name] for name in self.web.sources])

    @cached_property
    def sinks(self) -> np.ndarray:
        """The group that each link enters."""
        return np.array([self.group_of[name] for name in self.web.sinks])

    @property
    def trophic(self) -> np.ndarray:
        """For each link, whether it is feeding."""
        return self.web.classes["Trophic"]

    @cached_property
    def start(self) -> np.ndarray:
        """Each component's biomass at the start of each step."""
        return self.biomass.values[..., : len(self.steps)]

    @cached_property
    def end(self) -> np.ndarray:
        """Each component's biomass at the end of each step."""
        return self.grouped(self.stored("biomass", self.steps + 1))

    def inflows(self, chosen: np.ndarray) -> np.ndarray:
        """Sum the fluxes into each component.

        Parameters
        ----------
        chosen : numpy.ndarray
            For each link, whether it counts.

        Returns
        -------
        numpy.ndarray
            (draws, components, steps).
        """
        return self.summed((self.sinks == np.array(self.components)[:, None]) & chosen)

    def outflows(self, chosen: np.ndarray | bool = True) -> np.ndarray:
        """Sum the fluxes out of each component.

        Parameters
        ----------
        chosen : numpy.ndarray or bool, default True
            For each link, whether it counts.

        Returns
        -------
        numpy.ndarray
            (draws, components, steps).
        """
        return self.summed((self.sources == np.array(self.components)[:, None]) & chosen)

    def summed(self, masks: np.ndarray) -> np.ndarray:
        """Sum several sets of fluxes.

        Parameters
        ----------
        masks : numpy.ndarray
            (sums, links): whether each link counts in each sum.

        Returns
        -------
        numpy.ndarray
            (draws, sums, steps).
        """
        return masks.astype(float) @ self.flux.values

    def grouped(self, values: np.ndarray) -> np.ndarray:
        """Sum the members of each group.

        Parameters
        ----------
        values : numpy.ndarray
            (draws, the model's inside components, years).

        Returns
        -------
        numpy.ndarray
            (draws, components, years).
        """
        groups = np.array([self.group_of[name] for name in self.web.model.inside])
        return np.stack([values[:, groups == name].sum(axis=1) for name in self.components], axis=1)

    def stored(self, name: str, years: np.ndarray) -> np.ndarray:
        """Take the chosen draws of a variable, before grouping.

        Parameters
        ----------
        name : str
            A variable of ``result.posterior``.
        years : numpy.ndarray
            Positions among the model's years.

        Returns
        -------
        numpy.ndarray
            (draws, names, years).
        """
        values = self.result.posterior[name].values
        chain, draw = np.divmod(self.draws, values.shape[1])
        return values[chain, draw].take(years, axis=-1)

    def parameter(self, name: str) -> np.ndarray:
        """Give a parameter of the model's inside components, before grouping.

        Parameters
        ----------
        name : str
            Such as "Inertia".

        Returns
        -------
        numpy.ndarray
            (1, components, steps); or (draws, components, steps) if the parameters were uncertain.
        """
        inside = self.web.model.inside
        sets = self.result.parameter_sets
        values = np.array([[self.web.parameter(component, name)[self.steps] for component in inside]])
        if sets is not None:
            values = np.repeat(values, len(self.draws), axis=0)
            by_draw = sets["value"].sel(set=self.result.posterior["chain"].values[self.chains])
            for position, component in enumerate(inside):
                if component + name in by_draw["parameter"]:
                    values[:, position] = by_draw.sel(parameter=component + name).values[:, None]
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
        """Label an array of the analyses.

        Parameters
        ----------
        values : numpy.ndarray
            (draws, names) or (draws, names, years).
        name : str
            The quantity. Biomasses and flows get the model's unit.
        axis : str, default "component"
            What the dimension of names is called.
        labels : mapping, optional
            The coordinates along it. By default, the components.
        years : numpy.ndarray, optional
            Positions among the model's years. By default, the steps.

        Returns
        -------
        xarray.DataArray
            With the dimensions draw, ``axis`` and perhaps year.
        """
        coords = {
            key: (axis, np.array(names, str)) for key, names in (labels or {axis: self.components}).items()
        }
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
    """Choose the groups, years and draws of a result to analyse.

    Every analysis takes the selection in place of the result.

    Parameters
    ----------
    result : Result
        A sample, fit, simulation, forecast or ensemble.
    groups : mapping of str to collection of str, optional
        Components to count as one, by the group's name. They are summed before any ratio is taken, and must
        be all inside the model or all outside.
    years : int, str or iterable of int, optional
        A year, a range such as "2000:2015", or a collection. By default, all.
    draws : int, optional
        Keep at most so many, evenly spaced. By default, all.
    fisheries : collection of str, optional
        The components whose inflows count as fishing. By default, fishing is the class of flux ``Fishing``
        if there is one, and else every non-trophic flux to an outside component.

    Returns
    -------
    Selection
        With ``biomass(draw, component, year)`` and ``flux(draw, link, year)``.

    Raises
    ------
    InputError
        If a name is no component, groups overlap, no chosen year has a next one, or ``draws`` is under 1.

    Examples
    --------
    >>> from can_ecostate import analysis, cut_years, get_case, read_model, sample
    >>> _ = get_case("norwegian_sea", "web")
    >>> result = sample(cut_years(read_model("web"), 1988, 1993), draws=100, seed=1, workers=1)
    >>> fish = {"Fish": ["Herring", "Blue whiting", "Mackerel"]}
    >>> part = analysis.select(result, groups=fish, years="1990:1992", draws=10)
    >>> part.biomass["component"].values.tolist()
    ['Copepods', 'Krill', 'Amphipods', 'Fish']
    >>> part.biomass.shape
    (10, 4, 3)
    """
    model = _model_as_run(result)
    web = Web(model)
    group_of = _group_of(groups or {}, web)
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


def _group_of(groups: Mapping[str, Collection[str]], web: Web) -> dict[str, str]:
    model = web.model
    group_of = {name: name for name in model.components}
    for group, members in groups.items():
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
    return group_of


def _model_as_run(result: Result) -> Model:
    """The model, with those components inside whose biomass the result has: a fit goes by their Type."""
    with_biomass = result.posterior["component"].values
    if tuple(with_biomass) == result.model.inside:
        return result.model
    inside = np.isin(result.model.components, with_biomass)
    return result.model.with_tables(
        components=result.model.table("components").assign(Inside=inside.astype(int))
    )


def as_selection(source: Result | Selection) -> Selection:
    """The selection itself, or all of a result."""
    return source if isinstance(source, Selection) else select(source)


def known_components(names: Collection[str], web: Web, where: str) -> list[str]:
    """The names as a list. One that is no component is bad input at ``where``."""
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in web.model.components:
            raise bad_input(where, f"'{name}' is not a component.{suggestion(name, web.model.components)}")
    return names


def evenly_spaced(total: int, most: int) -> np.ndarray:
    """At most ``most`` positions among ``total``, from the first to the last."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(int)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Missing where the denominator is 0."""
    is_zero = denominator == 0
    return numerator / (np.where(is_zero, np.nan, denominator) if np.any(is_zero) else denominator)
