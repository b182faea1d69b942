"""Knots, their triangles, and the precision of a Matern field on them (Lindgren, Rue and Lindstrom 2011)."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import Delaunay

_DIRECTIONS, _MARGIN = 16, 0.1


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
        """``(k^4 M + 2 k^2 G + G inv(M) G) / (4 pi k^2)`` over all vertices, whose inverse is nearly a
        correlation.

        For the ``anisotropy`` (a, b), ``H = [[e^a, b], [b, (1 + b^2) e^-a]]``. It takes complex numbers too.
        """
        (stretch, shear), square = anisotropy, np.exp(2 * log_kappa)
        stiffness = np.tensordot(
            [np.exp(stretch), shear, (1 + shear**2) * np.exp(-stretch)], self.stiffness, 1
        )
        whole = np.diag(square**2 * self.mass) + 2 * square * stiffness + stiffness / self.mass @ stiffness
        return whole / (4 * np.pi * square)

    def knot_precision(self, anisotropy: np.ndarray, log_kappa: complex) -> np.ndarray:
        """That of the knots alone. No haul touches the ring, so it integrates out exactly."""
        whole, count = self.precision(anisotropy, log_kappa), len(self.knots)
        ring = whole[count:, :count]
        return whole[:count, :count] - ring.T @ np.linalg.solve(whole[count:, count:], ring)


def mesh_around(knots: np.ndarray) -> Mesh:
    """The ring's sides face 16 even directions, a tenth of the knots' greatest width beyond the outermost.

    A triangle gives a third of its area to the mass of each corner. With e_i the side opposite corner i, it
    adds ``e_i' inv(H) e_j / (4 area)`` to the stiffness.
    """
    angles = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    outermost = (knots @ normals.T).max(axis=0)
    sides = outermost + _MARGIN * (outermost + np.roll(outermost, _DIRECTIONS // 2)).max()
    pairs = (np.stack([own, np.roll(own, -1, axis=0)], axis=1) for own in (normals, sides[:, None]))
    vertices = np.vstack([knots, np.linalg.solve(*pairs)[..., 0]])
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
    places, random = np.unique(places, axis=0), np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # An empty cluster keeps its centre.
        found = [kmeans2(places, count, 30, minit="++", rng=random) for _ in range(tries)]
    return min(found, key=lambda own: ((places - own[0][own[1]]) ** 2).sum())[0]
