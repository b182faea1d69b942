"""The fit of Aydin's appendix: eight parameters for each group, by weighted least squares."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from can_constraints import FormulaError, parse_years
from can_ecostate.calibration.least_squares import DIFFERENCE, Search
from can_ecostate.calibration.residuals import Tracking
from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import Progress, silent, threads_for
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import Model, frame_of, with_rows
from can_ecostate.parameters.kinds import DEVIATIONS, RESPONSES
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.calibrated import Calibration
from can_ecostate.results.fitted import Z_95
from can_ecostate.simulation.operating_model import observed_fishing

# The data fix only the sums of a prey's and a predator's term. These priors anchor the terms themselves.
_ANCHORS = {
    "vulnerability": "normal(0, 1.5)",
    "handling": "normal(1.5, 1.5)",
    "switching": "lognormal(0.5, 0.5)",
}
_SPREAD = 0.2
# These belong to the likelihood of ``fit``, and play no part here.
_UNUSED = (*DEVIATIONS, "catchability", "observation_sd")
# A fit has converged if a Gauss-Newton step would gain less than this.
_LEFT_TO_GAIN = 0.05


def calibrate(
    model: Model,
    *,
    base_years: str | Iterable[int] | None = None,
    base_sd: float = 0.2,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Fit each group's growth efficiency, residual mortality and six terms of the functional response.

    Every index with a known catchability counts as an assessed biomass, and is tracked year by year. Other
    groups should average their balanced biomass in the ``base_years``, by default the first four. A set
    that does not persist for 50 years is rejected. Rows of the model's own parameters are respected.
    """
    specification = specify(model)
    if specification.taxa.populations.names:
        raise bad_input(
            model.name,
            "this fit has no age structure. Merge each population's stanzas with 'simplify', or use 'fit'.",
        )
    if not 0 < base_sd < np.inf:
        raise bad_input("base_sd", f"it is {base_sd:g}. Give more than 0, such as 0.2.")
    added = pd.DataFrame(eight_parameters(specification), columns=["Parameter", "Target", "Prior"]).assign(
        Value=None, Estimate=1
    )
    system = build_dynamics(specify(with_rows(model, parameters=added)))
    free = np.array([row.kind not in _UNUSED for row in system.specification.parameters.estimated], bool)
    if not free.any():
        raise bad_input(
            model.name, "its parameters fix all that this fit estimates. Set Estimate to 1 for some."
        )
    estimates = first_estimates(system, from_data=())
    assessed, sds, notes = _assessments(system, estimates)
    fishing = observed_fishing(system, system.equilibrium(estimates[None]))
    tracking = Tracking(system, 1024, fishing, assessed, sds, _base(model, base_years), base_sd)
    if not tracking.tracked.any():
        raise bad_input(
            model.name,
            "there is no assessed biomass to track. In the observations, give a component an index with two "
            "or more years, whose catchability is not estimated.",
        )
    with threads_for(executor, workers) as pool, threadpool_limits(1):
        search = Search(tracking, estimates, free, pool, progress or silent)
        jacobian = search.run()
    result = _result(search, jacobian, len(added), notes)
    warn_all(result.warnings)
    return result


def eight_parameters(specification: Specification) -> Iterator[tuple[str, str, str]]:
    """A row with its prior for each of the eight that does something, and has no row yet."""
    taxa, parameters, values = (
        specification.taxa,
        specification.parameters,
        stated_equilibrium(specification).values,
    )
    links, given = parameters.responses, {(row.kind, slot) for row in parameters.rows for slot in row.slots}
    inside = links.prey < len(taxa.names)
    for taxon, name in enumerate(taxa.names):
        priors = {}
        if taxa.consumers[taxon]:
            priors["growth_efficiency"] = (
                f"lognormal({values['growth_efficiency'][0, taxon]:.15g}, {_SPREAD})"
            )
        if taxon not in taxa.pools:
            mortality, pb = values["residual_mortality"][0, taxon], values["pb"][0, taxon]
            priors["residual_mortality"] = f"normal({mortality:.15g}, {_SPREAD * pb:.3g})"
        for kind in RESPONSES:
            open_links = np.array([(kind, link) not in given for link in range(len(inside))])
            for end in ("prey", "predator"):
                if (open_links & (inside | (kind == "vulnerability")) & (getattr(links, end) == taxon)).any():
                    priors[f"{kind}_{end}"] = _ANCHORS[kind]
        yield from ((kind, name, prior) for kind, prior in priors.items() if (kind, taxon) not in given)


