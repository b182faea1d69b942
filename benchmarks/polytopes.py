"""The sampler on polytopes without time structure. Takes about a minute.

    python benchmarks/polytopes.py POLYTOPES BARENTS_SEA

POLYTOPES is a folder with e_coli_core.npz, rockall.npz and iJO1366.npz, each with the arrays A, b, C and v.
Times are CPU seconds of the whole of ``sample``, once it is compiled. Rates are as in ``sampler.py``.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from can_ecostate import read_model
from can_ecostate.can.polytope import build_constraints
from can_sampler import Polytope, sample
from sampler import effective_sizes, hopsy_rate, our_rate

# The steps between two draws, or None for two in each dimension.
WALKS = {"UniformCoordinateHitAndRun": None, "UniformHitAndRun": None, "BilliardWalk": 2}


def seconds_for(name: str, polytope: Polytope, draws: int, runs: int = 3) -> float:
    """The median of so many runs."""
    costs = []
    for seed in range(runs):
        start = time.process_time()
        drawn = sample(polytope, draws, seed=seed)
        costs.append(time.process_time() - start)
    seconds, worst = float(np.median(costs)), effective_sizes(drawn.values).min()
    print(f"{name}: {seconds:.2f} CPU s, {drawn.cpu_seconds:.2f} sampling; worst {worst:.0f} of {draws}")
    return seconds


def main(folder: Path, barents_sea: Path) -> None:
    staged = build_constraints(read_model(barents_sea)).polytope
    plain = Polytope(staged.A, staged.b, staged.C, staged.v)
    for polytope in (staged, plain):  # Load the kernels.
        sample(polytope, 16)
    ratio = seconds_for("Without stages", plain, 2000) / seconds_for("With stages", staged, 2000)
    print(f"  => {ratio:.2f} times the time, and {our_rate(plain) / our_rate(staged):.2f} times the rate")
    dense = Polytope(np.random.default_rng(0).normal(size=(400, 100)), np.ones(400))
    seconds_for("Dense, 400 by 100", dense, 2000)
    seconds_for("iJO1366", Polytope(**np.load(folder / "iJO1366.npz")), 1000, runs=1)
    for name in ("e_coli_core", "rockall"):
        polytope = Polytope(**np.load(folder / f"{name}.npz"))
        seconds_for(name, polytope, 2000)
        with threadpool_limits(1):
            best = max(hopsy_rate(polytope, walk, steps) for walk, steps in WALKS.items())
            print(f"  => sampling alone: {our_rate(polytope) / best:.0f} times hopsy's best walk")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:])) if len(sys.argv) == 3 else sys.exit(__doc__)
