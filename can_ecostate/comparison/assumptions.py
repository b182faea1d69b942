"""Test what a fit held fixed, by freeing it and fitting again."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc
from threadpoolctl import threadpool_limits

from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.errors import InputError
from can_ecostate.fitting.default_priors import default_priors
from can_ecostate.fitting.multistart import search
from can_ecostate.fitting.optimum import Optimum
from can_ecostate.fitting.quantities import quantities_at
from can_ecostate.fitting.to_xarray import posterior_of
from can_ecostate.jobs.executors import Progress
from can_ecostate.model.model import Model, with_rows, with_setting
from can_ecostate.parameters.kinds import KINDS, SPREADS
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.parameters.table import IMPLIED
from can_ecostate.results.fitted import Fit

CHANCE = 0.05  # Of rejecting any of the assumptions, if all are true.
COLUMNS = ("parameter", "target", "fixed", "estimate", "rejected", "likelihood_ratio", "p_value", "note")
# After the vulnerabilities, in this order. The others have no meaning as a test, or are rarely determined.
_OTHER_KINDS = ("handling", "switching", "catchability", "initial_ratio", "process_sd", "consumption_sd")
# How many are tested by default. With ages none is, as each refit takes minutes.
_USUAL_COUNT = 4
# A search that ended with no larger gradient is at the least objective, though it may lack standard errors.
_LEVEL_GRADIENT = 0.05
# A start keeps this far from 0 on the scale of estimation, where the objective is level.
_FURTHEST_START = 4.5


class Assumption(NamedTuple):
    """A value that a fit held ``fixed``. ``row`` is its position among the parameters, if it is there."""

    parameter: str
    target: str
    fixed: float
    row: int | None = None

    @property
    def label(self) -> str:
        """As a fit labels its estimates."""
        return f"{self.parameter} of {self.target}" if self.target else self.parameter


class Tests(NamedTuple):
    """The ``table`` has a row for each test, and ``freed`` each refit's best trajectory, by label."""

    table: pd.DataFrame
    freed: dict[str, xr.Dataset]
    untested: tuple[str, ...]


def tested_assumptions(fitted: Fit, count: int | None, progress: Progress) -> Tests:
    """Free the first ``count`` assumptions, one at a time, and refit.

    With L the likelihood, ``2 log(L freed / L fixed)`` is chi-squared with one degree of freedom if the fixed
    value is true (Wilks 1938). A p-value is rejected by Holm's (1979) rule, at 5% for all the tests together.
    """
    specification = specify(fitted.model)
    if count is None:
        count = 0 if specification.taxa.populations.names else _USUAL_COUNT
    assumptions = list(held_fixed(specification))
    chosen, rows, freed = assumptions[:count], [], {}
    for done, assumption in enumerate(chosen):
        progress(f"Freeing the {assumption.label}", done / len(chosen))
        with threadpool_limits(1):
            outcome, optimum = _test(fitted, specification, assumption)
        rows.append(assumption._asdict() | outcome)
        if optimum:
            freed[assumption.label] = _trajectory(optimum)
    table = pd.DataFrame(rows, columns=list(COLUMNS)).astype({"estimate": float, "likelihood_ratio": float})
    table["p_value"] = chdtrc(1, table["likelihood_ratio"].to_numpy())
    table["rejected"] = rejected_by_holm(table["p_value"].to_numpy())
    untested = tuple(f"{each.parameter} of {each.target or 'the consumers'}" for each in assumptions[count:])
    return Tests(table, freed, untested)


