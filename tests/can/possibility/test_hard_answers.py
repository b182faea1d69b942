"""Answers with hard constraints alone, against SciPy's linear programmes and against hand calculation."""

import numpy as np
import pandas as pd
import pytest

from can_ecostate import InputError, NoAnswer, ask, check, read_model
from random_questions import random_form, random_web, scipy_range, with_only, without, worst_breach
from webs import CAPS, pond

pytestmark = pytest.mark.filterwarnings("ignore::can_ecostate.ModelWarning")
SEEDS = (*range(8), 57)


def feasible_web(seed):
    webs = (random_web(seed + 10_000 * attempt) for attempt in range(20))
    return next((model, unit) for model, unit in webs if check(model).status != "infeasible")


@pytest.mark.parametrize("seed", SEEDS)
def test_ranges_and_verdicts_on_random_webs(seed):
    (model, unit), random = feasible_web(seed), np.random.default_rng(seed)
    for is_ratio in (False, True, True):
        above = random_form(random) + (f" - {random_form(random)}" if random.random() < 0.4 else "")
        below = random_form(random) if is_ratio else None
        formula = f"({above}) / {below}" if is_ratio else above
        expected, size = scipy_range(model, above, below, unit), 1 if is_ratio else unit
        if expected is None:
            with pytest.raises(InputError, match="denominator at zero"):
                ask(model, formula)
            continue
        answer = ask(model, formula)
        assert answer.exact and worst_breach(model, answer.witnesses) < 1e-8
        assert [answer.lower, answer.upper] == pytest.approx(expected, rel=1e-6, abs=1e-8 * size), formula

        lower, upper = np.clip(expected, -1e3 * size, 1e3 * size)
        for limit in (lower - 0.01 * size, (lower + upper) / 2, upper + 0.01 * size):
            if np.isclose(limit, expected, atol=1e-6 * size).any():
                continue
            verdict = (
                "impossible" if limit < expected[0] else "necessary" if limit > expected[1] else "possible"
            )
            claim = ask(model, f"{formula} <= {limit:.12g}")
            assert (claim.verdict, claim.exact) == (verdict, True), claim.question
            assert worst_breach(model, claim.witnesses) < 1e-8


