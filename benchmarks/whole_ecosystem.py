"""Whole ecosystems: Rpath's Bering Sea over 30 years, and an invented web at ten times the links.

    python benchmarks/whole_ecosystem.py RPATH_FILES [uniform] [neutral] [links]

RPATH_FILES is the folder with Ecosense_EBS_base.csv and its companions. By default all three parts run, which
takes about four minutes. Each takes 1,000 draws, and leaves out the building of the rows.
"""

import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import can_sampler
from can_ecostate import Model, derive, import_rpath
from can_ecostate.can.polytope import build_constraints
from can_ecostate.can.weighing import weights_of

PRODUCERS, CONSUMERS = 10, 90


def bering_sea(folder: Path) -> Model:
    files = {path.stem.removeprefix("Ecosense_EBS_"): path for path in folder.glob("Ecosense_EBS_*.csv")}
    return import_rpath(files.pop("base"), **files, years=30)


def surveyed(model: Model) -> Model:
    """With invented surveys of ten groups: every third of the thirty largest consumers."""
    groups = (
        model.table("components").query("Type == 'consumer' and Biomass > 0").nlargest(30, "Biomass")[::3]
    )
    generator, years = np.random.default_rng(1), len(model.years)
    surveys = {
        f"Survey{number}": biomass
        * np.exp(generator.normal(0, 0.05, years).cumsum() + generator.normal(0, 0.1, years))
        for number, biomass in enumerate(groups.Biomass)
    }
    observations = pd.DataFrame({"Series": list(surveys), "Target": groups.Component.to_numpy(), "SD": 0.2})
    return model.with_tables(series=model.table("series").assign(**surveys), observations=observations)


def invented_web(prey: int) -> Model:
    """Ten years of a web whose consumers each have so many prey. Half of a consumer's production is eaten."""
    generator, groups = np.random.default_rng(1), CONSUMERS + PRODUCERS
    names = [f"Group{number}" for number in range(groups)]
    turnover = np.exp(generator.normal(0, 0.4, CONSUMERS))
    intake = 5 * turnover
    eaten = np.zeros((groups, CONSUMERS))
    for predator in range(CONSUMERS):
        others = generator.choice(np.delete(np.arange(CONSUMERS), predator), prey - 1, replace=False)
        eaten[others, predator] = intake[predator] * generator.lognormal(0, 1, prey - 1)
    eaten[:CONSUMERS] *= (turnover / 2 / np.maximum(eaten[:CONSUMERS].sum(axis=1), 1e-9))[:, None]
    diet = eaten / np.maximum(intake, 2 * eaten.sum(axis=0))
    diet[CONSUMERS + np.arange(CONSUMERS) % PRODUCERS, np.arange(CONSUMERS)] = 1 - diet.sum(axis=0)
    table = pd.DataFrame(
        {
            "Group": [*names, "Detritus", "Fleet"],
            "Type": [0] * CONSUMERS + [1] * PRODUCERS + [2, 3],
            "Biomass": [1.0] * CONSUMERS + [10.0] * PRODUCERS + [100.0, np.nan],
            "PB": [*turnover, *[20.0] * PRODUCERS, np.nan, np.nan],
            "QB": [*intake, *[np.nan] * (PRODUCERS + 2)],
            "EE": np.nan,
            "ProdCons": np.nan,
            "BioAcc": 0.0,
            "Unassim": [0.2] * CONSUMERS + [0.0] * (PRODUCERS + 2),
            "DetInput": 0.0,
            "Detritus": [1.0] * groups + [0.0, 0.0],
            "Fleet": 0.0,
            "Fleet.disc": 0.0,
        }
    )
    diets = pd.DataFrame(diet, names, names[:CONSUMERS]).reindex(
        [*names, "Detritus", "Import"], columns=names
    )
    return import_rpath(table, diets.fillna(0.0).reset_index(names="Group"), years=10)


def report(name: str, model: Model, measure: str = "uniform") -> float:
    """Print the costs of checking and of sampling. Returns the CPU seconds of the latter."""
    system = build_constraints(derive(model, soft=measure == "neutral"))
    start = time.process_time()
    dimension = can_sampler.check(system.polytope).dimension
    print(f"{name}: {dimension} dimensions, checked in {time.process_time() - start:.1f} CPU s")
    start, clock = time.process_time(), time.perf_counter()
    drawn = can_sampler.sample(system.polytope, 1000, weights=weights_of(system, measure), seed=1)
    seconds, elapsed = time.process_time() - start, time.perf_counter() - clock
    worst = np.nanmin(np.append(drawn.ess, drawn.group_ess))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"  {seconds:.1f} CPU s, of which {drawn.cpu_seconds:.1f} sampling; {elapsed:.1f} s elapsed")
    print(f"  thinning {drawn.thin}; worst effective size {worst:.0f}")
    print(f"  {peak:.0f} MB at most so far", *drawn.warnings(), sep="\n  ", flush=True)
    return seconds


def main(folder: Path, parts: list[str]) -> None:
    warnings.simplefilter("ignore")
    cube = can_sampler.Polytope(np.vstack([np.eye(300), -np.eye(300)]), np.ones(600))
    can_sampler.sample(cube, 16)  # Load the kernels.
    if "uniform" in parts:
        report("Bering Sea", bering_sea(folder))
    if "neutral" in parts:
        can_sampler.sample(cube, 16, weights=can_sampler.Weights(np.eye(1, 300), 2.0))
        report("Bering Sea, surveyed and neutral", surveyed(bering_sea(folder)), "neutral")
    if "links" in parts:
        few, many = (report(f"{CONSUMERS * prey} links", invented_web(prey)) for prey in (4, 40))
        print(f"  => ten times the links: {many / few:.1f} times the time")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:] or ["uniform", "neutral", "links"])
