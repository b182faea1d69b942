"""Draws from a polytope, with no tuning asked of the caller."""

import secrets
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from math import ceil

import numpy as np
from threadpoolctl import threadpool_limits

from can_sampler.chains import METHODS, Block, advance, cycle_work, new_block, signature
from can_sampler.diagnostics import diagnose
from can_sampler.directions import choose_directions
from can_sampler.draws import Draws, largest_error
from can_sampler.frame import Frame
from can_sampler.large.course import uniform_course
from can_sampler.polytope import Polytope
from can_sampler.rounding import round_polytope
from can_sampler.runner import Runner
from can_sampler.simd import LANES
from can_sampler.status import NoAnswer, examine
from can_sampler.store import State, Store
from can_sampler.tuning import choose_thinning, correlated, most_cycles
from can_sampler.weighted.envelope import examine_envelope
from can_sampler.weighted.preparation import prepare
from can_sampler.weighted.scalings import group_sums
from can_sampler.weights import Weights
from can_sampler.workers import Progress, silent, worker_count

_DRAWS_PER_BLOCK = 2000
_MOST_BLOCKS = 32
_WARMUP_DRAWS, _WEIGHTED_WARMUP_DRAWS = 20, 12
_SHORTEST_CHAIN = 60
_SLOW_WORK = 2_000_000


