"""Which groups the figure of causes shows at once, and which it folds away. The numbers are invented."""

from types import SimpleNamespace

import pandas as pd
import xarray as xr

from can_ecostate.reports import fit


def test_groups_with_no_clear_driver_are_folded_and_the_surest_comes_first(monkeypatch):
    rows = [("Vague", 0.5, -20, 20), ("Fair", 0.6, 0.1, 1.1), ("Sure", 0.9, 0.8, 1.0)]
    table = pd.DataFrame(rows, columns=["component", "share", "lower", "upper"]).assign(cause="food")
    monkeypatch.setattr(fit, "growth_causes", lambda _: table)
    shown, folded = fit.causes_exhibit(SimpleNamespace(posterior=xr.Dataset({"growth_share": 1.0})))
    assert [panel.get_title("left") for panel in shown.draw().axes] == ["Sure", "Fair"] and not shown.folded
    (panel,) = folded.draw().axes
    assert folded.folded and panel.get_title("left") == "Vague" and panel.get_xlim()[1] < 2
