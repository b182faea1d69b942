"""The cost of a fit: python benchmarks/fitting.py EASTERN_BERING_SEA"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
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
            ("accurate", model.with_tables(settings=None)),
            ("ten times the years", longer(model, 10)),
        ):
            write_model(other, Path(folder) / name)
            print(f"The command, {name}: {cost_of('fit', Path(folder) / name, '-o', output)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
