"""Every plot takes a result, shows in a notebook, and refuses a wrong argument in words."""

import inspect
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from can_ecostate import InputError, ModelWarning, analysis, plots, read_result

STORED = Path(__file__).parents[1] / "stored"
OF_A_FIT = (
    "estimates",
    "fit_to_data",
    "growth_causes",
    "profiles",
    "rate_stacks",
    "residuals",
    "trophic_web",
)
OF_DRAWS = ("envelopes", "food_web", "relation", "shares", "trophic_control", "violins")
PLOTS_BY_FILE = {
    "format_1_sample": (*OF_DRAWS, "pressure", "traces"),
    "format_1_uncertainty": ("parameter_sets",),
    "format_2_fit": ("envelopes", "estimates", "fit_to_data", "food_web", "profiles", "residuals"),
    "format_1_ages": ("compositions", "rate_stacks", "shares", "trophic_web", "weights_at_age"),
    "format_1_ensemble": ("pairs",),
    "format_1_spatial": ("density_maps", "envelopes", "indices", "interactions", "stock_status"),
}


@pytest.fixture(scope="module")
def stored():
    return {path.stem: read_result(path) for path in STORED.glob("*.nc")}


def drawn_numbers(figure):
    lines = [line.get_xydata() for panel in figure.axes for line in panel.lines]
    shapes = [
        path.vertices for panel in figure.axes for part in panel.collections for path in part.get_paths()
    ]
    bars = [patch.get_patch_transform().get_matrix() for panel in figure.axes for patch in panel.patches]
    return np.concatenate([np.ravel(part) for part in lines + shapes + bars])


@pytest.mark.parametrize(
    ("file", "name"), [(file, name) for file in PLOTS_BY_FILE for name in PLOTS_BY_FILE[file]]
)
def test_a_plot_takes_the_result(stored, file, name):
    figure = getattr(plots, name)(stored[file])
    assert isinstance(figure, Figure) and figure.axes and hasattr(figure, "_repr_png_")


def test_a_figure_gives_its_own_picture(stored):
    assert plots.envelopes(stored["format_1_sample"])._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "analysed"),
    [
        ("envelopes", lambda result: [analysis.select(result).biomass]),
        ("envelopes", lambda result: [result.posterior["biomass"]]),
        ("envelopes", lambda result: [result.biomass.transpose("year", "draw", "component")]),
        ("violins", lambda result: [analysis.select(result).biomass]),
        ("shares", lambda result: [analysis.diets(result)]),
        ("pressure", lambda result: [analysis.pressure(result)]),
        (
            "trophic_control",
            lambda result: [analysis.trophic_control(result), analysis.control_evidence(result)],
        ),
        ("relation", lambda result: [analysis.relations(result)[name] for name in ("biomass", "growth")]),
    ],
)
def test_a_result_draws_the_numbers_of_its_analysis(stored, name, analysed):
    result, plot = stored["format_1_sample"], getattr(plots, name)
    expected = plot(result.biomass if name == "envelopes" else result)
    np.testing.assert_array_equal(drawn_numbers(plot(*analysed(result))), drawn_numbers(expected))


@pytest.mark.parametrize("name", plots.__all__)
def test_a_wrong_argument_is_named_with_what_to_give(stored, name):
    plot = getattr(plots, name)
    argument = next(iter(inspect.signature(plot).parameters))
    wrong = [
        ("draws.nc", "the text or path 'draws.nc'.*read_result"),
        (Path("draws.nc"), "the text or path 'draws.nc'"),
        (None, "None"),
        (pd.DataFrame({"Year": [2000]}), "a DataFrame with the columns Year"),
        (np.ones((2, 3)), r"a NumPy array of shape \(2, 3\)"),
        (xr.DataArray(np.ones(3), dims="year"), r"an array with the dimensions \(year\)"),
        (stored["format_1_sample"].posterior, "a Dataset with the variables"),
    ]
    if name != "food_web":
        wrong.append((stored["format_1_sample"].model, "a model, which has not been sampled"))
    for given, words in wrong:
        with pytest.raises(InputError, match=f"^{argument}: it is {words}") as raised:
            plot(given)
        assert ". Give " in str(raised.value)


@pytest.mark.parametrize("name", OF_A_FIT)
def test_a_sample_is_no_fit(stored, name):
    with pytest.raises(TypeError, match=r"it is a sample. Give the Fit that fit\(model\) returned"):
        getattr(plots, name)(stored["format_1_sample"])


def test_arguments_that_do_not_go_together(stored):
    sample = stored["format_1_sample"]
    with pytest.raises(InputError, match="its shape is"):
        plots.relation(sample.biomass, sample.flux)
    with pytest.raises(InputError, match="Did you mean 'growth'"):
        plots.relation(sample, "grwth")
    with pytest.raises(InputError, match="only that has sets"):
        plots.parameter_sets(sample)
    with pytest.raises(InputError, match="'Whale' is not one of"):
        plots.compositions(stored["format_1_ages"], "Whale")
    with pytest.raises(InputError, match="no feeding links"):
        plots.shares(stored["format_1_spatial"])


def test_the_spread_of_witnesses_comes_with_a_warning(stored):
    with pytest.warns(ModelWarning, match="extremes"):
        plots.violins(stored["format_2_witnesses"])


def test_what_would_be_a_blank_figure_is_refused(stored, monkeypatch):
    sampled, fitted = stored["format_1_sample"], stored["format_2_fit"]
    with pytest.raises(InputError, match="one component"):
        plots.pairs(analysis.select(sampled, groups={"all": sampled.model.inside}))
    for most in (0, "all"):
        with pytest.raises(InputError, match="whole number"):
            plots.pressure(sampled, most)
    no_growth = plots.fits.rate_parts(fitted).query("rate != 'growth'")
    monkeypatch.setattr(plots.fits, "rate_parts", lambda _: no_growth)
    with pytest.raises(InputError, match="no consumer"):
        plots.rate_stacks(fitted)
