"""A model's format decides a fit's defaults, so it must survive every way of saving."""

import pandas as pd
import pytest

from balanced_webs import settings, stock
from can_ecostate import fit, read_model, read_result, write_model
from can_ecostate.model.model import format_of
from can_ecostate.parameters.specification import specify
from random_walk import walk


@pytest.mark.parametrize(
    ("options", "has_priors", "fishing_rates"),
    [
        ({}, True, "integrated"),
        ({"format": 2}, True, "integrated"),
        ({"format": 1}, False, "profiled"),
        ({"format": 1, "default_priors": "weak"}, True, "profiled"),
        ({"default_priors": "none"}, False, "integrated"),
    ],
    ids=str,
)
def test_the_defaults_of_each_format(options, has_priors, fishing_rates):
    found = specify(stock(options=options)).settings
    assert (found.default_priors, found.fishing_rates) == (has_priors, fishing_rates)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
@pytest.mark.parametrize(
    ("table", "expected"),
    [(None, 2), (settings(unit="t"), 2), (settings(format=1), 1)],
    ids=["none", "unit", "1"],
)
def test_whatever_is_written_states_its_format(tmp_path, name, table, expected):
    model = stock().with_tables(settings=table)
    write_model(model, tmp_path / name)
    stored = read_model(tmp_path / name)
    assert pd.to_numeric(stored.table("settings").set_index("Setting").Value["format"]) == expected
    assert stored == model


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_a_result_keeps_its_models_format(tmp_path, version):
    fitted = fit(walk(format=version), draws=1)
    fitted.save(tmp_path / "fit.nc")
    model = read_result(tmp_path / "fit.nc").model
    assert format_of(model) == version and fit(model, draws=1).objective == pytest.approx(fitted.objective)