@pytest.mark.parametrize("seed", SEEDS)
def test_the_named_rows_force_the_answer_and_each_is_needed(seed):
    (model, _), random = feasible_web(seed), np.random.default_rng(seed)
    formula = f"{random_form(random)} / (Cod[2000] + Krill[2001])" if seed % 2 else random_form(random)
    answer = ask(model, formula)
    end = "upper" if np.isfinite(answer.upper) else "lower"
    named, value = answer.limited_by[end], getattr(answer, end)
    fewer = with_only(model, named)
    assert getattr(ask(fewer, formula), end) == pytest.approx(value, rel=1e-6)
    for reason in named[:: max(len(named) // 3, 1)]:
        assert getattr(ask(without(fewer, reason), formula), end) != pytest.approx(value, rel=1e-7)

    for claim in ("Hunting <= 9 * Cod", "Catch > 3 * Cod", "Cod / Krill >= 2"):
        answer = ask(model, claim)
        if answer.verdict != "possible":
            fewer = with_only(model, answer.because)
            assert ask(fewer, claim).verdict == answer.verdict
            for reason in answer.because[:: max(len(answer.because) // 2, 1)]:
                assert ask(without(fewer, reason), claim).verdict != answer.verdict


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("Fish <= 20", "necessary"),
        ("Fish < 20", "possible"),
        ("Fish[2001] >= 20", "possible"),
        ("Fish[2001] > 20", "impossible"),
        ("Fish[2001] <= 19.99999", "possible"),
        ("Catch >= 0", "necessary"),
        ("Catch > 0", "possible"),
        ("Fish[2002] - Fish[2000] = 8", "possible"),
        ("Fish[2002] - Fish[2000] = 8.001", "impossible"),
        ("DeltaFish = Food / 2 - Catch", "necessary"),
        ("0 <= Catch <= 3", "necessary"),
        ("AfterFish >= 3 * Fish + 4", "impossible"),  # Each year can, but not both.
        ("Fish[2001] >= 3 * Fish[2000] + 4", "possible"),
        ("1 <= 2", "necessary"),
        ("Fish[2000] * Food[2000] >= 0", "necessary"),
        ("Fish[2000] * Food[2000] >= 151", "possible"),
        ("Fish * Food >= 100", "possible"),
        ("Fish * Food >= 153", "impossible"),
    ],
)
def test_claims_on_a_pond(claim, verdict):
    model = pond(*CAPS)
    answer = ask(model, claim)
    assert answer.verdict == verdict and worst_breach(model, answer.witnesses) < 1e-9
    assert (answer.possibility, answer.necessity) == (verdict != "impossible", verdict == "necessary")
    assert answer.witnesses.posterior.sizes["draw"] == 1 + (verdict == "possible")


@pytest.mark.parametrize("years", ["[2000]", ""])
def test_zero_over_zero_proves_no_share(years):
    model = pond(*CAPS, "Catch <= Food")
    assert ask(model, f"Catch{years} / (Catch{years} + Food{years}) >= 0.6").verdict == "impossible"


BANDS = ("10 <= Fish <= 20", "2 <= Food <= 8", "1 <= Catch <= 3")


@pytest.mark.parametrize(
    ("formula", "expected", "is_exact"),
    [
        ("(Catch[2002] / Fish[2002]) / (Catch[2000] / Fish[2000])", (10 / 42, 3.6), False),
        ("100 * (Mortality[2002] / Mortality[2000] - 1)", (100 * (10 / 42 - 1), 260), False),
        ("Food[2000] * Catch[2001] ^ 2", (2, 72), False),
        ("geomean(Catch)", (1, 3), False),
        ("sqrt(Food[2000] / Catch[2000])", (np.sqrt(2 / 3), np.sqrt(8)), True),
        ("(Catch[2000] / Fish[2000]) / (Food[2000] / Fish[2000])", (1 / 8, 3 / 2), True),
        ("1 / Fish[2001]", (0.05, 0.1), True),
        ("-(Food[2002] ^ -2)", (-1 / 4, -1 / 64), True),
        ("mean(Survey)", (11.5, 11.5), True),
    ],
)
def test_products_of_powers(formula, expected, is_exact):
    aliases = pd.DataFrame({"Alias": ["Mortality"], "Formula": ["Catch / Fish"]})
    model = pond(*BANDS).with_tables(aliases=aliases)
    answer = ask(model, formula)
    assert (answer.lower, answer.upper) == pytest.approx(expected, rel=1e-6) and answer.exact == is_exact
    assert ("local search" in str(answer)) != is_exact and worst_breach(model, answer.witnesses) < 1e-9


@pytest.mark.parametrize(
    ("caps", "formula", "expected"),
    [
        ((), "Fish[2001]", (0, np.inf)),
        ((), "Fish[2001] - Fish[2000]", (-np.inf, np.inf)),
        ((), "Fish[2000] / (Fish[2000] + 1)", (0, 1)),
        (CAPS, "Catch[2000] / Fish[2000]", (0, np.inf)),
        (CAPS, "Catch[2000] * Food[2001] / Fish[2000]", (0, np.inf)),
        (("Food >= 2", "Catch >= 1"), "Food[2000] * Catch[2000]", (2, np.inf)),
    ],
)
def test_ends_without_limit(caps, formula, expected):
    answer = ask(pond(*caps), formula)
    assert (answer.lower, answer.upper) == pytest.approx(expected, rel=1e-4)
    assert (answer.as_dict()["upper"] is None) == ("limit" in str(answer)) == np.isinf(expected[1])


def test_a_yearly_quantity_has_a_range_and_reasons_for_each_year():
    answer = ask(pond(*CAPS, "Fish[2000] = 5"), "Fish")
    assert [(entry.year, entry.lower, entry.upper) for entry in answer.ranges] == [
        (2000, pytest.approx(5), pytest.approx(5)),
        (2001, pytest.approx(2), pytest.approx(9)),
        (2002, 0, pytest.approx(13)),
    ]
    named = {(reason.id, reason.year) for reason in answer.ranges[2].limited_by["upper"]}
    assert named == {("C4", 2000), ("C2", 2000), ("C2", 2001)} and answer.lower is None


def test_why_names_the_proposer_and_the_comment():
    model = pond(*CAPS)
    table = model.table("constraints").assign(Proposer=["", "", "Fleet"], Comment=["", "", "The quota"])
    answer = ask(model.with_tables(constraints=table), "Catch[2001] > 4")
    assert answer.as_dict()["because"] == [
        {
            "id": "C3",
            "year": 2001,
            "formula": "Catch <= 3",
            "proposer": "Fleet",
            "comment": "The quota",
            "soft": False,
        }
    ]
    assert "C3 in 2001: Catch <= 3\n      proposed by Fleet; The quota" in str(answer)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("Catch[2001] / Fish[2001] - Catch[2000] / Fish[2000]", "divide one by the other"),
        ("mean(Catch / Fish)", "divide two means"),
        ("log(Fish[2000])", "nor a product"),
        ("Fish[2000] ^ Catch[2000]", "must be a single number"),
        ("(Food[2000] - Catch[2000]) * Fish[2000]", "may be negative"),
        ("Fish[2000] / (Food[2000] - Catch[2000])", "negative term"),
        ("Fisch[2000]", "Did you mean 'Fish'"),
        ("AfterFish[2002]", "missing"),
        ("", "expected a name"),
    ],
)
def test_what_cannot_be_asked_is_refused(formula, advice):
    with pytest.raises(InputError, match=advice):
        ask(pond(*CAPS), formula)


def test_an_infeasible_model_has_no_answer():
    with pytest.raises(NoAnswer, match="cannot all hold"):
        ask(pond("Fish <= 1", "Fish >= 2"), "Fish[2000]")


def test_the_barents_sea(shared):
    model = read_model(shared / "cases" / "barents_sea.xlsx")
    first, second = model.inside[-2:]
    flux = model.fluxes[len(model.fluxes) // 2]
    for above, below in (
        (f"mean({flux})", None),
        (f"{first}[2005]", f"{first}[1995]"),
        (f"sum({flux})", f"sum({second})"),
    ):
        answer = ask(model, f"{above} / {below}" if below else above)
        assert [answer.lower, answer.upper] == pytest.approx(
            scipy_range(model, above, below, 1e3), rel=1e-6, abs=1e-7
        )
        assert worst_breach(model, answer.witnesses) < 1e-8
