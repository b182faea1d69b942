"""Whether a year that failed did so by the model's own equations, or by the fault of the integrator."""

import numpy as np

from can_ecostate.dynamics.ages.monthly_step import MonthlyAgeing
from can_ecostate.dynamics.annual_kernels import load_cases
from can_ecostate.dynamics.annual_step import balanced_year
from can_ecostate.dynamics.environment_kernels import derived
from can_ecostate.dynamics.integrate import advance
from can_ecostate.dynamics.months import YearInMonths
from can_ecostate.dynamics.step_size import Stepping
from can_ecostate.dynamics.system import DynamicSystem

# A biomass that passes this multiple of its balance grows without limit.
RUNAWAY = 1e10
_AGREEMENT = 0.05


@np.errstate(all="ignore")
def breakdown(
    system: DynamicSystem, stepping: Stepping, coefficients: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """By taxon, for one case: 1 if it grows without limit, -1 if it falls below 0, and otherwise 0.

    Either counts only if a run at half the step agrees on every biomass up to that moment.
    """
    coarse = _levels(system, stepping, coefficients, inputs)
    fine = _levels(system, stepping._replace(steps=2 * stepping.steps), coefficients, inputs)[::2]
    verdicts = (fine > RUNAWAY).astype(np.int8) - (fine < 0)
    moment = int(verdicts.any(axis=1).argmax())
    sizes = np.maximum.accumulate(np.abs(fine[: moment + 1]))
    agree = np.abs(coarse - fine)[: moment + 1] <= _AGREEMENT * sizes
    return verdicts[moment] * agree.all()


def _levels(
    system: DynamicSystem, stepping: Stepping, coefficients: np.ndarray, inputs: np.ndarray
) -> np.ndarray:
    """Each y (grid of steps, taxa)."""
    wiring, scheme = system.wiring, system.scheme(*stepping)
    case = coefficients[None], inputs[None]
    if isinstance(system.ageing, MonthlyAgeing):
        year = system.ageing.year_of(wiring, scheme, *case, system.foraging).year
    elif system.foraging:
        in_months = YearInMonths(wiring, scheme, *case, system.foraging)
        for month in range(len(scheme.stops) - 1):
            in_months.run(month)
        year = in_months.year
    else:
        year = balanced_year(wiring.network, scheme, coefficients)
        load_cases(wiring, year, derived(wiring.derivation, *case))
        advance(wiring.network, scheme, year, scheme.stops[0], scheme.stops[-1])
    return year.tape[:, 0].reshape(-1, 2, system.count + 1)[scheme.grid, 0, : system.count]
