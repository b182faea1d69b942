"""The cost of a spatial fit, and how one evaluation grows with the hauls and the years.

python benchmarks/spatial.py GULF_OF_ALASKA_SPATIAL
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from can_ecostate import Survey, read_survey
from can_ecostate.spatial.fit import design_of
from can_ecostate.spatial.fixed_effects import Effects
from can_ecostate.spatial.laplace import evaluate
from commands import cost_of


def evaluation(survey: Survey, knots: Path) -> float:
    """CPU seconds for the objective and its gradient, from a point nearby."""
    effects = Effects(design_of(survey, "different", knots, "lognormal", 1))
    near, times = evaluate(effects, effects.first()[0]), []
    for _ in range(5):
        begun = time.process_time()
        evaluate(effects, near.estimates + 0.01, near)
        times.append(time.process_time() - begun)
    return float(np.median(times))


def repeated(table: pd.DataFrame, years: int) -> pd.DataFrame:
    """Four times over, each copy so many years after the last."""
    return pd.concat(
        [table.assign(Year=table["Year"] + years * copy) for copy in range(4)], ignore_index=True
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        cost = cost_of(
            "spatial", folder, "--dynamics", "different", "--knots", 50, "-o", f"{scratch}/fit.nc", runs=1
        )
    print(f"The command, with standard errors: {cost}")
    survey, knots = read_survey(folder), folder / "knots50.csv"
    # Hauls of one area swept are pooled, so each here has its own.
    more = repeated(survey.hauls, 0)
    more["Area"] *= np.random.default_rng(1).uniform(0.9, 1.1, len(more))
    fishing = survey.fishing[survey.fishing["Year"].isin(survey.years)]
    longer = replace(
        survey, hauls=repeated(survey.hauls, len(survey.years)), fishing=repeated(fishing, len(survey.years))
    )
    with threadpool_limits(1):
        plain = evaluation(survey, knots)
        print(f"One evaluation: {plain:.2f} s")
        for name, variant in (
            ("hauls of unequal areas", replace(survey, hauls=more[: len(survey.hauls)])),
            ("four times as many of those", replace(survey, hauls=more)),
            ("four times the years", longer),
        ):
            print(f"With {name}: {evaluation(variant, knots) / plain:.2f} times that")
