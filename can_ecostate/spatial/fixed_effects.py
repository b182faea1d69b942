"""The fixed effects, as one vector and by name. All of it takes complex numbers too."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from can_ecostate.spatial.design import Design

PARTS = ("numbers", "weight")
# The first so many effects shape the fields in space: two of anisotropy, and each part's log range.
SPATIAL = 4
_MOST_ANISOTROPY = 5.0
# The cost of a spatial effect beyond its limit, for each squared unit.
_PENALTY_WEIGHT = 100.0
# With a catch in every haul, numbers and weight cannot be told apart. So many are then expected in one.
_NUMBERS_IF_ALWAYS_CAUGHT = 7.0


class InitialValues(NamedTuple):
    """The vector from which a search begins, and which of its effects the search may change."""

    estimates: np.ndarray
    free: np.ndarray


class NamedEffects(NamedTuple):
    """The model's parameters. Each array has a first axis of sets, so that many are computed at once.

    ``spatial`` and ``temporal`` (2, species, species) are the covariances of the lasting fields, and of the
    yearly shocks. ``intercepts`` is (surveys, 2, species), and ``interactions`` is B (species, species).
    ``penalty`` is the cost of spatial effects beyond their limits.
    """

    anisotropy: np.ndarray
    log_kappa: np.ndarray
    spatial: np.ndarray
    temporal: np.ndarray
    log_sigma: np.ndarray
    intercepts: np.ndarray
    interactions: np.ndarray
    penalty: np.ndarray


@dataclass(frozen=True, eq=False)
class Effects:
    """The layout of a design's vector of fixed effects.

    Interactions are ``B = diag(rho) + chi psi'``, which many chi and psi give alike. So the rows of psi for
    the species at the positions ``pinned`` are held at an identity. By default those are the first species;
    with an empty tuple, all of psi is free.
    """

    design: Design
    pinned: tuple[int, ...] | None = None

    @cached_property
    def unpinned(self) -> np.ndarray:
        """The positions of the species whose rows of psi are effects."""
        pinned = range(self.design.rank) if self.pinned is None else self.pinned
        return np.delete(np.arange(len(self.design.species)), list(pinned))

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """The targets of each kind of parameter, in the order of the vector."""
        design = self.design
        names = list(design.species)
        lower_triangle = zip(*np.tril_indices(len(names)), strict=True)
        loadings = [f"{names[row]}, factor {column + 1}" for row, column in lower_triangle]
        intercepts = names
        if design.dynamics == "index":
            intercepts = [f"{name}, {year}" for year in design.years[design.surveys] for name in names]
        targets = {
            "anisotropy": ["stretch", "shear"],
            "range": list(PARTS),
            "spatial_loading_numbers": loadings,
            "spatial_loading_weight": loadings,
            "temporal_loading_numbers": loadings,
            "temporal_loading_weight": loadings,
            "sigma": names,
            "intercept_numbers": intercepts,
            "intercept_weight": intercepts,
        }
        if design.dynamics == "different":
            targets["rho"] = names
        elif design.dynamics == "same" or (design.dynamics == "interactions" and design.rank < len(names)):
            targets["rho"] = ["all species"]
        if design.dynamics == "interactions":
            axes = range(1, design.rank + 1)
            targets["chi"] = [f"{name}, axis {axis}" for name in names for axis in axes]
            targets["psi"] = [f"{names[row]}, axis {axis}" for row in self.unpinned for axis in axes]
        return targets

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        """The kind and the target of each effect."""
        return [(kind, target) for kind, targets in self.targets.items() for target in targets]

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([kind for kind, _ in self.labels])

    @cached_property
    def is_loading(self) -> np.ndarray:
        return np.array(["loading" in kind for kind in self.kinds])

    @cached_property
    def log_range_limits(self) -> tuple[float, float]:
        """As in VAST, a range lies between the least and the greatest distance of knots."""
        log_distances = np.log(pdist(self.design.mesh.knots))
        return log_distances.min(), log_distances.max()

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper limits of the spatial effects."""
        shortest, longest = self.log_range_limits
        return np.repeat([-_MOST_ANISOTROPY, shortest], 2), np.repeat([_MOST_ANISOTROPY, longest], 2)

    def named(self, estimates: np.ndarray) -> NamedEffects:
        """From (sets, effects). A covariance is L L' for triangular loadings L; kappa is sqrt(8) / range."""
        design = self.design
        sets, species = len(estimates), len(design.species)
        by_kind = {kind: estimates[:, self.kinds == kind] for kind in self.targets}
        loadings = np.zeros((sets, 2, 2, species, species), estimates.dtype)
        rows, columns = np.tril_indices(species)
        loadings[..., rows, columns] = estimates[:, self.is_loading].reshape(sets, 2, 2, -1)
        covariances = loadings @ loadings.swapaxes(-1, -2) + design.floor**2 * np.eye(species)
        intercepts = np.stack(
            [by_kind[f"intercept_{part}"].reshape(sets, -1, species) for part in PARTS], axis=2
        )
        return NamedEffects(
            anisotropy=by_kind["anisotropy"],
            log_kappa=np.log(8) / 2 - by_kind["range"],
            spatial=covariances[:, 0],
            temporal=covariances[:, 1],
            log_sigma=by_kind["sigma"],
            intercepts=np.broadcast_to(intercepts, (sets, len(design.surveys), 2, species)),
            interactions=self._interactions(by_kind, sets, estimates.dtype),
            penalty=self._penalty(estimates[:, :SPATIAL]),
        )

    def _interactions(self, by_kind: dict[str, np.ndarray], sets: int, dtype: np.dtype) -> np.ndarray:
        """``B = diag(rho) + chi psi'``, (sets, species, species). Dynamics with no memory have B = 0."""
        species, rank = len(self.design.species), self.design.rank
        rho = by_kind.get("rho", np.zeros((sets, 1), dtype))
        density_dependence = rho[:, None] * np.eye(species)
        if "chi" not in by_kind:
            return density_dependence
        pinned = np.delete(np.arange(species), self.unpinned)
        psi = np.zeros((sets, species, rank), dtype)
        psi[:, pinned] = np.eye(len(pinned), rank)
        psi[:, self.unpinned] = by_kind["psi"].reshape(sets, len(self.unpinned), rank)
        return density_dependence + by_kind["chi"].reshape(sets, species, rank) @ psi.swapaxes(1, 2)

    def _penalty(self, spatial: np.ndarray) -> np.ndarray:
        low, high = self.limits
        under = np.where(spatial.real < low, spatial - low, 0)
        over = np.where(spatial.real > high, spatial - high, 0)
        return _PENALTY_WEIGHT * ((under + over) ** 2).sum(axis=1)

    def first(self) -> InitialValues:
        """Starting values, with intercepts from the shares of positive hauls and the mean catches."""
        design = self.design
        records, positives, area, catch = design.intercept_tallies
        with np.errstate(all="ignore"):
            per_haul = np.where(
                positives < records, -np.log1p(-positives / records), _NUMBERS_IF_ALWAYS_CAUGHT
            )
            numbers = np.log(per_haul * records / area)
            weight = np.log(catch / area) - numbers
        hauls = design.survey.hauls.query("Catch > 0")
        spread = np.log(hauls["Catch"] / hauls["Area"]).groupby(hauls["Species"]).std()[list(design.species)]
        log_sigma = np.log(np.maximum(spread.to_numpy() * 0.8, 0.1))
        species = len(design.species)
        identity = np.eye(species)[np.tril_indices(species)]
        shortest, longest = self.log_range_limits
        starts = {
            "range": np.maximum(longest - np.log(8), shortest),
            **{f"spatial_loading_{part}": 0.5 * identity for part in PARTS},
            **{f"temporal_loading_{part}": 0.25 * identity for part in PARTS},
            "sigma": log_sigma / 2 if design.distribution == "gamma" else log_sigma,
            "intercept_numbers": np.where(positives > 0, numbers, 0).ravel(),
            "intercept_weight": np.where(positives > 0, weight, 0).ravel(),
            "rho": 0.5,
        }
        estimates = np.zeros(len(self.kinds))
        for kind in self.targets:
            estimates[self.kinds == kind] = starts.get(kind, 0.0)
        free = np.ones(len(self.kinds), bool)
        free[self.kinds == "intercept_numbers"] = ((positives > 0) & (positives < records)).ravel()
        free[self.kinds == "intercept_weight"] = (positives > 0).ravel()
        return InitialValues(estimates, free)

    def interactions_at(self, estimates: np.ndarray) -> np.ndarray:
        """B (species, species), for one vector of effects."""
        return self.named(estimates[None]).interactions[0]


def accumulated_fishing(interactions: np.ndarray, fishing: np.ndarray) -> np.ndarray:
    """What fishing has done to log numbers, (sets, years, species).

    From an unfished start at 0, ``iota[t] = B iota[t-1] - F[t]`` (Thorson, Adams and Holsman 2019).
    """
    levels = [np.zeros(interactions.shape[:2], interactions.dtype)]
    for rates in fishing:
        levels.append((interactions @ levels[-1][..., None])[..., 0] - rates)
    return np.stack(levels[1:], axis=1)
