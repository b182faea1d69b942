"""Knots, their triangles, and the precision of a Matern field on them (Lindgren, Rue and Lindstrom 2011)."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import Delaunay

_DIRECTIONS = 16
_MARGIN = 0.1


@dataclass(frozen=True, eq=False)
class Mesh:
    """The ``vertices`` are the knots and then a ring of 16 around them.

    ``stiffness`` (3, vertices, vertices) has the parts that multiply H11, H12 and H22 of the anisotropy.
    """

    vertices: np.ndarray
    triangles: np.ndarray
    mass: np.ndarray
    stiffness: np.ndarray

    @property
    def knots(self) -> np.ndarray:
        return self.vertices[:-_DIRECTIONS]

    def precision(self, anisotropy: np.ndarray, log_kappa: complex) -> np.ndarray:
        """The precision over all vertices, whose inverse is nearly a correlation. It takes complex numbers.

            (kappa^4 M + 2 kappa^2 G + G inv(M) G) / (4 pi kappa^2)

        M is the mass and G the stiffness. For the ``anisotropy`` (a, b), G has the matrix
        ``H = [[e^a, b], [b, (1 + b^2) e^-a]]``.
        """
        stretch, shear = anisotropy
        kappa_squared = np.exp(2 * log_kappa)
        stiffness = np.tensordot(
            [np.exp(stretch), shear, (1 + shear**2) * np.exp(-stretch)], self.stiffness, 1
        )
        unscaled = (
            np.diag(kappa_squared**2 * self.mass)
            + 2 * kappa_squared * stiffness
            + stiffness / self.mass @ stiffness
        )
        return unscaled / (4 * np.pi * kappa_squared)

    def knot_precision(self, anisotropy: np.ndarray, log_kappa: complex) -> np.ndarray:
        """That of the knots alone. No haul touches the ring, so it integrates out exactly."""
        precision = self.precision(anisotropy, log_kappa)
        count = len(self.knots)
        ties = precision[count:, :count]
        return precision[:count, :count] - ties.T @ np.linalg.solve(precision[count:, count:], ties)


def _ring_around(knots: np.ndarray) -> np.ndarray:
    """Its sides face 16 even directions, a tenth of the knots' greatest width beyond the outermost."""
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    outermost = (knots @ normals.T).max(axis=0)
    widths = outermost + np.roll(outermost, _DIRECTIONS // 2)
    distances = outermost + _MARGIN * widths.max()
    # A corner lies on a side and on the next.
    normal_pairs = np.stack([normals, np.roll(normals, -1, axis=0)], axis=1)
    distance_pairs = np.stack([distances, np.roll(distances, -1)], axis=1)
    return np.linalg.solve(normal_pairs, distance_pairs[..., None])[..., 0]


def mesh_around(knots: np.ndarray) -> Mesh:
    """Triangulate the knots (knots, 2), with a ring around them.

    A triangle gives a third of its area to the mass of each corner. With e_i the side opposite corner i, it
    adds ``e_i' inv(H) e_j / (4 area)`` to the stiffness.
    """
    vertices = np.vstack([knots, _ring_around(knots)])
    triangles = Delaunay(vertices).simplices
    corners = vertices[triangles]
    east, north = np.moveaxis(np.roll(corners, -2, axis=1) - np.roll(corners, -1, axis=1), 2, 0)
    areas = np.abs(east[:, 0] * north[:, 1] - north[:, 0] * east[:, 1]) / 2

    def outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return left[:, :, None] * right[:, None] / (4 * areas[:, None, None])

    stiffness = np.zeros((3, len(vertices), len(vertices)))
    parts = (outer(north, north), -outer(east, north) - outer(north, east), outer(east, east))
    for total, part in zip(stiffness, parts, strict=True):
        np.add.at(total, (triangles[:, :, None], triangles[:, None]), part)
    return Mesh(vertices, triangles, np.bincount(triangles.ravel(), np.repeat(areas / 3, 3)), stiffness)


def place_knots(places: np.ndarray, count: int, tries: int = 10) -> np.ndarray:
    """The best of several k-means of the distinct places. The same places always give the same knots."""
    places = np.unique(places, axis=0)
    random = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # An empty cluster keeps its centre.
        clusterings = [kmeans2(places, count, 30, minit="++", rng=random) for _ in range(tries)]
    squared_distances = [((places - centres[labels]) ** 2).sum() for centres, labels in clusterings]
    centres, _ = clusterings[np.argmin(squared_distances)]
    return centres