def _assessments(system: DynamicSystem, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Biomass and its SD (years, taxa). Several series of one taxon are averaged, by precision."""
    specification, values = system.specification, system.equilibrium(estimates[None]).values
    relative = {
        slot for row in specification.parameters.estimated if row.kind == "catchability" for slot in row.slots
    }
    sums, precisions = np.zeros((2, len(specification.model.years), system.count))
    unused = []
    for position, one in enumerate(specification.series):
        if one.kind == "index" and position not in relative:
            precision = values["observation_sd"][0, position] ** -2
            sums[one.used, one.parts[0]] += precision * np.log(
                one.values[one.used] / values["catchability"][0, position]
            )
            precisions[one.used, one.parts[0]] += precision
        elif one.kind != "catch":
            unused.append(one.name)
    precisions[precisions == 0] = np.nan
    note = f"This fit makes no use of {', '.join(unused)}: it takes only catches and absolute biomasses."
    return np.exp(sums / precisions), precisions**-0.5, [note] * bool(unused)


def _base(model: Model, years: str | Iterable[int] | None) -> np.ndarray:
    try:
        wanted = (
            model.years[:4]
            if years is None
            else parse_years(years)
            if isinstance(years, str)
            else list(years)
        )
    except FormulaError as error:
        raise bad_input("base_years", str(error)) from None
    if not wanted or not set(wanted) <= set(model.years):
        raise bad_input("base_years", f"give years from {model.years[0]} to {model.years[-1]}.")
    return np.isin(model.years, list(wanted))


def _result(search: Search, jacobian: np.ndarray, added: int, notes: list[str]) -> Calibration:
    tracking, estimates, free = search.tracking, search.estimates, search.free
    system, specification = tracking.system, tracking.system.specification
    residuals, state = (
        tracking.residuals(estimates[None])[0],
        system.equilibrium(search.sets(estimates[free])),
    )
    priors = jacobian[len(residuals) - specification.parameters.departures(state.values).shape[1] :]
    covariance, before = (
        np.linalg.inv(own.T @ own + 1e-8 * np.eye(free.sum())) for own in (jacobian, priors)
    )
    gain = (gradient := jacobian.T @ residuals) @ covariance @ gradient / 2
    if gain >= _LEFT_TO_GAIN:
        cause = " Better sets may not persist for 50 years." if search.rejected else ""
        notes.append(
            f"The fit did not converge: its objective could fall by another {gain:.2g}.{cause} The best "
            "point is kept."
        )
    misfit = np.sqrt(np.mean(residuals[: tracking.tracked.sum()] ** 2))
    if misfit > 1.5:
        notes.append(
            f"The process errors are {misfit:.1f} times their SD, so the intervals are too narrow. Raise the "
            "SD of the observations."
        )

    rows, errors = (
        [row for row, own in zip(specification.parameters.estimated, free, strict=True) if own],
        np.sqrt(np.diag(covariance)),
    )
    parameters = pd.DataFrame(
        [
            (
                row.kind,
                row.target,
                *(float(row.scale.natural(value + sign * Z_95 * error)) for sign in (0, -1, 1)),
            )
            for row, value, error in zip(rows, estimates[free], errors, strict=True)
        ],
        columns=["parameter", "target", "estimate", "lower", "upper"],
    ).assign(learned=1 - np.diag(covariance) / np.diag(before))
    table = frame_of(specification.model, "parameters")
    table.loc[[row.number for row in rows], "Value"] = parameters["estimate"].to_numpy()
    table.loc[len(table) - added :, ["Estimate", "Prior"]] = 0, None
    return Calibration(
        specification.model.with_tables(parameters=table),
        parameters,
        _links(specification, state.values, covariance, before),
        _biomass(tracking, estimates),
        bool(gain < _LEFT_TO_GAIN),
        float(residuals @ residuals / 2),
        search.rejected,
        (*notes, *specification.notes),
    )


def _links(
    specification: Specification, values: dict[str, np.ndarray], covariance: np.ndarray, before: np.ndarray
) -> pd.DataFrame:
    """By the delta method, from the ``values`` of a search's sets."""
    links, names, tables = (
        specification.parameters.responses,
        np.array([*specification.taxa.names, "outside"]),
        [],
    )
    for kind in RESPONSES:
        with np.errstate(all="ignore"):
            origin = 0 if kind == "switching" else 1
            logs = np.log(values[kind] - origin)
            slopes = np.nan_to_num(logs[1:] - logs[0]).T / DIFFERENCE
            variance, prior = (((slopes @ own) * slopes).sum(axis=1) for own in (covariance, before))
            ends = {
                name: origin + np.exp(logs[0] + sign * Z_95 * np.sqrt(variance))
                for name, sign in (("estimate", 0), ("lower", -1), ("upper", 1))
            }
            table = pd.DataFrame(
                {
                    "prey": names[links.prey],
                    "predator": names[links.predator],
                    "parameter": kind,
                    **ends,
                    "learned": 1 - variance / prior,
                }
            )
        tables.append(table[(links.prey < len(names) - 1) | (kind == "vulnerability")])
    return pd.concat(tables, ignore_index=True)


def _biomass(tracking: Tracking, estimates: np.ndarray) -> pd.DataFrame:
    specification, state = tracking.system.specification, tracking.system.equilibrium(estimates[None])
    with np.errstate(all="ignore"):
        predicted = tracking.predictions(state)[0][0]
    columns = {
        "assessed": tracking.assessed,
        "predicted": np.where(tracking.tracked | np.isnan(tracking.assessed), predicted, np.nan),
        "process_error": np.where(tracking.tracked, np.log(tracking.assessed / predicted), np.nan),
        "base_biomass": np.where(
            np.outer(tracking.base, tracking.unassessed), state.values["biomass"], np.nan
        ),
    }
    index = pd.MultiIndex.from_product(
        [specification.taxa.names, specification.model.years], names=["component", "year"]
    )
    return pd.DataFrame({name: own.T.ravel() for name, own in columns.items()}, index).reset_index()