def sample(
    polytope: Polytope,
    draws: int = 2000,
    *,
    weights: Weights | None = None,
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Draws:
    """Draw points from a polytope: uniformly, or with weights.

    The warm-up and the thinning are chosen from a pilot run, so nothing needs tuning.

    Parameters
    ----------
    polytope : Polytope
        The constraints. They must allow at least one point, and limit every variable.
    draws : int, default 2000
        The number of draws over all chains. It is rounded up to give each chain as many.
    weights : Weights, optional
        A density on the polytope, in place of the uniform one. Its lognormal terms may then do the limiting,
        where each is one form or a ratio of two. A form with a negative power may need a lower limit above 0,
        for the density to have a finite total.
    chains : int, optional
        The number of chains. By default it is a multiple of 16 that grows with ``draws``, or fewer than 16
        for a run of under 960 draws.
    seed : int, optional
        The same seed gives the same draws. By default one is drawn, and recorded in the result.
    method : {"gibbs", "hit-and-run"}, default "gibbs"
        Both have the same distribution. Hit-and-run is much slower, and serves as a check. It takes no
        weights.
    thin : int, optional
        The cycles of the sampler between two draws. By default, enough to make them nearly independent.
    workers : int, optional
        The number of threads, each of which runs 16 chains at a time. By default there is one for each core.
        It does not change the draws.
    executor : concurrent.futures.Executor, optional
        Runs the chains in place of those threads. It does not change the draws either.
    progress : callable, optional
        Called now and then with the name of a stage and the share of it that is done, from 0 to 1.

    Returns
    -------
    Draws
        Its ``values`` have the shape (chains, draws in each chain, variables). No warning is issued: ask its
        method ``warnings`` for the reasons not to trust them.

    Raises
    ------
    NoAnswer
        If the polytope is empty or unbounded.
    NumericalError
        If floating point cannot give an answer that can be trusted.
    ValueError
        If an argument is out of range.

    Notes
    -----
    The Gibbs sampler takes fixed, sparse directions in turn, and jumps to a point of the chord through the
    current point. The directions come from a Gaussian that is fitted to the polytope by expectation
    propagation. A poor fit costs time, not accuracy.

    With weights, each jump is a slice step along the chord. Further steps multiply a group of variables by
    one factor, and the directions come from short runs.

    References
    ----------
    Cunningham, Hennig and Lacoste-Julien (2011), for expectation propagation on a polytope.

    Smith (1984), for hit-and-run.

    Neal (2003), for slice steps; and Liu and Sabatti (2000), for steps that multiply.

    Examples
    --------
    Three shares that add up to 1 each have a mean of a third.

    >>> import numpy as np
    >>> from can_sampler import Polytope, sample
    >>> triangle = Polytope(A=-np.eye(3), b=np.zeros(3), C=np.ones((1, 3)), v=[1.0])
    >>> draws = sample(triangle, 4000, seed=1)
    >>> draws.values.shape, draws.dimension
    ((32, 125, 3), 2)
    >>> bool(np.allclose(draws.values.mean(axis=(0, 1)), 1 / 3, atol=0.02))
    True
    >>> draws.warnings()
    []
    """
    return sample_into(
        Store(), polytope, draws, chains, seed, method, thin, workers, executor, progress, weights
    )


def sample_into(
    store: Store,
    polytope: Polytope,
    draws: int,
    chains: int | None = None,
    seed: int | None = None,
    method: str = "gibbs",
    thin: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    weights: Weights | None = None,
) -> Draws:
    """Do as ``sample``, with the draws in a store. If that has a state, the run goes on from there."""
    _require_options(draws, chains, thin, seed, method)
    _require_weights(weights, polytope, method)
    seed = secrets.randbits(31) if seed is None else int(seed)
    report = progress or silent
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(worker_count(workers)) as threads:
        report("Checking the constraints", 0.0)
        verdict, interior = examine(polytope) if weights is None else examine_envelope(polytope, weights)
        if interior is None or verdict.status != "feasible":
            raise NoAnswer(verdict)
        if not verdict.dimension:
            point = _single_point(store, polytope, interior.frame.origin, draws, chains, seed)
            return replace(point, unresolved=verdict.unresolved)

        if weights is None:
            report("Finding directions", 0.0)
            rounding = round_polytope(interior, verdict.dimension)
            frame, course = rounding.frame, uniform_course(rounding.frame, choose_directions(rounding))
            report("Loading the sampler (compiled once, on first use)", 0.0)
            advance(course, METHODS[method], 1, 0, new_block(len(frame.free), np.random.SeedSequence(0), 1))
            runner = Runner(course, METHODS[method], executor or threads, report)
        else:
            frame, course, weighing = prepare(polytope, weights, interior, verdict.dimension, report)
            runner = Runner(course, weighing, executor or threads, report, group_sums(weights, frame.free))
        if store.state:
            state = _resumed(runner, store, draws, chains, seed)
        else:
            state = _warmed_up(runner, store, draws, chains, seed, thin)
        state, values, rhat, ess = _draw_until_mixed(runner, store, state, threads)
        error = _largest_stored_error(store, polytope, frame, threads)
    return Draws(
        values=values,
        dimension=verdict.dimension,
        rhat=rhat[: polytope.size],
        ess=ess[: polytope.size],
        error=error,
        seed=seed,
        warmup=state.warmup,
        thin=state.cycles,
        cpu_seconds=state.cpu_seconds,
        unresolved=verdict.unresolved,
        group_rhat=rhat[polytope.size :],
        group_ess=ess[polytope.size :],
    )


def _require_options(draws: int, chains: int | None, thin: int | None, seed: int | None, method: str) -> None:
    counts = (("draws", draws, 1), ("chains", chains, 1), ("thin", thin, 1), ("seed", seed, 0))
    for name, value, least in counts:
        if value is not None and (not isinstance(value, int | np.integer) or not least <= value < 2**63):
            raise ValueError(f"{name} is {value!r}. Give a whole number, from {least} to 2**63 - 1.")
    if method not in METHODS:
        raise ValueError(f"method is {method!r}. Give one of {', '.join(METHODS)}.")


def _require_weights(weights: Weights | None, polytope: Polytope, method: str) -> None:
    if weights is None:
        return
    if weights.F.shape[1] != polytope.size:
        raise ValueError(
            f"The weights have {weights.F.shape[1]} variables, and the polytope {polytope.size}."
        )
    if method != "gibbs":
        raise ValueError(f"method is {method!r}, which draws only uniformly. With weights, give 'gibbs'.")


def _draw_until_mixed(
    runner: Runner, store: Store, state: State, threads: Executor
) -> tuple[State, np.ndarray, np.ndarray, np.ndarray]:
    """Fill the store, and again with more thinning while its draws are correlated.

    Returns the last state, the draws to give back, and the R-hat and effective sizes of all that is watched.
    """
    while True:
        state = _filled(runner, store, state)
        runner.progress("Checking the draws", 0.0)
        values = store.read(store.judged())
        rhat, ess = diagnose(*runner.watched(values), threads)
        if state.settled or state.cycles >= most_cycles(runner) or not correlated(runner, values, rhat, ess):
            break
        # The pilot missed a slow drift. What has been drawn becomes more warm-up.
        state = state._replace(
            cycles=min(3 * state.cycles, most_cycles(runner)),
            warmup=state.warmup + state.cycles * state.done,
            done=0,
        )
        store.keep(state, at_once=True)
    if store.returned() != store.judged():
        values = store.read(store.returned())
        rhat, ess = diagnose(*runner.watched(values), threads)
    return state, values, rhat, ess


def _largest_stored_error(store: Store, polytope: Polytope, frame: Frame, threads: Executor) -> float:
    spread = np.zeros(polytope.size)
    spread[frame.free] = frame.scale

    def error_in(piece: slice) -> float:
        return largest_error(polytope, store.read(piece).reshape(-1, polytope.size), spread)

    return max(threads.map(error_in, store.pieces()))


def _single_point(
    store: Store, polytope: Polytope, point: np.ndarray, draws: int, chains: int | None, seed: int
) -> Draws:
    chains = chains or _default_chains(draws, 0)
    store.prepare(chains, ceil(draws / chains), polytope.size)
    for piece in store.pieces():
        store.write(piece.start, np.tile(point, (chains, piece.stop - piece.start, 1)))
    undefined = np.full(polytope.size, np.nan)
    return Draws(
        values=store.read(store.returned()),
        dimension=0,
        rhat=undefined,
        ess=undefined,
        error=largest_error(polytope, point[None]),
        seed=seed,
        warmup=0,
        thin=0,
        cpu_seconds=0.0,
    )


def _warmed_up(
    runner: Runner, store: Store, draws: int, chains: int | None, seed: int, thin: int | None
) -> State:
    course = runner.course
    seeds = np.random.SeedSequence(seed)
    pilot = new_block(len(course.free), seeds.spawn(1)[0], LANES)
    cycles = thin or choose_thinning(runner, pilot)
    chains = chains or _default_chains(draws, cycles * cycle_work(course, runner.method))
    store.prepare(chains, ceil(draws / chains), len(course.origin))
    blocks = _new_blocks(len(course.free), seeds, chains)
    warmup = (_WEIGHTED_WARMUP_DRAWS if runner.is_weighted else _WARMUP_DRAWS) * max(cycles, 2)
    runner.scatter(blocks)
    runner.discard(blocks, warmup, "Warming up")
    return State(blocks, signature(course), int(cycles), bool(thin), warmup, 0, runner.cpu_seconds)


def _new_blocks(size: int, seeds: np.random.SeedSequence, chains: int) -> list[Block]:
    return [
        new_block(size, seeds.spawn(1)[0], min(LANES, chains - first)) for first in range(0, chains, LANES)
    ]


def _resumed(runner: Runner, store: Store, draws: int, chains: int | None, seed: int) -> State:
    """Without blocks in this very frame, as on another machine, each chain goes on from its last draw."""
    state, course = store.state, runner.course
    assert state is not None
    chains = chains or sum(block.chains for block in state.blocks)
    store.prepare(chains, ceil(draws / chains), len(course.origin))
    runner.cpu_seconds = state.cpu_seconds
    if state.signature == signature(course):
        return state
    if not state.done:
        return _warmed_up(runner, store, draws, chains, seed, state.cycles)
    blocks = _new_blocks(len(course.free), np.random.SeedSequence([seed, state.done, 1]), chains)
    last_draws = store.read(slice(state.done - 1, state.done))[:, 0]
    positions = (last_draws - course.origin)[:, course.free] / course.scale
    for number, block in enumerate(blocks):
        # Lanes beyond the last chain start where it does.
        chain_of_lane = np.minimum(LANES * number + np.arange(LANES), chains - 1)
        block.u[:] = positions[chain_of_lane].T.ravel()
    return state._replace(blocks=blocks, signature=signature(course))


def _filled(runner: Runner, store: Store, state: State) -> State:
    blocks = list(state.blocks)
    _, length, _ = store.shape
    for first, values in runner.draws(blocks, state.cycles, state.done, length, "Sampling"):
        store.write(first, values)
        state = state._replace(
            blocks=list(blocks), done=first + values.shape[1], cpu_seconds=runner.cpu_seconds
        )
        store.keep(state)
    return state


def _default_chains(draws: int, work_per_draw: int) -> int:
    """Whole blocks, or part of one for a very short run. A slow model gets more of them, for more cores."""
    if draws < LANES * _SHORTEST_CHAIN:
        return max(2, draws // 100)
    per_block = _DRAWS_PER_BLOCK if work_per_draw < _SLOW_WORK else LANES * _SHORTEST_CHAIN
    return LANES * min(_MOST_BLOCKS, max(1, draws // per_block))
