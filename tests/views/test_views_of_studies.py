"""The studies have views, and the plots of studies take them."""

from dataclasses import replace
from pathlib import Path

import pytest

import can_ecostate
from can_ecostate import plots, read_model, read_result

STORED = Path(__file__).parents[1] / "stored"
pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")


def stored(name):
    return read_result(STORED / f"{name}.nc")


@pytest.mark.parametrize(
    ("run", "plot", "words"),
    [
        (
            lambda: can_ecostate.retrospective(stored("format_2_fit"), 1, workers=1),
            plots.retrospective,
            "Kelp",
        ),
        (
            lambda: can_ecostate.self_test(stored("format_2_fit"), 2, seed=1, workers=1),
            plots.self_test,
            "Kelp",
        ),
    ],
)
def test_a_study_of_a_fit(run, plot, words):
    study = replace(run(), warnings=("a < b",))
    assert words in study._repr_html_() and "a &lt; b" in study._repr_html_()
    assert plot(study).axes


def test_a_sensitivity_analysis():
    pond = read_model(STORED / "format_1_model")
    sweep = can_ecostate.sensitivity(pond, ["AssimilationE"], factors=[0.9], draws=100, seed=1, workers=1)
    assert "AssimilationE" in sweep._repr_html_() and plots.sensitivity(sweep, "mean_biomass").axes
    with pytest.raises(can_ecostate.InputError, match="'biomass' is not one of"):
        plots.sensitivity(sweep, "biomass")
