"""How often each engine holds the truth, and how often a comparison flags a fault, on simulated data.

python benchmarks/comparison_skill.py [REPLICATES] [SEED] [WORKERS]
"""

import sys
import warnings

import pandas as pd

from can_ecostate import (
    Diverged,
    Model,
    ModelWarning,
    NoAnswer,
    compare,
    derive,
    fit,
    read_model,
    sample,
    simulate,
)
from can_ecostate.analysis import select
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.conclusions import quantities
from can_ecostate.jobs.executors import executor_for, spawn_seeds


def wrong_vulnerability(model: Model, value: float) -> Model:
    """That of all consumers, which is truly 2, is fixed at another value."""
    parameters = model.table("parameters")
    parameters.loc[parameters.Target.isna(), ["Value", "Estimate"]] = [value, 0]
    return model.with_tables(parameters=parameters)


def shifted(model: Model, survey: str) -> Model:
    """The survey's catchability rises by half, halfway through."""
    series = model.table("series")
    series.loc[series.Year > 2000, survey] *= 1.5
    return model.with_tables(series=series)


FAULTS = {
    "none": lambda model: model,
    "vulnerability 5": lambda model: wrong_vulnerability(model, 5),
    "vulnerability 1.2": lambda model: wrong_vulnerability(model, 1.2),
    "a consumer's survey shifts": lambda model: shifted(model, "BenthicConsumerSurvey"),
    "a predator's survey shifts": lambda model: shifted(model, "PelagicPredatorSurvey"),
}


def coverage(values: pd.DataFrame, truth) -> dict[str, float]:
    """The share of 95% intervals that hold the truth."""
    shares = {}
    for (quantity, view), table in values.groupby(["quantity", "view"]):
        true = truth[quantity].to_pandas().stack().reindex(pd.MultiIndex.from_frame(table[["name", "year"]]))
        true = (true / true.groupby("name").transform("mean") if view == "shape" else true).to_numpy()
        for engine in ("fit", "draws"):
            inside = (table[f"{engine}_lower"] <= true) & (true <= table[f"{engine}_upper"])
            shares[f"{engine} holds {quantity} ({view})"] = inside.mean()
    return shares


def replicate(seed: int) -> list[dict]:
    """One simulated history, compared under each fault."""
    warnings.simplefilter("ignore", ModelWarning)
    run, rows, draws = simulate(read_model(shipped_case("six_taxa")), seed=seed, workers=1), [], {}
    for fault, plant in FAULTS.items():
        model, row = plant(run.as_model()), {"fault": fault}
        try:
            data = fault if "survey" in fault else "none"  # The draws know nothing of vulnerabilities.
            draws[data] = draws.get(data) or sample(derive(model), 1000, seed=seed, workers=1)
            fitted = fit(model, draws=500, seed=seed)
        except (NoAnswer, Diverged) as error:
            rows.append(row | {f"stopped: {type(error).__name__}": 1})
            continue
        comparison = compare(draws[data], fitted)
        row |= {
            "converged": fitted.converged,
            "flagged": comparison.components.flagged.any(),
            "largest drift": comparison.components.drift.max(),
            "a conclusion contradicted": (comparison.conclusions.verdict == "contradicted").any(),
            "biomass impossible": not comparison.biomass_possibility.possible,
            "fit impossible": not comparison.fit_is_possible,
        }
        truth = dict(quantities(Pair(draws[data], fitted), select(run, years=model.years[:-1])))
        for conclusion in comparison.conclusions.itertuples():
            right = conclusion.fit * truth[conclusion.component, conclusion.quantity][0] > 0
            key = f"conclusions: {conclusion.verdict}, and {'true' if right else 'false'}"
            row[key] = row.get(key, 0) + 1
        rows.append(row | coverage(comparison.values, run.posterior.isel(chain=0, draw=0)))
    return rows


def main(replicates: int = 60, seed: int = 1, workers: int | None = None) -> None:
    with executor_for(None, workers) as pool:
        table = pd.DataFrame(
            [row for rows in pool.map(replicate, spawn_seeds(seed, replicates)[1]) for row in rows]
        )
    stops = table.filter(regex="stopped|conclusions").columns
    groups = (
        table.fillna(dict.fromkeys(stops, 0)).set_index("fault").astype(float).groupby("fault", sort=False)
    )
    print(f"Means over {replicates} simulated histories, with their standard errors")
    print((groups.mean().map("{:.3f}".format) + groups.sem().map(" ({:.3f})".format)).T.to_string())
    print(
        "Quantiles of the largest drift\n",
        groups["largest drift"].quantile([0.1, 0.5, 0.9, 0.95]).unstack().round(1),
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
