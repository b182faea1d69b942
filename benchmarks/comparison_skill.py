"""How often a comparison's intervals hold the truth and its verdicts are right, on simulated data.

python benchmarks/comparison_skill.py FOLDER [--first-seed 1000] [--six-taxa 50] [--webs 80] [--report]

Each history's scores are saved in the folder, and are not worked out again, so a run can be stopped and
resumed. ``--report`` only sums up what is there. The defaults of a comparison were tuned on seeds below 1000.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate import (
    Comparison,
    Diverged,
    Fit,
    Model,
    ModelWarning,
    NoAnswer,
    Result,
    Widths,
    compare,
    cross_check,
    derive,
    fit,
    make_model,
    read_model,
    sample,
    simulate,
)
from can_ecostate.analysis import select
from can_ecostate.cases.shipped import shipped_case
from can_ecostate.comparison.agreement import components_table, values_table
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.assumptions import tested_assumptions
from can_ecostate.comparison.conclusions import TRENDS, quantities
from can_ecostate.jobs.executors import silent
from random_webs import random_case

# To save time, chains are shorter than a comparison's own, which chooses its thinning.
SAMPLING = {"draws": 480, "chains": 16, "measure": "neutral", "workers": 1}
THINNING = {"six taxa": 10, "random webs": 30}

# What is scored, how many of its cases are hits, and how many cases there are.
Score = tuple[str, float, float]


class History(NamedTuple):
    """``biomass`` and ``flux`` are true, with a row for each year. A flux leads away from its year."""

    kind: str
    seed: int
    model: Model
    biomass: pd.DataFrame
    flux: pd.DataFrame


def six_taxa(seed: int) -> History:
    run = simulate(read_model(shipped_case("six_taxa")), seed=seed, workers=1)
    biomass, flux = (run.posterior[name][0, 0].to_pandas().T for name in ("biomass", "flux"))
    return History("six taxa", seed, run.as_model(), biomass, flux)


def random_web(seed: int) -> History:
    case = random_case(seed)
    model = make_model(**case.tables)
    biomass = pd.DataFrame(case.truth["biomass"], case.fluxes.index, model.inside)
    return History("random webs", seed, model, biomass, case.fluxes.shift(-1))


def drawn(history: History, model: Model) -> Result:
    derived = derive(model, Widths.wide(), soft=True)
    return sample(derived, thin=THINNING[history.kind], seed=history.seed, **SAMPLING)


def one(name: str, is_hit: object) -> Score:
    return name, float(bool(is_hit)), 1


def holds(name: str, draws: np.ndarray, truth: np.ndarray) -> Score:
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    is_inside = (lower <= truth) & (truth <= upper)
    return name, float(is_inside.sum()), is_inside.size


def coverage(history: History, draws: Result) -> Iterator[Score]:
    """Of the draws, for each surveyed group. A change goes by the observed years, as a conclusion does."""
    model = history.model
    relative = set(model.table("parameters").query("Parameter == 'catchability'")["Target"])
    steps = np.arange(len(model.years))[:, None] - np.arange(len(model.years))[[0, -1]]
    third = (len(model.years) - 1) // 3
    for row in model.table("observations").query("Target in @draws.model.inside").itertuples():
        values = draws.posterior["biomass"].sel(component=row.Target).values.reshape(-1, len(model.years))
        truth = history.biomass[row.Target].to_numpy()
        seen = model.table("series")[row.Series].notna().to_numpy()
        index = "relative" if row.Series in relative else "absolute"
        yield holds("draws hold a biomass", values, truth)
        yield holds(f"draws hold a biomass: {index} index", values, truth)
        yield holds(
            "draws hold a biomass over its mean", values / values.mean(1)[:, None], truth / truth.mean()
        )
        if index == "absolute":
            yield holds("draws hold a mean biomass: absolute index", values.mean(axis=1), truth.mean())
        early, late = seen & (steps[:, 0] < third), seen & (-third <= steps[:, 1]) & (steps[:, 1] < 0)
        if early.any() and late.any():
            change = values[:, late].mean(axis=1) / values[:, early].mean(axis=1)
            yield holds("draws hold a change in biomass", change, truth[late].mean() / truth[early].mean())


def true_quantities(history: History, pair: Pair) -> dict[tuple[str, str], float]:
    arrays = {
        name: xr.DataArray(
            table.T.to_numpy()[None, None], {axis: list(table), "year": list(table.index)}, dims
        )
        for name, table, axis in (("biomass", history.biomass, "component"), ("flux", history.flux, "link"))
        for dims in [("chain", "draw", axis, "year")]
    }
    part = select(replace(pair.fitted, posterior=xr.Dataset(arrays)), years=pair.years[:-1])
    return {key: value for key, (value,) in quantities(pair, part)}


def verdicts(history: History, comparison: Comparison, pair: Pair) -> Iterator[Score]:
    truth, conclusions = true_quantities(history, pair), comparison.conclusions
    yield one("sound fit: converges", pair.fitted.converged)
    yield one("sound fit: has a conclusion contradicted", (conclusions["verdict"] == "contradicted").any())
    yield one("sound fit: is impossible", not comparison.fit_is_possible)
    yield one("sound fit: its biomasses are impossible", not comparison.biomass_possibility.possible)
    yield one("sound fit: a survey is flagged", comparison.components["flagged"].any())
    for row in conclusions.itertuples():
        true = truth[row.component, row.quantity]
        yield one(f"conclusion graded {row.grade}: is true", row.fit * true > 0)
        if row.quantity in TRENDS and not pd.isna(row.range_lower):
            subject = "biomass" if row.quantity == "biomass" else "a flux's rate"
            yield one(f"range holds a change in {subject}", row.range_lower <= true <= row.range_upper)
    holding = conclusions.query("quantity == 'biomass' and verdict == 'holds' and fit < 0")["component"]
    for name, sds in pair.index_sd.items():
        fall = -truth[name, "biomass"]
        if np.isfinite(sds).any() and fall >= 1 / 3:
            yield one("true fall of a third or more holds", name in set(holding))
        if np.isfinite(sds).any() and 0.28 <= fall <= 0.4:
            yield one("true fall of 28% to 40% holds", name in set(holding))


def other_programs(history: History, fitted: Fit, is_possible: bool) -> Iterator[Score]:
    """The fit's trajectory, if that is possible, with one stock's catch or ration five times too large."""
    if not is_possible:
        return
    table = pd.concat([fitted.estimates[name].to_pandas().T for name in ("biomass", "flux")], axis=1)
    fluxes, random = history.model.table("fluxes"), np.random.default_rng(history.seed)
    meals = fluxes.query("Trophic == 1")
    faults = {
        "catch": [random.choice(fluxes.query("Trophic == 0")["Flux"])],
        "ration": meals.loc[meals["To"] == random.choice(meals["To"].unique()), "Flux"].tolist(),
    }
    for fault, names in faults.items():
        wrong = table.assign(**{name: 5 * table[name] for name in names}).rename_axis("Year").reset_index()
        answer = cross_check(history.model, wrong, fluxes_lead="from")
        yield one(f"{fault} five times too large: is impossible", not answer.possible)


def vulnerabilities(history: History) -> Iterator[Score]:
    """That of all consumers, which is truly 2, is fixed. A test that fails counts as no rejection."""
    for value in (2, 5, 1.2):
        parameters = history.model.table("parameters")
        parameters.loc[parameters["Target"].isna(), ["Value", "Estimate"]] = [value, 0]
        try:
            fitted = fit(history.model.with_tables(parameters=parameters), draws=1, seed=0)
        except Diverged:
            yield one(f"vulnerability fixed at {value}: is rejected", False)
            continue
        tests = tested_assumptions(fitted, None, silent).table.set_index("target")
        yield one(f"vulnerability fixed at {value}: is rejected", tests.loc["", "rejected"])
        yield one(f"vulnerability fixed at {value}: could be tested", pd.notna(tests.loc["", "estimate"]))
        yield one(f"vulnerability fixed at {value}: any assumption is rejected", tests["rejected"].any())


def shifted_surveys(history: History) -> Iterator[Score]:
    """A survey's catchability rises by half, halfway through."""
    for group, survey in (("consumer", "BenthicConsumerSurvey"), ("predator", "PelagicPredatorSurvey")):
        series = history.model.table("series")
        series.loc[series["Year"] > 2000, survey] *= 1.5
        model = history.model.with_tables(series=series)
        pair = Pair(drawn(history, model), fit(model, draws=2, seed=0))
        typical = np.nan_to_num(pair.as_unknowns(pair.draws.posterior.mean(["chain", "draw"])))
        components = components_table(pair, pair.system, typical, values_table(pair))
        yield one(f"a {group}'s survey shifts: is flagged", components["flagged"].any())


