"""Uniform draws from a polytope, with no tuning asked of the caller."""

import secrets
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from math import ceil

import numpy as np
from threadpoolctl import threadpool_limits

from can_sampler.chains import METHODS, advance, cycle_work, make_course, new_block
from can_sampler.diagnostics import diagnose
from can_sampler.directions import choose_directions
from can_sampler.draws import Draws, chance_rhat, largest_error
from can_sampler.lanes import LANES
from can_sampler.polytope import Polytope
from can_sampler.rounding import round_polytope
from can_sampler.runner import Runner
from can_sampler.status import NoAnswer, examine
from can_sampler.tuning import choose_thinning, most_cycles
from can_sampler.workers import worker_count

_DRAWS_PER_BLOCK = 2000
_MOST_BLOCKS = 32
_WARMUP_DRAWS = 20
_SHORTEST_CHAIN = 60
_SLOW_WORK = 2_000_000


def sample(
    polytope: Polytope,
    draws: int = 2000,
    *,
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Draws:
    """At least so many uniform draws in all. Raises ``NoAnswer`` for an empty or unbounded polytope.

    Chains run in blocks of 16, one block to a task, on ``workers`` threads or on your own ``executor``;
    neither changes the draws of a seed. ``method`` is ``gibbs`` or ``hit-and-run``. Unless ``thin`` is
    given, it is chosen to make draws nearly independent. ``progress`` is called with the name of a
    stage and the share of it that is done.
    """
    for name, value, least in (
        ("draws", draws, 1),
        ("chains", chains, 1),
        ("thin", thin, 1),
        ("seed", seed, 0),
    ):
        if value is not None and (not isinstance(value, int | np.integer) or not least <= value < 2**63):
            raise ValueError(f"{name} is {value!r}. Give a whole number, from {least} to 2**63 - 1.")
    if method not in METHODS:
        raise ValueError(f"method is {method!r}. Give one of {', '.join(METHODS)}.")
    seed = secrets.randbits(31) if seed is None else int(seed)
    report = progress or (lambda stage, share: None)
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(worker_count(workers)) as threads:
        report("Checking the constraints", 0.0)
        verdict, interior, tree = examine(polytope)
        if interior is None or verdict.status != "feasible":
            raise NoAnswer(verdict)
        if tree is None or tree.dimension == 0:
            values = _room_for(draws, chains or _default_chains(draws, 0), polytope.size)
            values[:], fixed = interior.frame.origin, np.full(polytope.size, np.nan)
            return Draws(values, 0, fixed, fixed, largest_error(polytope, values[0, :1]), seed, 0, 0, 0.0)

        report("Finding directions", 0.0)
        rounding = round_polytope(interior, tree)
        course, moving = make_course(rounding.frame, choose_directions(rounding)), rounding.frame.free
        seeds = np.random.SeedSequence(seed)
        pilot = new_block(len(moving), seeds.spawn(1)[0], LANES)
        report("Loading the sampler (compiled once, on first use)", 0.0)
        advance(course, METHODS[method], 1, 0, pilot)

        runner = Runner(course, METHODS[method], executor or threads, report)
        cycles = thin or choose_thinning(runner, pilot)
        chains = chains or _default_chains(draws, cycles * cycle_work(course, METHODS[method]))
        values = _room_for(draws, chains, polytope.size)
        blocks = [
            new_block(len(moving), seeds.spawn(1)[0], min(LANES, chains - first))
            for first in range(0, chains, LANES)
        ]
        warmup = _WARMUP_DRAWS * max(cycles, 2)
        runner.scatter(blocks)
        runner.discard(blocks, warmup, "Warming up")
        while True:
            runner.fill(blocks, cycles, values, "Sampling")
            report("Checking the draws", 0.0)
            rhat, ess = diagnose(values, moving, threads)
            if thin or cycles >= most_cycles(runner) or not _correlated(values, rhat, ess):
                break
            # The pilot missed a slow drift. What has been drawn becomes more warm-up.
            warmup += cycles * values.shape[1]
            cycles = min(3 * cycles, most_cycles(runner))
        pieces = np.array_split(values.reshape(-1, polytope.size), 8)
        error = max(threads.map(lambda points: largest_error(polytope, points), pieces))
    return Draws(values, tree.dimension, rhat, ess, error, seed, warmup, cycles, runner.cpu_seconds)


def _room_for(draws: int, chains: int, size: int) -> np.ndarray:
    return np.empty((chains, ceil(draws / chains), size))


def _default_chains(draws: int, work_per_draw: int) -> int:
    """Whole blocks, or part of one for a very short run. A slow model gets more of them, for more cores."""
    if draws < LANES * _SHORTEST_CHAIN:
        return max(2, draws // 100)
    per_block = _DRAWS_PER_BLOCK if work_per_draw < _SLOW_WORK else LANES * _SHORTEST_CHAIN
    return LANES * min(_MOST_BLOCKS, max(1, draws // per_block))


def _correlated(values: np.ndarray, rhat: np.ndarray, ess: np.ndarray) -> bool:
    """Whether the diagnostics are worse than the unluckiest of thousands of independent variables gets."""
    chains, draws, size = values.shape
    if chains * draws < 900 or draws < 50:
        return False
    return bool(
        np.nanmin(ess) < 0.3 * chains * draws or np.nanmax(rhat) > max(1.03, chance_rhat(chains, draws, size))
    )
