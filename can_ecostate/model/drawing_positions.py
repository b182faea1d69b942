"""Where to draw the components of a food web that has no places of its own."""

from math import ceil

import numpy as np

_PER_ROW = 7


def layers(count: int, sources: np.ndarray, sinks: np.ndarray) -> np.ndarray:
    """Rows by trophic level with equal diets; within a row, each near the mean of what it is linked to."""
    links = np.zeros((count, count))
    links[sinks, sources] = 1
    np.fill_diagonal(links, 0)
    diets = links / np.maximum(links.sum(axis=1, keepdims=True), 1)
    levels = np.round(2 * np.linalg.solve(np.eye(count) - 0.99 * diets, np.ones(count)))
    rows = []
    for level in np.unique(levels):
        members = np.flatnonzero(levels == level)
        rows += np.array_split(members, ceil(len(members) / _PER_ROW))
    places = np.zeros((count, 2))
    neighbours = links + links.T + 0.1 * np.eye(count)
    for _ in range(5):
        for height, row in enumerate(rows):
            mean_x_of_neighbours = neighbours[row] @ places[:, 0] / neighbours[row].sum(axis=1)
            order = row[np.argsort(mean_x_of_neighbours, kind="stable")]
            stagger = 0.15 * (-1) ** height  # So that an arrow seldom passes straight through a box.
            places[order] = np.column_stack(
                [(np.arange(len(row)) + 0.5 + stagger) / len(row), np.full(len(row), height)]
            )
    return places
