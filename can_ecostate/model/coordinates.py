"""Places on a plane, in kilometres."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.io.single_table import at_rows
from can_ecostate.model.table import Table

PLANE = ["East", "North"]


def placed(tables: dict[str, Table], frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The frames with East and North. Unless all have them, all are projected, so that they agree."""

    def lacking(key: str, columns: list[str]) -> pd.DataFrame:
        return frames[key].reindex(columns=columns).isna()

    if not any(lacking(key, PLANE).any(axis=None) for key in frames):
        return frames
    for key, frame in frames.items():
        if not {"Lat", "Lon"} <= set(frame):
            for own, column in ((own, column) for own in frames for column in PLANE):
                if all(set(PLANE) <= set(other) for other in frames.values()):
                    raise_all(
                        at_rows(tables[own], column, frames[own][column].isna(), "is not a place. Fill it.")
                    )
            raise bad_input(
                tables[key].source,
                "give the columns East and North in both hauls and grid, or Lat and Lon in both.",
            )
        raise_all(
            problem
            for column, low, high in (("Lat", -90, 90), ("Lon", -180, 360))
            for problem in at_rows(
                tables[key],
                column,
                ~frame[column].between(low, high),
                f"is not from {low} to {high}. Give decimal degrees.",
            )
        )
    from pyproj import Transformer

    grid = frames["grid"]
    middle = np.angle(np.exp(1j * np.radians(grid["Lon"].to_numpy())).mean(), deg=True)
    zone = int((middle + 180) // 6) % 60 + 1
    utm = Transformer.from_crs(4326, (32600 if grid["Lat"].mean() >= 0 else 32700) + zone, always_xy=True)
    projected = {}
    for key, frame in frames.items():
        east, north = np.array(utm.transform(frame["Lon"].to_numpy(), frame["Lat"].to_numpy())) / 1000
        wrong = ~np.isfinite(east + north)
        raise_all(
            at_rows(
                tables[key],
                "Lon",
                wrong,
                f"is too far from UTM zone {zone}. Check its sign, or give East and North.",
            )
        )
        projected[key] = frame.assign(East=east, North=north)
    return projected


def nearest(places: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the distance to the nearest target, and which that is."""
    from scipy.spatial import KDTree

    return KDTree(targets).query(places)


def reach(grid: pd.DataFrame) -> float:
    """How far from every cell a place may be: a twentieth of the grid's span, and two cells more."""
    return float(np.hypot(*np.ptp(grid[PLANE].to_numpy(), axis=0)) / 20 + 2 * np.sqrt(grid["Area"].max()))


def strays(table: Table, hauls: pd.DataFrame, grid: pd.DataFrame) -> Iterator[Problem]:
    distances = nearest(hauls[PLANE].to_numpy(), grid[PLANE].to_numpy())[0]
    message = (
        f"puts this haul far outside the grid: over {reach(grid):.0f} km from any cell, and up to "
        f"{distances.max():.0f} km. Check the signs and units of its place, or remove it."
    )
    return at_rows(table, "East" if "East" in table.columns else "Lon", distances > reach(grid), message)
