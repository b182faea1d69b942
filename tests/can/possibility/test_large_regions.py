"""The shortcuts of a large model, taken in small ones: against SciPy and against hand calculation."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import ModelWarning, ask, check, make_model
from can_ecostate.can.possibility import reasons, region
from can_ecostate.can.possibility.interior_point import InteriorPoint, Optimum
from can_sampler import relaxation, status
from can_sampler.large import elastic
from random_questions import scipy_range, with_only, worst_breach

SHARES = {"a": 0.4, "b": 0.3, "c": 0.2, "d": 0.07, "e": 0.03}
YEARS = range(2000, 2004)


@pytest.fixture(autouse=True)
def every_model_is_large(monkeypatch):
    monkeypatch.setattr(region, "_LARGE", 0)


@pytest.fixture
def only_shortcuts(monkeypatch):
    """No programme may have all the limits on shares."""
    minimise = region.Region.minimise

    def checked(self, cost):
        assert self._last_relaxed is None
        return minimise(self, cost)

    monkeypatch.setattr(region.Region, "minimise", checked)


def feeder():
    """A cod of 1 to 10, which eats 1 to 4 times its weight of five foods."""
    limits = {name: f"{share} / 2 <= {name} / InflowsCod <= {share} * 2" for name, share in SHARES.items()}
    limits |= {
        "size": "1 <= Cod <= 10",
        "intake": "Cod <= InflowsCod <= 4 * Cod",
        "rate": "Catch <= 0.5 * Cod",
    }
    parameters = {"AssimilationE": 0.5, "Digestibility": 1.0, "OtherLosses": 1.0}
    foods = {"Flux": [*SHARES, "Catch"], "From": ["Sea"] * 5 + ["Cod"], "To": ["Cod"] * 5 + ["Sea"]}
    return make_model(
        components=pd.DataFrame({"Component": ["Cod", "Sea"], "Inside": [1, 0], **parameters}),
        fluxes=pd.DataFrame(foods | {"Trophic": [1] * 5 + [0]}),
        series=pd.DataFrame({"Year": YEARS}),
        constraints=pd.DataFrame({"Id": list(limits), "Constraint": list(limits.values())}),
    )


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("mean(d)", None),
        ("Cod[2003]", "Cod[2000]"),
        ("sum(a) - 9 * sum(e)", "sum(Cod)"),
        ("Catch[2001]", None),
    ],
)
def test_ranges(only_shortcuts, above, below):
    model = feeder()
    answer = ask(model, f"({above}) / {below or 1}")
    assert [answer.lower, answer.upper] == pytest.approx(
        scipy_range(model, above, below, 1), rel=1e-9, abs=1e-12
    )
    assert answer.exact and worst_breach(model, answer.witnesses) < 1e-8


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("e[2003] >= 2.4", "possible"),
        ("e[2003] > 2.4", "impossible"),
        ("e <= 2.4", "necessary"),
        ("e >= 0.06 * InflowsCod", "possible"),
        ("e >= 0.061 * InflowsCod", "impossible"),
    ],
)
def test_claims_at_the_very_limit(claim, verdict):
    assert ask(feeder(), claim).verdict == verdict


def test_the_named_rows_force_the_answer_and_each_is_needed(only_shortcuts):
    named = ask(feeder(), "e[2003]").limited_by["upper"]
    assert {(reason.id, reason.year) for reason in named} == {("e", 2003), ("intake", 2003), ("size", 2003)}


def test_a_region_without_an_end():
    model = feeder()
    uncapped = model.with_tables(constraints=model.table("constraints").query("Id != 'size'"))
    assert ask(uncapped, "Cod[2003]").upper == np.inf
    assert ask(uncapped, "e[2003] / Cod[2003]").upper == pytest.approx(0.24)


def test_a_point_that_is_not_the_best_is_not_believed(monkeypatch):
    least_ratio = InteriorPoint.least_ratio

    def halfway(self, forms):
        ends = least_ratio(self, forms), least_ratio(self, forms * [[-1], [1]])
        tightness = np.where(np.isinf(ends[0].tightness), np.inf, 0)
        return Optimum((ends[0].point + ends[1].point) / 2, tightness, ends[0].multipliers)

    monkeypatch.setattr(InteriorPoint, "least_ratio", halfway)
    answer = ask(feeder(), "e[2003]")
    assert [answer.lower, answer.upper] == pytest.approx([0.015, 2.4], rel=1e-12)


def test_too_many_rows_are_enough_and_come_with_a_warning(monkeypatch):
    monkeypatch.setattr(reasons, "MOST_TRIED", 2)
    model = feeder()
    with pytest.warns(ModelWarning, match="some might be spared"):
        answer = ask(model, "mean(d)")
    fewer = with_only(model, answer.limited_by["upper"])
    assert scipy_range(fewer, "mean(d)", None, 1)[1] == pytest.approx(answer.upper, rel=1e-7)


@pytest.fixture
def whole_programmes(monkeypatch):
    """The list of the costs that the interior-point method is given."""
    costs, least_ratio = [], InteriorPoint.least_ratio
    monkeypatch.setattr(
        InteriorPoint, "least_ratio", lambda self, forms: costs.append(forms) or least_ratio(self, forms)
    )
    return costs


def long_feeder(*constraints):
    model = feeder()
    added = pd.DataFrame({"Id": [f"new{n}" for n in range(len(constraints))], "Constraint": constraints})
    return model.with_tables(
        series=pd.DataFrame({"Year": range(2000, 2010)}),
        constraints=pd.concat([model.table("constraints"), added]),
    )


# No window sees the second, which narrows every year.
@pytest.mark.parametrize("added", ["Catch >= 0", "mean(Cod) <= 1.5"])
@pytest.mark.parametrize(("above", "below"), [("Cod", None), ("e", None), ("a", "Cod")])
def test_yearly_ranges(added, above, below):
    model = long_feeder(added)
    answer = ask(model, f"{above} / {below or 1}")
    assert answer.exact and worst_breach(model, answer.witnesses) < 1e-8
    for entry in answer.ranges[::3]:
        forms = f"{above}[{entry.year}]", below and f"{below}[{entry.year}]"
        assert [entry.lower, entry.upper] == pytest.approx(scipy_range(model, *forms, 1), rel=1e-7)
    middle = answer.ranges[4]
    forms, named = (f"{above}[2004]", below and f"{below}[2004]"), middle.limited_by["upper"]
    assert scipy_range(with_only(model, named), *forms, 1)[1] == pytest.approx(middle.upper, rel=1e-6)
    for spared in named[:4]:
        fewer = with_only(model, [reason for reason in named if reason != spared])
        assert scipy_range(fewer, *forms, 1)[1] > middle.upper * (1 + 1e-7)


def test_one_trajectory_settles_many_years(whole_programmes):
    assert len(ask(long_feeder("Catch >= 0"), "Cod").ranges) == 10
    assert len(whole_programmes) == 2


def test_windows_prove_a_yearly_claim(whole_programmes):
    answer = ask(long_feeder("Catch >= 0"), "Cod > 0.5")
    assert answer.verdict == "necessary" and answer.exact and not whole_programmes
    assert {reason.id for reason in answer.because} == {"size"}


@pytest.mark.parametrize(("claim", "verdict"), [("Cod < 7", "necessary"), ("Cod < 2", "possible")])
def test_a_yearly_claim_that_no_window_proves(claim, verdict):
    assert ask(long_feeder("mean(Cod) <= 1.5"), claim).verdict == verdict


@pytest.mark.parametrize(("above", "below"), [("sum(a) + sum(e)", None), ("sum(d)", "sum(Cod)")])
def test_multipliers_prove_a_range_without_the_simplex_method(monkeypatch, above, below):
    monkeypatch.setattr(region, "_MANY_TIGHT", 0)
    monkeypatch.setattr(reasons, "MOST_TRIED", 2)
    monkeypatch.delattr(region.Region, "minimise")
    model = feeder()
    with pytest.warns(ModelWarning, match="some might be spared"):
        answer = ask(model, f"({above}) / {below or 1}")
    assert [answer.lower, answer.upper] == pytest.approx(scipy_range(model, above, below, 1), rel=1e-7)
    fewer = with_only(model, answer.limited_by["upper"])
    assert scipy_range(fewer, above, below, 1)[1] == pytest.approx(answer.upper, rel=1e-6)


@pytest.mark.parametrize(
    "contradiction",
    [
        "Cod >= 12",
        "mean(e) >= 3",
        "Cod[2005] = 11",
        "sum(a) <= 0.1 * sum(b)",
        "Cod[2005] >= 12",
        "Cod[2005] >= 3 * Cod[2004]",
    ],
)
def test_an_infeasible_model_gets_the_verdict_of_the_simplex_method(monkeypatch, contradiction):
    model = long_feeder(contradiction)
    plain = check(model)
    monkeypatch.setattr(elastic, "_LARGE", 0)
    monkeypatch.delattr(status, "irreducible_conflict")
    monkeypatch.delattr(relaxation, "_by_simplex")
    verdict = check(model)
    assert verdict.status == plain.status == "infeasible"
    assert "new0" in {row.id for row in verdict.conflict}
    total, expected = (sum(change.relative for change in each.relaxation) for each in (verdict, plain))
    assert total == pytest.approx(expected, rel=1e-5)


def test_a_relaxation_of_a_rate_names_every_year_that_needs_it(monkeypatch):
    monkeypatch.setattr(elastic, "_LARGE", 0)
    verdict = check(long_feeder("InflowsCod >= 6 * Cod"))
    assert {change.year for change in verdict.relaxation} == set(long_feeder().years)


def test_a_model_with_no_room_to_spare_is_not_called_infeasible(monkeypatch):
    model = long_feeder("mean(Cod) >= 10")
    plain = check(model)
    monkeypatch.setattr(elastic, "_LARGE", 0)
    assert check(model) == plain and plain.status == "feasible"
