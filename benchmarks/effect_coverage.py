"""Whether an effect's interval holds the truth, and how often an idle series seems to act, on invented webs.

    python benchmarks/effect_coverage.py FOLDER [--seeds FIRST END]

Webs that FOLDER already holds are not run again, and the scores are over all that it holds. The truth is that
of ``random_webs``, with one covariate. Its effect is on the growth, the consumption or the survey of a taxon
whose process errors are autocorrelated.
"""

import argparse
import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate import Diverged, Fit, ModelWarning, analysis, fit, make_model
from random_webs import Case, Drivers, random_case

LONGEST_LAG = 2
PROCESSES = ("growth", "consumption", "catchability")


def autocorrelated(innovations: np.ndarray, correlation: float) -> np.ndarray:
    values = innovations.copy()
    values[0] /= np.sqrt(1 - correlation**2)
    for year in range(1, len(values)):
        values[year] += correlation * values[year - 1]
    return values


@dataclass
class Climate:
    """An environment for ``random_case``, which keeps what it last drew. An idle one has no effect."""

    is_idle: bool
    drawn: dict = field(default_factory=dict)
    errors: np.ndarray | None = None
    drivers: Drivers | None = None

    def __call__(
        self, random: np.random.Generator, names: list[str], surveyed: list[int], errors: np.ndarray
    ) -> Drivers:
        years, lag = len(errors), int(random.integers(0, LONGEST_LAG + 1))
        taxon = int(np.argmax(errors.std(axis=0))) if errors.any() else surveyed[-1]
        least = 0.5 if self.is_idle else 0.0
        persistence, correlation = random.uniform(least, 0.9), random.uniform(0.6 * least, 0.8)
        series = 10 ** random.uniform(-1, 2) * autocorrelated(random.normal(size=years + lag), persistence)
        seen = np.where(random.random(years) < random.choice([0, 0.25]), np.nan, series[lag:])
        on = "growth" if self.is_idle else str(random.choice(PROCESSES))
        size = 0.0 if self.is_idle else random.choice([-1, 1]) * random.uniform(0.03, 0.2) / series.std()

        acting = {process: np.zeros_like(errors) for process in PROCESSES}
        acting["growth"] += errors
        acting["growth"][:, taxon] = autocorrelated(errors[:, taxon], correlation) * np.sqrt(
            1 - correlation**2
        )
        self.errors = acting["growth"].copy()
        acting[on][:, taxon] += size * (series[:years] - np.nanmean(seen))
        self.drawn = {"series": seen, "taxon": names[taxon], "on": on, "lag": lag, "size": size}
        self.drivers = Drivers(*acting.values())
        return self.drivers


def shares_in_growth(fitted: Fit, case: Case, climate: Climate) -> list[dict]:
    """The rows of ``growth_causes`` with the ``true`` share, for each cause that acts on its taxon."""
    names, drivers = case.tables["components"]["Component"].tolist(), climate.drivers
    by_intake = -case.truth["growth_rate"] * np.expm1(-drivers.intake)
    parts = {
        "predators": -case.truth["natural_mortality"],
        "fishing": -case.truth["fishing_mortality"],
        "environment": drivers.growth - climate.errors + by_intake,
        "unexplained": climate.errors,
    }
    change = np.diff(np.log(case.truth["biomass"]), axis=0)
    change -= change.mean(axis=0)
    shares = {cause: (part[1:] * change).mean(axis=0) / change.var(axis=0) for cause, part in parts.items()}
    shares["food"] = 1 - sum(shares.values())
    table = analysis.growth_causes(fitted)
    table["true"] = [shares[row.cause][names.index(row.component)] for row in table.itertuples()]
    return table[table["true"].abs() > 1e-9].dropna().to_dict("records")


def scored(seed: int, is_idle: bool, with_autocorrelation: bool) -> dict:
    climate = Climate(is_idle)
    case = random_case(seed, climate)
    tables = dict(case.tables)
    series, taxon, on, lag, size = climate.drawn.values()
    tables["series"] = tables["series"].assign(Climate=series)
    target = f"{taxon}Index" if on == "catchability" else taxon
    tables["effects"] = pd.DataFrame(
        [{"Series": "Climate", "On": on, "Target": target, "Lag": lag, "Estimate": 1}]
    )
    kinds = ["process_sd", "autocorrelation"][: 1 + with_autocorrelation]
    rows = pd.concat(
        [tables["parameters"], pd.DataFrame({"Parameter": kinds, "Target": taxon, "Estimate": 1})]
    )
    tables["parameters"] = rows.drop_duplicates(["Parameter", "Target"])
    score = {"on": on, "has gaps": bool(np.isnan(series).any()), "converged": False}
    try:
        fitted = fit(make_model(**tables), draws=400, seed=0)
    except Diverged:
        return score
    effect = fitted.parameters.iloc[-1]
    holds, is_significant = effect["lower"] <= size <= effect["upper"], effect["lower"] * effect["upper"] > 0
    score["shares"] = shares_in_growth(fitted, case, climate) if fitted.converged else []
    return score | {"converged": fitted.converged, "holds": bool(holds), "significant": bool(is_significant)}


DESIGNS = {"real": (False, True), "idle": (True, True), "idle_with_independent_errors": (True, False)}


def report(design: str, table: pd.DataFrame) -> None:
    converged = table[table["converged"]].astype({"holds": float, "significant": float})
    print(f"\n{design}: {len(converged)} of {len(table)} converged")
    for by in (np.zeros(len(converged), int), "on", "has gaps"):
        print(
            converged.groupby(by)[["holds", "significant"]].agg(["size", "mean", "sem"]).round(3).to_string()
        )
    print("Intervals that hold a cause's share in growth:")
    shares = pd.concat({web: pd.DataFrame(rows) for web, rows in converged["shares"].items()})
    holds = shares["true"].between(shares["lower"], shares["upper"])
    print(holds.groupby(shares["cause"]).agg(["size", "mean"]).round(3))
    by_web = holds.groupby(level=0).mean()
    print(f"In all, {by_web.mean():.1%} of a web's (standard error {by_web.sem():.1%}).")
    print(f"Their median width is {(shares['upper'] - shares['lower']).median():.2f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, default=(1000, 1100))
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS))
    options = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    options.folder.mkdir(parents=True, exist_ok=True)
    for seed in range(*options.seeds):
        for design in options.designs:
            path = options.folder / f"{design}-{seed}.json"
            if not path.exists():
                path.write_text(json.dumps(scored(seed, *DESIGNS[design])))
    for design in options.designs:
        scores = [json.loads(path.read_text()) for path in options.folder.glob(f"{design}-*.json")]
        report(design, pd.DataFrame(scores))
