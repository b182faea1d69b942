"""What a result says in sentences, and what it keeps quiet about."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import analysis, make_model, sample
from can_ecostate.analysis.changes import biomass_changes
from can_ecostate.analysis.findings import findings, listed
from webs import pond_tables

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
RISING = 10.0 + np.arange(7)
BAND = "0.99 * Survey <= Fish <= 1.01 * Survey"


def sampled(formula, survey, **more):
    tables = pond_tables(formula, "Fish <= 40", "Food <= 8", "Catch <= 3", years=7)
    tables["series"]["Survey"] = survey
    return sample(make_model(**tables, **more), 80, seed=1, workers=1)


def test_a_surveyed_change_is_the_surveys_own():
    """The first two years average 10.5, and the last two that have fluxes 14.5."""
    result = sampled(BAND, RISING)
    (change,) = biomass_changes(analysis.select(result))
    assert 14.5 / 10.5 * 0.99 / 1.01 < 1 + change.lower < 14.5 / 10.5 < 1 + change.upper
    assert findings(result)[0].startswith("Fish rose by 38% from 2000-2001 to 2004-2005 (95% of draws: 3")


def test_only_surveyed_years_count():
    (change,) = biomass_changes(analysis.select(sampled(BAND, np.where(RISING == 11, np.nan, RISING))))
    assert change.early == (2000,) and change.median == pytest.approx(0.45, abs=0.02)


def test_a_level_survey_is_no_change():
    assert findings(sampled(BAND, 10.0))[0].startswith("No clear change in Fish")


@pytest.mark.parametrize("formula", ["Fish <= Survey", "Fish >= 1"], ids=["a ceiling", "no survey"])
def test_draws_that_follow_a_limit_state_no_change(formula):
    assert findings(sampled(formula, RISING))[0].startswith("The surveys do not show how Fish changed.")


def test_answers_come_first_and_few_draws_say_nothing():
    questions = pd.DataFrame({"Id": ["Q"], "Question": ["Fish > 5"], "Comment": ["Is it safe?"]})
    result = sampled(BAND, RISING, questions=questions)
    assert findings(result)[0].startswith("Is it safe? Necessary")
    assert findings(result, answers=())[0].startswith("Fish rose")
    assert "no change in biomass is stated" in findings(analysis.select(result, draws=10))[1]


def test_control_is_named_only_with_evidence():
    result = sampled(BAND, RISING)
    evidence = analysis.control_evidence(result).assign(correlation=0.99, evidence=False)
    assert findings(result, (), evidence)[-1].startswith("No group shows evidence")
    evidence["evidence"] = evidence["control"] == "top_down_fishing"
    assert findings(result, (), evidence)[-1] == "There is evidence of control by fishing for Fish."


def test_a_long_list_is_cut():
    assert [listed(list("abcdefg")[:count]) for count in (1, 2, 7)] == [
        "a",
        "a and b",
        "a, b, c, d, e and 2 more",
    ]
