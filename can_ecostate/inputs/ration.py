"""What a population must eat in order to grow as it does."""

from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import Account, Years, positive
from can_ecostate.inputs.growth import DEFAULT_CURVE, Curve, GrowthFit, curve_name, fit_curves
from can_ecostate.inputs.numbers_at_age import read_numbers
from can_ecostate.inputs.writing import enter_value
from can_ecostate.model.io.single_table import Source

_BASES = "numbers at age (--numbers), a total mortality (--mortality) or one age (--age)"


def estimate_ration(
    weights: Source,
    *,
    numbers: "Source | None" = None,
    mortality: float | None = None,
    age: float | None = None,
    curve: str = DEFAULT_CURVE,
    assimilation: float = 0.6,
    years: Years = None,
    species: str | None = None,
) -> Estimate:
    """Estimate a population's consumption over its biomass, QB, from how its fish grow.

    Six growth curves are fitted to the weights at age. Their rations can differ widely, so read the whole
    table. Give one of ``numbers``, ``mortality`` and ``age``; with none, only the curves are fitted.

    Parameters
    ----------
    weights : pandas.DataFrame, str or path-like
        Age (years) and Weight of sampled fish; optionally Year and Species.
    numbers : pandas.DataFrame, str or path-like, optional
        Age and Number in the population; optionally Year and Species.
    mortality : float, optional
        The total mortality Z, per year, of a population at equilibrium.
    age : float, optional
        One age, in years, that stands for the population.
    curve : str, default "d=0.8"
        The growth curve: ``"d=free"``, ``"d=2/3"`` or ``"d=0.8"`` for its exponent d. Add ``",t0=0"`` to fix
        the age at zero weight, which is otherwise fitted.
    assimilation : float, default 0.6
        The share A of its food that a fish assimilates, above 0 and up to 1.
    years : int or iterable of int, optional
        The years to use: of the ``numbers`` if there are any, and otherwise of the weights. By default, all.
    species : str, optional
        The species to use, where a table has several in its column Species.

    Returns
    -------
    Estimate
        Its ``value`` is QB, per year, by ``curve``; or None if only the curves were fitted. Its ``table`` has
        a row for each Curve, with Winf, k, d, t0, the sum of squares SS of the log weights, AIC, Fit
        (converged, flat or not converged) and QB.

    Raises
    ------
    InputError
        If a table cannot be used, as with fewer than five weights or four ages, or if more than one of
        ``numbers``, ``mortality`` and ``age`` is given.

    Warns
    -----
    ModelWarning
        If the fit of ``curve`` is flat or did not converge.

    Notes
    -----
    A fish of weight W grows by ``dW/dt = H W^d - k W``, and eats ``Q = H W^d / A`` a year. Then, with::

        numbers    QB = sum_a N_a Q_a / sum_a N_a W_a
        mortality  QB = (Z + k) / A, with recruits of no weight
        age        QB = Q / W at that age

    References
    ----------
    Aydin's appendix (*Appendix 1: Model details*, on the Alaskan food web models), section 5. Its
    ``(Z + 3 K) / A`` is the second form, for d = 2/3 only.
    """
    account = Account()
    chosen = curve_name(curve)
    assimilation = positive("assimilation", assimilation, 1)
    if sum(basis is not None for basis in (numbers, mortality, age)) > 1:
        raise bad_input("ration", f"give only one of {_BASES}.")
    ages = np.empty(0)
    counts = np.ones(1)
    basis = ""
    if mortality is not None:
        basis = f"at equilibrium with Z = {positive('mortality', mortality):g}"
    elif age is not None:
        ages = np.array([positive("age", age)])
        basis = f"at age {age:g}"
    elif numbers is not None:
        records = read_numbers(numbers, (), species, account)
        records.choose_years(years)
        records.leave_out(~(records.frame["Number"] >= 0), "a blank or negative number")
        ages, counts = records.frame[["Age", "Number"]].to_numpy().T
        basis = f"over the numbers at age{records.period()}"
    fits = fit_curves(weights, chosen, species, years if numbers is None else None, account)

    def ration(growth: Curve) -> float:
        if mortality is not None:
            return (mortality + growth.k) / assimilation
        biomass = counts @ growth.weight(ages) if basis else 0
        return float(counts @ growth.assimilated(ages) / biomass / assimilation) if biomass > 0 else np.nan

    table = _curve_table(fits).assign(QB=[ration(fit.curve) for fit in fits.values()])
    if not basis:
        advice = f"For a ration, give {_BASES}."
        warn_all(account.warnings)
        return Estimate(table, None, (*account.notes, advice), tuple(account.warnings), _enter=advice)
    value = ration(fits[chosen].curve)
    t0 = fits[chosen].curve.t0
    if np.isnan(value):
        raise bad_input(
            "ration", f"there are no fish older than {t0:.3g}, the age at which the curve starts. Give some."
        )
    if (ages <= t0).any():
        account.notes.append(
            f"Fish aged {t0:.3g} or less have no weight on the curve, and count for nothing."
        )
    account.notes.append(
        f"QB is {value:.6g} a year {basis}, by the curve {chosen} with A = {assimilation:g}."
    )
    warn_all(account.warnings)
    return Estimate(
        table, value, tuple(account.notes), tuple(account.warnings), _enter=partial(enter_value, "QB", value)
    )


def _curve_table(fits: dict[str, GrowthFit]) -> pd.DataFrame:
    rows = []
    for name, fit in fits.items():
        curve = fit.curve
        rows.append((name, curve.asymptote, curve.k, curve.d, curve.t0, fit.squares, fit.aic, fit.verdict))
    return pd.DataFrame(rows, columns=["Curve", "Winf", "k", "d", "t0", "SS", "AIC", "Fit"])
