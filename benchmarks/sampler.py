"""The sampler beside hopsy's coordinate hit-and-run, in one run. Takes about ten minutes.

    python benchmarks/sampler.py BARENTS_SEA NORWEGIAN_SEA EASTERN_BERING_SEA

The measure is the worst variable's effective draws per CPU second, with ArviZ as the judge of both.
A mass-balance model is given its derived constraints.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import hopsy
import numpy as np
from arviz_stats.base import array_stats
from threadpoolctl import threadpool_limits

import can_sampler
from can_ecostate import derive, read_model, read_result, write_model
from can_ecostate.can.polytope import build_constraints
from can_ecostate.parameters.taxa import has_mass_balance
from can_sampler.dissection import Dissection
from can_sampler.rounding import round_polytope
from can_sampler.status import examine
from commands import cost_of
from models import longer, repeated


def effective_sizes(values: np.ndarray) -> np.ndarray:
    """The smaller of the bulk and tail sizes, for each variable of (chains, draws, variables) that moves."""
    values = values[..., np.ptp(values, axis=(0, 1)) > 0]
    axes = {"chain_axis": 0, "draw_axis": 1}
    tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95), **axes)
    return np.minimum(array_stats.ess(values, **axes), tail)


def hopsy_rate(
    polytope: can_sampler.Polytope, walk: str = "UniformCoordinateHitAndRun", steps: int | None = None
) -> float:
    """Free of charge, hopsy gets our rounding, our dropping of rows, and starts that need no warm-up.

    By default it takes two ``steps`` for each dimension between draws.
    """
    verdict, interior = examine(polytope)
    rounding = round_polytope(interior, verdict.dimension)
    frame = rounding.frame
    tree = Dissection(frame.G, frame.E, frame.stages)
    factor, nodes = tree.factor(rounding.weights, 0 * rounding.weights), tree.nodes
    blocks = [np.zeros((len(frame.free), node.local)) for node in nodes]
    for index, node in enumerate(nodes):
        blocks[index][node.variables] = factor.directions(index)
    basis = np.hstack(blocks)
    starts = can_sampler.sample(polytope, 16, chains=4, seed=1, thin=50).values[:, -1]
    starts = np.linalg.lstsq(basis, ((starts - frame.origin)[:, frame.free] / frame.scale).T)[0].T
    problem = hopsy.Problem(frame.G @ basis / frame.h[:, None], np.ones(len(frame.h)))
    proposal = getattr(hopsy, f"{walk}Proposal")
    chains = [hopsy.MarkovChain(problem, proposal, starting_point=start) for start in starts]
    if walk == "BilliardWalk":  # A path about as long as the rounded polytope is wide.
        for chain in chains:
            chain.proposal.stepsize = 2 * tree.dimension**0.5
    generators = [hopsy.RandomNumberGenerator(1, stream) for stream in range(len(chains))]
    start = time.process_time()
    _, values = hopsy.sample(
        chains, generators, n_samples=1000, thinning=steps or 2 * tree.dimension, n_procs=1
    )
    seconds = time.process_time() - start
    worst = effective_sizes(values @ basis.T).min()
    print(
        f"  hopsy, {walk}: {worst:.0f} effective of 4000 in {seconds:.2f} s: {worst / seconds:.1f} a second"
    )
    return worst / seconds


def our_rate(polytope: can_sampler.Polytope) -> float:
    """Default settings, pilot and warm-up included; the median of three seeds."""
    runs = [can_sampler.sample(polytope, seed=seed, workers=1) for seed in (1, 2, 3)]
    rate, worst, seconds = sorted(
        (worst / run.cpu_seconds, worst, run.cpu_seconds)
        for run in runs
        for worst in [effective_sizes(run.values).min()]
    )[1]
    print(f"  ours: {worst:.0f} effective of 2000 in {seconds:.3f} CPU s: {rate:.0f} a second")
    return rate


def whole_command(model: Path, draws: int, scratch: Path) -> tuple[float, float]:
    """CPU seconds of the command, and the worst effective size."""
    cost = cost_of("sample", model, "-o", scratch / "run.nc", "--draws", draws, "--seed", 1)
    posterior = read_result(scratch / "run.nc").posterior
    values = np.concatenate([posterior.biomass, posterior.flux], axis=2)
    sizes = effective_sizes(values.reshape(*values.shape[:2], -1))
    ideal = effective_sizes(np.random.default_rng(1).random((*values.shape[:2], len(sizes))))
    print(f"  {draws} draws, {posterior.sizes['year']} years: {cost}")
    print(f"    of which sampling: {posterior.attrs['sampling_cpu_seconds']:.3f} CPU s")
    print(f"    effective size: worst {sizes.min():.0f}, median {np.median(sizes):.0f}")
    print(f"    of independent draws: worst {ideal.min():.0f}, median {np.median(ideal):.0f}")
    return cost.cpu_seconds, sizes.min()


def main(*paths: Path) -> None:
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        for path in paths:
            print(path.stem)
            model = read_model(path)
            if has_mass_balance(model):
                longest, model, path = derive(longer(model, 10)), derive(model), scratch / "derived"
                write_model(model, path, overwrite=True)
            else:
                longest = repeated(model, 10)
            polytope = build_constraints(model).polytope
            with threadpool_limits(1):
                theirs = hopsy_rate(polytope)
                print(f"  => sampling alone: {our_rate(polytope) / theirs:.0f} times hopsy")
            seconds, worst = whole_command(path, 2000, scratch)
            print(f"  => whole command: {worst / seconds / theirs:.0f} times hopsy's sampling alone")
            write_model(longest, scratch / "long", overwrite=True)
            short, long = (whole_command(case, 1000, scratch)[0] for case in (path, scratch / "long"))
            print(f"  => ten times the years: {long / short:.1f} times the time")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:])) if len(sys.argv) > 1 else sys.exit(__doc__)
