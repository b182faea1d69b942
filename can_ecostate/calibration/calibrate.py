"""The fit of Aydin's appendix: eight parameters for each group, by weighted least squares."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from can_constraints import FormulaError, parse_years
from can_ecostate.calibration.least_squares import Search
from can_ecostate.calibration.residuals import YearAheadErrors
from can_ecostate.calibration.summary import summarise
from can_ecostate.dynamics.step_size import Stepping, integrator_for
from can_ecostate.dynamics.system import DynamicSystem, build_dynamics
from can_ecostate.errors import bad_input, warn_all
from can_ecostate.fitting.starts import first_estimates
from can_ecostate.jobs.executors import Progress, silent, threads_for
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import Model, with_rows
from can_ecostate.parameters.kinds import DEVIATIONS, RESPONSES
from can_ecostate.parameters.specification import Specification, specify
from can_ecostate.results.calibrated import Calibration
from can_ecostate.simulation.operating_model import observed_fishing

# The data fix only the sums of a prey's and a predator's term. These priors anchor the terms themselves.
_ANCHORS = {
    "vulnerability": "normal(0, 1.5)",
    "handling": "normal(1.5, 1.5)",
    "switching": "lognormal(0.5, 0.5)",
}
_SPREAD = 0.2
# Steps a year for the first run, which finds out how many are needed.
_FIRST_STEPS = 1024
# These belong to the likelihood of ``fit``, and play no part here.
_UNUSED = (*DEVIATIONS, "catchability", "observation_sd")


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

    This is the weighted least-squares fit of Aydin's appendix, for an Ecopath model with assessed biomasses.
    Every index whose catchability is not estimated counts as one: each year starts from it, and predicts the
    next. A set of values is rejected if a biomass falls below a thousandth in 50 years of the base fishing.

    Parameters
    ----------
    model : Model
        A mass-balance model with no age structure. A row of its table ``parameters`` fixes one of the
        parameters, or replaces its prior.
    base_years : str or iterable of int, optional
        The years, such as ``"1980:1983"``, in which a group with no assessment should average its balanced
        biomass. By default, the first four.
    base_sd : float, default 0.2
        The standard deviation of the log of that average.
    workers : int, optional
        The number of threads. By default, one for each core.
    executor : concurrent.futures.Executor, optional
        Runs the tasks in place of those threads, for instance on a cluster.
    progress : callable, optional
        Called with the name of the stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Calibration
        Its ``model`` has the estimates as parameters. ``parameters`` (parameter, target) and ``links`` (prey,
        predator, parameter) have the columns estimate, lower and upper, for a 95% interval, and learned: the
        share of the prior's variance that the data removed. ``biomass`` has the columns component, year,
        assessed, predicted, process_error and base_biomass.

    Raises
    ------
    InputError
        If the model has age structure, no assessed biomass or nothing to estimate, or an option is not valid.
    Diverged
        If the starting values do not persist, or cannot be followed.

    Warns
    -----
    ModelWarning
        If the fit does not converge, a series is not used, or the errors are over 1.5 times their SD.

    See Also
    --------
    fit : The state-space fit, which tells process errors from errors of observation.

    References
    ----------
    Aydin's appendix, section 3: *Appendix 1: Model details*, on the Alaskan food web models of Aydin and
    colleagues.

    Examples
    --------
    >>> from can_ecostate import calibrate, get_case, read_model
    >>> _ = get_case("fjord", "web")
    >>> calibrated = calibrate(read_model("web"), base_years="1980:1983")
    >>> calibrated.converged
    True
    >>> list(calibrated.links.columns)
    ['prey', 'predator', 'parameter', 'estimate', 'lower', 'upper', 'learned']
    """
    specification = specify(model)
    if specification.taxa.populations.names:
        raise bad_input(
            model.name,
            "this fit has no age structure. Merge each population's stanzas with 'simplify', or use 'fit'.",
        )
    if specification.effects:
        raise bad_input(model.name, "this fit takes no effects. Remove that table, or use 'fit'.")
    if not 0 < base_sd < np.inf:
        raise bad_input("base_sd", f"it is {base_sd:g}. Give more than 0, such as 0.2.")
    added = pd.DataFrame(eight_parameters(specification), columns=["Parameter", "Target", "Prior"])
    added = added.assign(Value=None, Estimate=1)
    system = build_dynamics(specify(with_rows(model, parameters=added)))
    free = np.array([row.kind not in _UNUSED for row in system.specification.parameters.estimated], bool)
    if not free.any():
        raise bad_input(
            model.name, "its parameters fix all that this fit estimates. Set Estimate to 1 for some."
        )
    estimates = first_estimates(system, from_data=())
    assessed, sds, notes = _assessments(system, estimates)
    state = system.equilibrium(estimates[None])
    fishing = observed_fishing(system, state)
    notes += specification.without_foraging("A calibration")
    stepping = Stepping(integrator_for(system, "rk4", system.coefficients(state)), _FIRST_STEPS)
    year_ahead = YearAheadErrors(system, stepping, fishing, assessed, sds, _base(model, base_years), base_sd)
    if not year_ahead.is_predicted.any():
        raise bad_input(
            model.name,
            "there is no assessed biomass to track. In the observations, give a component an index with two "
            "or more years, whose catchability is not estimated.",
        )
    with threads_for(executor, workers) as pool, threadpool_limits(1):
        search = Search(year_ahead, estimates, free, pool, progress or silent)
        jacobian = search.run()
    result = summarise(search, jacobian, len(added), notes)
    warn_all(result.warnings)
    return result


