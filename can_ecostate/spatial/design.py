"""A survey on a mesh, under one of the five configurations."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from can_constraints.years import format_years
from can_ecostate.errors import Problem, raise_all
from can_ecostate.model.coordinates import PLANE, nearest
from can_ecostate.model.survey import Survey
from can_ecostate.spatial.delta_model import Catches, pooled
from can_ecostate.spatial.mesh import Mesh

DYNAMICS = ("index", "complete", "same", "different", "interactions")


@dataclass(frozen=True, eq=False)
class Design:
    """``rank`` is that of the interactions. ``later`` (years, species) has the fishing of a forecast's years.

    Each covariance among species has ``floor`` squared added to its diagonal, so that it is never singular.
    """

    survey: Survey
    mesh: Mesh
    dynamics: str
    distribution: str = "lognormal"
    rank: int = 1
    later: np.ndarray | None = None
    floor: float = 3e-3

    @cached_property
    def species(self) -> tuple[str, ...]:
        return self.survey.species

    @cached_property
    def years(self) -> np.ndarray:
        return self.survey.years[0] + np.arange(
            len(self.survey.years) + (0 if self.later is None else len(self.later))
        )

    @cached_property
    def surveys(self) -> np.ndarray:
        """The positions of the years that have hauls."""
        return np.unique(self.survey.hauls["Year"]) - self.years[0]

    @property
    def has_memory(self) -> bool:
        """Whether one year bears on the next.

        Only then are there reference points, and years between surveys.
        """
        return self.dynamics in DYNAMICS[2:]

    @cached_property
    def records(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each record's survey, species and knot."""
        hauls = self.survey.hauls
        return (
            np.searchsorted(self.surveys, hauls["Year"].to_numpy() - self.years[0]),
            pd.Index(self.species).get_indexer(hauls["Species"]),
            nearest(hauls[PLANE].to_numpy(), self.mesh.knots)[1],
        )

    @cached_property
    def tallies(self) -> np.ndarray:
        """(4, surveys, species): the records, the positive ones, the area swept and the catch."""
        hauls, sums = self.survey.hauls, np.zeros((4, len(self.surveys), len(self.species)))
        for total, values in zip(sums, (1, hauls["Catch"] > 0, hauls["Area"], hauls["Catch"]), strict=True):
            np.add.at(total, self.records[:2], np.asarray(values, float))
        return sums

    @cached_property
    def catches(self) -> Catches:
        """With an intercept of its own, a year in which a species is never caught has a biomass of 0 at no
        cost.
        """
        hauls, shape = self.survey.hauls, (len(self.surveys), len(self.species), len(self.mesh.knots))
        used = (self.tallies[1] > 0)[self.records[:2]] | (self.dynamics != "index")
        columns = (
            np.ravel_multi_index(self.records, shape),
            hauls["Area"].to_numpy(),
            hauls["Catch"].to_numpy(),
        )
        return pooled(shape, self.distribution, *(own[used] for own in columns))

    @cached_property
    def knot_of_cell(self) -> np.ndarray:
        return nearest(self.survey.grid[PLANE].to_numpy(), self.mesh.knots)[1]

    @cached_property
    def areas(self) -> np.ndarray:
        """Of the grid, by knot."""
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
                f"{format_years(np.array(self.survey.years)[np.isnan(own)].tolist())}. Add rows with Year, "
                "Species and F, which is 0 if it was not fished; or use the dynamics 'index'.",
            )
            for name, own in zip(self.species, rates.T, strict=True)
            if np.isnan(own).any()
        )
        return rates if self.later is None else np.vstack([rates, self.later])

    def under(self, dynamics: str) -> "Design":
        return self if dynamics == self.dynamics else replace(self, dynamics=dynamics)


def stated_rates(survey: Survey, years: tuple[int, ...] | range) -> np.ndarray:
    """(years, species), with NaN where the table has none."""
    rates = survey.fishing.pivot(index="Year", columns="Species", values="F")
    return rates.reindex(index=list(years), columns=list(survey.species)).to_numpy(float)
