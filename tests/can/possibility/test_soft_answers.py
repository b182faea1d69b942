"""Answers with soft constraints, against closed forms and the Bering Sea's reference values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from balanced_webs import settings, six_taxa
from can_ecostate import (
    InputError,
    ModelWarning,
    ask,
    bounds,
    check,
    cut_years,
    derive,
    read_model,
    switch_off,
    switch_on,
)
from can_ecostate.can.polytope import build_constraints
from random_questions import random_web, worst_breach
from webs import CAPS, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
Z = stats.norm.isf(0.025)
WIDE = ("Fish <= 1000", "Food <= 1000", "Catch <= 1000")


def soft_pond(*soft, hard=WIDE, **options):
    """The soft rows are pairs of a formula and its tolerance, and have the first ids."""
    model = pond(*(formula for formula, _ in soft), *hard, **options)
    tolerances = [tolerance for _, tolerance in soft] + [None] * len(hard)
    return model.with_tables(constraints=model.table("constraints").assign(Tolerance=tolerances))


def around(centre, sd):
    return centre * np.exp(-Z * sd), centre * np.exp(Z * sd)


@pytest.mark.parametrize(
    ("soft", "formula", "expected"),
    [
        ([("Fish[2000] = 10", 0.2)], "Fish[2000]", around(10, 0.2)),
        ([("Fish[2000] = 10", "20%")], "Fish[2000]", around(10, 0.2)),
        ([("Fish[2000] = 10", "12,5 %")], "Fish[2000]", around(10, 0.125)),
        ([("Fish[2000] = 1e-3", 1.5)], "Fish[2000]", around(1e-3, 1.5)),
        ([("Fish[2000] = 10", 1e-3)], "Fish[2000]", around(10, 1e-3)),
        ([("Fish[2000] = 10", 0.3), ("Fish[2000] = 20", 0.4)], "Fish[2000]", around(10 * 2**0.36, 0.24)),
        ([("Fish = Survey", 0.1)], "Fish[2002] / Fish[2000]", around(12.5 / 10.5, 0.1 * np.sqrt(2))),
        ([("Fish[2000] <= 10", 0.2)], "Fish[2000]", (0, around(10, 0.2)[1])),
        ([("Fish[2000] >= 10", 0.2)], "Fish[2000]", (around(10, 0.2)[0], 1000)),
        ([("5 <= Fish[2000] <= 10", 0.2)], "Fish[2000]", (around(5, 0.2)[0], around(10, 0.2)[1])),
        ([("Catch / Fish = 0.2", 0.04), ("Fish = 10", 0.03)], "Catch[2001]", around(2, 0.05)),
        ([("Catch * Fish = 20", 0.04), ("Fish = 10", 0.03)], "Catch[2002]", around(2, 0.05)),
        ([("mean(Catch) = 4", 0.2)], "sum(Catch)", around(12, 0.2)),
        (
            [("Fish = Survey", 0.1), ("Catch = 5", 0.1)],
            "(Catch[2002] / Fish[2002]) / (Catch[2000] / Fish[2000])",
            around(10.5 / 12.5, 0.2),
        ),
    ],
)
def test_ranges_in_closed_form(soft, formula, expected):
    model = soft_pond(*soft)
    answer = ask(model, formula)
    assert (answer.lower, answer.upper) == pytest.approx(expected, rel=1e-4)
    assert not answer.exact and not answer.warnings and worst_breach(model, answer.witnesses) < 1e-9
    diagnostics = answer.witnesses.diagnostics
    assert (diagnostics.cost <= diagnostics.least_cost + Z**2 / 2 + 1e-9).all()


def test_each_end_names_what_holds_it():
    answer = ask(
        soft_pond(("Fish[2000] = 19", 0.2), ("Catch[2002] = 1", 0.2), hard=CAPS), "Fish[2000]", level=0.5
    )
    assert (answer.lower, answer.upper) == pytest.approx(
        (19 * np.exp(-0.2 * stats.norm.isf(0.25)), 20), rel=1e-5
    )
    named = {end: [(reason.id, reason.soft) for reason in held] for end, held in answer.limited_by.items()}
    assert named == {"lower": [("C1", True)], "upper": [("C3", False)]}


def test_rows_that_pull_against_each_other_elsewhere_are_no_reason():
    derived = derive(six_taxa(), soft=True)
    answer = ask(derived, "PelagicPredator[2020] / PelagicPredator[1980]")
    for end in answer.limited_by.values():
        assert {(reason.id, reason.year) for reason in end} == {
            ("index_PelagicPredatorSurvey", year) for year in (1980, 2020)
        }


def test_a_soft_end_without_limit():
    answer = ask(soft_pond(("Fish[2000] >= 10", 0.2), ("Catch / Fish = 0.2", 0.1), hard=()), "Fish[2000]")
    assert (answer.lower, answer.upper) == pytest.approx((around(10, 0.2)[0], np.inf), rel=1e-4)


@pytest.mark.parametrize(
    ("sds", "verdict"), [(-2.5, "necessary"), (-1, "possible"), (1, "possible"), (2.5, "impossible")]
)
@pytest.mark.parametrize("form", ["Fish[2000] >= {}", "Fish[2000] ^ 2 * Food[2002] / Food[2002] >= {} ^ 2"])
def test_degrees_of_one_row(sds, verdict, form):
    answer = ask(soft_pond(("Fish[2000] = 10", 0.2)), form.format(10 * np.exp(0.2 * sds)))
    tail = 2 * stats.norm.sf(abs(sds))
    assert (answer.possibility, answer.necessity) == pytest.approx(
        (tail, 0) if sds > 0 else (1, 1 - tail), abs=1e-4
    )
    assert answer.verdict == verdict and [reason.id for reason in answer.because] == ["C1"] * (abs(sds) > 2)


def test_a_claim_on_several_years_counts_the_rows_that_bind():
    model = soft_pond(("Fish = Survey", 0.1))
    distances = np.log(12 / np.array([10.5, 11.5])) / 0.1
    assert ask(model, "Fish >= 12").possibility == pytest.approx(
        stats.chi2.sf((distances**2).sum(), 2), abs=1e-4
    )
    assert ask(model, "Fish[2000] = 12").possibility == pytest.approx(
        2 * stats.norm.sf(distances[0]), abs=1e-4
    )
    nearest = np.log(14 / 12.5) / 0.1
    assert ask(model, "Fish <= 14").necessity == pytest.approx(1 - 2 * stats.norm.sf(nearest), abs=1e-4)
    assert ask(model, "Fish <= 14", level=0.7).verdict == "necessary"


def test_what_the_hard_rows_settle_is_exact():
    answer = ask(soft_pond(("Fish = Survey", 0.1), hard=CAPS), "Catch[2000] > 4")
    assert (answer.verdict, answer.possibility, answer.exact) == ("impossible", 0, True)
    assert [(reason.id, reason.year) for reason in answer.because] == [("C4", 2000)]


def test_yearly_ranges_come_at_several_levels():
    answer = ask(soft_pond(("Fish = Survey", 0.1)), "Fish")
    assert {entry.level for entry in answer.ranges} == {0.5, 0.8, 0.95}
    for entry in answer.ranges:
        reach = 0.1 * stats.norm.isf((1 - entry.level) / 2) * np.array([-1, 1])
        assert [entry.lower, entry.upper] == pytest.approx((entry.year - 1989.5) * np.exp(reach), rel=1e-4)


def test_check_and_bounds_go_by_the_hard_rows():
    model = soft_pond(("Fish = Survey", 0.1), hard=CAPS)
    verdict = check(model)
    assert verdict.status == "feasible" and not verdict.strained and not verdict.warnings
    assert bounds(model).equals(bounds(pond(*CAPS)))


@pytest.mark.parametrize(
    ("other", "hard", "named"),
    [
        ([("Fish[2001] = 30", 0.01)], WIDE, {("C1", 2001), ("C3", 2001)}),
        ([], ("Fish[2001] <= 5", *WIDE), {("C1", 2001), ("C3", 2001)}),
    ],
)
def test_check_names_rows_that_cannot_nearly_hold_together(other, hard, named):
    model = soft_pond(("Fish = Survey", 0.1), ("Catch = 20", 0.3), *other, hard=hard)
    verdict = check(model)
    assert verdict.status == "feasible" and {(row.id, row.year) for row in verdict.strained} == named
    with pytest.warns(ModelWarning, match="cannot nearly hold together: .*C1 in 2001"):
        ask(model, "Fish[2000]")


@pytest.mark.parametrize(
    ("formula", "fault"),
    [
        ("Catch = 0", "constraint C1.*this side is zero"),
        ("Catch <= Survey - 11.5", "constraint C1.*negative"),
        ("Food - Catch >= 1", "constraint C1.*may be negative"),
        ("Catch[2002] = 1", "constraint C1.*hold a side of this soft one at zero in 2002"),
    ],
)
def test_a_side_that_is_zero_or_may_be_negative_is_refused_by_id(formula, fault):
    with pytest.raises(InputError, match=fault):
        check(soft_pond((formula, 0.2), hard=(*CAPS, "Catch[2002] = 0")))


@pytest.mark.parametrize(
    ("tolerance", "version", "warning"),
    [("ask Ann", 2, "is no tolerance"), (-1, 2, "is no tolerance"), (0.2, 1, "format 1")],
)
def test_a_released_column_of_that_name_leaves_the_row_hard(tolerance, version, warning):
    model = soft_pond(("Fish <= 7", tolerance)).with_tables(settings=settings(format=version))
    assert warning in check(model).warnings[0] and ask(model, "Fish[2000]").upper == pytest.approx(7)


def test_a_misspelt_column_gets_a_warning():
    model = soft_pond(("Fish <= 7", 0.2))
    misspelt = model.with_tables(
        constraints=model.table("constraints").rename(columns={"Tolerance": "Tolerence"})
    )
    assert "If it means Tolerance" in check(misspelt).warnings[0]


def test_soft_rows_are_switched_and_cut_by_year():
    model = switch_off(soft_pond(("Fish = Survey", 0.1), years=4), "C1", 2001)
    assert build_constraints(cut_years(model, 2000, 2002)).row_years()["C1"] == (2000, 2002)
    assert build_constraints(switch_on(model, "C1", 2001)).row_years()["C1"] == (2000, 2001, 2002, 2003)


def test_soft_observations_with_a_free_catchability():
    """Over so few years the bookkeeping allows whatever the surveys say."""
    model = six_taxa(1984, ("catchability", "BenthicConsumerSurvey", None, 1))
    derived, survey = derive(model, soft=True), model.table("series").set_index("Year")
    sd = model.table("observations").set_index("Series").SD
    assert not derived.table("constraints").Id.str.match("index_|catch_").any()
    for taxon in ("PelagicConsumer", "BenthicConsumer"):
        values, error = survey[f"{taxon}Survey"], sd[f"{taxon}Survey"]
        change = ask(derived, f"{taxon}[1983] / {taxon}[1981]")
        assert (change.lower, change.upper) == pytest.approx(
            around(values[1983] / values[1981], error * np.sqrt(2)), rel=1e-3
        )
        level = ask(derived, f"{taxon}[1982]")
        assert (level.upper / level.lower > 2 * np.exp(2 * Z * error)) == (taxon == "BenthicConsumer")
    unseen = ask(switch_off(derived, "index_PelagicConsumerSurvey", 1982), "PelagicConsumer[1982]")
    assert unseen.upper / unseen.lower > 2 * np.exp(2 * Z * sd["PelagicConsumerSurvey"])


def test_a_series_that_a_written_constraint_uses_is_not_counted_twice():
    written = pd.DataFrame(
        {
            "Id": ["mine"],
            "Constraint": ["PelagicPredator <= 2 * PelagicPredatorSurvey"],
            "Time-range": ["1981"],
        }
    )
    system = build_constraints(derive(six_taxa(1983).with_tables(constraints=written), soft=True))
    assert system.row_years()["index_PelagicPredatorSurvey"] == (1980, 1982, 1983)


@pytest.fixture(scope="module")
def bering(shared):
    return derive(read_model(shared / "cases" / "eastern_bering_sea"), soft=True)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("mean(Pollock[late]) / mean(Pollock[early])", (0.708, 0.987)),
        ("mean(Cod[late]) / mean(Cod[early])", (0.717, 0.895)),
        ("mean(Pollock)", (1.36, 24.3)),
        (
            "(mean(Cod_Fishery[late]) / mean(Cod[late])) / (mean(Cod_Fishery[early]) / mean(Cod[early]))",
            (1.359, 1.807),
        ),
        ("sum(Pollock_Cod[1982:2020]) / sum(Pollock_Fishery[1982:2020])", (0.286, 1.349)),
    ],
)
def test_the_bering_sea(bering, formula, expected):
    answer = ask(bering, formula.replace("late", "2008:2020").replace("early", "1982:1994"))
    assert (answer.lower, answer.upper) == pytest.approx(expected, rel=0.01)
    assert 2 * answer.witnesses.diagnostics.least_cost == pytest.approx(1.58, abs=0.01)
    assert not answer.warnings and worst_breach(bering, answer.witnesses) < 1e-9


def softened(seed, *ids):
    model, _ = random_web(seed)
    table = model.table("constraints")
    return model.with_tables(constraints=table.assign(Tolerance=np.where(table.Id.isin(ids), 0.2, 0)))


@pytest.mark.parametrize(
    ("seed", "ids", "formula", "at_most"),
    [
        (5007, ("C1", "C2", "C5", "C6"), "Cod[2003]", 1),
        (5015, ("C0", "C1", "C4", "C5", "C6"), "Cod[2002]", 24_600),
    ],
)
def test_flows_that_nothing_caps_do_not_narrow_a_range(seed, ids, formula, at_most):
    model = softened(seed, *ids)
    answer = ask(model, formula)
    assert answer.lower < at_most and not answer.warnings
    assert worst_breach(model, answer.witnesses) < 1e-8
    assert answer.witnesses.diagnostics["cost"].max() < Z**2 / 2 + 1e-6


def test_the_root_of_a_ratio_with_no_limit_has_none():
    model = softened(5017, "C1", "C8")
    assert ask(model, "sqrt(Catch[2000] / (Grazing[2003] + Loss[2001]))").upper == np.inf