def eight_parameters(specification: Specification) -> Iterator[tuple[str, str, str]]:
    """A row with its prior for each of the eight that does something, and has no row yet."""
    taxa, parameters = specification.taxa, specification.parameters
    values = stated_equilibrium(specification).values
    links = parameters.responses
    given = {(row.kind, slot) for row in parameters.rows for slot in row.slots}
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
            open_links = np.array([(kind, link) not in given for link in range(len(inside))], bool)
            if kind != "vulnerability":  # Food from outside is constant, so it has no handling or switching.
                open_links &= inside
            for end, taxon_at_end in (("prey", links.prey), ("predator", links.predator)):
                if (open_links & (taxon_at_end == taxon)).any():
                    priors[f"{kind}_{end}"] = _ANCHORS[kind]
        yield from ((kind, name, prior) for kind, prior in priors.items() if (kind, taxon) not in given)


def _assessments(system: DynamicSystem, estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Biomass and its SD (years, taxa). Several series of one taxon are averaged, by precision."""
    specification = system.specification
    values = system.equilibrium(estimates[None]).values
    relative = {
        slot for row in specification.parameters.estimated if row.kind == "catchability" for slot in row.slots
    }
    sums, precisions = np.zeros((2, len(specification.model.years), system.count))
    unused = []
    for position, series in enumerate(specification.series):
        if series.kind == "index" and position not in relative:
            taxon = series.parts[0]
            precision = values["observation_sd"][0, position] ** -2
            sums[series.used, taxon] += precision * np.log(
                series.values[series.used] / values["catchability"][0, position]
            )
            precisions[series.used, taxon] += precision
        elif series.kind != "catch":
            unused.append(series.name)
    precisions[precisions == 0] = np.nan
    notes = []
    if unused:
        notes.append(
            f"This fit makes no use of {', '.join(unused)}: it takes only catches and absolute biomasses."
        )
    return np.exp(sums / precisions), precisions**-0.5, notes


def _base(model: Model, years: str | Iterable[int] | None) -> np.ndarray:
    """A mask of the base years."""
    if years is None:
        years = model.years[:4]
    try:
        wanted = list(parse_years(years) if isinstance(years, str) else years)
    except FormulaError as error:
        raise bad_input("base_years", str(error)) from None
    if not wanted or not set(wanted) <= set(model.years):
        raise bad_input("base_years", f"give years from {model.years[0]} to {model.years[-1]}.")
    return np.isin(model.years, wanted)
