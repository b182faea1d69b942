"""Choose the thinning from a pilot run, whose draws are not kept."""

import time
from math import ceil, log

import numpy as np

from can_sampler.chains import Block, cycle_work
from can_sampler.draws import WORST_RHAT, chance_rhat
from can_sampler.runner import Runner

_PILOT_DRAWS = 24
_WANTED_CORRELATION = 0.1
_WANTED_WITH_WEIGHTS = 0.25  # Their cycles cost more, and more are needed.
_OUTLYING = 2.5  # Standard deviations.
_MOST_WORK_PER_DRAW = 200_000_000
_FEWEST_ALLOWED, _MOST_CYCLES = 30, 20_000


def most_cycles(runner: Runner) -> int:
    """The most thinning. A run that needs more warns of its draws, rather than going on for hours."""
    return max(
        _FEWEST_ALLOWED, min(_MOST_CYCLES, _MOST_WORK_PER_DRAW // cycle_work(runner.course, runner.method))
    )


def choose_thinning(runner: Runner, pilot: Block) -> int:
    """Cycles between draws, such that the slowest variable's successive draws correlate only a little.

    The correlation r at k cycles is extrapolated as ``r ** (cycles / k)``. That is trusted only for
    a moderate r; for a larger one the pilot is repeated with a larger k.
    """
    blocks = [pilot]
    cycles = 1
    most = most_cycles(runner)
    wanted = _WANTED_WITH_WEIGHTS if runner.is_weighted else _WANTED_CORRELATION
    runner.scatter(blocks)
    while True:
        runner.discard(blocks, 8 * cycles, "Choosing the thinning")
        stretches = runner.draws(blocks, cycles, 0, _PILOT_DRAWS, "Choosing the thinning")
        values = np.concatenate([stretch for _, stretch in stretches], axis=1)
        start = time.thread_time()
        values, moving = runner.watched(values)
        if not runner.is_weighted:
            _pull_in_outliers(values)
        correlation = min(0.99, max(wanted, _successive_correlation(values)[moving].max()))
        runner.cpu_seconds += time.thread_time() - start
        needed = min(most, ceil(cycles * log(wanted) / log(correlation)))
        if correlation < 0.65 or 2 * cycles > most:
            return needed
        cycles = min(8 * cycles, max(2 * cycles, needed // 2))


def correlated(runner: Runner, values: np.ndarray, rhat: np.ndarray, ess: np.ndarray) -> bool:
    """Whether the diagnostics are worse than the unluckiest of thousands of well-thinned variables gets."""
    chains, draws, size = values.shape
    if chains * draws < 900 or draws < 50:
        return False
    least_share, most_rhat = (0.2, WORST_RHAT) if runner.is_weighted else (0.3, 1.03)
    return bool(
        np.nanmin(ess) < least_share * chains * draws
        or np.nanmax(rhat) > max(most_rhat, chance_rhat(chains, draws, size))
    )


def _pull_in_outliers(values: np.ndarray) -> None:
    """Centre the draws (chains, draws, variables) and clip them, in place.

    Among thousands of variables with long tails, one always makes a far excursion. That alone would set the
    thinning, though it hardly counts in the effective sizes, which go by ranks.
    """
    chains, draws, _ = values.shape
    values -= values.mean(axis=(0, 1))
    far = _OUTLYING * np.sqrt(np.einsum("cdv,cdv->v", values, values) / (chains * draws))
    np.clip(values, -far, far, out=values)


def _successive_correlation(values: np.ndarray) -> np.ndarray:
    """For each variable, the larger lag-one correlation of its value and of its distance from the mean."""
    values -= values.mean(axis=(0, 1))
    plain = _lag_one(values)
    np.abs(values, out=values)
    values -= values.mean(axis=(0, 1))
    return np.maximum(plain, _lag_one(values))


def _lag_one(centred: np.ndarray) -> np.ndarray:
    later, earlier = centred[:, 1:], centred[:, :-1]
    variance = np.einsum("cdv,cdv->v", later, later)
    return np.einsum("cdv,cdv->v", later, earlier) / np.where(variance > 0, variance, 1.0)
