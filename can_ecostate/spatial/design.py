"""A survey on a mesh, under one of the five configurations."""

from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from can_constraints.years import format_years
from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.coordinates import PLANE, nearest, reach
from can_ecostate.model.survey import Survey, read_knots
from can_ecostate.spatial.delta_model import Catches, pooled
from can_ecostate.spatial.mesh import Mesh, mesh_around, place_knots

WITH_MEMORY = ("same", "different", "interactions")
DYNAMICS = ("index", "complete", *WITH_MEMORY)
_FEWEST_KNOTS = 4
_MOST_BYTES = 32e9


class Records(NamedTuple):
    """For each row of the hauls, the positions of its survey, its species and its nearest knot."""

    survey: np.ndarray
    species: np.ndarray
    knot: np.ndarray


class Tallies(NamedTuple):
    """Sums over the hauls, each (surveys, species): records, those with a catch, area swept and catch."""

    records: np.ndarray
    positives: np.ndarray
    area: np.ndarray
    catch: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """All that a fit takes as given: the data, the mesh and the form of the model.

    ``rank`` is that of the interactions. ``forecast_fishing`` (years, species) has the fishing rates of any
    years after the last survey. Each covariance among species has ``floor`` squared added to its diagonal, so
    that it is never singular.
    """

    survey: Survey
    mesh: Mesh
    dynamics: str
    distribution: str = "lognormal"
    rank: int = 1
    forecast_fishing: np.ndarray | None = None
    floor: float = 3e-3

    @cached_property
    def species(self) -> tuple[str, ...]:
        return self.survey.species

    @cached_property
    def years(self) -> np.ndarray:
        """Every year from the first survey to the last, and then those of any forecast."""
        forecast_years = 0 if self.forecast_fishing is None else len(self.forecast_fishing)
        return self.survey.years[0] + np.arange(len(self.survey.years) + forecast_years)

    @cached_property
    def surveys(self) -> np.ndarray:
        """The positions of the years that have hauls."""
        return np.unique(self.survey.hauls["Year"]) - self.years[0]

    @property
    def has_memory(self) -> bool:
        """Whether one year bears on the next.

        Only then are there reference points, and years between surveys.
        """
        return self.dynamics in WITH_MEMORY

    @cached_property
    def records(self) -> Records:
        hauls = self.survey.hauls
        _, knots = nearest(hauls[PLANE].to_numpy(), self.mesh.knots)
        return Records(
            np.searchsorted(self.surveys, hauls["Year"].to_numpy() - self.years[0]),
            pd.Index(self.species).get_indexer(hauls["Species"]),
            knots,
        )

    @cached_property
    def tallies(self) -> Tallies:
        def total(values: object) -> np.ndarray:
            sums = np.zeros((len(self.surveys), len(self.species)))
            np.add.at(sums, (self.records.survey, self.records.species), np.asarray(values, float))
            return sums

        hauls = self.survey.hauls
        return Tallies(total(1), total(hauls["Catch"] > 0), total(hauls["Area"]), total(hauls["Catch"]))

    @cached_property
    def intercept_tallies(self) -> Tallies:
        """The tallies behind each intercept: by survey for an index, and otherwise one row for all."""
        if self.dynamics == "index":
            return self.tallies
        return Tallies(*np.sum(self.tallies, axis=1, keepdims=True))

    @cached_property
    def catches(self) -> Catches:
        """The records that the likelihood uses.

        An index leaves out a species in a survey that never caught it: that survey has a separate intercept,
        so a biomass of 0 fits at no cost.
        """
        hauls = self.survey.hauls
        shape = (len(self.surveys), len(self.species), len(self.mesh.knots))
        used = np.ones(len(hauls), bool)
        if self.dynamics == "index":
            used = self.tallies.positives[self.records.survey, self.records.species] > 0
        cells = np.ravel_multi_index(self.records, shape)
        areas, catches = hauls["Area"].to_numpy(), hauls["Catch"].to_numpy()
        return pooled(shape, self.distribution, cells[used], areas[used], catches[used])

    @cached_property
    def knot_of_cell(self) -> np.ndarray:
        _, knots = nearest(self.survey.grid[PLANE].to_numpy(), self.mesh.knots)
        return knots

    @cached_property
    def areas(self) -> np.ndarray:
        """The area of the grid that is nearest to each knot, in km2."""
        return np.bincount(self.knot_of_cell, self.survey.grid["Area"].to_numpy(), len(self.mesh.knots))

    @cached_property
    def fishing(self) -> np.ndarray:
        """(years, species), which for an index are 0. Raises ``InputError`` if one is missing."""
        if self.dynamics == "index":
            return np.zeros((len(self.years), len(self.species)))
        rates = stated_rates(self.survey, self.survey.years)
        raise_all(
            Problem(
                f"{self.survey.name}, fishing",
                f"{name} has no fishing rate in "
                f"{format_years(np.array(self.survey.years)[missing].tolist())}. Add rows with Year, "
                "Species and F, which is 0 if it was not fished; or use the dynamics 'index'.",
            )
            for name, missing in zip(self.species, np.isnan(rates.T), strict=True)
            if missing.any()
        )
        return rates if self.forecast_fishing is None else np.vstack([rates, self.forecast_fishing])

    def under(self, dynamics: str) -> "Design":
        """The same design with other dynamics."""
        return self if dynamics == self.dynamics else replace(self, dynamics=dynamics)


