"""Draws from a polytope, and how far they can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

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
    """``values`` is (chains, draws, variables).

    ``rhat`` and ``ess`` (the smaller of the bulk and tail effective sizes) have an entry for each
    variable, NaN where it is fixed. ``warmup`` and ``thin`` count cycles of the sampler. ``error`` is
    the most by which a draw breaks a row, relative to the row's terms. ``cpu_seconds`` covers the
    pilot run, the warm-up and the draws, but not set-up or diagnostics. ``unresolved`` is as in ``Check``.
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

    def warnings(self, name: Callable[[int], str] = "variable {}".format) -> list[str]:
        """Reasons not to trust the draws, in plain words. ``name`` words a variable's number."""
        chains, draws, _ = self.values.shape
        warnings = unresolved_warnings(self.unresolved, name)
        if self.error > WORST_ERROR:
            warnings.append(
                f"Rounding errors left some draws outside a constraint, by up to {self.error:.1e} of its "
                "size. Look for constraints that nearly contradict each other."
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
        if (rhat := np.nanmax(self.rhat)) > WORST_RHAT:
            found = f"R-hat is {rhat:.3f}, over {WORST_RHAT}, for {name(int(np.nanargmax(self.rhat)))}"
            if rhat > chance_rhat(chains, draws, len(self.rhat)):
                warnings.append(f"The chains have not mixed: {found}. Do not rely on this result; thin more.")
            else:
                warnings.append(f"The chains are too short to show that they have mixed: {found}. {remedy}")
        if np.nanmin(self.ess) < max(FEWEST_EFFECTIVE, min(4 * FEWEST_EFFECTIVE, chains * draws / 4)):
            warnings.append(
                f"The {chains * draws} draws are worth only {np.nanmin(self.ess):.0f} independent ones for "
                f"{name(int(np.nanargmin(self.ess)))}, so its intervals are rough. {remedy}"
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
    side, worst = np.concatenate([polytope.b, polytope.v])[:, None], 0.0
    for start in range(0, len(points), 32):
        x = np.ascontiguousarray(points[start : start + 32].T)
        excess = matrix @ x
        excess -= side
        np.abs(excess[len(polytope.b) :], out=excess[len(polytope.b) :])
        broken = np.flatnonzero((excess > 0).any(axis=1))
        sizes = abs(matrix[broken]) @ np.maximum(np.abs(x), least) + np.abs(side[broken])
        worst = max(worst, (excess[broken] / np.maximum(sizes, 1e-300)).max(initial=0.0))
    return float(worst)