def rejected_by_holm(p_values: np.ndarray) -> np.ndarray:
    """From the least up, until the i-th of n is above ``CHANCE / (n - i)``. A NaN is no test."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    rejected = np.zeros(len(p_values), bool)
    rejected[order] = np.logical_and.accumulate(p_values[order] < CHANCE / np.arange(len(order), 0, -1))
    return rejected


def held_fixed(specification: Specification) -> Iterator[Assumption]:
    """The consumers' vulnerabilities, the producers', and then the other fixed rows of the parameters.

    Links that have no row share the default vulnerability, which is one assumption.
    """
    taxa, parameters = specification.taxa, specification.parameters
    default = KINDS["vulnerability"].default
    fixed = [row for row in parameters.rows if not row.estimated and row.number != IMPLIED and row.value > 0]
    rows = sorted((row for row in fixed if row.kind == "vulnerability"), key=lambda row: -len(row.slots))
    is_default = np.full(len(taxa.meals) + len(taxa.producers), True)
    is_default[[slot for row in parameters.of_kind("vulnerability") for slot in row.slots]] = False
    if any(row.kind in ("vulnerability_prey", "vulnerability_predator") for row in parameters.rows):
        is_default[:] = False

    if is_default[: len(taxa.meals)].any():
        yield Assumption("vulnerability", "", default)
    for row in sorted(rows, key=lambda row: min(row.slots) >= len(taxa.meals)):
        yield Assumption(row.kind, row.target, row.value, row.number)
    for producer in taxa.producers[is_default[len(taxa.meals) :]]:
        if not taxa.consumers[producer]:
            yield Assumption("vulnerability", taxa.names[producer], default)
    for kind in _OTHER_KINDS:
        # A penalised objective always falls with a smaller SD.
        if kind not in SPREADS or specification.settings.estimation != "penalized":
            yield from (
                Assumption(kind, row.target, row.value, row.number) for row in fixed if row.kind == kind
            )


def _test(
    fitted: Fit, specification: Specification, assumption: Assumption
) -> tuple[dict[str, object], Optimum | None]:
    """The row's own columns, and the refit if it can be trusted."""
    scaled = fitted.estimates["scaled_estimate"]
    starts = dict(zip(scaled["parameter"].values.tolist(), scaled.values.tolist(), strict=True))
    estimation, model = str(fitted.diagnostics.attrs["estimation"]), _with_freed(fitted.model, assumption)
    with np.errstate(divide="ignore"):
        start = KINDS[assumption.parameter].scale.scaled(np.array(assumption.fixed))
    starts[assumption.label] = float(np.clip(start, -_FURTHEST_START, _FURTHEST_START))
    try:
        freed = _refit(model, estimation, starts)
    except InputError as error:
        return {"note": f"It cannot be estimated: {error.problems[0].message}"}, None
    if not _is_at_its_least(freed):
        return {"note": "The refit did not converge."}, None
    assert freed is not None

    # The two objectives must be of one kind, and both at their least.
    objective = fitted.objective
    if freed.estimation != estimation or fitted.max_gradient > _LEVEL_GRADIENT:
        fixed = _refit(fitted.model, freed.estimation, starts)
        if fixed is None or not _is_at_its_least(fixed) or fixed.estimation != freed.estimation:
            return {"note": "The fit with the fixed value did not converge."}, None
        objective = fixed.point.value

    position = [row.label for row in freed.rows].index(assumption.label)
    ratio = 2 * (objective - freed.point.value + _cost_of_new_priors(freed, specification))
    note = ""
    if freed.limits[position]:
        note = "The estimate ran to a limit of its range."
    elif not freed.converged:
        note = "The refit leaves some estimates undetermined."
    estimate = float(freed.rows[position].scale.natural(freed.point.estimates[position]))
    return {"estimate": estimate, "likelihood_ratio": max(ratio, 0.0), "note": note}, freed


def _with_freed(model: Model, assumption: Assumption) -> Model:
    """A value at a limit of its range, such as a vulnerability of 1, cannot stay as the row's start."""
    if assumption.row is None:
        row = {"Parameter": assumption.parameter, "Target": assumption.target or None, "Estimate": 1}
        return with_rows(model, parameters=pd.DataFrame([row]))
    table = model.table("parameters").astype(object)
    table.loc[assumption.row, "Estimate"] = 1
    if assumption.fixed == KINDS[assumption.parameter].scale.lowest:
        table.loc[assumption.row, "Value"] = None
    return model.with_tables(parameters=table)


def _refit(model: Model, estimation: str, starts: dict[str, float]) -> Optimum | None:
    specification = specify(model)
    if estimation != specification.settings.estimation:
        specification = specify(with_setting(model, "estimation", estimation))
    start = np.array([starts[row.label] for row in specification.parameters.estimated], float)
    return search(build_dynamics(specification), start)


def _is_at_its_least(optimum: Optimum | None) -> bool:
    return optimum is not None and np.abs(optimum.gradient[optimum.free]).max(initial=0) <= _LEVEL_GRADIENT


def _cost_of_new_priors(freed: Optimum, fixed: Specification) -> float:
    """Default priors that came with the freeing only steady the search. They are no evidence."""
    rows = zip(fixed.parameters.estimated, default_priors(fixed).priors, strict=True)
    had_one = {row.label for row, prior in rows if prior}
    costs = freed.likelihood.default_priors.costs(freed.point.estimates)
    return float(costs[[row.label not in had_one for row in freed.rows]].sum())


def _trajectory(optimum: Optimum) -> xr.Dataset:
    values = quantities_at(optimum.likelihood, optimum.point)
    draws = {name: values[name][None] for name in ("biomass", "flux")}
    return posterior_of(optimum.likelihood.system.specification, draws, 0.0)