def design_of(survey: Survey, dynamics: str, knots: object, distribution: str, rank: int) -> Design:
    """From the arguments of ``fit_spatial``. Raises ``InputError`` for what cannot be fitted."""
    if survey.hauls["Year"].nunique() < 3 and dynamics in WITH_MEMORY:
        raise bad_input(
            survey.name, "these dynamics need surveys in three or more years. Use the dynamics 'index'."
        )
    mesh = mesh_around(_knot_places(survey, knots))
    design = Design(survey, mesh, dynamics, distribution, usable_rank(rank, survey))
    _ = design.fishing  # A missing rate is refused now, and not in the middle of a search.
    return design


def haul_places(survey: Survey) -> np.ndarray:
    """The distinct places that have hauls, (places, 2)."""
    return survey.hauls[PLANE].drop_duplicates().to_numpy()


def _knot_places(survey: Survey, knots: object) -> np.ndarray:
    """From their number, their coordinates or a table of them."""
    places = haul_places(survey)
    if isinstance(knots, Integral):
        _check_knot_count(survey, int(knots), most=len(places))
        return place_knots(places, int(knots))
    if isinstance(knots, list | tuple | np.ndarray):
        knots = pd.DataFrame(knots, columns=PLANE)
    given = read_knots(knots)
    _check_knot_count(survey, len(given), most=len(given))
    distances, _ = nearest(given, survey.grid[PLANE].to_numpy())
    if np.median(distances) > reach(survey.grid):
        raise bad_input(
            "knots",
            "most lie far outside the grid. Give them in its projection and in km, or give their number.",
        )
    return given


def _check_knot_count(survey: Survey, count: int, most: int) -> None:
    if not _FEWEST_KNOTS <= count <= most:
        places = len(haul_places(survey))
        raise bad_input(
            "knots", f"there are {count}. Give from {_FEWEST_KNOTS} to the {places} places that have hauls."
        )
    block_size = 2 * len(survey.species) * count
    bytes_needed = 150 * survey.hauls["Year"].nunique() * block_size**2
    if bytes_needed > _MOST_BYTES:
        raise bad_input(
            "knots", f"{count} would need about {bytes_needed / 1e9:.0f} GB. Use fewer knots or species."
        )


def usable_rank(rank: int, survey: Survey) -> int:
    """Full rank in place of one less, which has as many effects, but a worse shape and no complex roots."""
    return len(survey.species) if rank >= len(survey.species) - 1 else rank


def stated_rates(survey: Survey, years: tuple[int, ...] | range) -> np.ndarray:
    """The survey's fishing rates (years, species), with NaN where the table has none."""
    rates = survey.fishing.pivot(index="Year", columns="Species", values="F")
    return rates.reindex(index=list(years), columns=list(survey.species)).to_numpy(float)
