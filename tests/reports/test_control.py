"""The order and the length of the lists of trophic control and competition."""

import numpy as np
import pandas as pd
import xarray as xr

from can_ecostate.reports.control import _competition, strongest_first


def test_evidence_comes_first_and_then_what_is_nearest_to_it():
    evidence = pd.DataFrame(
        [
            ("none", "top_down", np.nan, np.nan, False),
            ("against", "top_down", 0.9, 0.1, False),
            ("near", "bottom_up", 0.9, 0.4, False),
            ("starred", "top_down", -0.3, -0.1, True),
        ],
        columns=["component", "control", "correlation", "bookkeeping", "evidence"],
    )
    control = xr.DataArray(np.zeros(4), {"component": evidence["component"].tolist()})
    ranked = strongest_first(control, evidence)["component"].values.tolist()
    assert ranked == ["starred", "near", "against", "none"]


def test_of_many_pairs_with_a_sign_only_the_lowest_are_drawn():
    correlations = np.linspace(0.9, -0.9, 30)
    exhibit = _competition(xr.DataArray(np.tile(correlations, (5, 1)), dims=("draw", "pair")))
    assert sorted(exhibit.draw.args[0].values[0]) == sorted(correlations)[:20]
    assert "30 have a 95% interval" in exhibit.caption
