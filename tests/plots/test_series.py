"""What the figures of trajectories draw."""

import numpy as np
import pytest
import xarray as xr

from can_ecostate import analysis, make_model, plots, read_model, sample, simulate
from can_ecostate.cases.shipped import shipped_case
from webs import CAPS, pond, pond_tables


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_envelopes_draw_the_quantiles_and_three_real_draws():
    biomass = analysis.select(sample(pond(*CAPS, years=5), 60, seed=1)).biomass
    (panel,) = plots.envelopes(biomass).axes
    for band, tail in zip(panel.collections, (0, 0.025, 0.25), strict=True):
        edge = band.get_paths()[0].vertices
        np.testing.assert_allclose(
            np.unique(edge[edge[:, 0] == 2002, 1]), np.quantile(biomass.sel(year=2002), [tail, 1 - tail])
        )
    assert [line.get_ydata().tolist() in biomass[:, 0].values.tolist() for line in panel.lines] == [True] * 3


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_results_envelopes_show_its_data_and_limits_and_fade_the_gap():
    tables = pond_tables("0.9 * Survey <= Fish <= 1.1 * Survey", "Fish <= 500", *CAPS[1:], years=5)
    survey = np.array([10, 11, np.nan, 12, 13])
    tables["series"]["Survey"] = survey
    (panel,) = plots.envelopes(sample(make_model(**tables), 60, seed=1)).axes
    (data,) = [line.get_ydata() for line in panel.lines if line.get_label() == "data"]
    limits = [line.get_ydata() for line in panel.lines if line.get_label() == "limit"]
    np.testing.assert_allclose([data, *limits], [survey, 0.9 * survey, 1.1 * survey])
    assert [(span.get_x(), span.get_width()) for span in panel.patches] == [(2001.5, 1)]


def test_a_near_constant_is_not_magnified():
    values = xr.DataArray(np.linspace(-0.51, -0.49, 20).reshape(10, 2), {"year": [1, 2]}, ("draw", "year"))
    assert np.ptp(plots.envelopes(values).axes[0].get_ylim()) > 0.19
    assert np.ptp(plots.violins(values[:, 0], log=False).axes[0].get_xlim()) > 0.19


def test_a_group_has_one_colour_as_prey_and_as_predator():
    simulated = simulate(read_model(shipped_case("six_taxa")), seed=1)
    colours = []
    for shares in (analysis.diets(simulated), analysis.outflow_shares(simulated)):
        (legend,) = plots.shares(shares).legends
        layers = zip(legend.get_texts(), legend.get_patches(), strict=True)
        colours.append({label.get_text(): patch.get_facecolor() for label, patch in layers})
    as_prey, as_predator = colours
    assert as_prey["PelagicConsumer"] == as_predator["PelagicConsumer"] != as_prey["Producer"]
