"""Tests of one-step-ahead residuals, which are independent and standard normal if the model is right."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtr, chdtrc, ndtr

TESTS = ("bias", "spread", "autocorrelation")
_FEWEST = 5


def residual_tests(residuals: xr.DataArray) -> pd.DataFrame:
    """A row for each series that has five or more of these ``residuals`` (series, year). For n of them, r:

        bias              mean(r)                              times sqrt(n), it is standard normal
        spread            sqrt(mean(r^2))                      n times its square is chi-squared
        autocorrelation   of each r with the next in order     (it + 1 / n) sqrt(n) is about standard normal

    Each has a two-sided p-value, as ``bias_p``. Estimating parameters makes the tests cautious.
    """
    rows = []
    for series, by_year in zip(residuals["series"].values.tolist(), residuals.values, strict=True):
        values = by_year[~np.isnan(by_year)]
        count = len(values)
        if count < _FEWEST:
            continue
        centred, squares = values - values.mean(), values @ values
        autocorrelation = centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300)
        bias = values.mean(), _two_sided(values.mean() * np.sqrt(count))
        spread = np.sqrt(squares / count), 2 * min(chdtr(count, squares), chdtrc(count, squares))
        correlation = autocorrelation, _two_sided((autocorrelation + 1 / count) * np.sqrt(count))
        rows.append((series, count, *bias, *spread, *correlation))
    return pd.DataFrame(
        rows, columns=["series", "count", *(test + end for test in TESTS for end in ("", "_p"))]
    )


def failed_tests(table: pd.DataFrame, level: float = 0.05) -> list[tuple[str, str, float]]:
    """The series, name and statistic of each test that fails. ``level`` is for all together (Bonferroni)."""
    threshold = level / max(len(table) * len(TESTS), 1)
    return [
        (row["series"], test, row[test])
        for row in table.to_dict("records")
        for test in TESTS
        if row[f"{test}_p"] < threshold
    ]


def _two_sided(z: float) -> float:
    return float(2 * ndtr(-abs(z)))
