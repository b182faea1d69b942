"""How far the two reconstructions agree, in shape and in scale."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.selection import ratio
from can_ecostate.analysis.summary import statistics, tidy
from can_ecostate.can.derivation.derived_model import names_in
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.comparison.alignment import Pair
from can_sampler.nearest import ceiling

# A drift beyond this is flagged. docs/validation.md has how often that happens to sound and faulty models.
DRIFT_LIMIT = 3.0
_SHORTEST_SPAN, _FLATTENING = 3, 3.0


def values_table(pair: Pair) -> pd.DataFrame:
    """Each biomass and flux in each year, as it is (``absolute``) and over its own mean (``shape``).

    ``rank`` is the share of draws below the estimate, with ties counting half. ``overlap`` is the share of
    the narrower 95% interval that lies in the other.
    """
    tables = []
    for kind in (kind for kind, names in pair.names.items() if names):
        draws, fit = pair.drawn(pair.draws, kind), pair.estimated(kind)
        spread = statistics(shape_of(pair.drawn(pair.fitted, kind)))
        known = fit["lower"].notnull()
        shape = {
            "estimate": shape_of(fit["estimate"]),
            "lower": spread["q025"].where(known),
            "upper": spread["q975"].where(known),
        }
        for view, ours, theirs in (("absolute", draws, fit), ("shape", shape_of(draws), xr.Dataset(shape))):
            tables.append(tidy(_beside(ours, theirs)).assign(quantity=kind, view=view))
    table = pd.concat(tables, ignore_index=True).dropna(subset=["fit", "draws_mean"], how="all")
    seen = {
        (name, year) for name, sds in pair.index_sd.items() for year in np.array(pair.years)[np.isfinite(sds)]
    }
    table = table[["quantity", "view", *table.columns[:-2]]].reset_index(drop=True)
    return table.assign(indexed=[key in seen for key in zip(table["name"], table["year"], strict=True)])


def shape_of(values: xr.DataArray) -> xr.DataArray:
    return values.copy(data=ratio(values.values, values.values.mean(axis=-1, keepdims=True)))


def _beside(draws: xr.DataArray, fit: xr.Dataset) -> xr.Dataset:
    own, estimate = statistics(draws), fit["estimate"]
    inner = np.minimum(own["q975"], fit["upper"]) - np.maximum(own["q025"], fit["lower"])
    narrower = np.minimum(own["q975"] - own["q025"], fit["upper"] - fit["lower"])
    below = (np.sign(estimate.values - draws.values).mean(axis=0) + 1) / 2
    overlap = np.where(
        narrower > 0, ratio(np.asarray(inner), np.asarray(narrower)), np.where(inner >= 0, 1.0, inner * 0)
    )
    return xr.Dataset(
        {
            "fit": estimate,
            "fit_lower": fit["lower"],
            "fit_upper": fit["upper"],
            "draws_mean": own["mean"],
            "draws_lower": own["q025"],
            "draws_median": own["q50"],
            "draws_upper": own["q975"],
            "rank": estimate.copy(data=below),
            "overlap": estimate.copy(data=np.abs(overlap.clip(0, 1))),
        }
    )


def components_table(
    pair: Pair, system: ConstraintSystem, typical: np.ndarray, values: pd.DataFrame
) -> pd.DataFrame:
    draws, estimates = pair.drawn(pair.draws, "biomass"), pair.estimated("biomass")["estimate"]
    overlaps = values.query("quantity == 'biomass' and view == 'shape'").groupby("name")["overlap"].mean()
    rows = []
    for name in pair.names["biomass"]:
        own, fit, sd = draws.sel(name=name).values, estimates.sel(name=name).values, pair.index_sd[name]
        mean, seen, setter = own.mean(axis=0), np.isfinite(sd), scale_setter(system, name, typical)
        # While a main predator has no index, it rises toward its cap and drags its prey's draws along.
        steady = np.logical_and.reduce([seen, *map(pair.counted, pair.lopsided_predators(name))])
        steady = steady if steady.sum() >= 2 * _SHORTEST_SPAN else seen
        score, split, shift = drift(own[:, steady], fit[steady], sd[steady])
        # A cap flattens the draws within the index's range, which alone can look like a drift of that size.
        excused = (
            not setter["scale_from_data"] and seen.any() and abs(shift) < _FLATTENING * np.median(sd[seen])
        )
        rows.append(
            {
                "component": name,
                "shape_correlation": _correlation(mean, fit),
                "shape_overlap": overlaps[name],
                "scale_ratio": mean.mean() / fit.mean(),
                **setter,
                "observed_years": int(seen.sum()),
                "observed_correlation": _correlation(mean[seen], fit[seen]),
                "observed_ratio": mean[seen].mean() / fit[seen].mean() if seen.any() else np.nan,
                "drift": score,
                "drift_year": np.array(pair.years)[steady][split] if split else None,
                "drift_change": np.expm1(shift),
                "flagged": bool(score > DRIFT_LIMIT and not excused),
            }
        )
    return pd.DataFrame(rows).astype({"drift_year": "Int64"})


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    varies = len(first) > 2 and all(np.ptp(own) > 1e-9 * own.mean() for own in (first, second))
    return float(np.corrcoef(first, second)[0, 1]) if varies else np.nan


def drift(draws: np.ndarray, fit: np.ndarray, sd: np.ndarray) -> tuple[float, int, float]:
    """The strongest lasting shift of the fit (years) against the draws (draws, years), in observed years.

    With d the fit's log less the draws' mean log, and w = 1 / sd^2 of the index, a split into earlier and
    later years scores

        |mean_w(d later) - mean_w(d earlier)| / sqrt(1 / sum(w later) + 1 / sum(w earlier))

    Scale cancels. It returns the best score, the first later year's position, and the shift in logs.
    """
    if len(fit) < 2 * _SHORTEST_SPAN or not (draws > 0).all():
        return np.nan, 0, np.nan
    gaps, weights = np.log(fit) - np.log(draws).mean(axis=0), sd**-2.0
    splits = np.arange(_SHORTEST_SPAN, len(fit) - _SHORTEST_SPAN + 1)
    before, sums = np.cumsum(weights)[splits - 1], np.cumsum(weights * gaps)[splits - 1]
    after = weights.sum() - before
    shifts = (weights @ gaps - sums) / after - sums / before
    scores = np.abs(shifts) / np.sqrt(1 / before + 1 / after)
    best = scores.argmax()
    return float(scores[best]), int(splits[best]), float(shifts[best])


def scale_setter(system: ConstraintSystem, name: str, typical: np.ndarray) -> dict[str, object]:
    """The constraint with the largest part in the most that a component's mean biomass can be.

    Larger biomasses allow more fluxes, so the draws gather under that ceiling. ``share_of_ceiling`` says
    how near they come. ``typical`` is the draws' mean (years, names).
    """
    web, weights = system.web, np.zeros(typical.shape)
    weights[:, web.names.index(name)] = 1 / len(typical)
    scales = np.where(typical > 0, typical, typical[typical > 0].min(initial=1.0))
    most, parts = ceiling(system.polytope, weights.ravel(), scales.ravel())
    if not most > 0:
        return {"scale_set_by": "unknown", "scale_from_data": False, "share_of_ceiling": np.nan}
    setter = pd.Series(parts).groupby([label.constraint.id for label in system.labels]).sum().idxmax()
    formula = next(constraint.formula for constraint in system.constraints if constraint.id == setter)
    return {
        "scale_set_by": setter,
        "scale_from_data": any(own in web.series for own in names_in(formula, system.scope)),
        "share_of_ceiling": (weights * typical).sum() / most,
    }
