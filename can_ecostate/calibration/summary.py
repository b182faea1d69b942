"""From the end of a calibration's search to its estimates, intervals and warnings."""

import numpy as np
import pandas as pd

from can_ecostate.calibration.least_squares import DIFFERENCE, Search
from can_ecostate.calibration.residuals import YearAheadErrors
from can_ecostate.model.model import frame_of
from can_ecostate.parameters.kinds import RESPONSES
from can_ecostate.parameters.specification import Specification
from can_ecostate.results.calibrated import Calibration
from can_ecostate.results.fitted import Z_95

# A fit has converged if a Gauss-Newton step would gain less than this.
_LEFT_TO_GAIN = 0.05
# How many standard errors each column lies from the estimate.
_INTERVAL = {"estimate": 0, "lower": -Z_95, "upper": Z_95}


def summarise(search: Search, jacobian: np.ndarray, added: int, notes: list[str]) -> Calibration:
    """The last ``added`` rows of the model's parameters are those that the calibration put there."""
    year_ahead, estimates, free = search.year_ahead, search.estimates, search.free
    specification = year_ahead.system.specification
    residuals = year_ahead.residuals(estimates[None])[0]
    stepped = year_ahead.system.equilibrium(search.sets(estimates[free])).values
    prior_count = specification.parameters.departures(stepped).shape[1]
    covariance = _covariance(jacobian)
    prior_covariance = _covariance(jacobian[len(residuals) - prior_count :])
    gradient = jacobian.T @ residuals
    gain = gradient @ covariance @ gradient / 2

    rows = [row for row, is_free in zip(specification.parameters.estimated, free, strict=True) if is_free]
    records = []
    for row, value, error in zip(rows, estimates[free], np.sqrt(np.diag(covariance)), strict=True):
        interval = {name: float(row.scale.natural(value + z * error)) for name, z in _INTERVAL.items()}
        records.append({"parameter": row.kind, "target": row.target, **interval})
    parameters = pd.DataFrame(records).assign(learned=1 - np.diag(covariance) / np.diag(prior_covariance))
    table = frame_of(specification.model, "parameters")
    table.loc[[row.number for row in rows], "Value"] = parameters["estimate"].to_numpy()
    table.loc[len(table) - added :, ["Estimate", "Prior"]] = 0, None
    return Calibration(
        model=specification.model.with_tables(parameters=table),
        parameters=parameters,
        links=_links(specification, stepped, covariance, prior_covariance),
        biomass=_biomass(year_ahead, estimates),
        converged=bool(gain < _LEFT_TO_GAIN),
        objective=float(residuals @ residuals / 2),
        rejected=search.rejected,
        warnings=(*notes, *_cautions(search, residuals, gain), *specification.notes),
    )


def _covariance(jacobian: np.ndarray) -> np.ndarray:
    """``(J' J)^-1``, with a small ridge for the parameters that these residuals do not inform."""
    return np.linalg.inv(jacobian.T @ jacobian + 1e-8 * np.eye(jacobian.shape[1]))


def _cautions(search: Search, residuals: np.ndarray, gain: float) -> list[str]:
    notes = []
    if gain >= _LEFT_TO_GAIN:
        hint = " Better sets may not persist for 50 years." if search.rejected else ""
        notes.append(
            f"The fit did not converge: its objective could fall by another {gain:.2g}.{hint} The best "
            "point is kept."
        )
    misfit = np.sqrt(np.mean(residuals[: search.year_ahead.is_predicted.sum()] ** 2))
    if misfit > 1.5:
        notes.append(
            f"The process errors are {misfit:.1f} times their SD, so the intervals are too narrow. Raise the "
            "SD of the observations."
        )
    return notes


def _links(
    specification: Specification,
    stepped: dict[str, np.ndarray],
    covariance: np.ndarray,
    prior_covariance: np.ndarray,
) -> pd.DataFrame:
    """Each link's responses, by the delta method on log(X - 1), log(D - 1) and log(theta).

    ``stepped`` has the values at the estimates, and then with each a little larger.
    """
    links = specification.parameters.responses
    names = np.array([*specification.taxa.names, "outside"])
    prey_inside = links.prey < len(specification.taxa.names)
    tables = []
    for kind in RESPONSES:
        least = 0 if kind == "switching" else 1
        table = pd.DataFrame(
            {"prey": names[links.prey], "predator": names[links.predator], "parameter": kind}
        )
        with np.errstate(all="ignore"):
            logs = np.log(stepped[kind] - least)
            slopes = np.nan_to_num(logs[1:] - logs[0]).T / DIFFERENCE
            variance = ((slopes @ covariance) * slopes).sum(axis=1)
            prior_variance = ((slopes @ prior_covariance) * slopes).sum(axis=1)
            for name, z in _INTERVAL.items():
                table[name] = least + np.exp(logs[0] + z * np.sqrt(variance))
            table["learned"] = 1 - variance / prior_variance
        tables.append(table if kind == "vulnerability" else table[prey_inside])
    return pd.concat(tables, ignore_index=True)


def _biomass(year_ahead: YearAheadErrors, estimates: np.ndarray) -> pd.DataFrame:
    specification = year_ahead.system.specification
    state = year_ahead.system.equilibrium(estimates[None])
    with np.errstate(all="ignore"):
        (predicted,), _ = year_ahead.predictions(state)
    columns = {
        "assessed": year_ahead.assessed,
        "predicted": np.where(year_ahead.is_predicted | np.isnan(year_ahead.assessed), predicted, np.nan),
        "process_error": np.where(year_ahead.is_predicted, np.log(year_ahead.assessed / predicted), np.nan),
        "base_biomass": np.where(
            np.outer(year_ahead.base, year_ahead.unassessed), state.values["biomass"], np.nan
        ),
    }
    index = pd.MultiIndex.from_product(
        [specification.taxa.names, specification.model.years], names=["component", "year"]
    )
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).reset_index()
