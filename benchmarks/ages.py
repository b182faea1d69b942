"""A fit with age structure: python benchmarks/ages.py GULF_OF_ALASKA [cost|errors|variance]"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from can_ecostate import Fit, fit, read_model
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.ages.laplace import joint_descent
from can_ecostate.fitting.fit import fit_system
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.model.model import with_setting
from can_ecostate.parameters.specification import specify
from can_ecostate.simulation.operating_model import Truth, truth_of
from can_ecostate.studies.refit import starts_of
from can_ecostate.studies.self_test import simulated
from commands import cost_of

REPLICATES = 12


def estimated_again(truth: Truth, seed: int) -> np.ndarray:
    specification = simulated(truth, seed)[0]
    likelihood = Likelihood(
        build_dynamics(specification), specification.settings.integrator, specification.settings.steps
    )
    with threadpool_limits(1):
        optimum = joint_descent(likelihood, truth.estimates, np.ones(len(truth.estimates), bool), None, 0.01)
    return optimum[0] if optimum else np.nan * truth.estimates


def errors(fitted: Fit) -> None:
    """The standard errors, beside the spread of estimates from simulated data."""
    truth = truth_of(fitted)
    with ProcessPoolExecutor() as pool:
        again = np.array(list(pool.map(partial(estimated_again, truth), range(REPLICATES))))
    print(f"{np.isfinite(again).all(axis=1).sum()} of {REPLICATES} simulated sets were fitted.")
    table = fitted.parameters[["parameter", "target", "se"]].assign(
        spread=np.nanstd(again, axis=0, ddof=1), bias=np.nanmean(again, axis=0) - truth.estimates
    )
    print(table.to_string(float_format="{:.3f}".format))


def variance(fitted: Fit) -> None:
    """The recruitment variances by Laplace, with the other parameters held at the penalised fit's."""
    table = fitted.model.table("parameters")
    table.loc[table["Parameter"] == "recruitment_sd", "Estimate"] = 1
    system = build_dynamics(
        specify(with_setting(fitted.model.with_tables(parameters=table), "estimation", "laplace"))
    )
    starts, labels = starts_of(fitted), [row.label for row in system.specification.parameters.estimated]
    begun = time.perf_counter()
    refitted = fit_system(
        system, 1, 1, np.array([starts.get(label, 0.0) for label in labels]), np.isin(labels, list(starts))
    )
    print(f"{refitted}\n{refitted.warnings}\n{time.perf_counter() - begun:.0f} s")


if __name__ == "__main__":
    part = sys.argv[2] if len(sys.argv) > 2 else "cost"
    if part == "cost":
        with tempfile.TemporaryDirectory() as folder:
            print(f"The command fit: {cost_of('fit', sys.argv[1], '-o', Path(folder) / 'fit.nc')}")
    else:
        {"errors": errors, "variance": variance}[part](fit(read_model(sys.argv[1]), draws=1))
