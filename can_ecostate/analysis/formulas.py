"""Formulas and constraints, held against the draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from can_constraints import FormulaError, values
from can_ecostate.analysis.selection import Selection, as_selection
from can_ecostate.can.dynamics import Dynamics
from can_ecostate.can.geometry import inequality_table
from can_ecostate.can.perturbations import with_parameters
from can_ecostate.can.polytope import build_constraints, located, scope_of
from can_ecostate.can.variables import Web
from can_ecostate.errors import InputError, bad_input
from can_ecostate.model.model import Model
from can_ecostate.results.result import Result

# A tenth of a uniform distribution's range, in its standard deviations.
_NEAR = 0.1 * np.sqrt(12)
_ROWS_AT_ONCE = 256  # To bound the memory that the slacks take.


def evaluate(source: Result | Selection, formula: str) -> xr.DataArray:
    """Evaluate a formula in every draw.

    It is written in the language of the constraints, but need not be linear: a ratio of two fluxes will do.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.
    formula : str
        Such as "Her_Catch / Herring". Names are those of the model, whatever the groups. A comparison is 1
        where it holds and 0 where not, so its mean is the share of draws in which it holds.

    Returns
    -------
    xarray.DataArray
        (draw, year), or (draw,) for a formula that gives a single number.

    Raises
    ------
    InputError
        If the formula cannot be read, or has no value in any year.

    Notes
    -----
    Sums and means cover the selected years, and skip missing values. The last year's fluxes count as
    missing; where one is summed, every sum and mean in the formula leaves that year out.
    """
    part = as_selection(source)
    batches = []
    chosen = part.biomass["year"].values.tolist()
    for model, points in _points(part):
        web = Web(model)
        points[:, web.size - len(model.fluxes) :] = np.nan  # The last year's fluxes.
        try:
            numbers, years = values.evaluate(formula, scope_of(web, Dynamics(web)), points, chosen)
        except FormulaError as error:
            raise InputError(*located(error, model, f"the formula '{formula}'")) from None
        batches.append(numbers)
    if years is None:
        array = xr.DataArray(np.vstack(batches)[:, 0], {"draw": part.draws}, name=formula)
    else:
        array = xr.DataArray(np.vstack(batches), {"draw": part.draws, "year": list(years)}, name=formula)
        array = array.isel(year=np.isin(years, chosen)).dropna("year", how="all")
    if array.isnull().all():
        raise bad_input(
            f"the formula '{formula}'",
            "it has no value. Look for missing data, or for a flux of the last year.",
        )
    return array


def pressure(source: Result | Selection) -> pd.DataFrame:
    """Measure how hard the draws press on each inequality.

    A limit that the draws crowd against shapes the result. One that they keep away from hardly does.

    Parameters
    ----------
    source : Result or Selection
        A result, or a part of one from ``select``.

    Returns
    -------
    pandas.DataFrame
        The columns are id, year, comparison and share_near: the share of draws whose slack is under 0.35 of
        its standard deviation. That is 10% for draws spread evenly up to the limit, up to 29% where they
        crowd against it, and 0 where they keep away. It is missing where the slack cannot vary.
    """
    part = as_selection(source)
    tables = []
    for model, points in _points(part):
        system = build_constraints(model)
        table = inequality_table(system)
        on_last_fluxes = system.polytope.A[table.index][:, system.web.size - len(model.fluxes) :]
        uses_last_fluxes = np.diff(on_last_fluxes.indptr) > 0
        table = table[~uses_last_fluxes | table["year"].isna()]
        shares = _shares_near(system.polytope.A[table.index], system.polytope.b[table.index], points)
        tables.append(table.assign(share_near=shares))
    pooled = (
        pd.concat(tables).groupby(["id", "year", "comparison"], sort=False, dropna=False).mean().reset_index()
    )
    selected = pooled["year"].isna() | pooled["year"].isin(part.biomass["year"].values)
    return pooled[selected].reset_index(drop=True)


def _shares_near(A: sparse.csr_array, b: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each row of ``A x <= b``, the share of the points (draws, unknowns) whose slack is small."""
    by_unknown = np.ascontiguousarray(points.T)
    sizes = abs(A) @ points.mean(axis=0)
    shares = np.empty(len(b))
    for start in range(0, len(b), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        slack = b[rows, None] - A[rows] @ by_unknown
        spread = slack.std(axis=1)
        near = (slack < _NEAR * spread[:, None]).mean(axis=1)
        shares[rows] = np.where(spread > 1e-10 * sizes[rows], near, np.nan)
    return shares


def _points(part: Selection) -> Iterator[tuple[Model, np.ndarray]]:
    """The draws as vectors of unknowns (draws, unknowns), with the model that each batch came from."""
    result = part.result
    every_year = np.arange(len(part.web.model.years))
    points = np.concatenate(
        [part.stored(name, every_year).swapaxes(1, 2) for name in ("biomass", "flux")], axis=2
    )
    points = points.reshape(len(points), -1)
    if result.parameter_sets is None:
        yield part.web.model, points
        return
    for chain in np.unique(part.chains):
        setting = result.parameter_sets["value"].sel(set=result.posterior["chain"].values[chain])
        yield with_parameters(result.model, setting.to_series().to_dict()), points[part.chains == chain]
