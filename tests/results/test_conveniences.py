"""Every kind of result has ``biomass``, ``flux``, ``summary()`` and ``plot()``."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from can_ecostate import InputError, ModelWarning, analysis, forecast, read_result

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture(scope="module", params=sorted(STORED.glob("*.nc")), ids=lambda path: path.stem)
def result(request):
    return read_result(request.param)


@pytest.fixture(scope="module")
def fitted():
    return read_result(STORED / "format_1_ages.nc")


def titles(figure):
    return [panel.get_title("left") for panel in figure.axes]


def test_biomass_and_flux_are_those_that_the_analyses_use(result):
    part = analysis.select(result)
    xr.testing.assert_equal(result.biomass, part.biomass)
    xr.testing.assert_equal(result.flux, part.flux)


def test_changing_an_array_leaves_the_result_as_it_is(result):
    result.biomass.values[:] = -1
    assert result.biomass.min() >= 0


def test_a_plot_has_the_names_that_were_asked_for(result):
    components = result.biomass["component"].values.tolist()
    assert titles(result.plot()) == components
    assert titles(result.plot(components[-1])) == components[-1:]
    link = result.flux["link"].values[-1]
    assert titles(result.plot([link])) == [link]


def test_a_summary_is_text_about_the_model(result):
    assert isinstance(result.summary(), str) and result.model.name in result.summary()


def test_the_summary_of_a_sample_has_its_findings_and_warnings():
    sampled = read_result(STORED / "format_1_sample.nc")
    lines = sampled.summary().splitlines()
    assert lines[0] == f"Warning: {sampled.warnings[0]}" and sampled.findings[0] in lines


def test_a_fit_draws_the_estimate_of_the_named_group(fitted):
    (panel,) = fitted.plot("AdultFish").axes
    estimate = fitted.estimates["biomass"].sel(component="AdultFish").values
    assert any(np.array_equal(line.get_ydata(), estimate) for line in panel.lines)


def test_a_forecast_marks_where_it_begins(fitted):
    (panel,) = forecast(fitted, 2).plot("AdultFish").axes
    assert [fitted.model.years[-1]] * 2 in [list(line.get_xdata()) for line in panel.lines]


def test_the_plot_of_a_failed_fit_warns(fitted):
    with pytest.warns(ModelWarning, match="did not converge"):
        replace(fitted, diagnostics=fitted.diagnostics.assign_attrs(converged=0)).plot("AdultFish")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["AdultFsh"], "Did you mean 'AdultFish'"),
        (["Boats"], "outside the model"),
        (["AdultFish", "Catch"], "mix components and fluxes"),
        ([3], "of the type int"),
    ],
)
def test_wrong_names(fitted, names, words):
    with pytest.raises(InputError, match=words):
        fitted.plot(*names)
