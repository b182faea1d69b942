"""Which years of an envelope are faded."""

import numpy as np
import pytest

from balanced_webs import six_taxa
from can_ecostate import analysis, fit, forecast
from can_ecostate.plots.marks import marks_of


@pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
def test_a_forecast_fades_the_past_years_without_a_survey_and_not_its_own():
    model = six_taxa(1992)
    series = model.table("series")
    series.loc[series["Year"].isin([1985, 1986]), "PelagicPredatorSurvey"] = np.nan
    selection = analysis.select(forecast(fit(model.with_tables(series=series), draws=20, seed=1), 3, seed=1))
    biomass = selection.biomass.sel(component=["PelagicPredator"])
    (marks,) = marks_of(selection, biomass)
    assert biomass["year"].values[-1] == 1995
    assert biomass["year"].values[marks.faded].tolist() == [1985, 1986]
