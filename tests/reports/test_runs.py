"""What the reports of simulations and forecasts say first."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from can_ecostate import analysis, forecast, get_case, plots, read_model, read_result, simulate, write_report
from can_ecostate.analysis.findings import findings
from can_ecostate.reports import fit as fit_report

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


@pytest.fixture(scope="module")
def level_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lagoon") / "ewe"
    get_case("lagoon", folder)
    return simulate(read_model(folder / "lagoon.eiixml"), years=4, seed=1)


def with_biomass_scaled(run, group, factors):
    posterior = run.posterior.copy(deep=True)
    posterior["biomass"].loc[{"component": group}] *= np.array(factors)
    return replace(run, posterior=posterior)


def test_only_a_run_that_never_moves_is_called_level(level_run):
    assert "every biomass stays within 1%" in findings(level_run)[0]
    there_and_back = with_biomass_scaled(level_run, "Shrimp", [1, 1, 2, 1, 1])
    assert findings(there_and_back)[0].startswith("No clear change")


def test_a_simulation_opens_with_its_scenario(level_run, tmp_path):
    rates = {"Shrimp": [0.1, 0.4, 0.3, 0.2]}
    run = simulate(level_run.model, efforts={"*": [2, 2, None, 0]}, rates=rates, catches={"Algae": 1}, seed=1)
    write_report(run, tmp_path / "r.html")
    assert (
        "Scenario: the effort of every fleet times 2 in 2001-2002; the effort of every fleet times 0 in "
        "2004; a fishing rate of 0.1 to 0.4 a year for Shrimp in 2001-2004; a catch of 1 a year for Algae in "
        "2001-2004."
    ) in (tmp_path / "r.html").read_text("utf-8").partition('id="findings"')[0]


def test_one_run_is_not_called_a_draw(level_run):
    assert not plots.envelopes(level_run).legends


def test_a_large_run_shows_what_changed_first(level_run, monkeypatch):
    monkeypatch.setattr(fit_report, "LARGE_WEB", 2)
    changed = analysis.select(with_biomass_scaled(level_run, "Shrimp", [1, 1, 2, 2, 2]))
    biomass = fit_report.run_exhibits(changed)["Trajectories"][0]
    assert [chart.name for chart in biomass.small_charts().charts][:3] == ["Shrimp", "Bass", "Mullet"]


def test_a_forecast_opens_with_its_plan_and_its_fished_groups(tmp_path):
    fitted = read_result(Path(__file__).parents[1] / "stored" / "format_2_fit.nc")
    ahead = forecast(fitted, years=2, seed=1)
    write_report(ahead, tmp_path / "r.html")
    opening = (tmp_path / "r.html").read_text("utf-8").partition("<nav")[0]
    plan = ahead.diagnostics.attrs["plan"]
    assert plan in opening
    first_told = re.search(r"<li>In the forecast, (\w+)", opening)[1]
    first_drawn = re.search(r"<figcaption><a [^>]*>(\w+)", opening)[1]
    selection = analysis.select(ahead)
    assert first_told == first_drawn and first_told in selection.sources[selection.fishing]
