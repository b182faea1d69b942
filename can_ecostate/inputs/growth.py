"""The generalised von Bertalanffy curve, fitted to weights at age."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from can_ecostate.errors import bad_input
from can_ecostate.inputs.field_tables import Account, Years, counted, read_field
from can_ecostate.model.io.single_table import Source

DEFAULT_CURVE = "d=0.8"
# The exponent d, or None if it is fitted; and whether t0 is fitted.
_FORMS = {
    "d=free": (None, True),
    "d=2/3": (2 / 3, True),
    "d=0.8": (0.8, True),
    "d=free,t0=0": (None, False),
    "d=2/3,t0=0": (2 / 3, False),
    "d=0.8,t0=0": (0.8, False),
}
# The search is over the logs of k (1 - d), of 1 / (1 - d), and of the youngest age minus t0.
_LOWEST, _HIGHEST = np.log([1e-4, 1, 1e-4]), np.log([30, 100, 100])
_FEWEST_AGES = 4
_FLAT_ERROR = 0.5


@dataclass(frozen=True)
class Curve:
    """``W(t) = asymptote (1 - exp(-k (1 - d) (t - t0)))^(1 / (1 - d))`` (Aydin's appendix, equation 5.2).

    It solves ``dW/dt = H W^d - k W`` (5.1), with ``H = k asymptote^(1 - d)``, and is 0 until the age t0.
    """

    asymptote: float
    k: float
    d: float
    t0: float

    def weight(self, ages: np.ndarray) -> np.ndarray:
        grown = -np.expm1(-self.k * (1 - self.d) * np.maximum(ages - self.t0, 0))
        return self.asymptote * grown ** (1 / (1 - self.d))

    def assimilated(self, ages: np.ndarray) -> np.ndarray:
        """``H W^d``, by one fish in a year."""
        return self.k * self.asymptote ** (1 - self.d) * self.weight(ages) ** self.d


@dataclass(frozen=True)
class GrowthFit:
    """A fit is ``flat`` if the log of k or of the asymptote has a standard error above 0.5."""

    curve: Curve
    squares: float
    aic: float
    converged: bool
    flat: bool

    @property
    def verdict(self) -> str:
        if not self.converged:
            return "not converged"
        return "flat" if self.flat else "converged"


def curve_name(curve: str) -> str:
    name = "".join(str(curve).split()).lower().removesuffix(",t0=free")
    if name not in _FORMS:
        raise bad_input("curve", f"'{curve}' is not one of: {'; '.join(_FORMS)}.")
    return name


def fit_curves(
    weights: Source, chosen: str, species: str | None, years: Years, account: Account
) -> dict[str, GrowthFit]:
    """All six curves on the same records, with what there is to say of the ``chosen`` one."""
    records = read_field(
        weights,
        "weights",
        {"Age": "number", "Weight": "number"},
        {"Year": "number", "Species": "name"},
        account,
    )
    records.choose_species(species)
    records.choose_years(years)
    records.leave_out(records.frame[["Age", "Weight"]].isna().any(axis=1), "no age or no weight")
    records.leave_out(records.frame["Weight"] <= 0, "a weight of 0 or less")
    records.leave_out(records.frame["Age"] < 0, "a negative age")
    records.leave_out(records.frame["Age"] == 0, "age 0, which the curves with t0 = 0 cannot fit")
    ages = records.frame["Age"].to_numpy()
    log_weights = np.log(records.frame["Weight"].to_numpy())
    if len(set(ages)) < _FEWEST_AGES or len(ages) <= _FEWEST_AGES:
        raise bad_input(
            records.source,
            f"there are {counted(len(ages), 'usable weight')} at {counted(len(set(ages)), 'age')}. A growth "
            f"curve needs {_FEWEST_AGES + 1} weights or more, at {_FEWEST_AGES} ages or more.",
        )
    fits = {name: _fit(ages, log_weights, *form) for name, form in _FORMS.items()}
    account.notes.append(
        f"Fitted {len(ages)} weights{records.period()}, at ages {ages.min():g} to {ages.max():g}."
    )
    best = min(
        (name for name in fits if fits[name].converged), key=lambda name: fits[name].aic, default=chosen
    )
    gain = fits[chosen].aic - fits[best].aic
    if gain > 0:
        account.notes.append(f"AIC prefers the curve {best} to {chosen}, by {gain:.3g} (see --curve).")
    if fits[chosen].verdict != "converged":
        fault = "is flat: the weights hardly fix its rate" if fits[chosen].converged else "did not converge"
        account.warnings.append(
            f"The fit of the curve {chosen} {fault}. Do not rely on it: add young and old fish, or choose a "
            "curve with fewer free parameters."
        )
    return fits


def _fit(ages: np.ndarray, log_weights: np.ndarray, d: float | None, free_t0: bool) -> GrowthFit:
    """Least squares on the log of weight, from several starts.

    The curve is ``W = asymptote (1 - exp(-rate (t - youngest + lead)))^power``, so that ``rate = k (1 - d)``,
    ``power = 1 / (1 - d)`` and ``lead = youngest - t0``. The logs of those three are searched, where they are
    free, and the asymptote is solved for. Records of one age enter through their mean.

    With n records, m parameters of the curve and a residual sum SS, ``AIC = n (ln(2 pi SS / n) + 1) +
    2 (m + 1)``.
    """
    n = len(ages)
    distinct_ages, age_of_record, counts = np.unique(ages, return_inverse=True, return_counts=True)
    mean_logs = np.bincount(age_of_record, log_weights) / counts
    youngest, oldest = distinct_ages[0], distinct_ages[-1]
    free = np.array([True, d is None, free_t0])
    fixed = np.log([1, 1 / (1 - (d or 0)), youngest])

    def rate_power_lead(searched: np.ndarray) -> np.ndarray:
        point = fixed.copy()
        point[free] = searched
        return np.exp(point)

    def log_asymptotes(searched: np.ndarray) -> np.ndarray:
        """The one that each age's mean weight implies."""
        rate, power, lead = rate_power_lead(searched)
        return mean_logs - power * np.log(-np.expm1(-rate * (distinct_ages - youngest + lead)))

    def residuals(searched: np.ndarray) -> np.ndarray:
        implied = log_asymptotes(searched)
        return np.sqrt(counts) * (implied - counts @ implied / n)

    best = _search(residuals, free, youngest, oldest)
    rate, power, lead = rate_power_lead(best.x).tolist()
    asymptote = float(np.exp(counts @ log_asymptotes(best.x) / n))
    curve = Curve(asymptote, rate * power, d or 1 - 1 / power, float(youngest - lead) if free_t0 else 0.0)
    squares = float(2 * best.cost + ((log_weights - mean_logs[age_of_record]) ** 2).sum())
    m = int(free.sum()) + 1
    aic = n * (np.log(2 * np.pi * max(squares / n, 1e-20)) + 1) + 2 * (m + 1)
    within_limits = (np.minimum(best.x - _LOWEST[free], _HIGHEST[free] - best.x) > 0.01).all()

    log_k_slopes = np.array([1, 1, 0])[free]
    log_asymptote_slopes = [
        counts @ (log_asymptotes(best.x + step) - log_asymptotes(best.x - step)) / 2e-6 / n
        for step in 1e-6 * np.eye(len(best.x))
    ]
    error = _largest_error(np.array([log_k_slopes, log_asymptote_slopes]), best.jac, squares / (n - m))
    return GrowthFit(curve, squares, float(aic), bool(best.success and within_limits), error > _FLAT_ERROR)


def _search(
    residuals: Callable[[np.ndarray], np.ndarray], free: np.ndarray, youngest: float, oldest: float
) -> OptimizeResult:
    """The best of the searches from a slow and a fast rate, each with a short and a long lead."""
    lowest, highest = _LOWEST[free], _HIGHEST[free]
    starts = {
        tuple(np.clip(np.log(start)[free], lowest + 0.1, highest - 0.1))
        for start in product(np.array([1, 5]) / oldest, [4], [youngest / 2, youngest + 1])
    }
    searches = (
        least_squares(residuals, start, "3-point", (lowest, highest), ftol=1e-13, xtol=1e-13, gtol=1e-13)
        for start in sorted(starts)
    )
    return min(searches, key=lambda search: search.cost)


def _largest_error(slopes: np.ndarray, jacobian: np.ndarray, residual_variance: float) -> float:
    """The largest standard error, by the delta method, of quantities that each have a row of ``slopes``.

    The singular values of the residuals' Jacobian allow for a direction that the data leave open.
    """
    _, singular_values, directions = np.linalg.svd(jacobian, full_matrices=False)
    spread = np.linalg.norm(slopes @ directions.T / np.maximum(singular_values, 1e-100), axis=1).max()
    return float(spread * np.sqrt(max(residual_variance, 1e-12)))
