"""Run every EwE model in a folder for 50 years: left alone, and with a tenth more effort.

    python benchmarks/ewe_runs.py FOLDER

Left alone, a model must stay level, or begin to change at just the rate of its own accumulation. With more
effort, its run is timed, and held against SciPy's Radau if it has no stanzas.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate import Diverged, InputError, read_model, simulate
from can_ecostate.dynamics.step_size import turnover
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.massbalance.initial import stated_equilibrium
from can_ecostate.parameters.specification import specify

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from plain_runs import plain_slopes, radau_run

YEARS, EFFORT = 50, 1.1
# A stock under this share of its balance is gone, and is not compared.
GONE = 1e-6


def biomass_of(model, effort: float) -> np.ndarray:
    """(taxa, years)."""
    efforts = {"*": effort} if specify(model).fleets.names else None
    biomass = simulate(model, years=YEARS, efforts=efforts, workers=1).posterior["biomass"]
    return biomass.sel(component=list(specify(model).taxa.names)).values[0, 0]


def measured(path: Path) -> dict:
    model = read_model(path)
    specification = specify(model)
    state, system = stated_equilibrium(specification), build_dynamics(specification)
    balanced = state.values["biomass"][0]
    own_rates = state.accumulation[0] / balanced
    _, slopes = plain_slopes(model, 1.0)
    row = {
        "groups": len(balanced),
        "stanzas": bool(system.ageing),
        "turnover": turnover(system, system.coefficients(state), system.layout.blank(1)).max(),
        "accumulates": bool(own_rates.any() or state.values["population_growth"].any()),
        "start": np.abs(slopes(0, np.ones(len(balanced))) - own_rates).max(),
    }
    try:
        row["drift"] = np.abs(biomass_of(model, 1.0) / balanced[:, None] - 1).max()
        begun = time.perf_counter()
        fished = biomass_of(model, EFFORT)
        row["seconds"] = time.perf_counter() - begun
    except Diverged as error:
        return row | {"failure": str(error)}
    if not system.ageing:
        expected = radau_run(model, EFFORT, YEARS)
        is_there = expected > GONE * balanced[:, None]
        row["radau"] = np.abs(fished / expected - 1)[is_there].max()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = sorted(parser.parse_args().folder.glob("*.eiixml"))
    warnings.simplefilter("ignore")
    rows = {}
    for path in paths:
        try:
            rows[path.stem] = measured(path)
            if rows[path.stem].get("seconds", 0) > 2:  # The kernels may have been compiled meanwhile.
                rows[path.stem] = measured(path)
        except InputError as error:
            print(f"{path.stem} does not balance: {error}")
    table = pd.DataFrame.from_dict(rows, orient="index")
    failures = table.pop("failure").dropna() if "failure" in table else []
    print(table.to_string(float_format="{:.2g}".format), *failures, sep="\n")
    steady, ran = table[~table["accumulates"]], table.dropna(subset="seconds")
    print(f"{len(table)} of {len(paths)} balance, and {len(ran)} run; {ran['stanzas'].sum()} have stanzas.")
    print(f"The fastest turnover is {table['turnover'].max():.0f} a year.")
    print(f"dB/dt over B misses the accumulation by at most {table['start'].max():.1e} a year.")
    print(
        f"{len(steady)} have no accumulation. Left alone, they move by at most {steady['drift'].max():.1e}."
    )
    print(
        f"A run takes a median of {ran['seconds'].median():.2f} s, and at most {ran['seconds'].max():.2f} s."
    )
    print(f"{ran['radau'].count()} are held against Radau, and differ by at most {ran['radau'].max():.1e}.")


if __name__ == "__main__":
    main()
