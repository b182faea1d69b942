"""Formulas and constraints, held against the draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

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


def evaluate(source: Result | Selection, formula: str) -> xr.DataArray:
    """Any formula of the constraint language, linear or not, as (draw, year); (draw,) for a single number.

    A comparison is 1 where it holds and 0 where not. Sums and means cover the selected years, and
    skip missing values. The last year's fluxes count as missing; where one is summed, every sum and mean
    in the formula leaves that year out.
    Names are the model's own, whatever the groups.
    """
    part, pieces = as_selection(source), []
    chosen = part.biomass["year"].values.tolist()
    for model, points in _points(part):
        web = Web(model)
        points[:, web.size - len(model.fluxes) :] = np.nan
        try:
            numbers, years = values.evaluate(formula, scope_of(web, Dynamics(web)), points, chosen)
        except FormulaError as error:
            raise InputError(*located(error, model, f"the formula '{formula}'")) from None
        pieces.append(numbers)
    if years is None:
        array = xr.DataArray(np.vstack(pieces)[:, 0], {"draw": part.draws}, name=formula)
    else:
        array = xr.DataArray(np.vstack(pieces), {"draw": part.draws, "year": list(years)}, name=formula)
        array = array.isel(year=np.isin(years, chosen)).dropna("year", how="all")
    if array.isnull().all():
        raise bad_input(
            f"the formula '{formula}'",
            "it has no value. Look for missing data, or for a flux of the last year.",
        )
    return array


def pressure(source: Result | Selection) -> pd.DataFrame:
    """How hard the draws press on each inequality: columns id, year, comparison and share_near.

    ``share_near`` is the share of draws whose slack is under 0.35 of its standard deviation. That is 10%
    for draws spread evenly up to the limit, up to 29% where they crowd against it, and 0 where they keep
    away. It is missing where the slack cannot vary.
    """
    part, tables = as_selection(source), []
    for model, points in _points(part):
        system = build_constraints(model)
        table = inequality_table(system)
        idle = system.polytope.A[table.index][:, system.web.size - len(model.fluxes) :]
        table = table[(np.diff(idle.indptr) == 0) | table["year"].isna()]
        A, b = system.polytope.A[table.index], system.polytope.b[table.index]
        by_unknown, shares = np.ascontiguousarray(points.T), np.empty(len(b))
        sizes = abs(A) @ points.mean(axis=0)
        for rows in (slice(start, start + 256) for start in range(0, len(b), 256)):
            slack = b[rows, None] - A[rows] @ by_unknown
            spread = slack.std(axis=1)
            near = (slack < _NEAR * spread[:, None]).mean(axis=1)
            shares[rows] = np.where(spread > 1e-10 * sizes[rows], near, np.nan)
        tables.append(table.assign(share_near=shares))
    pooled = (
        pd.concat(tables).groupby(["id", "year", "comparison"], sort=False, dropna=False).mean().reset_index()
    )
    return pooled[pooled["year"].isna() | pooled["year"].isin(part.biomass["year"].values)].reset_index(
        drop=True
    )


def _points(part: Selection) -> Iterator[tuple[Model, np.ndarray]]:
    """The draws as vectors of unknowns (draws, unknowns), with the model that each batch came from."""
    result, every_year = part.result, np.arange(len(part.web.model.years))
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
