"""What the figures of trajectories draw."""

import numpy as np
import pytest

from can_ecostate import analysis, plots, sample
from webs import CAPS, pond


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
