"""The cost of a fit: python benchmarks/fitting.py EASTERN_BERING_SEA"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from can_ecostate import Model, read_model, write_model
from can_ecostate.dynamics.system import build_dynamics
from can_ecostate.fitting.fit import fit_system
from can_ecostate.fitting.laplace import evaluate
from can_ecostate.fitting.likelihood import Likelihood
from can_ecostate.parameters.specification import specify
from commands import cost_of
from models import longer

PUBLISHED_SECONDS = 2 * 3600


def evaluation_seconds(model: Model, estimates: np.ndarray) -> tuple[float, float]:
    """One marginal likelihood with its gradient: from cold, and from a point nearby. Medians of nine."""
    specification = specify(model)
    settings = specification.settings
    likelihood = Likelihood(build_dynamics(specification), settings.integrator, settings.steps)
    near, seconds = evaluate(likelihood, estimates + 0.01, None), []
    for start in (None, near) * 9:
        begun = time.process_time()
        assert evaluate(likelihood, estimates, start)
        seconds.append(time.process_time() - begun)
    return np.median(seconds[::2]), np.median(seconds[1::2])


def hard_variants(model: Model) -> dict[str, Model]:
    """Those whose Laplace approximation has a fold, in each format, with the accurate integrator."""
    rows = model.table("parameters")
    taxa = model.table("components").dropna(subset="Type")["Component"]
    vulnerability = pd.DataFrame({"Parameter": ["vulnerability"], "Estimate": 1})
    errors = pd.DataFrame({"Parameter": "process_sd", "Target": taxa, "Estimate": 1})
    tables = {
        "one shared vulnerability": pd.concat([rows, vulnerability]),
        "process errors on all taxa": pd.concat([rows[rows["Parameter"] != "process_sd"], errors]),
    }
    return {
        f"{name}, format {version}": in_format(model, version).with_tables(parameters=table)
        for name, table in tables.items()
        for version in (1, 2)
    }


def in_format(model: Model, version: int) -> Model:
    """With that format's defaults, and no other setting."""
    return model.with_tables(settings=pd.DataFrame({"Setting": ["format"], "Value": [version]}))


def main(path: Path) -> None:
    model = read_model(path)
    system = build_dynamics(specify(model))
    estimates = fit_system(system, 1, 1).estimates["scaled_estimate"].values
    begun = time.perf_counter()
    fit_system(system, 1000, 1)
    print(f"The function fit: {time.perf_counter() - begun:.2f} s")
    with threadpool_limits(1):
        short, long = (evaluation_seconds(longer(model, times), estimates) for times in (1, 10))
    for name, before, after in zip(("cold", "warm"), short, long, strict=True):
        print(
            f"One {name} evaluation: {1e3 * before:.1f} ms; ten times the years: {after / before:.1f} times"
        )

    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "fit.nc"
        cost = cost_of("fit", path, "-o", output)
        print(
            f"The command: {cost}; the paper's time is {PUBLISHED_SECONDS / cost.wall_seconds:.0f} times that"
        )
        for name, other in (
            ("accurate", in_format(model, 1)),
            ("accurate, with default priors", in_format(model, 2)),
            ("ten times the years", longer(model, 10)),
            *hard_variants(model).items(),
        ):
            write_model(other, Path(folder) / name)
            print(f"The command, {name}: {cost_of('fit', Path(folder) / name, '-o', output)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
