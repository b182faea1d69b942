"""What `calibrate` recovers on simulated data: the shipped fjord, with terms drawn from its own priors.

python benchmarks/calibration.py [REPLICATES]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from can_ecostate import Diverged, calibrate, read_model, simulate
from can_ecostate.calibration.calibrate import eight_parameters
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.model.model import with_rows
from can_ecostate.parameters.specification import specify


def simulated(seed: int) -> tuple:
    """A true model that persists and starts near its balance, and the fjord with that model's biomasses."""
    fjord, random = read_model(shipped_case("fjord")), np.random.default_rng(seed)
    assessed = fjord.table("observations")
    rows = [("process_sd", name, 0.03) for name in assessed["Target"]]
    rows += [("observation_sd", name, 1e-9) for name in assessed["Series"]]
    while True:
        drawn = []
        for kind, name, prior in eight_parameters(specify(fjord)):
            centre, sd = map(float, prior[prior.index("(") + 1 : -1].split(","))
            # Far from its balance in the base years, a web would contradict what the fit is told.
            step = sd * random.normal() * (0.25 if kind in ("growth_efficiency", "residual_mortality") else 1)
            drawn.append((kind, name, centre * np.exp(step) if prior.startswith("log") else centre + step))
        table = pd.DataFrame(drawn + rows, columns=["Parameter", "Target", "Value"]).assign(Estimate=0)
        truth = with_rows(fjord, parameters=table)
        try:
            run = simulate(truth, seed=int(random.integers(2**31)))
        except Diverged:
            continue
        if np.abs(np.log(run.posterior["biomass"] / run.posterior["biomass"][..., 0])).max() < np.log(20):
            return truth, fjord.with_tables(series=run.as_model().table("series"))


def recovery(seed: int) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    truth, data = simulated(seed)
    calibrated = calibrate(data, workers=1)
    specification = specify(truth)
    values, names = stated_equilibrium(specification).values, [*specification.taxa.names, "outside"]
    responses = specification.parameters.responses
    link = {
        (names[i], names[j]): n
        for n, (i, j) in enumerate(zip(responses.prey, responses.predator, strict=True))
    }
    links = calibrated.links.assign(
        true=[values[row.parameter][0, link[row.prey, row.predator]] for row in calibrated.links.itertuples()]
    )
    rates = calibrated.parameters.query("parameter in ('growth_efficiency', 'residual_mortality')")
    rates = rates.assign(
        true=[values[row.parameter][0, names.index(row.target)] for row in rates.itertuples()]
    )
    return pd.concat([links, rates]).assign(seed=seed, converged=calibrated.converged)


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(recovery, range(replicates)), ignore_index=True)
    print(f"{table.groupby('seed')['converged'].all().sum()} of {replicates} simulated histories converged.")
    for kind, estimates in table.groupby("parameter", sort=False):
        line = (
            f"{kind}: 95% intervals hold the truth in "
            f"{estimates['true'].between(estimates['lower'], estimates['upper']).mean():.0%}"
        )
        line += f"; learned above 0.5 in {(estimates['learned'] > 0.5).mean():.0%}"
        if kind in ("vulnerability", "handling", "switching"):
            lowest = 0 if kind == "switching" else 1
            logs = np.log(estimates[["estimate", "true"]] - lowest)
            line += f"; correlation with the truth {logs.corr().iloc[0, 1]:.2f}"
            line += f", and {logs[estimates['learned'] > 0.5].corr().iloc[0, 1]:.2f} where learned"
        print(line)
