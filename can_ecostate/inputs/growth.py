"""The generalised von Bertalanffy curve, fitted to weights at age."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares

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
_FEWEST_AGES, _FLAT_ERROR = 4, 0.5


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
        return "not converged" if not self.converged else "flat" if self.flat else "converged"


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
    ages, logs = records.frame["Age"].to_numpy(), np.log(records.frame["Weight"].to_numpy())
    if len(set(ages)) < _FEWEST_AGES or len(ages) <= _FEWEST_AGES:
        raise bad_input(
            records.source,
            f"there are {counted(len(ages), 'usable weight')} at {counted(len(set(ages)), 'age')}. A growth "
            f"curve needs {_FEWEST_AGES + 1} weights or more, at {_FEWEST_AGES} ages or more.",
        )
    fits = {name: _fit(ages, logs, *form) for name, form in _FORMS.items()}
    account.notes.append(
        f"Fitted {len(ages)} weights{records.period()}, at ages {ages.min():g} to {ages.max():g}."
    )
    best = min(
        (name for name in fits if fits[name].converged), key=lambda name: fits[name].aic, default=chosen
    )
    if (gain := fits[chosen].aic - fits[best].aic) > 0:
        account.notes.append(f"AIC prefers the curve {best} to {chosen}, by {gain:.3g} (see --curve).")
    if fits[chosen].verdict != "converged":
        fault = "is flat: the weights hardly fix its rate" if fits[chosen].converged else "did not converge"
        account.warnings.append(
            f"The fit of the curve {chosen} {fault}. Do not rely on it: add young and old fish, or choose a "
            "curve with fewer free parameters."
        )
    return fits


def _fit(ages: np.ndarray, logs: np.ndarray, d: float | None, free_t0: bool) -> GrowthFit:
    """Least squares on the log of weight, from several starts.

    With n records, m parameters of the curve and a residual sum SS, ``AIC = n (ln(2 pi SS / n) + 1) +
    2 (m + 1)``. Records of one age enter through their mean, and the asymptote is solved for.
    """
    distinct, group, counts = np.unique(ages, return_inverse=True, return_counts=True)
    means, youngest = np.bincount(group, logs) / counts, distinct[0]
    free = np.array([True, d is None, free_t0])
    fixed = np.log([1, 1 / (1 - (d or 0)), youngest])

    def whole(searched: np.ndarray) -> np.ndarray:
        point = fixed.copy()
        point[free] = searched
        return np.exp(point)

    def gaps(searched: np.ndarray) -> np.ndarray:
        rate, power, lead = whole(searched)
        return means - power * np.log(-np.expm1(-rate * (distinct - youngest + lead)))

    def residuals(searched: np.ndarray) -> np.ndarray:
        gap = gaps(searched)
        return np.sqrt(counts) * (gap - counts @ gap / len(ages))

    bounds = _LOWEST[free], _HIGHEST[free]
    starts = {
        tuple(np.clip(np.log(start)[free], bounds[0] + 0.1, bounds[1] - 0.1))
        for start in product(np.array([1, 5]) / distinct[-1], [4], [youngest / 2, youngest + 1])
    }
    best = min(
        (
            least_squares(residuals, start, "3-point", bounds, ftol=1e-13, xtol=1e-13, gtol=1e-13)
            for start in sorted(starts)
        ),
        key=lambda result: result.cost,
    )
    rate, power, lead = whole(best.x).tolist()
    asymptote = float(np.exp(counts @ gaps(best.x) / len(ages)))
    curve = Curve(asymptote, rate * power, d or 1 - 1 / power, float(youngest - lead) if free_t0 else 0.0)
    squares, size = float(2 * best.cost + ((logs - means[group]) ** 2).sum()), int(free.sum()) + 1
    aic = len(ages) * (np.log(2 * np.pi * max(squares / len(ages), 1e-20)) + 1) + 2 * (size + 1)
    inside = (np.minimum(best.x - bounds[0], bounds[1] - best.x) > 0.01).all()

    # The slopes of the logs of k and the asymptote, against each direction that the data may leave open.
    steps = 1e-6 * np.eye(len(best.x))
    slopes = np.array(
        [
            np.array([1, 1, 0])[free],
            [counts @ (gaps(best.x + step) - gaps(best.x - step)) / 2e-6 / len(ages) for step in steps],
        ]
    )
    _, strengths, directions = np.linalg.svd(best.jac, full_matrices=False)
    spread = np.linalg.norm(slopes @ directions.T / np.maximum(strengths, 1e-100), axis=1).max()
    flat = spread * np.sqrt(max(squares / (len(ages) - size), 1e-12)) > _FLAT_ERROR
    return GrowthFit(curve, squares, float(aic), bool(best.success and inside), bool(flat))
