"""Places on a plane, in kilometres."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from can_ecostate.errors import Problem, bad_input, raise_all
from can_ecostate.model.io.single_table import at_rows
from can_ecostate.model.sheet import Table

PLANE = ["East", "North"]
# EPSG codes. That of a UTM zone is its hemisphere's plus the zone's number.
_LONGITUDE_LATITUDE = 4326
_UTM_NORTH, _UTM_SOUTH = 32600, 32700


def with_east_north(tables: dict[str, Table], frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The frames with East and North. Unless all have them, all are projected, so that they agree."""
    if all(frame.reindex(columns=PLANE).notna().all(axis=None) for frame in frames.values()):
        return frames
    for key, frame in frames.items():
        if not {"Lat", "Lon"} <= set(frame):
            _refuse_blank_places(tables, frames)
            raise bad_input(
                tables[key].source,
                "give the columns East and North in both hauls and grid, or Lat and Lon in both.",
            )
        raise_all(_degree_problems(tables[key], frame))
    return _projected(tables, frames)


def _refuse_blank_places(tables: dict[str, Table], frames: dict[str, pd.DataFrame]) -> None:
    """Where every table has East and North, the fault is a blank cell and not a missing column."""
    if all(set(PLANE) <= set(frame) for frame in frames.values()):
        for key, frame in frames.items():
            for column in PLANE:
                raise_all(at_rows(tables[key], column, frame[column].isna(), "is not a place. Fill it."))


def _degree_problems(table: Table, frame: pd.DataFrame) -> Iterator[Problem]:
    for column, low, high in (("Lat", -90, 90), ("Lon", -180, 360)):
        message = f"is not from {low} to {high}. Give decimal degrees."
        yield from at_rows(table, column, ~frame[column].between(low, high), message)


def _projected(tables: dict[str, Table], frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """To the UTM zone of the grid's mean longitude. That is a circular mean, so it may cross 180 degrees."""
    from pyproj import Transformer

    grid = frames["grid"]
    mean_longitude = np.angle(np.exp(1j * np.radians(grid["Lon"].to_numpy())).mean(), deg=True)
    zone = int((mean_longitude + 180) // 6) % 60 + 1
    hemisphere = _UTM_NORTH if grid["Lat"].mean() >= 0 else _UTM_SOUTH
    utm = Transformer.from_crs(_LONGITUDE_LATITUDE, hemisphere + zone, always_xy=True)
    too_far = f"is too far from UTM zone {zone}. Check its sign, or give East and North."
    projected = {}
    for key, frame in frames.items():
        east, north = np.array(utm.transform(frame["Lon"].to_numpy(), frame["Lat"].to_numpy())) / 1000
        raise_all(at_rows(tables[key], "Lon", ~np.isfinite(east + north), too_far))
        projected[key] = frame.assign(East=east, North=north)
    return projected


def nearest(places: np.ndarray, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the distance to the nearest target, and which that is."""
    from scipy.spatial import KDTree

    return KDTree(targets).query(places)


def reach(grid: pd.DataFrame) -> float:
    """How far from every cell a place may be: a twentieth of the grid's span, and two cells more."""
    return float(np.hypot(*np.ptp(grid[PLANE].to_numpy(), axis=0)) / 20 + 2 * np.sqrt(grid["Area"].max()))


def hauls_outside_grid(table: Table, hauls: pd.DataFrame, grid: pd.DataFrame) -> Iterator[Problem]:
    distances, _ = nearest(hauls[PLANE].to_numpy(), grid[PLANE].to_numpy())
    message = (
        f"puts this haul far outside the grid: over {reach(grid):.0f} km from any cell, and up to "
        f"{distances.max():.0f} km. Check the signs and units of its place, or remove it."
    )
    return at_rows(table, "East" if "East" in table.columns else "Lon", distances > reach(grid), message)
