"""R-hat and effective sample size, as defined by Vehtari et al. (2021, Bayesian Analysis 16: 667).

The tests hold these to ArviZ's values. ArviZ itself works one variable at a time, and on a food web's
thousands of them would about double the time of a run.
"""

from concurrent.futures import Executor
from math import log10, sqrt

import numpy as np
from scipy.special import ndtri

from can_sampler.compiling import compiled, part

FEWEST_DRAWS = 4
_NUMBERS_PER_BATCH = 200_000


def diagnose(values: np.ndarray, variables: np.ndarray, threads: Executor) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised split R-hat, and the smaller of the bulk and tail effective sizes.

    ``values`` is (chains, draws, all variables). Both results are NaN except at the indices
    ``variables``. One of those that never moves gets an infinite R-hat and a size of 0.
    """
    chains, draws, size = values.shape
    rhat, effective = np.full(size, np.nan), np.full(size, np.nan)
    if draws < FEWEST_DRAWS:
        return rhat, effective
    half = draws // 2
    count = 2 * chains * half
    # Normal scores of the ranks 1, 1.5, 2, ...: ties share their mean rank.
    scores = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))

    def diagnose_batch(chosen: np.ndarray) -> None:
        by_variable = np.ascontiguousarray(np.moveaxis(values[:, :, chosen], 2, 0))
        split = np.concatenate([by_variable[:, :, :half], by_variable[:, :, -half:]], axis=1).reshape(
            len(chosen), count
        )
        ordered = np.sort(by_variable.reshape(len(chosen), -1), axis=1)
        tails = np.ascontiguousarray(
            ordered[:, [int(share * (chains * draws - 1)) for share in (0.05, 0.95)]]
        )
        results, space = (
            np.empty((2, len(chosen))),
            (np.empty(count), np.empty(count), np.empty(count, np.intp)),
        )
        _diagnose(split, np.argsort(split, axis=1), tails, scores, half, space, *results)
        rhat[chosen], effective[chosen] = results

    batch_count = min(len(variables), 1 + len(variables) * count // _NUMBERS_PER_BATCH)
    list(threads.map(diagnose_batch, np.array_split(variables, batch_count)))
    return rhat, effective


@compiled(nogil=True, error_model="numpy", _nrt=False)
def _diagnose(
    split: np.ndarray,
    orders: np.ndarray,
    tails: np.ndarray,
    scores: np.ndarray,
    half: int,
    space: tuple[np.ndarray, np.ndarray, np.ndarray],
    rhat: np.ndarray,
    effective: np.ndarray,
) -> None:
    """Fill ``rhat`` and ``effective`` for each row of ``split``: half-chains of ``half`` draws, end to end.

    ``orders`` sorts each row, ``tails`` holds its 5% and 95% quantiles, and ``scores`` the ranks' normal
    scores. R-hat is the larger of that of the draws and that of their distances from the median.
    """
    variables, count = split.shape
    work, distance, outward = space
    for variable in range(variables):
        x, order = split[variable], orders[variable]
        _score(x, order, scores, work)
        within, pooled = _centre(work, half)
        if within < 1e-20:
            rhat[variable], effective[variable] = np.inf, 0.0
            continue
        rhat[variable] = sqrt(pooled / within)
        effective[variable] = _effective_size(work, half, within, pooled)

        median = (x[order[count // 2 - 1]] + x[order[count // 2]]) / 2
        for i in range(count):
            distance[i] = abs(x[i] - median)
        below, above = count // 2 - 1, count // 2
        for i in range(count):  # Merging the two sorted halves sorts by distance from the median.
            if above == count or (below >= 0 and distance[order[below]] <= distance[order[above]]):
                outward[i] = order[below]
                below -= 1
            else:
                outward[i] = order[above]
                above += 1
        _score(distance, outward, scores, work)
        within, pooled = _centre(work, half)
        if within > 0:
            rhat[variable] = max(rhat[variable], sqrt(pooled / within))

        for tail in range(2):
            for i in range(count):
                work[i] = x[i] <= tails[variable, tail]
            within, pooled = _centre(work, half)
            if pooled > 0:
                effective[variable] = min(effective[variable], _effective_size(work, half, within, pooled))


@part()
def _score(x: np.ndarray, order: np.ndarray, scores: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the normal score of each value's rank. Ties share their mean rank."""
    first = 0
    while first < len(x):
        last = first
        while last + 1 < len(x) and x[order[last + 1]] == x[order[first]]:
            last += 1
        for i in range(first, last + 1):
            out[order[i]] = scores[first + last]
        first = last + 1


@part(fastmath={"reassoc"})
def _centre(x: np.ndarray, length: int) -> tuple[float, float]:
    """Take each chain's mean out of x. Returns the variance within chains W, and the pooled variance

    ``(length - 1) / length * W + the variance of the chains' means``.
    """
    chains = len(x) // length
    squares = means = squared_means = 0.0
    for chain in range(chains):
        draws = x[chain * length : (chain + 1) * length]
        mean = 0.0
        for i in range(length):
            mean += draws[i]
        mean /= length
        for i in range(length):
            draws[i] -= mean
            squares += draws[i] * draws[i]
        means += mean
        squared_means += mean * mean
    between = (squared_means - means * means / chains) / (chains - 1)
    return squares / (chains * (length - 1)), squares / len(x) + between


@part(fastmath={"reassoc"})
def _correlation(x: np.ndarray, length: int, lag: int, within: float, pooled: float) -> float:
    total = 0.0
    for start in range(0, len(x), length):
        earlier, later = x[start : start + length - lag], x[start + lag : start + length]
        for i in range(length - lag):
            total += earlier[i] * later[i]
    return 1 - (within - total / len(x)) / pooled


@part()
def _effective_size(x: np.ndarray, length: int, within: float, pooled: float) -> float:
    """``draws / (2 sum(correlations) - 1)``, summed in pairs while positive and falling (Geyer 1992)."""
    even, odd = 1.0, _correlation(x, length, np.intp(1), within, pooled)
    total, ceiling, lag = 0.0, np.inf, np.intp(2)
    while lag < length - 2 and even + odd > 0:
        ceiling = min(ceiling, even + odd)
        total += ceiling
        even = _correlation(x, length, lag, within, pooled)
        odd = _correlation(x, length, lag + 1, within, pooled)
        lag += 2
    autocorrelation_time = 2 * total - 1 + (even if even > 0 or even + odd >= 0 else 0.0)
    return len(x) / max(autocorrelation_time, 1 / log10(len(x)))
