"""Runs and ensembles of Rpath's Bering Sea model, against the times recorded for Rpath on this kind of
machine.

python benchmarks/ecopath.py RPATH_FILES

The folder holds Ecosense_EBS_base.csv, and the diet and pedigree of that name.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from can_ecostate import ensemble, import_rpath, simulate
from can_ecostate.dynamics.rpath.forward import monthly_ladder, months
from can_ecostate.model.model import with_setting
from can_ecostate.simulation.operating_model import truth_of

# Rpath 1.0.0 on one core of the same kind of machine: CPU seconds a run, and Ecosense draws a second.
RPATH_SECONDS, RPATH_DRAWS = {"ab-rpath": 0.086, "rk4-rpath": 1.206}, 67.3


def seconds(work, repeats: int = 15) -> float:
    """The median CPU time, once compiled."""
    times = []
    for _ in range(repeats + 1):
        begun = time.process_time()
        work()
        times.append(time.process_time() - begun)
    return float(np.median(times[1:]))


def bare_run(truth):
    """What Rpath's rsim.run does: from a balanced scenario to biomasses and flows."""
    system, state = truth.system, truth.system.equilibrium(truth.estimates[None])
    stepping = monthly_ladder(system)[0]
    return lambda: months(system, state, system.coefficients(state), truth.fishing, stepping)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    files = (Path(sys.argv[1]) / f"Ecosense_EBS_{name}.csv" for name in ("base", "diet", "pedigree"))
    model = import_rpath(next(files), next(files), pedigree=next(files))
    for integrator, theirs in RPATH_SECONDS.items():
        variant = with_setting(model, "integrator", integrator)
        run = seconds(bare_run(truth_of(variant)))
        total = seconds(partial(simulate, variant))
        print(
            f"{integrator}: a run takes {1000 * run:.1f} ms against {1000 * theirs:.0f}, {theirs / run:.0f} "
            f"times as fast; simulate, with its checks, balance and labelled result, {1000 * total:.0f} ms"
        )
    print(f"rk4 with checked steps: simulate takes {1000 * seconds(partial(simulate, model), 3):.0f} ms")
    for integrator, draws in (("ab-rpath", 10_000), ("rk4", 1000)):
        variant = with_setting(model, "integrator", integrator)
        rate = draws / seconds(partial(ensemble, variant, draws, seed=1, workers=1), 1)
        print(f"{integrator}: ensemble tests {rate:.0f} draws a second, and runs its members", end="")
        print(
            f", against {RPATH_DRAWS:.0f}: {rate / RPATH_DRAWS:.0f} times" if integrator == "ab-rpath" else ""
        )
