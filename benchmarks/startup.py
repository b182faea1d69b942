"""Whole commands, over loading their libraries alone: python benchmarks/startup.py BARENTS_SEA [ROUNDS]

Then the demonstration, as on a fresh install and once compiled. Without arguments, that alone.
"""

import compileall
import os
import sys
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from commands import cost_of_python

LIBRARIES = "import numpy, scipy.sparse, scipy.linalg, highspy, numba, h5py, python_calamine"


def time_demonstration() -> None:
    """An empty folder for Numba's cache makes the first run compile every kernel."""
    with TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "kernels"))
        for name in ("fresh", "compiled"):
            print(f"demo, {name}: {cost_of_python('-m', 'can_ecostate', 'demo', '-o', Path(folder, name))}")


def time_commands(model: str, rounds: str = "5") -> None:
    """Each round runs everything once, so that a slow minute slows both sides of a ratio."""
    os.environ["OPENBLAS_NUM_THREADS"] = (
        "1"  # As the commands do. Idle threads would add to the libraries' time.
    )
    with TemporaryDirectory() as folder:
        result, page = Path(folder, "draws.nc"), Path(folder, "report.html")
        commands = {
            "check": [model],
            "sample": [model, "-o", result, "--seed", 1],
            "report": [result, "-o", page],
        }
        runs = {"libraries": ["-c", LIBRARIES]}
        runs |= {name: ["-m", "can_ecostate", name, *arguments] for name, arguments in commands.items()}
        _, *timed = (
            {name: cost_of_python(*arguments).cpu_seconds for name, arguments in runs.items()}
            for _ in range(1 + int(rounds))
        )
    for name in runs:
        ratio = median(seconds[name] / seconds["libraries"] for seconds in timed)
        print(
            f"{name}: {median(seconds[name] for seconds in timed):.2f} CPU s, {ratio:.1f} times the libraries"
        )


if __name__ == "__main__":
    for package in ("can_ecostate", "can_constraints", "can_sampler"):  # As installing does.
        compileall.compile_dir(Path(find_spec(package).origin).parent, quiet=1)
    if sys.argv[1:]:
        time_commands(*sys.argv[1:])
    time_demonstration()
