"""The shortcuts of a large model, taken in small ones: against SciPy and against hand calculation."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import ModelWarning, ask, make_model
from can_ecostate.can.possibility import reasons, region
from can_ecostate.can.possibility.interior_point import InteriorPoint, Optimum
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
        return Optimum((ends[0].point + ends[1].point) / 2, np.where(np.isinf(ends[0].tightness), np.inf, 0))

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
