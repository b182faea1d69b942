"""Which quantities differ between two samples by more than their Monte Carlo error."""

from collections.abc import Iterator
from math import ceil

import numpy as np
import pandas as pd
from scipy.special import stdtr

from can_ecostate import analysis
from can_ecostate.analysis.selection import Selection, ratio

# The chance that two samples of one model differ in anything at all.
FALSE_ALARMS = 0.01
# A smaller change is no finding, however certain: a share of the first median, or a step in a correlation.
SMALLEST = {"mean": 0.05, "year": 0.05, "trend": 0.05, "spread": 0.2, "bottom_up": 0.05, "top_down": 0.05}
CONTROLS = ("bottom_up", "top_down")
_FEWEST_BATCHES = 8
_ROUNDING = 1e-7
_QUANTILES = {"lower": 0.025, "median": 0.5, "upper": 0.975}


def differences_table(first: Selection, second: Selection) -> pd.DataFrame:
    """A row for each quantity that both have. The two selections are of the same years.

    ``p_value`` is multiplied by the number of rows (Bonferroni), so it speaks for the table as a whole.
    """
    batches = _batches(first), _batches(second)
    blocks = []
    for labels, one, other, noise in _quantities(first, second):
        block = dict(labels)
        for side, values in (("first", one), ("second", other)):
            quantiles = np.quantile(values, list(_QUANTILES.values()), axis=0)
            block |= {f"{side}_{name}": row for name, row in zip(_QUANTILES, quantiles, strict=True)}
        step = block["second_median"] - block["first_median"]
        step = np.where(np.abs(step) > noise, step, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.where(step == 0, 0.0, step / np.abs(block["first_median"]))
        block["change"] = step if labels["aspect"] in CONTROLS else relative
        block["p_value"] = np.where(step == 0, 1.0, median_test(one, other, *batches))
        blocks.append(pd.DataFrame(block))
    table = pd.concat(blocks, ignore_index=True).astype({"year": "Int64"})
    table["p_value"] = np.minimum(1.0, table["p_value"] * len(table))
    is_large = table["change"].abs() >= table["aspect"].map(SMALLEST)
    is_beyond_error = table["p_value"] < FALSE_ALARMS
    table["verdict"] = np.select(
        [is_beyond_error & is_large, is_beyond_error], ["differs", "slight"], "unclear"
    )
    return table


def median_test(
    first: np.ndarray, second: np.ndarray, first_batches: np.ndarray, second_batches: np.ndarray
) -> np.ndarray:
    """For each column of two arrays (draws, columns), the p-value of their having one median.

    Each draw counts 1 above the median of both together, and -1 below it, so that long tails do no harm. The
    two mean counts are compared by Welch's (1947) t-test on the means of batches, as the draws within a chain
    are not independent. A variance is never taken to be less than that of independent draws.
    """
    middle = np.median(np.vstack([first, second]), axis=0)
    means, variances, freedoms = [], [], []
    for values, batches in ((first, first_batches), (second, second_batches)):
        signs = np.sign(values - middle)
        by_batch = np.array([signs[batches == batch].mean(axis=0) for batch in np.unique(batches)])
        means.append(signs.mean(axis=0))
        between = by_batch.var(axis=0, ddof=1) / len(by_batch)
        variances.append(np.maximum(between, 1 / len(signs)))
        freedoms.append(len(by_batch) - 1)
    variance = variances[0] + variances[1]
    freedom = variance**2 / (variances[0] ** 2 / freedoms[0] + variances[1] ** 2 / freedoms[1])
    return 2 * stdtr(freedom, -np.abs(means[1] - means[0]) / np.sqrt(variance))


def _batches(part: Selection) -> np.ndarray:
    """Each draw's batch: its chain, or a stretch of that if the chains are few."""
    sizes = part.result.posterior.sizes
    stretches = ceil(_FEWEST_BATCHES / sizes["chain"])
    return part.draws * stretches // sizes["draw"]


def _quantities(first: Selection, second: Selection) -> Iterator[tuple[dict, np.ndarray, np.ndarray, float]]:
    """Labels, each sample's values (draws, columns), and the size of a difference that is only rounding."""
    for quantity, axis in (("biomass", "component"), ("flux", "link")):
        arrays = [getattr(part, quantity) for part in (first, second)]
        years = np.intersect1d(*(array["year"].values for array in arrays))
        arrays = [array.sel(year=years) for array in arrays]
        least = _ROUNDING**2 * float(np.abs(arrays[0]).max())
        for name in arrays[0][axis].values:
            if name not in arrays[1][axis].values:
                continue
            pair = [array.sel({axis: name}).values for array in arrays]
            noise = max(least, _ROUNDING * float(np.median(np.abs(pair[0]))))
            labels = {"quantity": quantity, "name": str(name)}
            one, other = (_aspects(values, has_trend=quantity == "biomass") for values in pair)
            for aspect in one:
                if np.isfinite(one[aspect]).all() and np.isfinite(other[aspect]).all():
                    where = labels | {"aspect": aspect, "year": years if aspect == "year" else None}
                    yield where, one[aspect], other[aspect], _ROUNDING if aspect == "trend" else noise
    # The last shared year may have a next one in only one of the samples.
    steps = first.biomass["year"].values[:-1].tolist()
    controls = [
        analysis.trophic_control(analysis.select(part.result, years=steps)) for part in (first, second)
    ]
    for name in (name for name in first.components if name in second.components):
        for aspect in CONTROLS:
            pair = [control.sel(component=name, control=aspect).values[:, None] for control in controls]
            if np.isfinite(pair[0]).all() and np.isfinite(pair[1]).all():
                where = {"quantity": "control", "name": name, "aspect": aspect, "year": None}
                yield where, pair[0], pair[1], _ROUNDING


def _aspects(values: np.ndarray, has_trend: bool) -> dict[str, np.ndarray]:
    """From (draws, years), each draw's ``mean`` over the years, and its value in each ``year``.

    ``spread`` is its mean distance from the yearly medians. ``trend`` is its mean in the last third of the
    years, over that in the first.
    """
    distances = np.abs(values - np.median(values, axis=0))
    aspects = {
        "mean": values.mean(axis=1, keepdims=True),
        "year": values,
        "spread": distances.mean(axis=1, keepdims=True),
    }
    if has_trend:
        third = ceil(values.shape[1] / 3)
        aspects["trend"] = ratio(values[:, -third:].mean(axis=1), values[:, :third].mean(axis=1))[:, None]
    return aspects
