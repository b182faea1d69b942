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
_MOST_ANISOTROPY, _WALL = 5.0, 100.0
# With a catch in every haul, numbers and weight cannot be told apart. So many are then expected in one.
_CERTAIN = 7.0


class Named(NamedTuple):
    """Each leads with the sets. ``spatial`` and ``temporal`` (2, species, species) are the covariances of the
    lasting fields, and of the yearly shocks. ``intercepts`` is (surveys, 2, species), and ``penalty`` a cost.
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
    """The rows of psi for the species ``pinned`` are an identity; by default, the first.

    With none, psi is free.
    """

    design: Design
    pinned: tuple[int, ...] | None = None

    @cached_property
    def loose(self) -> np.ndarray:
        """The species whose rows of psi are effects."""
        return np.delete(
            np.arange(len(self.design.species)),
            list(range(self.design.rank) if self.pinned is None else self.pinned),
        )

    @cached_property
    def targets(self) -> dict[str, list[str]]:
        """The targets of each kind of parameter, in the order of the vector."""
        design, names = self.design, list(self.design.species)
        lower = [f"{name}, factor {n + 1}" for row, name in enumerate(names) for n in range(row + 1)]
        years = [f"{name}, {year}" for year in design.years[design.surveys] for name in names]
        found = {"anisotropy": ["stretch", "shear"], "range": list(PARTS)}
        found |= {f"{kind}_loading_{part}": lower for kind in ("spatial", "temporal") for part in PARTS}
        found |= {"sigma": names} | {
            f"intercept_{part}": years if design.dynamics == "index" else names for part in PARTS
        }
        if design.dynamics == "different":
            found["rho"] = names
        elif design.dynamics == "same" or (design.dynamics == "interactions" and design.rank < len(names)):
            found["rho"] = ["all species"]
        if design.dynamics == "interactions":
            axes = [f"{name}, axis {n + 1}" for name in names for n in range(design.rank)]
            found |= {"chi": axes, "psi": np.reshape(axes, (len(names), -1))[self.loose].ravel().tolist()}
        return found

    @cached_property
    def labels(self) -> list[tuple[str, str]]:
        return [(kind, target) for kind, own in self.targets.items() for target in own]

    @cached_property
    def kinds(self) -> np.ndarray:
        return np.array([kind for kind, _ in self.labels])

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the spatial effects, as in VAST: a range lies between the least and the greatest distance of
        knots.
        """
        distances = np.log(pdist(self.design.mesh.knots))
        return np.repeat([-_MOST_ANISOTROPY, distances.min()], 2), np.repeat(
            [_MOST_ANISOTROPY, distances.max()], 2
        )

    def named(self, estimates: np.ndarray) -> Named:
        """From (sets, effects). A covariance is L L' for lower triangular loadings L, kappa is sqrt(8) over
        the range, and the interactions are ``B = diag(rho) + chi psi'``.
        """
        design, sets, count = self.design, len(estimates), len(self.design.species)
        own = {kind: estimates[:, self.kinds == kind] for kind in self.targets}
        loadings = np.zeros((sets, 2, 2, count, count), estimates.dtype)
        loadings[(..., *np.tril_indices(count))] = estimates[
            :, np.char.find(self.kinds, "loading") > 0
        ].reshape(sets, 2, 2, -1)
        covariances = loadings @ loadings.swapaxes(-1, -2) + design.floor**2 * np.eye(count)
        intercepts = np.stack([own[f"intercept_{part}"].reshape(sets, -1, count) for part in PARTS], axis=2)
        interactions = own.get("rho", np.zeros((sets, 1), estimates.dtype))[:, None] * np.eye(count)
        if "chi" in own:
            psi = np.zeros((sets, count, design.rank), estimates.dtype)
            psi[:, np.delete(np.arange(count), self.loose)] = np.eye(count - len(self.loose), design.rank)
            psi[:, self.loose] = own["psi"].reshape(sets, len(self.loose), design.rank)
            interactions = interactions + own["chi"].reshape(sets, count, design.rank) @ psi.swapaxes(1, 2)
        (low, high), shaping = self.limits, estimates[:, :SPATIAL]
        excess = (shaping - low) * (shaping.real < low) + (shaping - high) * (shaping.real > high)
        return Named(
            own["anisotropy"],
            np.log(8) / 2 - own["range"],
            covariances[:, 0],
            covariances[:, 1],
            own["sigma"],
            np.broadcast_to(intercepts, (sets, len(design.surveys), 2, count)),
            interactions,
            _WALL * (excess**2).sum(axis=1),
        )

    def first(self) -> tuple[np.ndarray, np.ndarray]:
        """Starting values, with intercepts from the shares of positive hauls and the mean catches; and
        which are free.
        """
        design, count = self.design, len(self.design.species)
        records, positives, area, catch = (
            design.tallies if design.dynamics == "index" else design.tallies.sum(axis=1)
        )
        with np.errstate(all="ignore"):
            met = np.where(positives < records, -np.log1p(-positives / records), _CERTAIN)
            numbers = np.log(met * records / area)
            weight = np.log(catch / area) - numbers
        hauls = design.survey.hauls.query("Catch > 0")
        spread = np.log(hauls["Catch"] / hauls["Area"]).groupby(hauls["Species"]).std()[list(design.species)]
        identity = np.eye(count)[np.tril_indices(count)]
        starts = {
            "range": np.maximum(self.limits[1][-1] - np.log(8), self.limits[0][-1]),
            **{f"spatial_loading_{part}": 0.5 * identity for part in PARTS},
            **{f"temporal_loading_{part}": 0.25 * identity for part in PARTS},
            "sigma": np.log(np.maximum(spread.to_numpy() * 0.8, 0.1))
            / (1 + (design.distribution == "gamma")),
            "intercept_numbers": np.where(positives > 0, numbers, 0).ravel(),
            "intercept_weight": np.where(positives > 0, weight, 0).ravel(),
            "rho": 0.5,
        }
        estimates, free = np.zeros(len(self.kinds)), np.ones(len(self.kinds), bool)
        for kind in self.targets:
            estimates[self.kinds == kind] = starts.get(kind, 0.0)
        free[self.kinds == "intercept_numbers"] = ((positives > 0) & (positives < records)).ravel()
        free[self.kinds == "intercept_weight"] = (positives > 0).ravel()
        return estimates, free


def accumulated_fishing(interactions: np.ndarray, fishing: np.ndarray) -> np.ndarray:
    """What fishing has done to log numbers, (sets, years, species): ``iota_t = B iota_(t-1) - f_t``, from
    0.
    """
    levels = [np.zeros(interactions.shape[:2], interactions.dtype)]
    for rates in fishing:
        levels.append((interactions @ levels[-1][..., None])[..., 0] - rates)
    return np.stack(levels[1:], axis=1)
