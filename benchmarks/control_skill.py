"""How often trophic control names what drives a stock, on the webs that controlled_webs.py simulates.

python benchmarks/control_skill.py [REPLICATES] [SEED] [WORKERS]

The baseline and its rule were chosen on seed 0.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from can_ecostate import ModelWarning, NoAnswer, Widths, derive, make_model, sample
from can_ecostate.analysis import control_evidence
from can_ecostate.jobs.executors import executor_for
from controlled_webs import DRIVERS, STOCK, History, history, tables

CONTROL_OF = {"food": "bottom_up", "predators": "top_down_predation", "fishing": "top_down_fishing"}
SIGNS = pd.Series([1, -1, -1], list(CONTROL_OF.values()))
# A correlation alone is read as control from here on: the dotted lines of the figure.
STRONG = 0.5
# The simulated diets swing by more than the default allows.
WIDTHS = Widths(diet_factor=10)


def true_correlations(truth: History) -> pd.Series:
    """Those of the simulated history itself, with no error and no sampling."""
    start, end = truth.biomass[:-1, 0], truth.biomass[1:, 0]
    eaten = sum(flow for name, flow in truth.flows.items() if name.startswith(f"{STOCK}_Predator"))
    flows = (truth.flows[f"Plankton_{STOCK}"], eaten, truth.flows[f"{STOCK}_Fishery"])
    return pd.Series([np.corrcoef(end / start, flow / start)[0, 1] for flow in flows], SIGNS.index)


def scored(rule: str, named: pd.Series, driver: str) -> dict[str, bool]:
    """Whether the rule names the right control, and whether it names any of the others."""
    right = CONTROL_OF.get(driver)
    scores = {f"{rule} wrong": named[named.index != right].any()}
    return scores | ({f"{rule} right": named[right]} if right else {})


def replicate(seed: tuple[int, int]) -> list[dict]:
    """A web for each driver, sampled with each kind of data under each measure."""
    warnings.simplefilter("ignore", ModelWarning)
    rows = []
    for number, driver in enumerate(DRIVERS):
        for data in ("ordinary", "consumption"):
            random = np.random.default_rng([*seed, number])
            truth = history(random, driver)
            model = make_model(**tables(random, truth, consumption=data == "consumption"))
            if data == "ordinary":
                scores = scored("raw", SIGNS * true_correlations(truth) > STRONG, driver)
                rows.append({"data": "the truth", "measure": "", "driver": driver, **scores})
            for measure in ("uniform", "neutral"):
                derived = derive(model, WIDTHS, soft=measure == "neutral")
                try:
                    draws = sample(derived, 200, seed=seed[1], workers=1, measure=measure)
                except NoAnswer:
                    continue
                table = control_evidence(draws).set_index(["component", "control"]).loc[STOCK]
                table = table.loc[SIGNS.index]
                row = {"data": data, "measure": measure, "driver": driver}
                row |= scored("raw", SIGNS * table["correlation"] > STRONG, driver)
                row |= scored("evidence", table["evidence"], driver)
                rows.append(row | {"evidence of food": table.loc["bottom_up", "evidence"]})
    return rows


def main(replicates: int = 25, seed: int = 1, workers: int | None = None) -> None:
    with executor_for(None, workers) as pool:
        results = pool.map(replicate, [(seed, number) for number in range(replicates)])
        table = pd.DataFrame([row for rows in results for row in rows])
    groups = table.set_index(["data", "measure", "driver"]).astype(float).groupby(level=[0, 1, 2])
    print(f"Of {replicates} simulated webs for each driver: how many were feasible, and how many of those")
    counts = groups.sum(min_count=1).sort_index(axis=1, ascending=False)
    print(
        pd.concat([groups.size().rename("feasible"), counts], axis=1).to_string(
            na_rep="", float_format="{:.0f}".format
        )
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
