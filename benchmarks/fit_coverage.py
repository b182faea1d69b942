"""How often a first fit converges, and how often its 95% intervals hold the truth, on invented webs.

python benchmarks/fit_coverage.py [FIRST_SEED] [WEBS] [--plain] [--scores FILE]

The defaults of a fit were tuned on seeds below 1000. ``--plain`` fits by plain maximum likelihood, as a
model of format 1 does. ``--scores`` gets a line of JSON for each web.
"""

import argparse
import json
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from can_ecostate import Diverged, Fit, ModelWarning, fit, make_model
from can_ecostate.analysis.fitted import intervals
from can_ecostate.results.residual_tests import TESTS, failed_tests
from random_webs import Case, random_case

QUANTITIES = ("biomass", "growth_rate", "natural_mortality", "fishing_mortality")
# An interval that is narrower than this share is narrower than the integrator's error.
INTEGRATION_ERROR = 2e-4


def fitted_to(case: Case, is_plain: bool) -> Fit:
    settings = {"settings": pd.DataFrame({"Setting": ["format"], "Value": [1]})} if is_plain else {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return fit(make_model(**case.tables, **settings), draws=2, seed=0)


def scores_of(fitted: Fit, case: Case) -> Iterator[tuple[str, int, int]]:
    """What is scored, how many of its intervals hold the truth, and how many there are."""
    for quantity in QUANTITIES:
        interval, truth = intervals(fitted, quantity), case.truth[quantity].T
        lower, upper = interval["lower"].values, interval["upper"].values
        # A rate that the tables fix, such as the fishing of an unfished taxon, would always be a hit.
        is_scored = (truth > 0) & (upper > lower * (1 + INTEGRATION_ERROR))
        holds = (lower <= truth) & (truth <= upper)
        yield quantity, int(holds[is_scored].sum()), int(is_scored.sum())
    for row in fitted.parameters.itertuples():
        truth = case.parameters[row.parameter, row.target]
        if truth == 0:
            yield "true SD of 0: has an upper limit", int(np.isfinite(row.upper)), 1
            yield "true SD of 0: interval reaches 0", int(row.lower == 0 or row.estimate == 0), 1
        else:
            holds = int(row.lower <= truth <= row.upper)
            yield from (("parameters", holds, 1), (f"parameter {row.parameter}", holds, 1))
    tests = fitted.residual_tests
    for test in TESTS:
        yield f"one-step residuals pass at 5%: {test}", int((tests[f"{test}_p"] > 0.05).sum()), len(tests)
    yield "one-step residuals pass all together", int(not failed_tests(tests)), 1


def run(seed: int, is_plain: bool) -> dict:
    case, begun = random_case(seed), time.process_time()
    try:
        fitted = fitted_to(case, is_plain)
    except Diverged:
        return {"seed": seed, "converged": False, "seconds": time.process_time() - begun, "scores": []}
    rows = fitted.parameters.to_dict("records")
    return {
        "seed": seed,
        "converged": fitted.converged,
        "seconds": time.process_time() - begun,
        "estimation": fitted.diagnostics.attrs["estimation"],
        "warnings": list(fitted.warnings),
        "scores": list(scores_of(fitted, case)) if fitted.converged else [],
        "limits_of_zero_sds": [
            row["upper"] for row in rows if case.parameters[row["parameter"], row["target"]] == 0
        ],
    }


def coverage_table(runs: list[dict]) -> pd.DataFrame:
    """The standard errors treat each web as one unit, since the intervals of a web err together."""
    scores = pd.DataFrame(
        [(run["seed"], *score) for run in runs for score in run["scores"]],
        columns=["seed", "scored", "hits", "count"],
    )
    rows = []
    for scored, group in scores.groupby("scored"):
        by_web = group.groupby("seed")[["hits", "count"]].sum()
        hits, count = by_web.sum()
        error = np.linalg.norm(by_web["hits"] - by_web["count"] * hits / max(count, 1)) / max(count, 1)
        rows.append((scored, count, hits / max(count, 1), error))
    return pd.DataFrame(rows, columns=["scored", "count", "share", "se"])


def report(runs: list[dict]) -> None:
    seconds = [run["seconds"] for run in runs]
    print(f"Converged: {sum(run['converged'] for run in runs)} of {len(runs)}")
    print(f"Fell back to gauss-newton: {sum(run.get('estimation') == 'gauss-newton' for run in runs)}")
    print(f"With no warning: {sum(run.get('warnings') == [] for run in runs)}")
    print(f"CPU seconds: median {np.median(seconds):.1f}, most {max(seconds):.1f}")
    limits = [limit for run in runs for limit in run.get("limits_of_zero_sds", [])]
    if np.isfinite(limits).any():
        print(
            f"Upper limits of true SDs of 0, quartiles: {np.nanquantile(limits, [0.25, 0.5, 0.75]).round(2)}"
        )
    print(coverage_table(runs).to_string(index=False, float_format="{:.3f}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int, nargs="?", default=1000)
    parser.add_argument("webs", type=int, nargs="?", default=200)
    parser.add_argument("--plain", action="store_true")
    parser.add_argument("--scores", type=Path)
    arguments = parser.parse_args()
    runs = []
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.webs):
        runs.append(run(seed, arguments.plain))
        if arguments.scores:
            arguments.scores.write_text("".join(json.dumps(run) + "\n" for run in runs))
    report(runs)


if __name__ == "__main__":
    main()
