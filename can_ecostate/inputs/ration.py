"""What a population must eat in order to grow as it does."""

from functools import partial

import numpy as np
import pandas as pd

from can_ecostate.errors import bad_input, warn_all
from can_ecostate.inputs.estimate import Estimate
from can_ecostate.inputs.field_tables import Account, Years, positive
from can_ecostate.inputs.growth import DEFAULT_CURVE, Curve, curve_name, fit_curves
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
    """QB from ``weights`` at age, with a row for each of six growth curves (Aydin's appendix, section 5).

    A fish of weight W eats ``Q = H W^d / A`` a year, where A is the ``assimilation``. Give one of:

        numbers    QB = sum_a N_a Q_a / sum_a N_a W_a
        mortality  QB = (Z + k) / A, at equilibrium, with recruits of no weight
        age        QB = Q / W at that age

    The appendix's ``(Z + 3 K) / A`` is the second for d = 2/3 only. ``years`` choose among the ``numbers``
    if there are any, and otherwise among the weights. The ``value`` is that of ``curve``.
    """
    account, chosen = Account(), curve_name(curve)
    assimilation = positive("assimilation", assimilation, 1)
    if sum(basis is not None for basis in (numbers, mortality, age)) > 1:
        raise bad_input("ration", f"give only one of {_BASES}.")
    ages, counts, basis = np.empty(0), np.ones(1), ""
    if mortality is not None:
        basis = f"at equilibrium with Z = {positive('mortality', mortality):g}"
    elif age is not None:
        ages, basis = np.array([positive("age", age)]), f"at age {age:g}"
    elif numbers is not None:
        records = read_numbers(numbers, (), species, account)
        records.choose_years(years)
        records.leave_out(~(records.frame["Number"] >= 0), "a blank or negative number")
        ages, counts = records.frame[["Age", "Number"]].to_numpy().T
        basis = f"over the numbers at age{records.period()}"
    fits = fit_curves(weights, chosen, species, years if numbers is None else None, account)

    def ration(own: Curve) -> float:
        if mortality is not None:
            return (mortality + own.k) / assimilation
        biomass = counts @ own.weight(ages) if basis else 0
        return float(counts @ own.assimilated(ages) / biomass / assimilation) if biomass > 0 else np.nan

    table = pd.DataFrame(
        [
            (name, fit.curve.asymptote, fit.curve.k, fit.curve.d, fit.curve.t0, fit.squares, fit.aic)
            for name, fit in fits.items()
        ],
        columns=["Curve", "Winf", "k", "d", "t0", "SS", "AIC"],
    ).assign(Fit=[fit.verdict for fit in fits.values()], QB=[ration(fit.curve) for fit in fits.values()])
    if not basis:
        advice = f"For a ration, give {_BASES}."
        warn_all(account.warnings)
        return Estimate(table, None, (*account.notes, advice), tuple(account.warnings), _enter=advice)
    value, t0 = ration(fits[chosen].curve), fits[chosen].curve.t0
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
