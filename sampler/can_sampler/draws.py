"""Draws from a polytope, and how far they can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.special import fdtri

from can_sampler.polytope import Polytope
from can_sampler.unresolved import unresolved_warnings

WORST_RHAT = 1.05
FEWEST_EFFECTIVE = 100
WORST_ERROR = 1e-9
_LEAST_SHARE = 1e-2


@dataclass(frozen=True, eq=False)
class Draws:
    """Draws from a polytope, with the diagnostics that say how far to trust them.

    ``sample`` makes it. Call ``warnings`` before you use the values.

    Attributes
    ----------
    values : numpy.ndarray
        The draws, of shape (chains, draws in each chain, variables).
    dimension : int
        The number of independent ways in which a point of the polytope can move.
    rhat : numpy.ndarray
        Each variable's rank-normalised split R-hat, which is near 1 if the chains agree. It is NaN for a
        fixed variable, and for all if a chain has fewer than 4 draws.
    ess : numpy.ndarray
        The smaller of each variable's bulk and tail effective sample sizes; NaN where ``rhat`` is.
    error : float
        The most by which a draw breaks a row, relative to the size of the row's terms.
    seed : int
        The seed that repeats the run.
    warmup : int
        The cycles of the sampler that each chain made before its first draw.
    thin : int
        The cycles between two draws.
    cpu_seconds : float
        The processor time of the pilot run, the warm-up and the draws, without set-up or diagnostics.
    unresolved : tuple of int
        The variables in rows that lie too close together for floating point, as in ``Check``.
    group_rhat, group_ess : numpy.ndarray
        The same two diagnostics for the overall size of each group of the ``Weights``. Empty without groups.

    References
    ----------
    Vehtari et al. (2021), Bayesian Analysis 16: 667, for R-hat and the effective sample sizes.
    """

    values: np.ndarray
    dimension: int
    rhat: np.ndarray
    ess: np.ndarray
    error: float
    seed: int
    warmup: int
    thin: int
    cpu_seconds: float
    unresolved: tuple[int, ...] = ()
    group_rhat: np.ndarray = field(default_factory=lambda: np.zeros(0))
    group_ess: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def warnings(
        self,
        name: Callable[[int], str] = "variable {}".format,
        group_name: Callable[[int], str] = "the size of group {}".format,
    ) -> list[str]:
        """List the reasons not to trust the draws, in plain words.

        Parameters
        ----------
        name : callable, optional
            Turns a variable's number into its name. By default that is "variable 0", and so on.
        group_name : callable, optional
            Likewise for the overall size of a group.

        Returns
        -------
        list of str
            Empty if all is well. It tells of unresolved rows, draws outside a constraint, a polytope that is
            a single point, an R-hat over 1.05, and too few effective draws.
        """
        chains, draws, size = self.values.shape
        warnings = unresolved_warnings(self.unresolved, name)
        if self.error > WORST_ERROR:
            warnings.append(
                f"Some draws are outside a constraint, by up to {self.error:.1e} of its size. Look for "
                "constraints that nearly contradict each other."
            )
        if self.dimension == 0 and self.unresolved:
            return warnings
        if self.dimension == 0:
            return [*warnings, "The constraints allow a single point only, so every draw is the same."]
        if np.isnan(self.rhat).all():
            return [
                *warnings,
                "The chains are too short to tell whether they have mixed. Ask for more draws.",
            ]
        remedy = "Ask for more draws."
        rhats, sizes = np.append(self.rhat, self.group_rhat), np.append(self.ess, self.group_ess)

        def named(number: np.integer) -> str:
            return name(int(number)) if number < size else group_name(int(number) - size)

        rhat = np.nanmax(rhats)
        if rhat > WORST_RHAT:
            worst = f"R-hat is {rhat:.3f}, over {WORST_RHAT}, for {named(np.nanargmax(rhats))}"
            if rhat > chance_rhat(chains, draws, len(self.rhat)):
                warnings.append(
                    f"The chains have not mixed: {worst}. Do not rely on this result. Sample again with "
                    f"the option thin at {4 * self.thin}; it was {self.thin}."
                )
            else:
                warnings.append(f"The chains are too short to show that they have mixed: {worst}. {remedy}")
        if np.nanmin(sizes) < max(FEWEST_EFFECTIVE, min(4 * FEWEST_EFFECTIVE, chains * draws / 4)):
            warnings.append(
                f"The {chains * draws} draws are worth only {np.nanmin(sizes):.0f} independent ones for "
                f"{named(np.nanargmin(sizes))}, so its intervals are rough. {remedy}"
            )
        return warnings


def chance_rhat(chains: int, draws: int, variables: int) -> float:
    """The R-hat that the unluckiest variable seldom exceeds when the draws are nearly independent.

    For 2c half-chains of n draws, ``R^2 = 1 + (F - 1) / n`` where F has 2c - 1 and 2c (n - 1) degrees of
    freedom. The factor 1.3 allows for a little autocorrelation.
    """
    half = draws // 2
    extreme = fdtri(2 * chains - 1, 2 * chains * (half - 1), 1 - 0.005 / variables)
    return float(np.sqrt(1 + (1.3 * extreme - 1) / half))


def largest_error(polytope: Polytope, points: np.ndarray, spread: np.ndarray | float = 0.0) -> float:
    """The largest of ``excess / (|a| |x| + |b|)`` over all rows and points (count, variables).

    A variable that passes through 0 keeps the rounding errors of its usual size, so |x| counts as at
    least a small share of its ``spread``.
    """
    least = np.reshape(_LEAST_SHARE * spread, (-1, 1))
    matrix = sparse.vstack([polytope.A, polytope.C], format="csr")
    side = np.concatenate([polytope.b, polytope.v])[:, None]
    worst = 0.0
    for start in range(0, len(points), 32):
        x = np.ascontiguousarray(points[start : start + 32].T)
        excess = matrix @ x
        excess -= side
        np.abs(excess[len(polytope.b) :], out=excess[len(polytope.b) :])
        broken = np.flatnonzero((excess > 0).any(axis=1))
        sizes = abs(matrix[broken]) @ np.maximum(np.abs(x), least) + np.abs(side[broken])
        worst = max(worst, (excess[broken] / np.maximum(sizes, 1e-300)).max(initial=0.0))
    return float(worst)
