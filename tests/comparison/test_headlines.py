"""The sentences that open a comparison."""

import pandas as pd
import pytest

from can_ecostate.comparison.headlines import headlines, movement, ranked

PERIODS = [1990, 1991], [2000, 2001]


def conclusions(*rows):
    return pd.DataFrame(rows, columns=["component", "quantity", "fit", "verdict", "grade"])


@pytest.mark.parametrize(
    ("change", "words"),
    [(-0.4, "fell by 40%"), (0.57, "rose by 57%"), (3.86, "rose 4.9-fold"), (24, "rose 25-fold")],
)
def test_a_change_in_words(change, words):
    assert movement(change) == words


def test_each_conclusion_is_named_under_its_own_grade():
    table = conclusions(
        ("Krill", "predation_rate", -0.2, "open", "fit"),
        ("Cod", "fishing_rate", 0.5, "holds", "necessary"),
        ("Cod", "biomass", -0.3, "holds", "necessary"),
        ("Seal", "biomass", 0.2, "holds", "typical"),
        ("Sprat", "biomass", 0.4, "contradicted", "fit"),
    )
    contradicted, necessary, typical, alone, periods = headlines(table, *PERIODS)
    assert "biomass of Sprat rose by 40%" in contradicted and "contradict" in contradicted
    assert necessary.startswith("The biomass of Cod fell by 30%, and its fishing mortality rose by 50%.")
    assert "necessary" in necessary and "Seal rose by 20%" in typical and "opposite is possible" in typical
    assert "predation mortality of Krill fell by 20%" in alone and "assumptions alone" in alone
    assert "1990-1991 to the mean of 2000-2001" in periods


def test_a_halving_outranks_a_rise_by_three_quarters():
    table = conclusions(("Up", "biomass", 0.75, "open", "fit"), ("Down", "biomass", -0.5, "open", "fit"))
    assert ranked(table)["component"].tolist() == ["Down", "Up"]


def test_many_conclusions_stay_a_few_lines():
    rows = [(f"Group{number}", "biomass", number / 100, "holds", "necessary") for number in range(10, 100)]
    line, _ = headlines(conclusions(*rows), *PERIODS)
    assert (
        line.startswith("The biomass of Group99") and "86 more such conclusions" in line and len(line) < 450
    )


def test_no_conclusion_is_said():
    assert ranked(conclusions()).empty
    (line,) = headlines(conclusions(), *PERIODS)
    assert "no clear change" in line