def scores_of(history: History) -> Iterator[Score]:
    try:
        draws, fitted = drawn(history, history.model), fit(history.model, draws=400, seed=history.seed)
    except (NoAnswer, Diverged):
        yield one("both engines run", False)
        return
    yield one("both engines run", True)
    yield from coverage(history, draws)
    comparison = compare(draws, fitted, assumptions=0)
    yield from verdicts(history, comparison, Pair(draws, fitted))
    yield from other_programs(history, fitted, comparison.fit_is_possible)
    if history.kind == "six taxa":
        yield from vulnerabilities(history)
        yield from shifted_surveys(history)


def share_of(scores: pd.DataFrame) -> str:
    """With a standard error that treats each history as one unit, since its cases err together."""
    by_history = scores.groupby(["kind", "seed"])[["hits", "count"]].sum()
    hits, count = by_history.sum()
    error = np.linalg.norm(by_history["hits"] - by_history["count"] * hits / count) / count
    return f"{hits / count:.1%} ({error:.1%}) of {count:.0f}"


def report(folder: Path) -> None:
    runs = [json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))]
    scores = pd.DataFrame(
        [(run["kind"], run["seed"], *score) for run in runs for score in run["scores"]],
        columns=["kind", "seed", "scored", "hits", "count"],
    )
    parts = dict(list(scores.groupby("kind"))) | {"all": scores}
    table = {
        kind: {name: share_of(rows) for name, rows in part.groupby("scored")} for kind, part in parts.items()
    }
    print(
        f"Shares of simulated cases, with standard errors. CPU: {sum(run['seconds'] for run in runs):.0f} s"
    )
    print(pd.DataFrame(table).sort_index().fillna("").to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--six-taxa", type=int, default=50)
    parser.add_argument("--webs", type=int, default=80)
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    counts = {six_taxa: arguments.six_taxa, random_web: arguments.webs}
    tasks = [[(make, arguments.first_seed + n) for n in range(count)] for make, count in counts.items()]
    for make, seed in (task for both in zip_longest(*tasks) for task in both if task):
        path, begun = arguments.folder / f"{make.__name__}_{seed}.json", time.process_time()
        if not (arguments.report or path.exists()):
            history = make(seed)
            run = {"kind": history.kind, "seed": seed, "scores": list(scores_of(history))}
            path.with_suffix(".part").write_text(json.dumps(run | {"seconds": time.process_time() - begun}))
            path.with_suffix(".part").replace(path)
    report(arguments.folder)


if __name__ == "__main__":
    main()
