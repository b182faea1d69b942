"""How far the two reconstructions agree, in shape and in scale."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.analysis.selection import ratio
from can_ecostate.analysis.summary import statistics, tidy
from can_ecostate.can.derivation.derived_model import names_in
from can_ecostate.can.polytope import ConstraintSystem
from can_ecostate.comparison.alignment import Pair
from can_ecostate.comparison.steps import STEP_LIMIT, largest_steps
from can_sampler.nearest import ceiling

# A drift beyond this is flagged. docs/evidence/simulation_studies.md has how often that happens to sound and
# faulty models.
DRIFT_LIMIT = 3.0
FEWEST_CORRELATED = 3  # Fewer years have no correlation.
UNKNOWN_SETTER = "unknown"  # In place of the constraint that sets a scale, if none was found.
_SHORTEST_SPAN = 3  # The fewest years on either side of a drift.
_FLATTENING = 3.0  # In SDs of the index: the drift that a cap on the biomass can cause alone.


def values_table(pair: Pair) -> pd.DataFrame:
    """Each biomass and flux in each year, as it is (``absolute``) and over its own mean (``shape``).

    ``rank`` is the share of draws below the estimate, with ties counting half. ``overlap`` is the share of
    the narrower 95% interval that lies in the other.
    """
    tables = []
    for kind, names in pair.names.items():
        if not names:
            continue
        draws, fit = pair.drawn(pair.draws, kind), pair.estimated(kind)
        spread = statistics(shape_of(pair.drawn(pair.fitted, kind)))
        has_interval = fit["lower"].notnull()
        fit_shape = xr.Dataset(
            {
                "estimate": shape_of(fit["estimate"]),
                "lower": spread["q025"].where(has_interval),
                "upper": spread["q975"].where(has_interval),
            }
        )
        tables.append(tidy(_beside(draws, fit)).assign(quantity=kind, view="absolute"))
        tables.append(tidy(_beside(shape_of(draws), fit_shape)).assign(quantity=kind, view="shape"))
    table = pd.concat(tables, ignore_index=True).dropna(subset=["fit", "draws_mean"], how="all")
    indexed = {
        (name, year) for name, sds in pair.index_sd.items() for year in np.array(pair.years)[np.isfinite(sds)]
    }
    table = table[["quantity", "view", *table.columns.drop(["quantity", "view"])]].reset_index(drop=True)
    return table.assign(indexed=[key in indexed for key in zip(table["name"], table["year"], strict=True)])


def shape_of(values: xr.DataArray) -> xr.DataArray:
    """Each series over its mean across the years."""
    return values.copy(data=ratio(values.values, values.values.mean(axis=-1, keepdims=True)))


def _beside(draws: xr.DataArray, fit: xr.Dataset) -> xr.Dataset:
    """The draws' statistics beside the fit's estimate and interval, with their rank and overlap."""
    drawn = statistics(draws)
    estimate = fit["estimate"]
    common = np.asarray(np.minimum(drawn["q975"], fit["upper"]) - np.maximum(drawn["q025"], fit["lower"]))
    narrower = np.asarray(np.minimum(drawn["q975"] - drawn["q025"], fit["upper"] - fit["lower"]))
    below = (np.sign(estimate.values - draws.values).mean(axis=0) + 1) / 2
    # An interval of no width lies in the other wholly, or not at all.
    point_overlap = np.where(np.isnan(common), np.nan, common >= 0)
    overlap = np.where(narrower > 0, ratio(common, narrower), point_overlap)
    return xr.Dataset(
        {
            "fit": estimate,
            "fit_lower": fit["lower"],
            "fit_upper": fit["upper"],
            "draws_mean": drawn["mean"],
            "draws_lower": drawn["q025"],
            "draws_median": drawn["q50"],
            "draws_upper": drawn["q975"],
            "rank": estimate.copy(data=below),
            "overlap": estimate.copy(data=np.abs(overlap.clip(0, 1))),
        }
    )


def components_table(
    pair: Pair, system: ConstraintSystem, typical: np.ndarray, values: pd.DataFrame
) -> pd.DataFrame:
    """Each component's shape, scale and drift. ``typical`` is the draws' mean (years, names)."""
    draws, estimates = pair.drawn(pair.draws, "biomass"), pair.estimated("biomass")["estimate"]
    overlaps = values.query("quantity == 'biomass' and view == 'shape'").groupby("name")["overlap"].mean()
    rows = []
    for name in pair.names["biomass"]:
        drawn, fit = draws.sel(name=name).values, estimates.sel(name=name).values
        mean = drawn.mean(axis=0)
        observed = np.isfinite(pair.index_sd[name])
        years = pair.comparable_years(name) | (not pair.is_neutral)
        counted = ~np.isin(system.web.model.years, np.array(pair.years)[~years])
        scale = _soft_scale_setter(pair, name, typical) or scale_setter(system, name, typical, counted)
        rows.append(
            {
                "component": name,
                "shape_correlation": _correlation(mean, fit),
                "shape_overlap": overlaps[name],
                "scale_ratio": mean.mean() / fit.mean(),
                **scale,
                "observed_years": int(observed.sum()),
                "observed_correlation": _correlation(mean[observed], fit[observed]),
                "observed_ratio": mean[observed].mean() / fit[observed].mean() if observed.any() else np.nan,
                **_drift_columns(pair, name, drawn, fit, bool(scale["scale_from_data"])),
            }
        )
    table = pd.DataFrame(rows).astype({"drift_year": "Int64"})
    if not pair.is_neutral:
        return table
    steps = pd.DataFrame.from_dict(largest_steps(pair), "index", float, ["step", "step_year"])
    table = table.join(steps, on="component").astype({"step_year": "Int64"})
    return table.assign(flagged=table["flagged"] | (table["step"].abs() > STEP_LIMIT))


def _drift_columns(
    pair: Pair, name: str, drawn: np.ndarray, fit: np.ndarray, scale_from_data: bool
) -> dict[str, object]:
    sd = pair.index_sd[name]
    observed = np.isfinite(sd)
    # While a main predator has no index, it rises toward its cap and drags its prey's draws along.
    predators_observed = map(pair.comparable_years, pair.predators_with_survey_gap(name))
    years = np.logical_and.reduce([observed, *predators_observed])
    if years.sum() < 2 * _SHORTEST_SPAN:
        years = observed
    score, split, shift = drift(drawn[:, years], fit[years], sd[years])
    # A cap flattens uniform draws within the index's range, which alone can look like a drift of that size.
    is_capped = not (scale_from_data or pair.is_neutral)
    excused = is_capped and observed.any() and abs(shift) < _FLATTENING * np.median(sd[observed])
    return {
        "drift": score,
        "drift_year": np.array(pair.years)[years][split] if split else None,
        "drift_change": np.expm1(shift),
        "flagged": bool(score > DRIFT_LIMIT and not excused),
    }


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    varies = len(first) >= FEWEST_CORRELATED and all(
        np.ptp(series) > 1e-9 * series.mean() for series in (first, second)
    )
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
    gaps = np.log(fit) - np.log(draws).mean(axis=0)
    weights = sd**-2.0
    splits = np.arange(_SHORTEST_SPAN, len(fit) - _SHORTEST_SPAN + 1)
    earlier_weight = np.cumsum(weights)[splits - 1]
    earlier_sum = np.cumsum(weights * gaps)[splits - 1]
    later_weight = weights.sum() - earlier_weight
    shifts = (weights @ gaps - earlier_sum) / later_weight - earlier_sum / earlier_weight
    scores = np.abs(shifts) / np.sqrt(1 / earlier_weight + 1 / later_weight)
    best = scores.argmax()
    return float(scores[best]), int(splits[best]), float(shifts[best])


def _soft_scale_setter(pair: Pair, name: str, typical: np.ndarray) -> dict[str, object] | None:
    """The soft constraint on this biomass alone whose cost would rise most with its scale, if any would."""
    web = pair.system.web
    if not pair.system.soft:
        return None
    costs, is_own = pair.knowledge.costs, np.tile(np.array(web.names) == name, len(typical))
    logs, point = costs.logs, typical.ravel()
    slopes = logs.powers @ (logs.forms.matrix @ (point * is_own) / logs.forms_at(point))
    is_alone = abs(logs.powers) @ abs(logs.forms.matrix) @ ~is_own == 0
    counts = is_alone & costs.is_equality & (np.abs(slopes) > 1e-6) & ~costs.sharing.any(axis=1)
    if not counts.any():
        return None
    ids = np.array([constraint.id for constraint, _ in costs.labels])
    setter = pd.Series((slopes / costs.tolerances)[counts] ** 2).groupby(ids[counts]).sum().idxmax()
    formula = next(constraint.formula for constraint in pair.system.soft if constraint.id == setter)
    return {
        "scale_set_by": str(setter),
        "scale_from_data": any(used in web.series for used in names_in(formula, pair.system.scope)),
        "share_of_ceiling": np.nan,
    }


def scale_setter(
    system: ConstraintSystem, name: str, typical: np.ndarray, counted: np.ndarray
) -> dict[str, object]:
    """The constraint with the largest part in the most that a component's mean biomass can be.

    Larger biomasses allow more fluxes, so uniform draws gather under that ceiling. ``share_of_ceiling``
    says how near the draws come. ``typical`` is their mean (years, names), of which some years are
    ``counted``.
    """
    web = system.web
    weights = np.zeros(typical.shape)
    weights[:, web.names.index(name)] = counted / counted.sum()
    scales = np.where(typical > 0, typical, typical[typical > 0].min(initial=1.0))
    most, parts = ceiling(system.polytope, weights.ravel(), scales.ravel())
    if not most > 0:
        return {"scale_set_by": UNKNOWN_SETTER, "scale_from_data": False, "share_of_ceiling": np.nan}
    setter = pd.Series(parts).groupby([label.constraint.id for label in system.labels]).sum().idxmax()
    formula = next(constraint.formula for constraint in system.constraints if constraint.id == setter)
    return {
        "scale_set_by": setter,
        "scale_from_data": any(used in web.series for used in names_in(formula, system.scope)),
        "share_of_ceiling": (weights * typical).sum() / most,
    }
